"""One unit at a time, in proportion to size among those left, with Des Raj's ordered estimator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._forms import Variance
from optistrat._random import Stream
from optistrat._watch import Tick
from optistrat.selection._documents.columns import Columns, require
from optistrat.selection._methods._base import (
    Estimator,
    Method,
    Picks,
    among_draws,
    with_replacement,
)
from optistrat.selection._methods._integrals import successive_probabilities

if TYPE_CHECKING:
    from optistrat.selection._design import Design
    from optistrat.selection._plan import Plan, StratumPlan


class Ordered(Method):
    name = "pps_ordered"
    summary = "by size, one at a time among those left"
    weights_show_probabilities = False

    def probabilities(self, plan: Plan) -> Callable[[StratumPlan, Tick], tuple[Floats | float, bool]]:
        return lambda part, tick: successive_probabilities(plan.size[part.units], part.draws, tick)

    def draw(self, stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
        """Draws with replacement, less the repeats."""
        left, drawn = np.arange(sizes.size), []
        while n:
            picks = with_replacement(stream, sizes[left], n)
            new = picks[np.sort(np.unique(picks, return_index=True)[1])]
            drawn.append(left[new])
            left, n = np.delete(left, new), n - new.size
            tick()
        return np.concatenate(drawn)

    def completed(self, design: Design, plan: Plan, picks: Sequence[Picks], tick: Tick) -> Design:
        turn = np.zeros(plan.size.size, np.int64)
        for part, pick in zip(plan.strata, picks, strict=True):
            turn[part.units[pick.sample]] = np.arange(1, part.draws + 1)
        return replace(design, units=replace(design.units, order=turn[plan.units_of(design.rows)]))

    def read(self, design: Design, top: Columns) -> Design:
        for members in design.random_units:
            require(design.units.order[members] == np.arange(1, members.size + 1), "drawn.order has a gap")
        return design

    def weights(self, design: Design) -> Floats:
        draws = np.maximum(design.draws[design.units.stratum], 1)
        return (draws - design.units.order + design.size_left / design.units.size) / draws

    def estimator(self, design: Design, tick: Tick) -> Estimator:
        """From Des Raj's t_k: what was drawn before, plus the k-th unit's estimate of the rest."""
        units, listed = design.units, np.concatenate(design.random_units)
        starts = np.arange(listed.size) - units.order[listed] + 1
        expansion = (design.size_left / units.size)[listed]
        spread = among_draws(design, 1.0, 1 / np.maximum(design.draws[units.stratum], 1))

        def variance(totals: Floats) -> float:
            before = np.concatenate([[0], np.cumsum(totals[listed])])[:-1]
            estimates = np.zeros(totals.size)
            estimates[listed] = before - before[starts] + expansion * totals[listed]
            return spread(estimates)

        return Estimator("des_raj_ordered", Variance("des_raj", (variance,)))
