"""The cube method: a sample whose estimates of some known totals all but equal them."""

import math

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat._random import Stream
from optistrat.selection.balanced._steps import is_decided, mean_product, shuffled, within_one

_NEGLIGIBLE = 1e-9
_FREE = -1


def cube(stream: Stream, probabilities: Floats, columns: Floats) -> tuple[Ints, Floats]:
    """Draw a sample of fixed size that is balanced on `columns`.

    The flight moves the probabilities at random in directions that change no estimated total, until no such
    direction is left. The landing then gives up the last column, and flies on. Any order of the units keeps
    their probabilities exact. Those farthest from the centre go first, so that mild ones are left to land.

    Parameters
    ----------
    stream : Stream
        The random numbers.
    probabilities : ndarray of shape (N,)
        Between 0 and 1, and adding up to a whole number.
    columns : ndarray of shape (N, q)
        Finite values, the most important column first. Constant and collinear columns do no harm.

    Returns
    -------
    positions : ndarray
        The units drawn, ascending.
    miss : ndarray of shape (q,)
        Each column's Horvitz-Thompson estimate less its total.

    References
    ----------
    Deville and Tillé (2004), Efficient balanced sampling: the cube method. Biometrika 91.
    Chauvet and Tillé (2006), A fast algorithm for balanced sampling. Computational Statistics 21.
    """
    count = probabilities.size
    expanded = np.empty((columns.shape[1] + 1, count))
    expanded[0], expanded[1:] = 1, columns.T / probabilities  # The row of ones fixes the sample size.
    constraints = _orthonormal(within_one(expanded))
    distance = np.zeros(count)  # Mahalanobis's, squared.
    for constraint in constraints[1:]:
        distance += constraint * constraint
    order = shuffled(stream.uniforms(count))
    order = order[np.argsort(-distance[order], kind="stable")]

    moving, by_unit = probabilities[order], np.ascontiguousarray(constraints.T)[order]
    undecided = np.arange(count)
    for kept in range(len(constraints), 0, -1):
        basis = _fly(undecided, moving, by_unit, kept, stream.uniforms(undecided.size))
        undecided = np.sort(basis[basis != _FREE])
    positions = np.sort(order[moving > 0.5])
    return positions, expanded[1:, positions].sum(axis=1) - columns.sum(axis=0)


def _orthonormal(rows: Floats) -> Floats:
    """Gram-Schmidt, in place. A row that the earlier ones explain is left out."""
    kept = 0
    for row in rows:
        whole = mean_product(row, row)
        for earlier in rows[:kept]:
            row -= mean_product(row, earlier) * earlier
        if (left := mean_product(row, row)) > _NEGLIGIBLE * _NEGLIGIBLE * whole:
            rows[kept] = row / math.sqrt(left)
            kept += 1
    return rows[:kept]


@kernel
def _fly(units: Ints, probabilities: Floats, by_unit: Floats, kept: int, uniforms: Floats) -> Ints:
    """Take `units` in turn, and hold the first `kept` constraints. Return the units left undecided.

    As in the revised simplex method, the undecided units so far form a basis, one to a row of `inverse`.
    A new unit takes a free row if they do not span it. Otherwise its `weights` in that basis give the
    direction of a step, which decides it or one of them. That costs kept² operations, and not kept³.
    """
    basis, inverse, weights = np.full(kept, _FREE), np.zeros((kept, kept)), np.empty(kept)
    for row in range(kept):
        inverse[row, row] = 1
    for turn in range(units.size):
        unit = units[turn]
        _express(inverse, by_unit[unit], weights)
        row = _free_row(basis, weights)
        if row == _FREE:
            _step(probabilities, unit, basis, weights, uniforms[turn])
            if is_decided(probabilities[unit]):
                continue
            row = _free_row(basis, weights)
        _pivot(inverse, weights, row)
        basis[row] = unit
    return basis


@inline_kernel
def _express(inverse: Floats, values: Floats, weights: Floats) -> None:
    """`inverse` times `values`, with 0 for what is only rounding."""
    largest = 0.0
    for row in range(weights.size):
        weight = 0.0
        for column in range(weights.size):
            weight += inverse[row, column] * values[column]
        weights[row], largest = weight, max(largest, abs(weight))
    for row in range(weights.size):
        if abs(weights[row]) < _NEGLIGIBLE * largest:
            weights[row] = 0


@inline_kernel
def _free_row(basis: Ints, weights: Floats) -> int:
    """The first free row of the largest weight, unless that is 0."""
    best, largest = _FREE, 0.0
    for row in range(basis.size):
        if basis[row] == _FREE and abs(weights[row]) > largest:
            best, largest = row, abs(weights[row])
    return best


@inline_kernel
def _step(probabilities: Floats, unit: int, basis: Ints, weights: Floats, uniform: float) -> None:
    """Move from the basis to `unit` or back, as far as 0 and 1 allow, with no change on average."""
    total, forward, back = 0.0, math.inf, math.inf
    for row in range(basis.size):
        if weights[row] != 0:
            held, weight = probabilities[basis[row]], weights[row]
            to_zero, to_one = held / weight, (held - 1) / weight
            forward, back = min(forward, max(to_zero, to_one)), min(back, -min(to_zero, to_one))
            total += weight
    # The weights add up to 1 but for rounding, which must not reach the sample size.
    to_zero, to_one = -probabilities[unit] / total, (1 - probabilities[unit]) / total
    forward, back = min(forward, max(to_zero, to_one)), min(back, -min(to_zero, to_one))
    step = forward if uniform * (forward + back) < back else -back
    probabilities[unit] += step * total
    for row in range(basis.size):
        if weights[row] != 0:
            probabilities[basis[row]] -= step * weights[row]
            if is_decided(probabilities[basis[row]]):
                basis[row] = _FREE


@inline_kernel
def _pivot(inverse: Floats, weights: Floats, row: int) -> None:
    for column in range(weights.size):
        inverse[row, column] /= weights[row]
    for other in range(weights.size):
        if other != row:
            for column in range(weights.size):
                inverse[other, column] -= weights[other] * inverse[row, column]
