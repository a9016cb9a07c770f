"""Balanced and spread samples. `selection.balanced` has their draws, which load numba, and variances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optistrat._arrays import Floats
from optistrat._random import Stream
from optistrat._watch import Tick
from optistrat.selection._documents.columns import LARGEST, Columns, require
from optistrat.selection._methods._base import (
    Estimator,
    Method,
    Picks,
    Scheme,
    target_probabilities,
)
from optistrat.selection.balanced._variance import cube_variance, pivotal_variance

if TYPE_CHECKING:
    from optistrat.selection._design import Design
    from optistrat.selection._plan import Plan, StratumPlan


class Cube(Method):
    """Deville and Tillé (2004)."""

    name = "cube"
    summary = "a sample whose estimates of some known totals are all but exact"
    format = 2
    options = ("size", "balance_on")
    needs = ("balance_on",)
    takes_certain = True
    variance_name = "balanced_residuals_approximation"

    def scheme(self, plan: Plan, stream: Stream) -> Scheme:
        """It keeps each column's estimate less its total."""
        from optistrat.selection.balanced._cube import cube

        return lambda part, tick: Picks(*cube(stream, *_inputs(plan, part)))

    def completed(self, design: Design, plan: Plan, picks: Sequence[Picks], tick: Tick) -> Design:
        assert plan.auxiliary is not None
        miss = [pick.kept if pick.sample.size else np.zeros(plan.auxiliary.shape[1]) for pick in picks]
        return replace(design, balance=(plan.auxiliary[plan.units_of(design.rows)], np.array(miss)))

    def write(self, design: Design, document: dict[str, Any]) -> None:
        assert design.balance is not None
        for part, values in zip(("drawn", "strata"), design.balance, strict=True):
            document[part]["balance"] = values.ravel().tolist()

    def read(self, design: Design, top: Columns) -> Design:
        values, miss = (
            top.part(part, "balance").numbers("balance", -LARGEST) for part in ("drawn", "strata")
        )
        width = max(values.size // design.units.size.size, 1)
        require(values.size == width * design.units.size.size, "drawn.balance does not match drawn.stratum")
        require(miss.size == width * design.draws.size, "strata.balance does not match drawn.balance")
        return replace(design, balance=(values.reshape(-1, width), miss.reshape(-1, width)))

    def estimator(self, design: Design, tick: Tick) -> Estimator:
        assert design.balance is not None
        form = cube_variance(design.units.stratum, 1 / design.unit_weights, *design.balance)
        return replace(self._estimator(design, form), fitted=form.fitted)


class LocalPivotal(Method):
    """Grafström, Lundström and Schelin (2012)."""

    name = "local_pivotal"
    summary = "a sample that is spread evenly, as over a map"
    format = 2
    options = ("size", "spread_on")
    needs = ("spread_on",)
    takes_certain = True
    variance_name = "nearest_neighbour_approximation"

    def scheme(self, plan: Plan, stream: Stream) -> Scheme:
        """It keeps the place in the sample of each unit's nearest neighbour there."""
        from optistrat.selection.balanced._pivotal import local_pivotal

        return lambda part, tick: Picks(*local_pivotal(stream, *_inputs(plan, part), tick))

    def completed(self, design: Design, plan: Plan, picks: Sequence[Picks], tick: Tick) -> Design:
        numbers = plan.units_of(design.rows)
        neighbour = np.arange(numbers.size)
        for part, pick in zip(plan.strata, picks, strict=True):
            drawn = np.searchsorted(numbers, part.units[pick.sample])
            neighbour[drawn] = drawn[pick.kept]
        return replace(design, neighbour=neighbour)

    def write(self, design: Design, document: dict[str, Any]) -> None:
        assert design.neighbour is not None
        document["drawn"]["neighbour"] = design.neighbour.tolist()

    def read(self, design: Design, top: Columns) -> Design:
        units = design.units
        neighbour = top.part("drawn", "stratum").counts("neighbour", 0, units.size.size - 1)
        alone = units.certain | (design.draws[units.stratum] == 1)
        sound = (units.stratum[neighbour] == units.stratum) & (alone[neighbour] == alone)
        require(sound & ((neighbour == np.arange(alone.size)) == alone), "drawn.neighbour names a stranger")
        return replace(design, neighbour=neighbour)

    def estimator(self, design: Design, tick: Tick) -> Estimator:
        assert design.neighbour is not None
        estimator = self._estimator(design, pivotal_variance(1 / design.unit_weights, design.neighbour))
        caution = " For a skewed variable it is usually too small, and the intervals can be far too short."
        notices = tuple(replace(one, message=one.message + caution) for one in estimator.notices)
        return replace(estimator, notices=notices)


def _inputs(plan: Plan, part: StratumPlan) -> tuple[Floats, Floats]:
    assert plan.auxiliary is not None
    return target_probabilities(plan.size[part.units], part.draws), plan.auxiliary[part.units]
