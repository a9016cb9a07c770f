"""Runs each method at each number of strata under one time limit, and sums up."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError, OptistratError
from optistrat._options.stratification import METHOD_NAMES, METHODS, check_time_limit
from optistrat._results import Notice, Optimality
from optistrat._watch import Watch
from optistrat.boundaries.comparison._advice import (
    GAINS_ARE_ITS_OWN,
    ONLY_THE_LIMIT,
    SAVING_FOR_ITSELF,
    SAVING_FOR_STUDY,
    QuadraticFit,
    counted,
    only_the_limit,
    quadratic_fit,
    recommend,
)


@dataclass(frozen=True)
class Row:
    """One design. NaN stands for a figure that is undefined, or that only a frame has."""

    method: str
    strata: int
    boundaries: Floats
    variance_ratio: float
    """To a simple random sample of the same size."""
    loss: float
    """The objective over that of the optimum with as many strata, less 1."""
    optimality: Optimality
    n: int | None = None
    variance: float = math.nan
    cv: float = math.nan


@dataclass(frozen=True)
class Skipped:
    method: str
    strata: int | None
    """None for a method that does not apply at all."""
    reason: str


@dataclass(frozen=True)
class Comparison:
    rows: tuple[Row, ...]
    """By method, and then by number of strata."""
    skipped: tuple[Skipped, ...]
    based_on: str
    """The method behind `fit` and `recommended_strata`: the optimum, or else the first that was asked for."""
    fit: QuadraticFit | None
    correlation: float | None
    """Of the study variable with the one that is cut, or with its mean under the model."""
    floor: float | None
    """1 − correlation²: what no number of strata removes, if the error about the line has one variance.

    None where a row shows that this does not hold.
    """
    recommended_strata: int
    reason: str
    notices: tuple[Notice, ...]


_OF_ONE_DESIGN = ("boundary_moved", "not_proven", "take_none_empty")
_TOO_LATE = "The time limit had passed."

Designer = Callable[[str, int, Watch], tuple[Row, Sequence[Notice]]]
Rerun = Callable[[str, float], Comparison]
"""Compares again, by one method and within so many seconds, for a typical study variable."""


class Grid:
    def __init__(
        self, max_strata: int, methods: Sequence[str] | None, min_saving: float | None, watch: Watch
    ) -> None:
        if methods is not None and (isinstance(methods, str) or not methods or set(methods) - set(METHODS)):
            raise OptistratError(f"`methods` must list some of {', '.join(METHODS)}.", field="methods")
        if min_saving is not None and not 0 <= min_saving < 1:
            raise OptistratError("`min_saving` must be at least 0 and below 1.", field="min_saving")
        check_time_limit(watch.time_limit)
        self._max_strata, self._min_saving, self._watch = max_strata, min_saving, watch
        self._chosen = methods is not None
        self._rows: dict[str, list[Row]] = {method: [] for method in methods or METHODS}
        self._skipped: list[Skipped] = []
        self._refusals: list[OptistratError] = []
        self._notices: dict[str | Notice, Notice] = {}

    def fill(self, design: Designer) -> None:
        """Fewest strata first, so that the clock can cut off only the end of each series."""
        for strata in range(1, self._max_strata + 1):
            share = self._share(strata)
            for method in list(self._rows):
                if self._watch.expired and any(self._rows.values()):
                    self._skipped.append(Skipped(method, strata, _TOO_LATE))
                    self._note_time_limit()
                else:
                    share.report(0.0, method)
                    self._try(design, method, strata, share)
        if not any(self._rows.values()):
            raise self._refusals[0]

    def comparison(
        self, figure: Callable[[Row], float], name: str, correlation: float | None, correlated: Rerun | None
    ) -> Comparison:
        """`figure` is what more strata should lower. `correlated` comes if it is the cut variable's own."""
        studied = correlated is None
        series = {method: rows for method, rows in self._rows.items() if rows}
        based_on = "optimum" if "optimum" in series else next(iter(series))
        rows = tuple(row for rows in series.values() for row in rows)
        default = SAVING_FOR_STUDY if studied else SAVING_FOR_ITSELF
        last = series[based_on][-1]
        timed_out = Skipped(based_on, last.strata + 1, _TOO_LATE) in self._skipped
        strata, reason = recommend(
            {row.strata: figure(row) for row in series[based_on]},
            name,
            default if self._min_saving is None else self._min_saving,
            self._max_strata,
            timed_out=timed_out,
        )
        if strata > 1 and not studied:
            reason = f"{reason} {GAINS_ARE_ITS_OWN}"
        if strata == last.strata and figure(last) > 0 and (timed_out or strata == self._max_strata):
            self._notices[ONLY_THE_LIMIT] = only_the_limit(
                strata, correlated and self._if_correlated(correlated, based_on)
            )
        floor = None if correlation is None else 1 - correlation**2
        if floor is not None and any(row.variance_ratio < floor * (1 - 1e-9) for row in rows):
            floor = None
        return Comparison(
            rows=rows,
            skipped=tuple(self._skipped),
            based_on=based_on,
            fit=quadratic_fit({row.strata: row.variance_ratio for row in series[based_on]}),
            correlation=correlation,
            floor=floor,
            recommended_strata=strata,
            reason=reason,
            notices=tuple(self._notices.values()),
        )

    def report_last(self, _: float, message: str) -> None:
        self._watch.report(0.99, f"For a correlated variable: {message}")

    def _if_correlated(self, correlated: Rerun, method: str) -> int | None:
        try:
            other = correlated(method, self._watch.remaining)
        except OptistratError:
            # The goal may be out of reach for that variable, or no time may be left.
            return None
        return (
            None
            if any(skipped.reason == _TOO_LATE for skipped in other.skipped)
            else other.recommended_strata
        )

    def _share(self, strata: int) -> Watch:
        """Up to twice an even share of the time left, so that one hard search does not starve the rest."""

        def report(fraction: float, message: str) -> None:
            self._watch.report((strata - 1 + fraction) / self._max_strata, f"{strata} strata. {message}")

        return Watch(self._watch.remaining / max(1, (self._max_strata - strata + 1) / 2), report)

    def _try(self, design: Designer, method: str, strata: int, watch: Watch) -> None:
        try:
            row, notices = design(method, strata, watch)
        except InfeasibleError as error:
            self._refusals.append(error)
            self._skipped.append(Skipped(method, strata, _cause(error)))
            message = f"Some designs are left out. {METHOD_NAMES[method]} fails with {counted(strata)}: "
            message += _cause(error)
            self._notices.setdefault("designs_skipped", Notice("designs_skipped", message))
        except OptistratError as error:
            if error.field != "method":
                raise
            if self._chosen:
                raise type(error)(str(error), field="methods") from None
            del self._rows[method]
            self._skipped.append(Skipped(method, None, _cause(error)))
        else:
            self._rows[method].append(row)
            for notice in notices:
                self._note(notice, strata)

    def _note(self, notice: Notice, strata: int) -> None:
        """Keep each warning once: a hundred designs would otherwise repeat it."""
        if notice.code == "time_limit":
            self._note_time_limit()
        elif notice.code in _OF_ONE_DESIGN:
            message = f"First seen with {counted(strata)}: {notice.message}"
            self._notices.setdefault(notice.code, Notice(notice.code, message))
        else:
            self._notices[notice] = notice

    def _note_time_limit(self) -> None:
        message = (
            f"The time limit of {self._watch.time_limit:g} s was too short, so some designs are left out or "
            "not proven best. Raise `time_limit`, or lower `max_strata`."
        )
        self._notices["time_limit"] = Notice("time_limit", message)


def _cause(error: OptistratError) -> str:
    """Its first sentence. The remedy that follows is for one design, and names options of another kind."""
    return str(error).partition(". ")[0].removesuffix(".") + "."
