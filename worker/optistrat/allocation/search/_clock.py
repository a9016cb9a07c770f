"""The time limit and the progress reports of one allocation, shared by all its searches."""

import itertools
import math
from collections.abc import Callable

from optistrat._errors import OptistratError
from optistrat._results import Notice
from optistrat._watch import Watch
from optistrat.allocation.search._problem import Search, Solution


class UndecidedError(OptistratError):
    """The search stopped before it found a design or showed that there is none."""

    code = "time_limit"


class Clock:
    """Runs searches, and remembers whether the time limit stopped one."""

    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self.ran_out = False
        self._message = "Solving the continuous problem"

    def tick(self) -> None:
        """Report the share of the time limit that is used: a search cannot tell how far it has to go."""
        limit = self.watch.time_limit
        used = 1 - self.watch.remaining / limit if 0 < limit < math.inf else 0.0
        self.watch.report(min(max(used, 0.0), 0.99), self._message)

    def run(
        self, search: Search, chunks: int | None = None, enough: Callable[[Solution], bool] = lambda _: False
    ) -> Solution:
        """The last solution of `search`. Its first is always awaited, whatever the time."""
        for best in itertools.islice(search, chunks):
            if best.proven or enough(best):
                break
            if chunks is None:
                self._message = f"Searching: within {1 - best.bound / best.objective:.3%} of the optimum"
            self.tick()
            if self.expired():
                break
        return best

    def expired(self) -> bool:
        """Ask only when there is work left that a yes will stop."""
        self.ran_out = self.watch.expired
        return self.ran_out

    def running(self) -> bool:
        self.tick()
        return not self.expired()

    def notices(self, *, proven: bool) -> list[Notice]:
        if self.ran_out:
            return [self.watch.cut_short()]
        message = (
            "The search reached the limit of its size without a proof. The gap bounds what could be gained."
        )
        return [] if proven else [Notice("search_limit", message)]
