"""What a selection method must say, and what most of them say alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Bools, Floats, Ints
from optistrat._forms import Spread, Variance, divided
from optistrat._random import Stream
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.selection._documents.columns import Columns

if TYPE_CHECKING:
    from optistrat.selection._design import Design
    from optistrat.selection._plan import Plan, StratumPlan


@dataclass(frozen=True)
class Picks:
    """A stratum's draw: a position in its listing for each draw, and whatever else the method keeps."""

    sample: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    kept: NDArray[Any] = field(default_factory=lambda: np.empty(0, np.int64))


Scheme = Callable[["StratumPlan", Tick], Picks]


@dataclass(frozen=True)
class Estimator:
    """`safe` stands in for a `variance` that can be negative. A stratum of one draw adds to neither."""

    name: str
    variance: Variance
    safe: Variance | None = None
    prefers_safe: bool = False
    """`variance` is unbiased but erratic: every interval, and every linearisation, uses `safe`."""
    notices: tuple[Notice, ...] = ()
    fitted: Ints | None = None
    """For each stratum: the degrees of freedom that `variance` uses up, beyond the one for its mean."""


class Method:
    """The defaults are those of a draw in proportion to size, without replacement.

    Where there are no sizes, every unit has the size 1.
    """

    name: str
    summary: str
    """For a newcomer, to follow the name."""
    format = 1
    """The first format of the design document that has it."""
    options: tuple[str, ...] = ("size",)
    """Of the options that only some methods take."""
    needs: tuple[str, ...] = ("size",)
    takes_certain = False
    """A unit whose probability would pass 1 is taken, and the rest share the other draws."""
    recurs = False
    """A unit with a size can be drawn more than once."""
    weights_show_probabilities = True
    """A unit's weight is its hits over its expected hits."""
    estimator_name = "horvitz_thompson"
    variance_name = "hajek_approximation"

    # Planning

    def check_sizes(self, sizes: Floats) -> None:
        """Refuse positive sizes of rows that the method cannot use."""

    def room(self, sizes: Floats, units: Ints) -> tuple[float, str | None]:
        """The most draws that units with sizes allow, and what they are called if not units."""
        return np.inf if self.recurs else units.size, None

    def probabilities(self, plan: Plan) -> Callable[[StratumPlan, Tick], tuple[Floats | float, bool]]:
        """Gives the expected hits of a stratum's listed units, and whether they are exact."""

        def in_stratum(part: StratumPlan, tick: Tick) -> tuple[Floats | float, bool]:
            if "size" not in self.options:
                return part.draws / part.units.size, True
            sizes = plan.size[part.units]
            return part.draws * sizes / sizes.sum(), True

        return in_stratum

    def notices(self, strata: Sequence[StratumPlan]) -> list[Notice]:
        return []

    # Drawing

    def scheme(self, plan: Plan, stream: Stream) -> Scheme:
        """Draws from one stratum. It is called for each that has random draws, in turn."""
        return lambda part, tick: Picks(self.draw(stream, plan.size[part.units], part.draws, tick))

    def draw(self, stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
        """Positions in `sizes`, one for each draw."""
        raise NotImplementedError

    def completed(self, design: Design, plan: Plan, picks: Sequence[Picks], tick: Tick) -> Design:
        """The design with what only this method records."""
        return design

    # The design document

    def write(self, design: Design, document: dict[str, Any]) -> None:
        """Add what only this method records."""

    def read(self, design: Design, top: Columns) -> Design:
        """Read that back, and check it. The rest of the design holds together, but for its weights."""
        return design

    # Estimating

    def weights(self, design: Design) -> Floats:
        """Of each unit drawn, given the earlier stages. Those of certain units are not used."""
        interval = design.open_size / np.maximum(design.draws, 1)
        return design.units.hits * interval[design.units.stratum] / design.units.size

    def taken_whole(self, design: Design) -> Bools:
        """For each stratum: its draw leaves nothing to chance."""
        whole: Bools = (design.draws == 0) | (design.strata.count == 1)
        return whole

    def correction(self, design: Design) -> Floats | float:
        """Each unit's finite population correction."""
        return 1 - divided(design.draws, design.open_size)[design.units.stratum] * design.units.size

    def estimator(self, design: Design, tick: Tick) -> Estimator:
        return self._estimator(design, among_draws(design, self.correction(design)))

    def _estimator(self, design: Design, form: Callable[[Floats], float]) -> Estimator:
        approximate = self.variance_name.endswith("approximation") and design.draws.any()
        reason = f"No variance estimator is unbiased under {self.name}."
        notices = (approximation(reason, self.variance_name),) if approximate else ()
        return Estimator(self.estimator_name, Variance(self.variance_name, (form,)), notices=notices)


def approximation(reason: str, name: str) -> Notice:
    return Notice("approximate_variance", f"{reason} The variances use the {name.replace('_', ' ')}.")


def among_draws(design: Design, correction: Floats | float, weights: Floats | None = None) -> Spread:
    """n/(n - 1) Σ correction × (z - z̄)² over each stratum's random draws, z being a draw's weighted total."""
    units = design.units
    draws = design.draws[units.stratum]
    fixed = units.certain | (design.strata.count[units.stratum] == 1)
    a = np.where(fixed, 0, units.hits * np.maximum(correction, 0) * divided(draws, draws - 1))
    return Spread(units.stratum, (design.unit_weights if weights is None else weights) / units.hits, a)


def target_probabilities(sizes: Floats, n: int) -> Floats:
    """n x / X, rounded alike on every machine."""
    return np.asarray(n * sizes / np.cumsum(sizes)[-1])


def with_replacement(stream: Stream, sizes: Floats, n: int) -> Ints:
    return at_fractions(sizes, stream.uniforms(n))


def at_fractions(sizes: Floats, fractions: Floats) -> Ints:
    """The units that lie at these fractions of the running total."""
    return within(np.cumsum(sizes), fractions)


def within(ends: Floats, fractions: Floats) -> Ints:
    return np.asarray(np.searchsorted(ends[:-1], fractions * ends[-1], side="right"))
