"""The exact variance under Sampford's design, for many sample sizes at once and with no joint matrix.

Sampford's design is Poisson sampling with the chances p, held to m units and weighted by the sample's sum
D of 1 − p (Hájek 1981, chapter 8). So the error Z of an estimate has the variance
E[D Z²; m units] / E[D; m units]. Both are coefficients of generating functions in the count of units, and
are read off from a few points w of the unit circle. Under the weight w^count a unit joins with the
"probability" g = p w / (1 − p + p w), and cumulants add over the units. Units of one size share their g.
"""

import numpy as np

from optistrat._arrays import Floats

POINTS = 26
"""At any further point of the circle, the generating function is below 1e-16."""


def sampford_variances(chances: Floats, count: Floats, total: Floats, squares: Floats) -> Floats:
    """[design, variable]: the variance of the sum of total/chance.

    In class g lie `count[g]` units. Their totals have the mean `total[g, variable]` and the sum of squared
    deviations `squares[g, variable]`. Each has the inclusion probability `chances[design, g]`.
    """
    random = chances < 1
    p, units = chances * random, count * random
    draws = np.round((units * p).sum(axis=1))
    errors = total / chances[..., None] - (units @ total / np.maximum(draws, 1)[:, None])[:, None]
    z = units[..., None] * errors
    zz = z * errors + squares * (random / chances**2)[..., None]

    angles, weights = _circle((units * p * (1 - p)).sum(axis=1), units.sum(axis=1))
    w, q = np.exp(1j * angles)[..., None], (1 - p)[:, None]
    drawn = p[:, None] * w
    real, imaginary = q + drawn.real, drawn.imag
    # In real arithmetic, as a complex logarithm and division would take most of the time.
    norm, by_class = real**2 + imaginary**2, units[..., None]
    log = np.log(norm) @ by_class / 2 + 1j * (np.arctan2(imaginary, real) @ by_class)
    weights = weights * np.exp(log[..., 0] - 1j * angles * draws[:, None])
    g = (drawn * q + (p**2)[:, None]) * (1 / norm)
    spread = g * (1 - g)
    mean_z, mean_d = g @ z, (g @ (by_class * (1 - p)[..., None]))[..., 0]
    tilted = spread * q
    moments = (tilted * (1 - 2 * g)) @ zz + 2 * mean_z * (tilted @ z)
    moments += (spread @ zz + mean_z**2) * mean_d[..., None]
    scale = np.where(draws > 0, (weights * mean_d).sum(axis=1).real, 1)
    variances: Floats = np.maximum((weights[..., None] * moments).sum(axis=1).real / scale[:, None], 0)
    return variances


def _circle(variance: Floats, units: Floats) -> tuple[Floats, Floats]:
    """[design, point]: angles on the upper half of the circle, and how often each counts.

    By Bernstein's inequality, a count of this variance misses its mean by the period once in 1e17 times.
    An odd period avoids w = −1, where g has a pole.
    """
    period = np.minimum(14 + np.sqrt(178 + 80 * variance), units + 1)[:, None] // 2 * 2 + 1
    points = np.arange(min(POINTS, period.max() // 2 + 1))
    return 2 * np.pi * points / period, np.where(points == 0, 1.0, 2.0 * (2 * points < period))
