"""The layers of a layout, joined up: each path from the first to a final state is an admissible matrix."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from optistrat._arrays import Ints
from optistrat.two_way._kernels import Int32s, push_residues
from optistrat.two_way._layout import Layout, Step

_PIECE_WORK = 2**19


class Graph:
    """`tick` is called between bounded pieces of work."""

    def __init__(self, layout: Layout, tick: Callable[[], None]) -> None:
        self.layout = layout
        self.steps = layout.steps
        self._tick = tick
        problem, points = layout.problem, int(layout.ways[0].sum())
        first_full = points - layout.ways[0][-1]
        self.final = np.ones(points - first_full, np.bool_)
        self._successors: dict[int, Int32s] = {}
        for column, reach, sums in _column_sums(layout):
            tick()
            self.final &= sums[first_full:] >= problem.columns.low[column]
            # Adding a unit keeps the order of the points, so the two lists match one to one.
            successor = np.full(points, points, np.int32)
            successor[:first_full][sums[:first_full] < reach] = np.flatnonzero(sums)
            self._successors[column] = successor

    def pieces(self, step: Step) -> Iterator[tuple[Ints, Int32s, int, int]]:
        """The leading arguments of a kernel, for each piece of the step."""
        length = 1 + _PIECE_WORK // (step.cap + 1)
        for first in range(0, step.states, length):
            self._tick()
            yield step.runs, self._successors[step.column], first, first + length

    def moves(self, step: Step, state: int) -> tuple[Ints, Ints]:
        """The counts that the cell may take from `state`, ascending, and the states that they lead to."""
        run = np.searchsorted(step.runs[:, 1] + step.runs[:, 2], state, side="right")
        _, _, shift, begin, end, target_shift = step.runs[run]
        ranks = [state - shift]
        while len(ranks) <= step.cap and ranks[-1] < end:
            ranks.append(self._successors[step.column][ranks[-1]])
        reached = np.array(ranks, np.int64)
        taken = np.flatnonzero((reached >= begin) & (reached < end))
        return taken, reached[taken] + target_shift

    def count(self) -> int:
        """The number of admissible matrices."""
        n = self.layout.problem.n
        bound = min(math.comb(n + len(self.steps) - 1, n), math.prod(step.cap + 1 for step in self.steps))
        return self.exact_mass(0, [[1] * (step.cap + 1) for step in self.steps], bound)

    def exact_mass(self, state: int, weights: Sequence[Sequence[int]], bound: int) -> int:
        """The mass of a state, with `weights` for the steps that are left, given that it is at most `bound`.

        It is summed in machine words modulo coprime numbers, and rebuilt by the Chinese remainder theorem.
        """
        terms = max((step.cap + 1) * len(step.runs) for step in self.steps)
        bits = 62 - terms.bit_length()
        if any(weight > 1 for step_weights in weights for weight in step_weights):
            bits //= 2
        mass, product = 0, 1
        for modulus in itertools.count(2**bits - 1, -2):
            if math.gcd(modulus, product) == 1:
                residue = self._residue(state, weights, modulus)
                mass += product * ((residue - mass) * pow(product, -1, modulus) % modulus)
                product *= modulus
            if product > bound:
                break
        return mass

    def _residue(self, state: int, weights: Sequence[Sequence[int]], modulus: int) -> int:
        steps = self.steps[-len(weights) :]
        before = np.zeros(steps[0].states, np.int64)
        before[state] = 1
        for step, step_weights in zip(steps, weights, strict=True):
            reduced = np.array([weight % modulus for weight in step_weights], np.int64)
            after = np.zeros(step.targets, np.int64)
            for piece in self.pieces(step):
                push_residues(*piece, reduced, modulus, before, after)
            before = after
        high, low = np.divmod(before[self.final], 2**31)  # Their plain sum could overflow.
        return (int(high.sum()) * 2**31 + int(low.sum())) % modulus


def _column_sums(layout: Layout) -> Iterator[tuple[int, int, Int32s]]:
    """For each column that can take a unit: its index, its reach, and its sum at every point."""
    n = layout.problem.n
    reach = layout.problem.columns.reach(n).tolist()
    # One entry for each distinct beginning of a point: what the later columns must add up to.
    left = np.flatnonzero(layout.ways[0]).astype(np.int32)
    for column in np.flatnonzero(reach).tolist():
        least = np.maximum(left - sum(reach[column + 1 :]), 0)
        choices = np.minimum(left, reach[column]) - least + 1
        first_choice = choices.cumsum(dtype=np.int32) - choices
        sums = np.arange(choices.sum(), dtype=np.int32) - np.repeat(first_choice - least, choices)
        left = np.repeat(left, choices) - sums
        yield column, reach[column], np.repeat(sums, layout.ways[column + 1][left])
