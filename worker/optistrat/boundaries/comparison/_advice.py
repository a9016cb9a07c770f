"""What a series of designs says about the number of strata (Sethi, chapter VII)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from optistrat._results import Notice

ONLY_THE_LIMIT = "only_the_limit"
TYPICAL_CORRELATION = 0.9
SAVING_FOR_STUDY = 0.05
SAVING_FOR_ITSELF = 0.2
"""Higher, because the variable that the strata are cut on gains more from them than any other."""
GAINS_ARE_ITS_OWN = (
    "These gains are for the variable that the strata are cut on. What the survey measures will gain less, "
    "and may need fewer strata: give a study variable or a correlation to see."
)


@dataclass(frozen=True)
class QuadraticFit:
    """1 / variance_ratio is about a·L² + b·L + c for L strata."""

    a: float
    b: float
    c: float


def quadratic_fit(ratios: Mapping[int, float]) -> QuadraticFit | None:
    """Sethi's parabola through the precisions of 1, 2 and 3 strata, if all three are finite."""
    if not all(ratios.get(strata, 0) > 1e-300 for strata in (1, 2, 3)):
        return None
    one, two, three = (1 / ratios[strata] for strata in (1, 2, 3))
    a = (three + one) / 2 - two
    b = two - one - 3 * a
    return QuadraticFit(a, b, one - a - b)


def recommend(
    figures: Mapping[int, float], name: str, min_saving: float, max_strata: int, *, timed_out: bool = False
) -> tuple[int, str]:
    """The number of strata with the least figure, once each stratum is charged the share `min_saving`."""

    def charged(strata: int) -> float:
        return math.log(figures[strata]) - strata * math.log1p(-min_saving) if figures[strata] else -math.inf

    best = min(sorted(figures), key=charged)
    if figures[best] == 0:
        return best, f"With {counted(best)} the {name} is zero."
    worth = f"the {100 * min_saving:g} % that makes a stratum worth having"
    fewer = max((strata for strata in figures if strata < best), default=0)
    more = min((strata for strata in figures if strata > best), default=0)
    if more:
        against = "no more than" if math.isclose(charged(more), charged(best)) else "short of"
        short = f", {against} {worth}" if figures[more] < figures[best] else ""
        onward = f"{_step(figures, name, best, more)}{short}."
    elif best == max_strata:
        onward = f"That is the most compared, and one more may still save {worth}."
    elif timed_out:
        onward = f"Time ran out at {counted(best)}, and more may well be better."
    else:
        onward = f"No design with more than {counted(best)} was found."
    return best, f"{_step(figures, name, fewer, best)}. {onward}" if fewer else onward


def only_the_limit(strata: int, if_correlated: int | None) -> Notice:
    """The warning that the most strata compared came out best."""
    message = f"The figure of {counted(strata)} is only the limit of this comparison, and no recommendation."
    if if_correlated is None:
        return Notice(ONLY_THE_LIMIT, f"{message} Compare more strata to see where gains end.")
    outcome = counted(if_correlated) if if_correlated < strata else "still the limit"
    return Notice(
        ONLY_THE_LIMIT,
        f"{message} The variable that is cut gains from almost any number of strata. For a survey variable "
        f"whose correlation with it is {TYPICAL_CORRELATION:g}, the figure would be {outcome}. Give "
        "`study: COLUMN` or a `model` for your own.",
    )


def counted(strata: int) -> str:
    return "1 stratum" if strata == 1 else f"{strata} strata"


def _step(figures: Mapping[int, float], name: str, fewer: int, more: int) -> str:
    saving = 1 - (figures[more] / figures[fewer]) ** (1 / (more - fewer))
    # Rounded down, so that 19.99 % is not "20 %, short of 20 %", nor 99.99 % the whole.
    percent = math.floor(1000 * saving + 1e-6) / 10
    amount = f"{percent:g} %" if percent else "less than 0.1 %"
    change = f"falls by {amount}{' a stratum' * (more > fewer + 1)}" if saving > 0 else "does not fall"
    return f"From {fewer} to {more} strata the {name} {change}"
