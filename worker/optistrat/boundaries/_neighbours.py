"""Cuts near those of a good design, for a local search where the bounds alone do not lead to the best."""

import numpy as np

from optistrat._arrays import Ints
from optistrat._random import Stream
from optistrat.boundaries._problem import Problem

_COUNT = 300
_FINEST, _WIDEST = 3e-4, 0.3
"""Moves, as shares of the smaller stratum beside the cut."""


def neighbours(problem: Problem, cuts: Ints, stream: Stream) -> Ints:
    """Rows of cuts, each with a few of them moved. Rounded allocations reward moves of every size."""
    room = np.minimum(np.diff(cuts)[:-1], np.diff(cuts)[1:])
    direction, chance = stream.uniforms(2 * _COUNT * room.size).reshape(2, _COUNT, room.size)
    reach = _FINEST * (_WIDEST / _FINEST) ** stream.uniforms(_COUNT)[:, None]
    moves = (2 * direction - 1) * (1 + reach * room) * (chance * room.size < 2.5)
    moved = cuts + np.pad(np.rint(moves).astype(np.int64), ((0, 0), (1, 1)))
    moved = np.clip(moved, *np.transpose(problem.ranges))
    return np.asarray(moved[(np.diff(moved) >= 0).all(axis=1) & (moved != cuts).any(axis=1)])
