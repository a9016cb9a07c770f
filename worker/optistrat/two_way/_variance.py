"""The variance of Sen, Yates and Grundy, and its estimate, summed by cell instead of by pair of units.

Both are Σ w_ij (y_i/π_i − y_j/π_j)² over pairs of units, where w depends on the two cells alone.
`inclusion` and `joint` have one entry, and one row and column, for each cell; `cell` indexes them.
"""

import numpy as np

from optistrat._arrays import Floats, Ints

_ROUNDING = 1e-12
COSTLY = 1.2
"""The design effect above which uneven weights get a warning."""
EVEN_WEIGHTS = "`weighting: proportional` makes the weights equal, if the limits allow proportional shares."


def exact_variance(values: Floats, cell: Ints, inclusion: Floats, joint: Floats) -> float:
    """The variance of the Horvitz-Thompson total, from the values of the whole population."""
    drawable = inclusion[cell] > 0
    total = _sum_over_pairs(values[drawable], cell[drawable], inclusion, _repulsion(inclusion, joint))
    return max(total, 0.0)  # Only rounding takes it below zero.


def variance_estimate(values: Floats, cell: Ints, inclusion: Floats, joint: Floats) -> float:
    """Its estimate from the sampled units: unbiased if any two can be drawn together. It can be negative."""
    present, cell = np.unique(cell, return_inverse=True)
    inclusion, joint = inclusion[present], joint[np.ix_(present, present)]
    weight = np.divide(_repulsion(inclusion, joint), joint, out=np.zeros(joint.shape), where=joint > 0)
    return _sum_over_pairs(values, cell, inclusion, weight)


def weighting_effect(size: Ints, inclusion: Floats, joint: Floats) -> float:
    """The design effect for a variable that is unrelated to the cells, and whose mean equals its deviation.

    It is Kish's effect of unequal weights, plus the variance of the weights' sum, which a total inherits.
    Cells that are never drawn are left out.
    """
    drawable = inclusion > 0
    size, inclusion, joint = size[drawable], inclusion[drawable], joint[np.ix_(drawable, drawable)]
    if (inclusion == inclusion[0]).all():
        return 1.0
    with np.errstate(over="ignore"):
        weights = 1 / inclusion
        gaps = np.subtract.outer(weights, weights)
        variance = size @ (weights - 1) + size @ (_repulsion(inclusion, joint) * gaps * gaps) @ size / 2
    return float(variance / (size.sum() * (size.sum() / (size @ inclusion) - 1)))


def _repulsion(inclusion: Floats, joint: Floats) -> Floats:
    """P_s P_t − P_st. It is exactly 0 for independent cells, where rounding would pick a sign."""
    difference = np.outer(inclusion, inclusion) - joint
    return np.where(np.abs(difference) > _ROUNDING * joint, difference, 0.0)


def _sum_over_pairs(values: Floats, cell: Ints, inclusion: Floats, weight: Floats) -> float:
    expanded = values / inclusion[cell]
    size = np.bincount(cell, minlength=inclusion.size)
    mean = np.bincount(cell, expanded, inclusion.size) / np.maximum(size, 1)
    squares = np.bincount(cell, (expanded - mean[cell]) ** 2, inclusion.size)
    between = size @ (weight * np.subtract.outer(mean, mean) ** 2) @ size / 2
    return float(between + squares @ weight @ size)
