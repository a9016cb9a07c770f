"""A stack that lives for one command."""

import contextlib
import secrets
import signal
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from optistrat import OptistratError
from optistrat_client import Client
from optistrat_service.stack import roles
from optistrat_service.stack.embedded_redis import embedded_redis
from optistrat_service.stack.supervisor import Supervisor
from optistrat_worker.settings import Settings


@contextlib.contextmanager
def private_stack() -> Iterator[Client]:
    """A client of a stack that keeps nothing on disk, and whose key no other user of the machine knows."""
    key = secrets.token_urlsafe()
    settings = replace(Settings.from_environment(), express_lane=False)
    with (
        tempfile.TemporaryDirectory(prefix="optistrat-") as folder,
        embedded_redis(Path(folder), settings, durable=False) as (redis, redis_url),
        roles.listen("127.0.0.1", 0, settings) as listener,
        tempfile.TemporaryFile() as output,
    ):
        # One command needs one or two kinds, so only their kernels are loaded, on first use.
        environment = {
            "OPTISTRAT_REDIS_URL": redis_url,
            "OPTISTRAT_API_KEYS": key,
            "OPTISTRAT_WARM_UP": "false",
        }
        supervisor = Supervisor(
            [redis, *roles.workers(1, replace(settings, redis_url=redis_url)), roles.api(listener)],
            environment,
            output,
        )
        try:
            supervisor.start()
            with _failing_on_death(supervisor, output), Client(roles.url_of(listener), key) as client:
                yield client
        finally:
            supervisor.stop()


@contextlib.contextmanager
def _failing_on_death(supervisor: Supervisor, output: IO[bytes]) -> Iterator[None]:
    """End the command if a process of its stack dies, rather than wait for an answer that cannot come."""

    def check(*_: object) -> None:
        for child in supervisor.children:
            if child.process is not None and child.process.poll() is not None:
                output.seek(0)
                last_words = b"".join(output.readlines()[-1:]).decode(errors="replace").strip()
                raise OptistratError(f"The {child.name} process died. The last line logged was: {last_words}")

    previous = signal.signal(signal.SIGCHLD, check)
    try:
        check()
        yield
    finally:
        signal.signal(signal.SIGCHLD, previous)
