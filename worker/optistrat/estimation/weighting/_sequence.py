"""The weights of one set of respondents: the design's, after each adjustment in turn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from optistrat._arrays import Bools, Floats
from optistrat.estimation._results import WeightChange
from optistrat.estimation.stages._layout import Layout
from optistrat.estimation.weighting._calibration import Calibrated
from optistrat.estimation.weighting._influence import Adjustment, Influence
from optistrat.estimation.weighting._nonresponse import Response
from optistrat.estimation.weighting._post_strata import PostStratification


class Exclusion(Adjustment):
    """Gives the rows that are not `kept` a weight of 0."""

    name, groups = "", 0

    def __init__(self, kept: Bools) -> None:
        self.factor = kept.astype(np.float64)

    def repeated(self, weights: Floats) -> tuple[Floats, bool]:
        return weights * self.factor, True

    def linearised(self, influence: Influence) -> Influence:
        return influence.scaled(self.factor)


@dataclass(frozen=True, eq=False)
class Weighting:
    """`before` are the weights that the last adjustment met."""

    layout: Layout
    weights: Floats
    before: Floats
    adjustments: tuple[Adjustment, ...] = ()

    @classmethod
    def of(cls, layout: Layout) -> Self:
        return cls(layout, layout.weights, layout.weights)

    def then(self, step: Adjustment) -> Self:
        return type(self)(self.layout, self.weights * step.factor, self.weights, (*self.adjustments, step))

    @property
    def name(self) -> str:
        """A suffix for the name of the estimator. It is empty if the weights that count are the design's."""
        return "".join(dict.fromkeys(f"+{step.name}" for step in self.adjustments if step.name))

    @property
    def groups(self) -> int:
        return max((step.groups for step in self.adjustments), default=0)

    @cached_property
    def post_strata(self) -> PostStratification | None:
        return next((step for step in self.adjustments if isinstance(step, PostStratification)), None)

    @cached_property
    def short_of_respondents(self) -> Bools:
        """For each row: some of its class gave no answer."""
        short = [step.short for step in self.adjustments if isinstance(step, Response)]
        flags: Bools = np.logical_or.reduce([np.zeros(self.weights.size, np.bool_), *short])
        return flags

    @cached_property
    def within_rows(self) -> Floats:
        """What a row's own variance counts with, by Des Raj's rule. Response adds the rest of its part."""
        scale = self.layout.chance * self.layout.weights * self.weights * self.layout.share**2
        for step in self.adjustments:
            scale = scale if isinstance(step, Response) else scale * step.factor
        return scale

    def repeated(self, weights: Floats) -> tuple[Floats, bool]:
        feasible = True
        for step in self.adjustments:
            weights, taken = step.repeated(weights)
            feasible &= taken
        return weights, feasible

    def linearised(self, influence: Influence) -> Influence:
        for step in reversed(self.adjustments):
            influence = step.linearised(influence)
        return influence

    def change(self) -> WeightChange | None:
        if not self.name:
            return None
        last, share = self.adjustments[-1], self.layout.share
        return WeightChange.between(
            self.before * share,
            self.weights * share,
            last.name,
            last.misfit if isinstance(last, Calibrated) else 0.0,
            last.controls() if isinstance(last, Calibrated | PostStratification) else (),
        )
