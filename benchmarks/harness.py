"""Timing and reporting. A suite is a module `bench_NAME` of this package with `run(bench)`."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Bench:
    frames: Path | None = None
    """A folder of further CSV frames to try, if the user names one."""
    missed: list[str] = field(default_factory=list)

    def report(self, case: str, figure: str, target: str = "", met: bool | None = None) -> None:
        """Print one row of a Markdown table."""
        verdict = "" if met is None else "met" if met else "**missed**"
        if met is False:
            self.missed.append(case)
        print(f"| {case} | {figure} | {target} | {verdict} |", flush=True)


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The median wall time of `work` in seconds, and its last result. Compile kernels beforehand."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result
