"""Calibration as a step of the weighting."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError
from optistrat._forms import divided, sums
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.estimation._arguments import Calibration
from optistrat.estimation._results import ControlTotal
from optistrat.estimation.weighting._controls import Controls
from optistrat.estimation.weighting._diagnosis import why_infeasible
from optistrat.estimation.weighting._influence import Adjustment, Influence, Term
from optistrat.estimation.weighting._newton import Newton


class Calibrated(Adjustment):
    """The influence is g (y − x'B), with g the factor and B from regression under the old weights."""

    name = "calibrated"

    def __init__(self, weights: Floats, share: Floats, controls: Controls, asked: Calibration, tick: Tick):
        self._weights, self._share, self._controls, self._tick = weights, share, controls, tick
        self._counted, self._has_shares = weights * share, bool((share != 1).any())
        self._newton = Newton(controls, self._counted, asked.method, asked.bounds, tick)
        self._point = self._newton.solve(self._counted, inverse=self._newton.inverse_gram)
        if not self._point.converged:
            raise InfeasibleError(why_infeasible(controls, self._counted, asked, tick), field="calibrate")
        self.factor, self.misfit = divided(self._point.weights, self._counted), self._point.misfit
        self.groups, self.notices = controls.targets.size, tuple(self._caveats())

    def controls(self) -> list[ControlTotal]:
        controls = self._controls
        before, after = controls.estimated(self._counted), controls.targets - self._point.gap
        figures = np.column_stack([controls.targets, before, after]).tolist()
        return [ControlTotal(*column, *row) for column, row in zip(controls.columns, figures, strict=True)]

    def repeated(self, weights: Floats) -> tuple[Floats, bool]:
        counted = weights * self._share if self._has_shares else weights
        point = self._newton.solve(counted, self._point.multipliers, self._inverse_hessian)
        if not (feasible := point.converged):
            linear = Newton(self._controls, counted, "linear", None, self._tick)
            gap = self._controls.targets - self._controls.estimated(counted)
            point = linear.at(counted, linear.inverse_gram @ gap)
        return divided(point.weights, self._share) if self._has_shares else point.weights, feasible

    def linearised(self, influence: Influence) -> Influence:
        controls, one_group = self._controls, np.zeros(self._weights.size, np.int64)
        columns = [
            (margin.codes, margin.counts.size, self._weights, self._share) for margin in controls.margins
        ]
        columns += [(one_group, 1, self._weights * t.values, self._share * t.values) for t in controls.totals]
        products = np.hstack([influence.sums(codes, size, weights) for codes, size, weights, _ in columns])
        slopes, start = -products @ self._newton.inverse_gram, 0
        influence = influence.scaled(self.factor)
        for codes, size, _, values in columns:
            influence = influence.plus(Term(codes, values * self.factor, slopes[:, start : start + size]))
            start += size
        return influence

    @cached_property
    def _inverse_hessian(self) -> Floats:
        return self._newton.inverse_hessian(self._counted, self._point)

    def _caveats(self) -> Iterator[Notice]:
        counts = self._weights > 0
        if negative := np.count_nonzero(self.factor < 0):
            yield Notice(
                "negative_weights",
                f"Linear calibration made {negative} of the weights negative, so a share can fall outside 0 "
                "to 1. Use the method raking, or give bounds.",
            )
        lonely = [
            f"{label!r} of {margin.name!r}"
            for margin in self._controls.margins
            for label in compress(margin.labels, (sums(margin.codes, counts) == 1) & (margin.counts > 1))
        ]
        if lonely or self._newton.rank > max(counts.sum() / 10, 2):
            fault = f"only one is in {lonely[0]}" if lonely else "that is too few for so many"
            yield Notice(
                "small_calibration_group",
                f"The weights of {counts.sum()} rows were fitted to {self._newton.rank} totals, and {fault}. "
                "Linearised variances are then too small. Merge categories, or use `replicates`.",
            )
