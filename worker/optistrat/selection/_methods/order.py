"""Order sampling: each unit has a random number in (0, 1), and those with the least keys are drawn.

A unit that keeps its number tends to stay in the sample when the frame or the design changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.selection._methods._base import (
    Method,
    Picks,
    Scheme,
    target_probabilities,
)

if TYPE_CHECKING:
    from optistrat.selection._plan import Plan, StratumPlan


class OrderSampling(Method):
    def keys(self, numbers: Floats, probabilities: Floats) -> Floats:
        """A key never rises with the probability."""
        raise NotImplementedError

    def scheme(self, plan: Plan, stream: Stream) -> Scheme:
        numbers = random_numbers(plan, stream)

        def draw(part: StratumPlan, tick: Tick) -> Picks:
            probabilities = target_probabilities(plan.size[part.units], part.draws)
            return Picks(smallest(self.keys(numbers[part.units], probabilities), part.draws))

        return draw

    def next_units(self, numbers: Floats, sizes: Floats, factors: Floats, tick: Tick) -> Ints:
        """For each factor in turn, the unit left whose key is least at a probability of factor × size.

        Pareto's order depends on the size of the sample. Keeping the first order would give large units
        less than their probability in the larger sample; ranking all afresh could drop a unit drawn.
        """
        tick()

        def keys(factor: float) -> Floats:
            return self.keys(numbers, np.minimum(factor * sizes, 1))

        first, count = keys(factors[0]), factors.size
        if count == 1:
            return np.array([first.argmin()])
        # Keys only fall, so at every turn one of the `count` least is left, with no more than this key.
        left = np.flatnonzero(keys(factors[-1]) <= np.partition(first, count - 1)[count - 1] * (1 + 1e-9))
        early = self.next_units(numbers[left], sizes[left], factors[: count // 2], tick)
        early, left = left[early], np.delete(left, early)
        return np.append(
            early, left[self.next_units(numbers[left], sizes[left], factors[count // 2 :], tick)]
        )


class _BySize(OrderSampling):
    format = 2
    options = ("size", "prn", "id", "start", "reserve")
    takes_certain = True
    variance_name = "rosen_approximation"

    def notices(self, strata: Sequence[StratumPlan]) -> list[Notice]:
        message = (
            f"Under {self.name} the probabilities are targets, which the draw meets only nearly. Estimates "
            f"have a slight bias, most where a stratum has few draws.{self._advice}"
        )
        return [Notice("approximate_probabilities", message)] if any(part.draws for part in strata) else []

    _advice = ""


class Pareto(_BySize):
    """Rosén (1997)."""

    name = "pareto"
    summary = "by size, and can overlap or avoid other samples, or have reserves"

    def keys(self, numbers: Floats, probabilities: Floats) -> Floats:
        return numbers * (1 - probabilities) / ((1 - numbers) * probabilities)


class SequentialPoisson(_BySize):
    """Ohlsson (1998)."""

    name = "sequential_poisson"
    summary = "like pareto, but a little less exact"
    _advice = " `method: pareto` comes nearer."

    def keys(self, numbers: Floats, probabilities: Floats) -> Floats:
        return np.where(probabilities < 1, numbers / probabilities, 0)


def random_numbers(plan: Plan, stream: Stream) -> Floats:
    """Of each unit, in [0, 1). They do not depend on what else has been drawn from the stream."""
    return stream.branch().uniforms(plan.size.size) if plan.prn is None else plan.prn


def smallest(keys: Floats, count: int) -> Ints:
    """Positions of the least keys, ascending by key. Of equal keys, the earlier comes first."""
    candidates = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
    return candidates[np.argsort(keys[candidates], kind="stable")[:count]]
