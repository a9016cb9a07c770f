"""The states of a sweep over the cells, laid out and measured before any is built.

Before a cell is filled, all that matters is a point of its stage, and the total at which the current row
began. The states of one starting total are a run of consecutive ranks, and the *layer* of states before a
cell is a few such runs, end to end.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Ints
from optistrat._errors import TooLargeError
from optistrat.two_way._problem import Problem
from optistrat.two_way.sweep._stages import Stage, plan_stages

MAX_BYTES = 1_500_000_000
MAX_OPERATIONS = 2 * 10**11
_MOMENT_BYTES = 2**27
_LEAST_LANES = 4


@dataclass(frozen=True)
class Step:
    """Filling one cell with 0 to `cap` units, which leads from a layer of `states` to one of `targets`.

    Each row of `runs` is (begin, end, shift, target begin, target end, target shift): a range of ranks
    in this layer, and the range that it may reach in the next. A state's index is its rank plus the shift.

    A step with no `cell` leads from the last layer of `stage` to the first of the next. It acts as a cell of
    one unit that must be taken, and its ranks number its states and then its targets.
    """

    stage: int
    cell: tuple[int, int] | None
    cap: int
    runs: Ints
    states: int
    targets: int


@dataclass(frozen=True)
class Layout:
    """`problem` is the one given, or its transpose if that has fewer points."""

    problem: Problem
    transposed: bool
    stages: list[Stage]
    steps: list[Step]
    lanes: int
    """How many cells have their moments carried through the layers at once."""


def lay_out(problem: Problem) -> Layout:
    """Raises TooLargeError if the sweep would pass a limit. The problem must be feasible."""
    transposed, stages = plan_stages(problem)
    if transposed:
        problem = problem.transposed()
    # Each stage keeps its successors, and needs working arrays only while it is joined up.
    memory = sum(4 * len(stage.columns) * stage.points for stage in stages)
    memory, operations = memory + 40 * max(stage.points for stage in stages), 0
    _check_size(problem, stages, memory, operations)
    steps: list[Step] = []
    for step in _steps(problem, stages):
        memory += 12 * step.targets + step.runs.nbytes
        if step.cell is None:
            memory += 8 * step.states * (len(stages[step.stage].columns) + 2)
        operations += step.states * (step.cap + 1) * (16 + len(steps))
        _check_size(problem, stages, memory, operations)
        steps.append(step)
    # Moments pass between two layers of doubles, with one more lane for the states' probabilities.
    lane_bytes = 16 * max(step.targets for step in steps)
    lanes = min(max(_MOMENT_BYTES // lane_bytes, _LEAST_LANES), len(steps))
    _check_size(problem, stages, memory + (lanes + 2) * lane_bytes, operations)
    return Layout(problem, transposed, stages, steps, lanes)


def _steps(problem: Problem, stages: list[Stage]) -> Iterator[Step]:
    swept = [(index, row) for index, stage in enumerate(stages) for row in stage.rows]
    n, caps, low = problem.n, problem.caps(), problem.rows.low
    high = np.minimum(problem.rows.reach(n), caps.sum(axis=1))
    low_so_far, high_so_far = (np.append(0, end[[row for _, row in swept]].cumsum()) for end in (low, high))
    # The totals between two rows from which n can still be met.
    least = np.maximum(low_so_far, n - (high.sum() - high_so_far))
    most = np.minimum(high_so_far, n - (low.sum() - low_so_far))
    states = 1
    for place, (index, row) in enumerate(swept):
        first_rank = stages[index].first_rank
        start = np.arange(least[place], most[place] + 1)
        end_low = np.maximum(start + low[row], least[place + 1])
        end_high = np.minimum(start + high[row], most[place + 1])
        layer, targets = _layer(first_rank(start), first_rank(start + 1))
        if index and row == stages[index].rows[0]:
            runs = np.array([[0, states, 0, states, states + targets, -states]])
            yield Step(index - 1, None, 1, runs, states, targets)
        states = targets
        for column in np.flatnonzero(caps[row]).tolist():
            filled, left = caps[row, : column + 1].sum(), caps[row, column + 1 :].sum()
            begin = first_rank(np.maximum(start, end_low - left))
            end = first_rank(np.minimum(start + filled, end_high) + 1)
            target, targets = _layer(begin, end) if left else _shared_layer(begin, end)
            runs = np.hstack([layer, target])
            yield Step(index, (row, column), int(caps[row, column]), runs, states, targets)
            layer, states = target, targets


def _layer(begin: Ints, end: Ints) -> tuple[Ints, int]:
    stop = np.cumsum(end - begin)
    return np.column_stack([begin, end, stop - end]), int(stop[-1])


def _shared_layer(begin: Ints, end: Ints) -> tuple[Ints, int]:
    """Once a row is full its starting total no longer matters, so the runs overlap."""
    return np.column_stack([begin, end, np.full_like(begin, -begin[0])]), int(end[-1] - begin[0])


def _check_size(problem: Problem, stages: list[Stage], memory: int, operations: int) -> None:
    if memory <= MAX_BYTES and operations <= MAX_OPERATIONS:
        return
    need = f"{MAX_BYTES / 1e9:g} GB of memory" if memory > MAX_BYTES else f"{MAX_OPERATIONS:.0e} operations"
    columns, widest = problem.columns, max(stages, key=lambda stage: stage.points)
    most, column = max(zip(widest.reach, widest.columns, strict=False), key=lambda pair: pair[0])
    raise TooLargeError(
        f"The exact probabilities would need more than {need}. The work grows with the product of "
        f"(maximum + 1) over {len(widest.columns)} {columns.noun}s, of which {columns.labels[column]!r} "
        f"may take the most, {most} units. Lower the maxima in `{columns.field}`, "
        f"merge {columns.noun}s, narrow `{problem.rows.field}`, or lower `n`. "
        "If every cell can have two units, use select instead, with each cell a stratum.",
        field=columns.field,
    )
