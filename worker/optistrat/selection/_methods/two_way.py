"""The estimator of a two-way design. `optistrat.two_way` draws it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from optistrat._arrays import Floats
from optistrat._forms import Variance
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.selection._checks import name_some
from optistrat.selection._methods._base import (
    Estimator,
    Method,
    among_draws,
)

if TYPE_CHECKING:
    from optistrat.selection._design import Design


class TwoWay(Method):
    name = "two_way"

    def weights(self, design: Design) -> Floats:
        assert design.cells is not None
        return 1 / design.cells.inclusion[design.cells.of_unit]

    def estimator(self, design: Design, tick: Tick) -> Estimator:
        # Importing that package loads numba.
        from optistrat.two_way._variance import variance_estimate

        cells = design.cells
        assert cells is not None

        def variance(totals: Floats) -> float:
            return variance_estimate(totals, cells.of_unit, cells.inclusion, cells.joint)

        notices, reached = [], cells.inclusion > 0
        if unreached := [label for label, flag in zip(cells.label, reached, strict=True) if not flag]:
            message = f"The design never draws from {name_some('cell', 'cells', unreached)}, so the estimates"
            notices.append(Notice("stratum_not_sampled", f"{message} leave that part of the frame out."))
        has_pairs = np.outer(cells.count, cells.count) - np.diag(cells.count) > 0
        if (has_pairs & np.outer(reached, reached) & (cells.joint == 0)).any():
            message = (
                "Some pairs of units can never be drawn together, so the variances tend to be too small."
            )
            notices.append(Notice("biased_variance", message))
        safe = Variance("with_replacement_approximation", (among_draws(design, 1.0),))
        return Estimator(
            self.estimator_name, Variance("sen_yates_grundy", (variance,)), safe, False, tuple(notices)
        )
