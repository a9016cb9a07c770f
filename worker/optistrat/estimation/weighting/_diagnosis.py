"""Why no weights meet the totals: the margins at fault, or bounds that would do."""

import math
from collections.abc import Iterator

import numpy as np

from optistrat._arrays import Floats
from optistrat._forms import divided
from optistrat._watch import Tick
from optistrat.estimation._arguments import Calibration
from optistrat.estimation.weighting._controls import Controls
from optistrat.estimation.weighting._newton import Newton

_SECONDS = 20.0
"""For each linear programme. One that takes longer only leaves its advice out."""


def why_infeasible(controls: Controls, weights: Floats, asked: Calibration, tick: Tick) -> str:
    def meets(some: Controls, method: str) -> bool:
        return Newton(some, weights, method, None, tick).solve(weights).converged

    if asked.bounds is not None and meets(controls, "raking"):
        return _of_bounds(controls, weights, asked, tick)
    method = "raking" if meets(controls, "linear") else "linear"
    # A deletion filter: what is left cannot be met, and can once any one of it goes.
    for index in reversed(range(len(controls.names))):
        if len(controls.names) > 1 and not meets(controls.without(index), method):
            controls = controls.without(index)
    named = " together with ".join(map(repr, controls.names))
    if method == "linear":
        return (
            f"No weights meet {named}: in this sample some of these figures follow from the others, and the "
            "given ones contradict that. Check them, merge categories, or leave one of the columns out."
        )
    return (
        f"No positive weights meet {named}: the sample lacks the rows that these figures call for. Check "
        "them, merge categories, or leave one of the columns out. The method linear, without bounds, would "
        "meet them with negative weights."
    )


def _of_bounds(controls: Controls, weights: Floats, asked: Calibration, tick: Tick) -> str:
    assert asked.bounds is not None
    low, high = asked.bounds
    message = (
        f"No weights meet the totals within the bounds {low:g} to {high:g}, which limit the new weight over "
        "the old."
    )
    factors = divided(controls.targets, controls.estimated(weights))[: controls.places[-1].start]
    if (excess := np.maximum(low - factors, factors - high)).size and excess.max() > 0:
        name, label = controls.columns[excess.argmax()]
        message += f" Category {label!r} of {name!r} alone needs a factor of {factors[excess.argmax()]:.4g}."
    advice = list(dict.fromkeys(_advice(_BoundsProgramme(controls, weights), asked, tick)))
    if not advice:
        return f"{message} Widen the bounds, or merge categories."
    return f"{message} These bounds would do: {'; '.join(advice)}. Or merge categories."


def _advice(programme: "_BoundsProgramme", asked: Calibration, tick: Tick) -> Iterator[str]:
    assert asked.bounds is not None
    low, high = asked.bounds
    for kept, note in (({"low": low}, ""), ({"high": high}, ""), ({}, " (the narrowest)")):
        tick()
        if (bounds := programme.narrowest(**kept)) is None:
            continue
        # Rounded outwards: the logit method never quite reaches a bound, and needs 1 between them.
        least = kept.get("low", max(math.floor(1000 * bounds[0] - 0.01), 0) / 1000)
        most = kept.get("high", math.ceil(1000 * bounds[1] + 0.01) / 1000)
        if asked.method == "logit":
            least, most = min(least, 0.99), max(most, 1.01)
        yield f"{least:.10g} to {most:.10g}{note}"


class _BoundsProgramme:
    """With g = L + h / s and 0 ≤ h ≤ 1, the totals read Σ d h x + c Σ d x = s T, where c = L s.

    The greatest s gives the narrowest bounds, and no row needs a constraint of its own.
    """

    def __init__(self, controls: Controls, weights: Floats) -> None:
        from scipy import sparse

        rows = np.flatnonzero(weights)
        _, first, same = np.unique(
            np.column_stack([*(margin.codes for margin in controls.margins), controls.numbers])[rows],
            True,
            True,
            axis=0,
        )
        merged, rows, columns = np.bincount(same.ravel(), weights[rows]), rows[first], np.arange(first.size)
        blocks = [
            sparse.csr_array((merged, (margin.codes[rows], columns)), (margin.counts.size, first.size))
            for margin in controls.margins
        ]
        matrix = sparse.vstack([*blocks, sparse.csr_array(controls.numbers[rows].T * merged)])
        sizes = abs(matrix).sum(axis=1)
        scale = sparse.diags_array(math.sqrt(first.size) / np.where(sizes > 0, sizes, 1))
        self._matrix = scale @ sparse.hstack(
            [matrix, np.column_stack([matrix.sum(axis=1), -controls.targets])]
        )

    def narrowest(self, low: float | None = None, high: float | None = None) -> tuple[float, float] | None:
        """The narrowest bounds, or those with the given `low` or `high`. None if there are none."""
        from scipy import optimize, sparse

        constraints, variables = self._matrix.shape
        fixed, objective, upper = np.zeros((1, variables)), np.zeros(variables), np.ones(variables)
        if (kept := low if high is None else high) is not None:
            fixed[0, -2:] = -1, kept  # L s − c = 0, or U s − c = 1.
        objective[-1], upper[-2:] = -1, (np.inf, 1e6)
        solution = optimize.linprog(
            objective,
            A_eq=sparse.vstack([self._matrix, fixed]),
            b_eq=np.append(np.zeros(constraints), high is not None),
            bounds=np.column_stack([np.zeros(variables), upper]),
            method="highs-ipm",
            options={"time_limit": _SECONDS},
        )
        if not solution.success or solution.x[-1] < 1e-6:
            return None
        c, s = solution.x[-2:]
        return c / s, (c + 1) / s
