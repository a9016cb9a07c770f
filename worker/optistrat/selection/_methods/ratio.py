"""Samples drawn in proportion to their total size, under which the ratio estimator is unbiased."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._forms import Form, Variance, divided, sums
from optistrat._random import Stream
from optistrat._watch import Tick
from optistrat.selection._documents.columns import LARGEST_SIZE, Columns, require
from optistrat.selection._methods._base import (
    Estimator,
    Method,
    Picks,
    Scheme,
    among_draws,
    with_replacement,
)
from optistrat.selection._methods._integrals import first_draw_probabilities

if TYPE_CHECKING:
    from optistrat.selection._design import Design
    from optistrat.selection._plan import Plan, StratumPlan


_LAHIRI_BATCH = 256


class Midzuno(Method):
    name = "midzuno"
    summary = "one unit by size and the rest at random, for an unbiased ratio estimate"
    options = ("size", "ratio", "first_phase")
    weights_show_probabilities = False

    def first_unit(self, stream: Stream, sizes: Floats) -> int:
        return int(with_replacement(stream, sizes, 1)[0])

    def probabilities(self, plan: Plan) -> Callable[[StratumPlan, Tick], tuple[Floats | float, bool]]:
        combined = plan.ratio == "combined" and sum(plan.size[p.units].sum() for p in plan.strata if p.draws)

        def in_stratum(part: StratumPlan, tick: Tick) -> tuple[Floats | float, bool]:
            sizes, count, n = plan.size[part.units], part.units.size, part.draws
            if n == count:
                return 1.0, True
            if part.first_phase is not None and plan.nested:
                first, exact = first_draw_probabilities(sizes, part.first_phase, tick)
                filled = (n - 1) / max(part.first_phase - 1, 1)
                return first + (part.first_phase / count - first) * filled, exact
            total = combined or sizes.sum()
            first, here = sizes / total, sizes.sum() / total
            return first + (here - first) * (n - 1) / (count - 1) + (1 - here) * n / count, True

        return in_stratum

    def scheme(self, plan: Plan, stream: Stream) -> Scheme:
        """It keeps the first phase."""
        if plan.ratio == "combined":
            return self._combined(plan, stream)

        def draw(part: StratumPlan, tick: Tick) -> Picks:
            pool = np.arange(part.units.size)
            first_phase = pool[:0] if part.first_phase is None else stream.subset(pool.size, part.first_phase)
            pool = first_phase if part.first_phase is not None and plan.nested else pool
            first = self.first_unit(stream, plan.size[part.units[pool]])
            return Picks(pool[_with_others(stream, pool.size, part.draws, first)], first_phase)

        return draw

    def _combined(self, plan: Plan, stream: Stream) -> Scheme:
        """One unit of the whole frame is drawn by size."""
        listed = np.concatenate([part.units for part in plan.strata if part.draws])
        leader = listed[self.first_unit(stream, plan.size[listed])]

        def draw(part: StratumPlan, tick: Tick) -> Picks:
            if (place := np.flatnonzero(part.units == leader)).size:
                return Picks(_with_others(stream, part.units.size, part.draws, int(place[0])))
            return Picks(stream.subset(part.units.size, part.draws))

        return draw

    def completed(self, design: Design, plan: Plan, picks: Sequence[Picks], tick: Tick) -> Design:
        if plan.strata[0].first_phase is None:
            return design
        phases = [
            np.concatenate([part.certain, part.units[pick.kept]])
            for part, pick in zip(plan.strata, picks, strict=True)
        ]
        strata = replace(
            design.strata,
            first_phase=np.array([units.size for units in phases]),
            first_phase_size=np.array([plan.size[units].sum() for units in phases]),
        )
        return replace(design, strata=strata, first_phase_rows=plan.rows_of(np.sort(np.concatenate(phases))))

    def write(self, design: Design, document: dict[str, Any]) -> None:
        strata = design.strata
        document |= {"ratio": design.ratio, "nested": design.nested}
        if strata.first_phase is not None and strata.first_phase_size is not None:
            document["strata"]["first_phase"] = strata.first_phase.tolist()
            document["strata"]["first_phase_size"] = strata.first_phase_size.tolist()

    def read(self, design: Design, top: Columns) -> Design:
        ratio, nested = top.choice("ratio", ("separate", "combined")), top.choice("nested", (True, False))
        require(ratio == "separate" or design.parent is None, "a later stage has a combined ratio")
        strata, columns = design.strata, top.part("strata", "label")
        if "first_phase" in columns:
            first_phase = columns.counts("first_phase")
            require(first_phase <= strata.count, "strata.first_phase exceeds strata.N")
            require(first_phase[strata.n > 0] > 0, "strata.first_phase is 0 in a sampled stratum")
            require(not nested or strata.n <= first_phase, "strata.n exceeds strata.first_phase")
            size = columns.numbers("first_phase_size", 0, LARGEST_SIZE)
            strata = replace(strata, first_phase=first_phase, first_phase_size=size)
        return replace(design, strata=strata, ratio=ratio, nested=bool(nested))

    def weights(self, design: Design) -> Floats:
        return design.expansion * design.size_ratio[design.units.stratum]

    def taken_whole(self, design: Design) -> Bools:
        strata = design.strata
        whole: Bools = super().taken_whole(design) | (
            (strata.n == strata.count) & (strata.first_phase is None)
        )
        return whole

    def estimator(self, design: Design, tick: Tick) -> Estimator:
        return _unbiased_ratio(design)


class Lahiri(Midzuno):
    name = "lahiri"
    summary = "the same design, with its first unit found by rejection"

    def first_unit(self, stream: Stream, sizes: Floats) -> int:
        bound = sizes.max()
        while True:
            candidates = stream.integers(sizes.size, _LAHIRI_BATCH)
            accepted = stream.uniforms(_LAHIRI_BATCH) * bound < sizes[candidates]
            if accepted.any():
                return int(candidates[accepted.argmax()])


def _with_others(stream: Stream, count: int, n: int, first: int) -> Ints:
    """`first`, and a simple random sample of n - 1 of the others."""
    others = stream.subset(count - 1, n - 1)
    return np.append(first, others + (others >= first))


def _unbiased_ratio(design: Design) -> Estimator:
    """Des Raj's v = Ŷ² - g (Ŷ₀² - v₀), with g the size ratio and Ŷ₀, v₀ those of plain expansion.

    It is summed as g (g - 1) Ŷ₀² + g v₀, which does not cancel.
    """
    units, combined = design.units, design.ratio == "combined"
    group = np.zeros_like(units.stratum) if combined else units.stratum
    g = (
        design.size_ratio[[design.draws.argmax()]]
        if combined
        else np.where(design.draws > 1, design.size_ratio, 1)
    )
    excess = np.where(np.abs(g - 1) < 1e-14, 0, g * (g - 1))
    expansion = design.expansion * ~units.certain

    def squares(totals: Floats) -> float:
        return float(excess @ sums(group, expansion * totals, g.size) ** 2)

    v0 = among_draws(design, design.size_ratio[units.stratum] * (1 - 1 / design.expansion), design.expansion)
    double = design.strata.first_phase is not None
    name = "unbiased_ratio" + ("_double_sampling" if double else "_combined" if combined else "")
    safe = Variance("ratio_residuals", (_residuals(design, group),))
    return Estimator(name, Variance("des_raj", (squares, v0)), safe, prefers_safe=True)


def _residuals(design: Design, group: Ints) -> Form:
    """The classical estimator, from y - R̂x (Cochran, *Sampling Techniques*, chapters 6 and 12)."""
    units, strata = design.units, design.strata
    weights = design.unit_weights * ~units.certain
    fraction = 1 / design.expansion
    first = strata.count if strata.first_phase is None else strata.first_phase
    of_first = strata.n[units.stratum] / first[units.stratum]
    second_phase = among_draws(design, 1 - (of_first if design.nested else fraction))
    first_phase = among_draws(design, of_first - fraction)
    size = sums(group, weights * units.size)

    def variance(totals: Floats) -> float:
        fitted = divided(sums(group, weights * totals), size)[group] * units.size
        return second_phase(totals - fitted) + first_phase(totals if design.nested else fitted)

    return variance
