"""The express lane, which keeps long jobs from starving short ones: python -m optistrat_worker.express.

No request says how long it will take. So while the workers are busy, this process tries each waiting
job for a moment. A short job ends here; a long one keeps its place in the queue.
"""

import contextlib
import os
import time

from redis import RedisError

from optistrat_worker.catalogue import warm_up
from optistrat_worker.execution import Executor
from optistrat_worker.logs import configure_logs
from optistrat_worker.settings import Settings
from optistrat_worker.store import Attempt

CPU_SECONDS = 1.0
POLL_SECONDS = 0.1


def main() -> None:
    configure_logs()
    os.nice(3)
    executor = Executor(Settings.from_environment())
    while True:
        with contextlib.suppress(RedisError):
            while attempt := executor.store.work.overtake():
                _try_briefly(executor, attempt)
        time.sleep(POLL_SECONDS)


def _try_briefly(executor: Executor, attempt: Attempt) -> None:
    # Loading kernels is not the job's time. If it fails, the attempt below reports that.
    with contextlib.suppress(Exception):
        warm_up(attempt.kind)
    deadline = time.process_time() + CPU_SECONDS
    executor.execute(attempt, give_up=lambda: time.process_time() > deadline)


if __name__ == "__main__":
    main()
