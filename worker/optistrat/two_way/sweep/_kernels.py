"""One step of each sweep, for the states from `first` to `last`. See `Step` for `runs`.

`successor` maps the rank of a point to that of the point with one more unit in the cell's column, or to
a rank past all others. Masses span far more than a double's range, so each is a mantissa and an exponent.
"""

import math

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel

Int32s = NDArray[np.int32]
Scaled = tuple[Floats, Int32s]

_LOWEST = -(2**30)
_POWERS = np.append(np.ldexp(1.0, 1 - np.arange(1024)), 0.0)


@inline_kernel
def _power_of_two(exponent: int) -> float:
    """For an exponent up to 1. Many times quicker than ldexp."""
    return float(_POWERS[min(1 - exponent, _POWERS.size - 1)])


@kernel
def pull_mass(
    runs: Ints, successor: Int32s, first: int, last: int, weight: Scaled, ahead: Scaled, mass: Scaled
) -> None:
    """Set each state's mass: the summed weight of all ways to complete the matrix from it."""
    for run in range(len(runs)):
        begin, end, shift, target_begin, target_end, target_shift = runs[run]
        for state in range(max(begin + shift, first), min(end + shift, last)):
            rank, total, scale = state - shift, 0.0, _LOWEST
            for taken in range(weight[0].size):
                if rank >= target_end:
                    break
                if rank >= target_begin and ahead[0][rank + target_shift] > 0:
                    exponent = weight[1][taken] + ahead[1][rank + target_shift]
                    if exponent > scale:
                        total, scale = total * _power_of_two(scale - exponent), exponent
                    total += (
                        weight[0][taken] * ahead[0][rank + target_shift] * _power_of_two(exponent - scale)
                    )
                rank = successor[rank]
            mass[0][state], exponent = math.frexp(total)
            mass[1][state] = exponent + scale


@kernel
def push_moments(
    runs: Ints,
    successor: Int32s,
    first: int,
    last: int,
    weight: Scaled,
    ahead: Scaled,
    mass: Scaled,
    before: Floats,
    after: Floats,
    sums: Floats,
) -> None:
    """Carry each state's probability (lane 0) and E[a_s; state] for earlier cells s to the next layer.

    If `after` has one more lane than `before`, this cell's own count a starts in it. `sums` gains E[a],
    then E[a_s a] for each further lane of `before`, and last E[a (a − 1)].
    """
    lanes = before.shape[1]
    for run in range(len(runs)):
        begin, end, shift, target_begin, target_end, target_shift = runs[run]
        for state in range(max(begin + shift, first), min(end + shift, last)):
            if before[state, 0] == 0:
                continue
            rank, mean, pairs, inverse = state - shift, 0.0, 0.0, 1 / mass[0][state]
            for taken in range(weight[0].size):
                if rank >= target_end:
                    break
                target = rank + target_shift
                if rank >= target_begin and ahead[0][target] > 0:
                    power = _power_of_two(weight[1][taken] + ahead[1][target] - mass[1][state])
                    chance = weight[0][taken] * ahead[0][target] * inverse * power
                    for lane in range(lanes):
                        after[target, lane] += chance * before[state, lane]
                    if after.shape[1] > lanes:
                        after[target, lanes] += chance * taken * before[state, 0]
                    mean += chance * taken
                    pairs += chance * taken * (taken - 1)
                rank = successor[rank]
            for lane in range(lanes):
                sums[lane] += mean * before[state, lane]
            sums[lanes] += pairs * before[state, 0]


@kernel
def push_residues(
    runs: Ints,
    successor: Int32s,
    first: int,
    last: int,
    weight: Ints,
    modulus: int,
    before: Ints,
    after: Ints,
) -> None:
    """Carry whole-number masses to the next layer, correct modulo `modulus`."""
    for run in range(len(runs)):
        begin, end, shift, target_begin, target_end, target_shift = runs[run]
        for state in range(max(begin + shift, first), min(end + shift, last)):
            if before[state] == 0:
                continue
            rank, residue = state - shift, before[state] % modulus
            for taken in range(weight.size):
                if rank >= target_end:
                    break
                if rank >= target_begin:
                    after[rank + target_shift] += residue * weight[taken]
                rank = successor[rank]
