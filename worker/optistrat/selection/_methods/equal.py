"""Draws that give every unit of a stratum the same probability."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat._watch import Tick
from optistrat.selection._methods._base import (
    Method,
    Picks,
    Scheme,
)
from optistrat.selection._methods.order import OrderSampling, smallest

if TYPE_CHECKING:
    from optistrat.selection._plan import Plan


class SimpleRandom(OrderSampling):
    name = "srs"
    summary = "a simple random sample"
    options = ("prn", "id", "start", "reserve")
    needs = ()
    estimator_name = "expansion"
    variance_name = "without_replacement"

    def scheme(self, plan: Plan, stream: Stream) -> Scheme:
        if plan.prn is not None:
            return super().scheme(plan, stream)
        return lambda part, tick: Picks(stream.subset(part.units.size, part.draws))

    def keys(self, numbers: Floats, probabilities: Floats) -> Floats:
        return numbers

    def next_units(self, numbers: Floats, sizes: Floats, factors: Floats, tick: Tick) -> Ints:
        return smallest(numbers, factors.size)


class Systematic(Method):
    name = "systematic"
    summary = "at equal steps down the frame, from a random start"
    options = ("sort_by",)
    needs = ()
    estimator_name = "expansion"
    variance_name = "srs_approximation"

    def draw(self, stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
        """Steps of N/n, in whole numbers: always n units, each with probability n/N exactly."""
        return (stream.below(sizes.size) + sizes.size * np.arange(n)) // n
