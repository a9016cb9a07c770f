"""Draws along the running total of the sizes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError
from optistrat._forms import divided
from optistrat._random import Stream
from optistrat._watch import Tick
from optistrat.selection._checks import require_rows
from optistrat.selection._documents.columns import Columns, require
from optistrat.selection._methods._base import (
    Method,
    at_fractions,
    with_replacement,
)

if TYPE_CHECKING:
    from optistrat.selection._design import Design


class Systematic(Method):
    name = "pps_systematic"
    summary = "by size, at equal steps along the running total"
    options = ("size", "sort_by")
    takes_certain = True

    def draw(self, stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
        steps = np.arange(n)
        positions = at_fractions(sizes, (stream.uniform() + steps) / n)
        # Rounding must not put two points in a unit whose probability is a hair below 1.
        return np.minimum(np.maximum.accumulate(positions - steps), sizes.size - n) + steps


class WithReplacement(Method):
    name = "pps_with_replacement"
    summary = "by size, in independent draws, so that a unit can recur"
    recurs = True
    estimator_name = "hansen_hurwitz"
    variance_name = "with_replacement"

    def draw(self, stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
        return with_replacement(stream, sizes, n)

    def correction(self, design: Design) -> float:
        return 1.0


class BalancedSystematic(WithReplacement):
    """Sethi's scheme."""

    name = "balanced_systematic"
    summary = "systematic, with the start mirrored in every second step"
    options = ("size", "sort_by")
    needs = ()
    estimator_name = "balanced_systematic"
    variance_name = "with_replacement_approximation"

    def draw(self, stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
        start, steps = stream.uniform(), np.arange(n)
        return at_fractions(sizes, (steps + np.where(steps % 2, 1 - start, start)) / n)


class SubUnits(Method):
    name = "pps_sub_units"
    summary = "a simple random sample of the things that the sizes count"
    recurs = True
    estimator_name = "sub_units"
    variance_name = "without_replacement"

    def check_sizes(self, sizes: Floats) -> None:
        require_rows(sizes == np.rint(sizes), sizes, "size", "sub-units are counted whole. Round the sizes")
        if sizes.sum() >= 2**53:
            raise InvalidDataError("The sizes add up to 2^53 sub-units or more. Rescale them.", field="size")

    def room(self, sizes: Floats, units: Ints) -> tuple[float, str]:
        return int(sizes[units].sum()), "sub-units"

    def draw(self, stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
        ends = np.cumsum(sizes.astype(np.int64))
        return np.searchsorted(ends, stream.subset(int(ends[-1]), n), side="right")

    def read(self, design: Design, top: Columns) -> Design:
        require(design.units.hits <= design.units.size, "a unit has more hits than sub-units")
        return design

    def taken_whole(self, design: Design) -> Bools:
        whole: Bools = super().taken_whole(design) | (design.draws == design.open_size)
        return whole

    def correction(self, design: Design) -> Floats:
        return 1 - divided(design.draws, design.open_size)[design.units.stratum]
