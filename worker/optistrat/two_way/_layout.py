"""The states of a sweep over the cells, laid out and measured before any is built.

Before a cell is filled, all that matters is a *point*, the vector of column sums so far, and the total
at which the current row began. Points are ranked by their total, and then lexicographically. The states
of one starting total are therefore a run of consecutive ranks, and the *layer* of states before a cell
is a few such runs, end to end.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Ints
from optistrat._errors import TooLargeError
from optistrat.two_way._problem import Problem

MAX_BYTES = 1_500_000_000
MAX_OPERATIONS = 2 * 10**11
_MOMENT_BYTES = 2**27
_LEAST_LANES = 4
_BEYOND_REACH = 2**40


@dataclass(frozen=True)
class Step:
    """Filling one cell with 0 to `cap` units, which leads from a layer of `states` to one of `targets`.

    Each row of `runs` is (begin, end, shift, target begin, target end, target shift): a range of ranks
    in this layer, and the range that it may reach in the next. A state's index is its rank plus the shift.
    """

    row: int
    column: int
    cap: int
    runs: Ints
    states: int
    targets: int


@dataclass(frozen=True)
class Layout:
    """`problem` is the one given, or its transpose if the rows have fewer points than the columns."""

    problem: Problem
    transposed: bool
    ways: list[Ints]
    """ways[j][t] is the number of ways in which the columns from j on can add up to t."""
    steps: list[Step]
    lanes: int
    """How many cells have their moments carried through the layers at once."""


def lay_out(problem: Problem) -> Layout:
    """Raises TooLargeError if the sweep would pass a limit. The problem must be feasible."""
    # Seeds rest on this choice, as it fixes the order in which cells are drawn.
    transposed = bool(_points(problem.transposed()) < _points(problem))
    if transposed:
        problem = problem.transposed()
    points = _points(problem)
    memory, operations = points * (4 * problem.sizes.shape[1] + 40), 0
    _check_size(problem, memory, operations)
    ways = list(_ways(problem))[::-1]
    steps: list[Step] = []
    for step in _steps(problem, np.append(0, ways[0].cumsum())):
        memory += 12 * step.targets + step.runs.nbytes
        operations += step.states * (step.cap + 1) * (16 + len(steps))
        _check_size(problem, memory, operations)
        steps.append(step)
    # Moments pass between two layers of doubles, with one more lane for the states' probabilities.
    lane_bytes = 16 * max(step.targets for step in steps)
    lanes = min(max(_MOMENT_BYTES // lane_bytes, _LEAST_LANES), len(steps))
    _check_size(problem, memory + (lanes + 2) * lane_bytes, operations)
    return Layout(problem, transposed, ways, steps, lanes)


def _ways(problem: Problem) -> Iterator[Ints]:
    """The entries of `Layout.ways`, last first."""
    ways = np.zeros(problem.n + 1, np.int64)
    ways[0] = 1
    yield ways
    for reach in problem.columns.reach(problem.n)[::-1]:
        if reach:
            running = ways.cumsum()
            running[reach + 1 :] -= running[: -reach - 1].copy()
            ways = np.minimum(running, _BEYOND_REACH)
        yield ways


def _points(problem: Problem) -> int:
    *_, ways = _ways(problem)
    return int(ways.sum())


def _steps(problem: Problem, first_rank: Ints) -> Iterator[Step]:
    n, low = problem.n, problem.rows.low
    caps = np.minimum(problem.sizes, np.minimum.outer(problem.rows.reach(n), problem.columns.reach(n)))
    high = np.minimum(problem.rows.reach(n), caps.sum(axis=1))
    low_so_far, high_so_far = np.append(0, low.cumsum()), np.append(0, high.cumsum())
    # The totals between two rows from which n can still be met.
    least = np.maximum(low_so_far, n - (high.sum() - high_so_far))
    most = np.minimum(high_so_far, n - (low.sum() - low_so_far))
    for row in np.flatnonzero(high).tolist():
        start = np.arange(least[row], most[row] + 1)
        end_low = np.maximum(start + low[row], least[row + 1])
        end_high = np.minimum(start + high[row], most[row + 1])
        layer, states = _layer(first_rank[start], first_rank[start + 1])
        for column in np.flatnonzero(caps[row]).tolist():
            filled, left = caps[row, : column + 1].sum(), caps[row, column + 1 :].sum()
            begin = first_rank[np.maximum(start, end_low - left)]
            end = first_rank[np.minimum(start + filled, end_high) + 1]
            target, targets = _layer(begin, end) if left else _shared_layer(begin, end)
            yield Step(row, column, int(caps[row, column]), np.hstack([layer, target]), states, targets)
            layer, states = target, targets


def _layer(begin: Ints, end: Ints) -> tuple[Ints, int]:
    stop = np.cumsum(end - begin)
    return np.column_stack([begin, end, stop - end]), int(stop[-1])


def _shared_layer(begin: Ints, end: Ints) -> tuple[Ints, int]:
    """Once a row is full its starting total no longer matters, so the runs overlap."""
    return np.column_stack([begin, end, np.full_like(begin, -begin[0])]), int(end[-1] - begin[0])


def _check_size(problem: Problem, memory: int, operations: int) -> None:
    if memory <= MAX_BYTES and operations <= MAX_OPERATIONS:
        return
    need = f"{MAX_BYTES / 1e9:g} GB of memory" if memory > MAX_BYTES else f"{MAX_OPERATIONS:.0e} operations"
    columns, reach = problem.columns, problem.columns.reach(problem.n)
    raise TooLargeError(
        f"The exact probabilities would need more than {need}. The work grows with the product of "
        f"(maximum + 1) over the {reach.size} {columns.noun}s, of which {columns.labels[reach.argmax()]!r} "
        f"may take the most, {reach.max()} units. Lower the maxima in {columns.field}, "
        f"merge {columns.noun}s, narrow {problem.rows.field}, or lower n.",
        field=columns.field,
    )
