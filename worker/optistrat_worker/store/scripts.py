"""The Lua scripts by which every key is read and changed atomically."""

import hashlib
import time
from pathlib import Path
from typing import Any

from redis import OutOfMemoryError, ResponseError
from redis.exceptions import NoScriptError

from optistrat_worker.problems import UnavailableError
from optistrat_worker.settings import LOCAL_OWNER, Settings
from optistrat_worker.store.connection import FORMAT, PREFIX, DiskError
from optistrat_worker.store.message import MESSAGE, QUEUE

OLD_PREFIX = "optistrat:1:"

SOURCES = {path.stem: path.read_text() for path in Path(__file__).with_name("lua").glob("*.lua")}
_SHARED = "".join(SOURCES[name] for name in ("_base", "_ledger", "_tables", "_jobs"))
_ADD_DATA = ("submit", "write_columns", "commit_tables")
_READ = ("show_", "list_")


class QuotaError(OutOfMemoryError):
    """Its argument is the quota, in bytes."""


class MissingColumnError(UnavailableError):
    def __init__(self, digest: str) -> None:
        super().__init__("Part of a table vanished while it was being saved. Try again.")
        self.digest = digest


class Scripts:
    """Runs `lua/NAME.lua` after the shared files. Beside data of format 1, only `upgrading` does."""

    def __init__(self, redis: Any, settings: Settings, *, patient: bool, upgrading: bool = False) -> None:
        self._redis, self._patient, self._upgrading = redis, patient, upgrading
        self._may_run = upgrading
        self._texts: dict[tuple[str, bool], tuple[str, str]] = {}
        self._constants = (
            f"local PREFIX, LOCAL_OWNER = '{PREFIX}', '{LOCAL_OWNER}'\n"
            f"local MESSAGES, MESSAGE = '{QUEUE}', '{MESSAGE}'\n"
            f"local RETENTION, LEASE = {settings.retention_seconds * 1000}, {settings.lease_seconds * 1000}\n"
            f"local QUOTA, UPGRADING = {settings.key_storage_bytes}, {str(upgrading).lower()}\n"
        )

    def run(self, name: str, *arguments: str | bytes | float) -> Any:
        if not self._may_run:
            self._await_upgrade()
        try:
            # Even a read first runs as a write: only so does a replica give itself away.
            return self._evaluate(name, arguments, writable=True)
        except DiskError:
            if not name.startswith(_READ):
                raise
            return self._evaluate(name, arguments, writable=False)
        except ResponseError as error:
            code, _, detail = str(error).partition(" ")
            if code == "QUOTA":
                raise QuotaError(int(detail)) from None
            if code == "MISSING":
                raise MissingColumnError(detail) from None
            raise

    def _await_upgrade(self) -> None:
        while self._redis.hget(f"{PREFIX}state", "format") != b"%d" % FORMAT and any(
            old_keys(self._redis, "*")
        ):
            if not self._patient:
                raise UnavailableError(
                    "The stored data is being upgraded for this release. Try again shortly."
                )
            time.sleep(0.25)
        self._may_run = True

    def _evaluate(self, name: str, arguments: tuple[Any, ...], *, writable: bool) -> Any:
        if (name, writable) not in self._texts:
            text = self._text(name, writable)
            self._texts[name, writable] = hashlib.sha1(text.encode(), usedforsecurity=False).hexdigest(), text
        sha, text = self._texts[name, writable]
        try:
            return self._redis.evalsha(sha, 0, *arguments)
        except NoScriptError:
            # This loads and runs in one step: a restart could come between the two of redis-py.
            return self._redis.eval(text, 0, *arguments)

    def _text(self, name: str, writable: bool) -> str:
        flags = " flags=allow-oom" if writable else " flags=no-writes"
        if name in _ADD_DATA and not self._upgrading:
            flags = ""  # Only these are refused by a full Redis.
        return (
            f"#!lua{flags}\n{self._constants}local WRITABLE = {str(writable).lower()}\n{_SHARED}"
            f"local function main()\n{SOURCES[name]}end\n"
            "local answer = main()\nclose_holds()\nclose_ledgers()\nreturn answer"
        )


def old_keys(redis: Any, pattern: str) -> Any:
    return (key.decode() for key in redis.scan_iter(OLD_PREFIX + pattern, count=10_000))
