"""The one place that checks Redis, upgrades its data, and logs when it goes and comes."""

import threading

from redis import RedisError

from optistrat import OptistratError
from optistrat_worker.logs import log_exception, tell, warn
from optistrat_worker.problems import UnavailableError
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store
from optistrat_worker.store.connection import DiskError, outage_message
from optistrat_worker.store.requirements import check_redis
from optistrat_worker.store.upgrade import upgrade

_LOOK_SECONDS = 0.5


class RedisWatch:
    """Raises at once if the server answers and will not do. An `embedded` one is not yet started."""

    def __init__(self, settings: Settings, *, embedded: bool = False) -> None:
        self._settings, self._starting, self._checked = settings, embedded, embedded
        self._upgraded = self._ready = False
        self._outage = ""
        self._fault: OptistratError | None = None
        self._stopped = threading.Event()
        try:
            self._check()
        except RedisError as error:
            self._note(error)

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def raise_fault(self) -> None:
        if self._fault is not None:
            raise self._fault

    def _check(self) -> None:
        if not self._checked:
            for warning in check_redis(self._settings.redis_url):
                warn(warning)
            self._checked = True

    def _watch(self) -> None:
        store = Store(self._settings)
        while self._fault is None and not self._stopped.wait(_LOOK_SECONDS):
            try:
                self._look(store)
            except (RedisError, UnavailableError) as error:
                self._note(error)
            except OptistratError as error:
                self._fault = error
            except Exception as error:
                log_exception("The stored data cannot be opened", error)
                self._fault = OptistratError(
                    "The stored data cannot be opened. Nothing is lost: report this."
                )

    def _look(self, store: Store) -> None:
        self._check()
        if not self._upgraded:
            upgrade(self._settings)
            self._upgraded, self._starting = True, False
        snapshot = store.usage.snapshot()
        if not snapshot.writable:
            raise DiskError
        if self._outage:
            tell("Redis works again")
            self._outage = ""
        if snapshot.worker_alive and not self._ready:
            tell("Ready for jobs")
            self._ready = True

    def _note(self, error: Exception) -> None:
        expected = self._stopped.is_set() or (self._starting and not isinstance(error, DiskError))
        if not expected and (outage := outage_message(error)) != self._outage:
            warn(outage)
            self._outage = outage
