"""What the cube and the pivotal method share: both move probabilities until each is 0 or 1."""

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel

_ROUNDING = 1e-12


@inline_kernel
def is_decided(probability: float) -> bool:
    return probability < _ROUNDING or probability > 1 - _ROUNDING


@kernel
def shuffled(uniforms: Floats) -> Ints:
    """A random order (Fisher and Yates), so that ties do not follow the order of the frame."""
    order = np.arange(uniforms.size)
    for last in range(uniforms.size - 1, 0, -1):
        other = int(uniforms[last] * (last + 1))
        order[last], order[other] = order[other], order[last]
    return order


@kernel
def mean_product(first: Floats, second: Floats) -> float:
    """Summed from left to right, which neither BLAS nor NumPy promises."""
    total = 0.0
    for index in range(first.size):
        total += first[index] * second[index]
    return total / first.size


def within_one(variables: Floats) -> Floats:
    """Each row over a power of two, which rounds nothing, so that no square overflows."""
    exponents = np.frexp(np.abs(variables).max(axis=1, keepdims=True))[1]
    return np.ascontiguousarray(np.ldexp(variables, -exponents))
