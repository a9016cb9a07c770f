"""The usual designs for n units and one known size, each as the `select` request that draws it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optistrat import InfeasibleError, InvalidDataError, TooLargeError
from optistrat._arrays import Floats
from optistrat._kinds._context import Context, Request
from optistrat.boundaries import stratify

MOST_STRATA = 6
"""Few variables gain from more (Cochran, *Sampling Techniques*, section 5A.8)."""
_MOST_ROWS_ONE_AT_A_TIME = 50_000


@dataclass(frozen=True)
class _Known:
    """All that a candidate may rest on. It never sees `study`, as the survey will not."""

    by: str
    values: Floats
    n: int

    def require(self, valid: Callable[[Floats], object], need: str) -> None:
        if not (is_valid := np.asarray(valid(self.values))).all():
            row = int(is_valid.argmin())
            found = "blank" if np.isnan(self.values[row]) else f"{self.values[row]:g}"
            raise InvalidDataError(f"Column {self.by!r} is {found} in row {row + 1}, but {need}.")


Candidate = Callable[[Context], Request]
"""Raises an `OptistratError` with the reason, if the frame does not allow it."""


def candidates(by: str, values: Floats, n: int) -> dict[str, Candidate]:
    """By name. Of two that are equally good, the simpler comes first."""
    known = _Known(by, values, n)
    return {
        "simple random": lambda _: {"method": "srs", "n": n},
        "systematic in order": lambda _: _in_order(known),
        "optimal strata": lambda context: _optimal_strata(known, context),
        "PPS Sampford": lambda _: _by_size(known, "pps_sampford"),
        "PPS systematic in order": lambda _: _by_size(known, "pps_systematic") | {"sort_by": by},
        "PPS with replacement": lambda _: _by_size(known, "pps_with_replacement"),
        "PPS one at a time": lambda _: _one_at_a_time(known),
        "unbiased ratio": lambda _: _by_size(known, "midzuno"),
    }


def _in_order(known: _Known) -> Request:
    known.require(np.isfinite, "every unit needs a value to be put in order")
    return {"method": "systematic", "n": known.n, "sort_by": known.by}


def _by_size(known: _Known, method: str) -> Request:
    known.require(lambda values: values > 0, "a draw by size needs positive sizes")
    return {"method": method, "n": known.n, "size": known.by}


def _one_at_a_time(known: _Known) -> Request:
    request = _by_size(known, "pps_ordered")
    if known.values.size > _MOST_ROWS_ONE_AT_A_TIME:
        raise TooLargeError(
            f"Its variance is slow to compute above {_MOST_ROWS_ONE_AT_A_TIME:,} rows. To see it, give "
            "pps_ordered in `designs`."
        )
    return request


def _optimal_strata(known: _Known, context: Context) -> Request:
    known.require(np.isfinite, "every unit needs a value to be put in order")
    most = min(MOST_STRATA, known.n // 2, np.unique(known.values).size)
    for strata in range(most, 1, -1):
        try:
            design = stratify(
                known.values, strata=strata, n=known.n, progress=context.progress, threads=context.threads
            )
        except InfeasibleError:  # Tied values can leave a stratum short of units.
            continue
        if not design.optimality.proven_optimal:
            context.warn("time_limit", "The search for strata stopped early, so better ones may exist.")
        return {
            "method": "srs",
            "n": {stratum.label: int(stratum.n) for stratum in design.strata},
            "stratum": known.by,
            "boundaries": design.boundaries.tolist(),
        }
    raise InfeasibleError(
        f"Two strata need an `n` of at least 4, and two units on each side of a cut in column {known.by!r}."
    )
