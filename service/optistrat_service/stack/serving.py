"""Running the service, or a part of it, until a signal comes."""

import contextlib
import signal
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from redis import RedisError

from optistrat import OptistratError
from optistrat_service.stack import roles
from optistrat_service.stack.embedded_redis import embedded_redis
from optistrat_service.stack.redis_watch import RedisWatch
from optistrat_service.stack.supervisor import Child, Supervisor
from optistrat_worker.logs import configure_logs, tell
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store
from optistrat_worker.store.connection import outage_message


def up(host: str, port: int, data_dir: Path, workers: int) -> None:
    configure_logs()
    settings = Settings.from_environment()
    with contextlib.ExitStack() as cleanup:
        listener, children = cleanup.enter_context(roles.listen(host, port, settings)), []
        if embedded := not settings.redis_url:
            redis, url = cleanup.enter_context(embedded_redis(data_dir, settings, durable=True))
            children, settings = [redis], replace(settings, redis_url=url)
        watch = RedisWatch(settings, embedded=embedded)
        print(f"optistrat is at {roles.url_of(listener)}", flush=True)
        if embedded:
            tell(f"Keeping data in {data_dir}")
        # They stop in reverse, so callers can still fetch what the workers finish as they drain.
        _serve([*children, roles.api(listener), *roles.workers(workers, settings)], settings, watch)


def api(host: str, port: int) -> None:
    configure_logs()
    settings = _settings_with_redis()
    with roles.listen(host, port, settings) as listener:
        watch = RedisWatch(settings)
        print(f"optistrat is at {roles.url_of(listener)}", flush=True)
        _serve([roles.api(listener)], settings, watch)


def worker(workers: int) -> None:
    configure_logs()
    settings = _settings_with_redis()
    _serve(roles.workers(workers, settings), settings, RedisWatch(settings))


def check_worker() -> None:
    try:
        if not Store(_settings_with_redis()).work.swept_from_here():
            raise OptistratError("No worker on this host has been heard of lately. Read its log.")
    except RedisError as error:
        raise OptistratError(outage_message(error)) from None


def _settings_with_redis() -> Settings:
    settings = Settings.from_environment()
    if not settings.redis_url:
        raise OptistratError(
            "Set OPTISTRAT_REDIS_URL, as in redis://localhost:6379/0, or run `optistrat up`."
        )
    return settings


def _serve(children: Sequence[Child], settings: Settings, watch: RedisWatch) -> None:
    """SIGTERM lets running jobs finish; Ctrl-C leaves them for the next start."""
    received: list[int] = []
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda number, _: received.append(number))
    supervisor = Supervisor(children, {"OPTISTRAT_REDIS_URL": settings.redis_url})
    try:
        supervisor.start()
        watch.start()
        while not received:
            watch.raise_fault()
            supervisor.restart_dead()
            time.sleep(0.1)
        tell("stopping", signal=signal.Signals(received[0]).name)
    finally:
        watch.stop()
        supervisor.stop(may_drain=lambda: set(received) == {signal.SIGTERM})
