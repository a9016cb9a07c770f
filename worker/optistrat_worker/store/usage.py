"""Counts kept in Redis, so that every API replica sees the same ones."""

import contextlib
import json
import math
from dataclasses import dataclass

from redis import OutOfMemoryError, RedisError

from optistrat import OptistratError, TooLargeError
from optistrat_worker.problems import RateLimitedError, UnavailableError
from optistrat_worker.store.connection import DiskError
from optistrat_worker.store.records import TableRecord
from optistrat_worker.store.scripts import QuotaError, Scripts

_HOW_TO_FREE = (
    "GET /v1/tables lists your tables. Delete some with DELETE /v1/tables/ID, or a job and its tables with "
    "DELETE /v1/jobs/ID?tables=true. Results share their frame's columns, which go with the last of them."
)


@dataclass(frozen=True)
class Snapshot:
    worker_alive: bool
    writable: bool
    """False while Redis cannot write to its disk."""
    queued: int
    running: int
    stored: dict[str, int]
    """The bytes of all `tables` and of all `jobs`."""
    memory_used: int
    memory_limit: int
    """0 if Redis has none, or does not tell."""
    buckets: list[float]
    """Upper ends of the histograms' buckets, in seconds."""
    counters: dict[str, int]
    """Keyed by a name, or by a name, a space and a label."""


class Usage:
    def __init__(self, scripts: Scripts) -> None:
        self._scripts = scripts

    def admit(self, owner: str, per_minute: int) -> None:
        with contextlib.suppress(DiskError):  # Reads go on, uncounted.
            if milliseconds := self._scripts.run("admit", owner, per_minute):
                seconds = math.ceil(milliseconds / 1000)
                made = f"This key has made its {per_minute} requests of the minute."
                raise RateLimitedError(f"{made} Try again in {seconds} s.", retry_after=seconds)

    def snapshot(self) -> Snapshot:
        facts = json.loads(self._scripts.run("show_usage"))
        flat = list(facts.pop("counters"))
        return Snapshot(**facts, counters=dict(zip(flat[::2], map(int, flat[1::2]), strict=True)))

    def no_room(self, owner: str, error: OutOfMemoryError) -> OptistratError:
        """What takes the room, and how to free it."""
        holdings = ""
        with contextlib.suppress(RedisError):
            holdings = self._holdings(owner)
        if isinstance(error, QuotaError):
            return TooLargeError(
                f"This would pass your storage quota of {_size(error.args[0])}. {holdings}{_HOW_TO_FREE} "
                "Or ask the operator to raise OPTISTRAT_KEY_STORAGE_BYTES."
            )
        return UnavailableError(
            f"The service's storage is full. {holdings}{_HOW_TO_FREE} Or ask the operator to give Redis more "
            "memory (OPTISTRAT_REDIS_MEMORY_BYTES, for the embedded one)."
        )

    def _holdings(self, owner: str) -> str:
        tables, table_bytes, jobs, job_bytes, largest = self._scripts.run("show_holdings", owner)
        text = (
            f"Your tables ({tables}) take {_size(table_bytes)}, and your jobs ({jobs}) {_size(job_bytes)}. "
        )
        if largest:
            table = TableRecord.from_reply(largest)
            named = f"{table.name}, " if table.name else ""
            text += f"The largest table is {named}{table.id}, of {_size(table.bytes)}. "
        return text


def _size(count: float) -> str:
    for unit in ("KiB", "MiB"):
        if (count := count / 1024) < 1024:
            return f"{count:.1f} {unit}"
    return f"{count / 1024:.1f} GiB"
