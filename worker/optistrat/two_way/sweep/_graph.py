"""The layers of a layout, joined up: each path from the first to a final state is an admissible matrix."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from optistrat._arrays import Bools, Ints
from optistrat.two_way.sweep._kernels import Int32s, push_residues
from optistrat.two_way.sweep._layout import Layout, Step
from optistrat.two_way.sweep._stages import Stage

_PIECE_WORK = 2**19


class Graph:
    """`tick` is called between bounded pieces of work."""

    def __init__(self, layout: Layout, tick: Callable[[], None]) -> None:
        self.layout = layout
        self.steps = layout.steps
        self._tick = tick
        self._successors: dict[tuple[int, int | None], Int32s] = {}
        self._most_merged = 1
        for index, step in enumerate(self.steps):
            if step.cell is None:
                self._link(*self.steps[index - 1 : index + 2])
        self.final = self._join(self.steps[-1], staying=())[0]

    def pieces(self, step: Step) -> Iterator[tuple[Ints, Int32s, int, int]]:
        """The leading arguments of a kernel, for each piece of the step."""
        length = 1 + _PIECE_WORK // (step.cap + 1)
        for first in range(0, step.states, length):
            self._tick()
            yield step.runs, self._successor(step), first, first + length

    def moves(self, step: Step, state: int) -> tuple[Ints, Ints]:
        """The counts that the cell may take from `state`, ascending, and the states that they lead to."""
        run = np.searchsorted(step.runs[:, 1] + step.runs[:, 2], state, side="right")
        _, _, shift, begin, end, target_shift = step.runs[run]
        ranks = [state - shift]
        while len(ranks) <= step.cap and ranks[-1] < end:
            ranks.append(self._successor(step)[ranks[-1]])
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
        terms = max(self._most_merged, *((step.cap + 1) * len(step.runs) for step in self.steps))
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

    def _successor(self, step: Step) -> Int32s:
        return self._successors[step.stage, step.cell[1] if step.cell else None]

    def _join(self, last: Step, staying: Sequence[int]) -> tuple[Bools, dict[int, Int32s]]:
        """Find the successors of the stage that ends with `last`.

        For each state that it ends in, return whether the columns that close have their minima, and the
        sums of those that are `staying`.
        """
        stage = self.layout.stages[last.stage]
        first_full, ending = stage.points - stage.ways[0][-1], slice(last.runs[0, 3], last.runs[-1, 4])
        admissible, kept = np.ones(last.targets, np.bool_), {}
        for column, reach, sums in zip(stage.columns, stage.reach, _column_sums(stage), strict=False):
            self._tick()
            if column in staying:
                kept[column] = sums[ending].copy()
            else:
                admissible &= sums[ending] >= self.layout.problem.columns.low[column]
            # Adding a unit keeps the order of the points, so the two lists match one to one.
            successor = np.full(stage.points, stage.points, np.int32)
            successor[:first_full][sums[:first_full] < reach] = np.flatnonzero(sums)
            self._successors[last.stage, column] = successor
        return admissible, kept

    def _link(self, last: Step, link: Step, first: Step) -> None:
        """Lead each state after the `last` cell of a stage to its place before the `first` of the next."""
        stage, following = self.layout.stages[last.stage : last.stage + 2]
        admissible, sums = self._join(last, staying=following.columns)
        states = np.flatnonzero(admissible)
        taken = stage.taken(states + last.runs[0, 3])
        targets = following.rank(taken, {column: kept[states] for column, kept in sums.items()})
        targets -= first.runs[0, 0]
        successor = np.full(link.states + link.targets, link.states + link.targets, np.int32)
        successor[states] = link.states + targets
        self._successors[link.stage, None] = successor
        self._most_merged = max(self._most_merged, int(np.bincount(targets).max()))


def _column_sums(stage: Stage) -> Iterator[Int32s]:
    """For each open column, its sum at every point."""
    # One entry for each distinct beginning of a point: what its later entries must add up to.
    left = np.flatnonzero(stage.ways[0]).astype(np.int32)
    for entry, reach in enumerate(stage.reach[:-1]):
        least = np.maximum(left - sum(stage.reach[entry + 1 :]), 0)
        choices = np.minimum(left, reach) - least + 1
        first_choice = choices.cumsum(dtype=np.int32) - choices
        sums = np.arange(choices.sum(), dtype=np.int32) - np.repeat(first_choice - least, choices)
        left = np.repeat(left, choices) - sums
        yield np.repeat(sums, stage.ways[entry + 1][left])
