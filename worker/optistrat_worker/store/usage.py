"""Counts kept in Redis, so that every API replica sees the same ones."""

import json
import math
from dataclasses import dataclass

from optistrat_worker.problems import RateLimitedError
from optistrat_worker.store.connection import Scripts


@dataclass(frozen=True)
class Snapshot:
    worker_alive: bool
    queued: int
    running: int
    buckets: list[float]
    """Upper ends of the histograms' buckets, in seconds."""
    counters: dict[str, int]
    """Keyed by a name, or by a name, a space and a label."""


class Usage:
    def __init__(self, scripts: Scripts) -> None:
        self._scripts = scripts

    def admit(self, owner: str, per_minute: int) -> None:
        if milliseconds := self._scripts.run("admit", owner, per_minute):
            seconds = math.ceil(milliseconds / 1000)
            message = f"This key has made its {per_minute} requests of the minute. Try again in {seconds} s."
            raise RateLimitedError(message, retry_after=seconds)

    def snapshot(self) -> Snapshot:
        facts = json.loads(self._scripts.run("usage"))
        flat = list(facts.pop("counters"))
        return Snapshot(**facts, counters=dict(zip(flat[::2], map(int, flat[1::2]), strict=True)))
