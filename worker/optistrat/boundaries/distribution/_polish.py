"""Sethi's iterations on a density: from given cuts to nearby ones that meet his conditions."""

from collections.abc import Iterator

import numpy as np

from optistrat._arrays import Floats
from optistrat.boundaries.distribution._density import Density
from optistrat.boundaries.rules._conditions import Pieces, frozen_step, imbalance, objective

_MAX_STEPS = 100
_SETTLED = 1e-13
_ROUNDING = 1e-12


def asymptotic_cuts(density: Density, strata: int, allocation: str) -> Floats:
    """The cuts that are best for many strata: equal steps in ∫f^(1/3) if proportional, else in ∫√f."""
    root = 3 if allocation == "proportional" else 2
    return density.divide(lambda _, log_f: log_f / root, np.arange(1, strata) / strata)


def polished(density: Density, cuts: Floats, allocation: str) -> Floats:
    """Take Newton's step where it does not raise the objective, and else the frozen-moment step."""
    if not cuts.size:
        return cuts
    strata = density.strata(cuts)
    for _ in range(_MAX_STEPS):
        off = _largest_imbalance(density, strata, cuts, allocation)
        if off < _SETTLED:
            break
        value = objective(strata, allocation)
        for trial in _steps(density, strata, cuts, allocation):
            if (tried := strata_if_sound(density, trial)) is None:
                continue
            gain = 1 - objective(tried, allocation) / value
            # Near the optimum the objective is flat to rounding, and only the conditions show progress.
            closer = _largest_imbalance(density, tried, trial, allocation) < 0.9 * off
            if gain > _ROUNDING or (gain > -_ROUNDING and closer):
                cuts, strata = trial, tried
                break
        else:
            break
    return cuts


def strata_if_sound(density: Density, cuts: Floats) -> Pieces | None:
    """The strata, unless the cuts are out of order or leave one with practically no probability."""
    if not np.all(np.diff(cuts, prepend=density.edges[0], append=density.edges[-1]) > 0):
        return None
    strata = density.strata(cuts)
    return (
        strata if strata.weight.min() > 1e-250 and min(strata.squares.min(), strata.cost.min()) > 0 else None
    )


def _imbalance(density: Density, strata: Pieces, cuts: Floats, allocation: str) -> Floats:
    return imbalance(strata, cuts, allocation, density.payable(cuts))


def _largest_imbalance(density: Density, strata: Pieces, cuts: Floats, allocation: str) -> float:
    return float(np.abs(_imbalance(density, strata, cuts, allocation)).max())


def _steps(density: Density, strata: Pieces, cuts: Floats, allocation: str) -> Iterator[Floats]:
    if (newton := _newton_step(density, strata, cuts, allocation)) is not None:
        yield from (cuts + newton * length for length in (1, 0.5, 0.1))
    frozen = frozen_step(strata, cuts, allocation, density.payable(cuts)) - cuts
    yield from (cuts + frozen * length for length in (1, 0.25))


def _newton_step(density: Density, strata: Pieces, cuts: Floats, allocation: str) -> Floats | None:
    """A condition depends on its own cut and the two beside it, so three nudges give the Jacobian."""
    off = _imbalance(density, strata, cuts, allocation)
    nudge = 1e-5 * np.minimum(cuts - strata.mean[:-1], strata.mean[1:] - cuts)
    index = np.arange(cuts.size)
    change = np.zeros((3, cuts.size))
    for third in range(min(3, cuts.size)):
        moved = cuts + nudge * (index % 3 == third)
        change[third] = _imbalance(density, density.strata(moved), moved, allocation) - off
    jacobian = change[index % 3].T * (np.abs(index[:, None] - index) <= 1)
    try:
        step: Floats = -np.linalg.solve(jacobian, off) * nudge
    except np.linalg.LinAlgError:
        return None
    return step if np.isfinite(step).all() else None
