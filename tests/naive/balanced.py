"""The cube and the local pivotal method the obvious way, from the same uniform numbers."""

import numpy as np


def shuffled(uniforms):
    order = list(range(len(uniforms)))
    for last in reversed(range(1, len(order))):
        other = int(uniforms[last] * (last + 1))
        order[last], order[other] = order[other], order[last]
    return order


def is_open(probability):
    return 1e-12 <= probability <= 1 - 1e-12


def cube(stream, probabilities, columns):
    """For columns of full rank in every q + 2 units. Each direction is found afresh."""
    p = probabilities.copy()
    a = np.column_stack([np.ones(p.size), columns / p[:, None]])
    centred = a[:, 1:] - a[:, 1:].mean(axis=0)
    distance = (centred @ np.linalg.inv(centred.T @ centred) * centred).sum(axis=1)
    left = sorted(shuffled(stream.uniforms(p.size)), key=lambda unit: -distance[unit])
    for kept in range(a.shape[1], 0, -1):
        held = []
        for unit, uniform in zip(left, stream.uniforms(len(left)), strict=True):
            held.append(unit)
            if len(held) > kept:
                v = np.append(-np.linalg.solve(a[held[:-1], :kept].T, a[unit, :kept]), 1)
                room = np.array([(1 - p[held]) / v, -p[held] / v])
                forward, back = room.max(axis=0).min(), -room.min(axis=0).max()
                p[held] += v * (forward if uniform < back / (forward + back) else -back)
                held = [other for other in held if is_open(p[other])]
        left = held
    return np.flatnonzero(p > 0.5).tolist()


def local_pivotal(stream, probabilities, points):
    """For distinct points, scaled already. Every distance is worked out, and the first of equals wins."""
    p = probabilities.copy()
    ranked = sorted(range(p.size), key=lambda unit: tuple(points[unit]))
    stream.uniforms(2 * p.size)  # Those that order and pair coincident points.
    left = list(ranked)
    while len(left) > 1:
        pick, uniform = stream.uniforms(2)
        i = left[int(pick * len(left))]
        others = (unit for unit in ranked if unit != i and unit in left)
        j = min(others, key=lambda unit: ((points[unit] - points[i]) ** 2).sum())
        s = p[i] + p[j]
        if s < 1:
            p[i], p[j] = (s, 0) if uniform < p[i] / s else (0, s)
        else:
            p[i], p[j] = (1, s - 1) if uniform < (1 - p[j]) / (2 - s) else (s - 1, 1)
        for unit in (i, j):
            if not is_open(p[unit]):
                left[left.index(unit)] = left[-1]
                left.pop()
    return np.flatnonzero(p > 0.5).tolist()


def cube_variance(y, probabilities, columns, miss):
    """In one stratum."""
    a = np.column_stack([np.ones(y.size), columns / probabilities[:, None]])
    root = np.sqrt(1 - probabilities)
    slopes, _, rank, _ = np.linalg.lstsq(a * root[:, None], y / probabilities * root)
    residuals = y / probabilities - a @ slopes
    return y.size / (y.size - rank) * (1 - probabilities) @ residuals**2 + (slopes[1:] @ miss) ** 2
