"""A baseline: Celery as it comes, with a task that does nothing. Run with a URL, it is the worker."""

import sys

from celery import Celery


def nothing() -> None:
    pass


def app_on(url: str) -> Celery:
    app = Celery("bare", broker=url, backend=url)
    app.task(name="nothing")(nothing)
    return app


if __name__ == "__main__":
    app_on(sys.argv[1]).start(["worker", "--concurrency=1", "--without-gossip", "--without-mingle"])
