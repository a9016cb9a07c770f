"""A two-way design and the two one-way designs within the same limits, each with a sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats, Ints
from optistrat._errors import OptistratError
from optistrat._random import Stream
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.two_way._network import admissible_flow
from optistrat.two_way._problem import Limits, Problem, name_first, state_problem
from optistrat.two_way._proportional import around_shares, fit
from optistrat.two_way._variance import COSTLY, EVEN_WEIGHTS, weighting_effect
from optistrat.two_way.sweep._distribution import Distribution
from optistrat.two_way.sweep._graph import Graph
from optistrat.two_way.sweep._layout import Layout, lay_out

Weighting = Literal["uniform", "srs", "proportional"]


@dataclass(frozen=True)
class Check:
    """An identity that the probabilities of any design of fixed size obey."""

    value: float
    expected: float

    @property
    def passed(self) -> bool:
        return math.isclose(self.value, self.expected, rel_tol=1e-9)


@dataclass(frozen=True)
class Design:
    """The cells of a design are the non-empty ones, numbered from 0, row by row."""

    sizes: Ints
    """The matrix of cell sizes: a single column by rows, a single row by columns."""
    cells: tuple[str, ...]
    """Each cell's label."""
    count: int
    """The number of admissible matrices."""
    inclusion: Floats
    """The probability of each unit, as a matrix like `sizes`, with 0 for an empty cell."""
    joint: Floats
    """joint[s, t] is the probability of two given units, one of cell s and another of cell t."""
    matrix: Ints
    """The matrix drawn."""
    units: Ints
    """The units drawn, ascending, as positions from 0 in the population sorted by cell."""
    checks: dict[str, Check]
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Designs:
    two_way: Design
    by_rows: Design
    by_columns: Design
    row_limits: Ints
    """A (min, max) pair for each row, with the defaults filled in."""
    column_limits: Ints


def draw(
    counts: ArrayLike,
    n: int,
    *,
    seed: int,
    row_limits: Limits | None = None,
    column_limits: Limits | None = None,
    weighting: Weighting = "uniform",
    row_labels: Sequence[str] | None = None,
    column_labels: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Designs:
    """Draw n units from a table with `counts[i][j]` units in each cell, within limits on its margins.

    A matrix a of sample sizes is admissible if it adds up to n, a_ij ≤ counts_ij, and every row and
    column total lies within its (min, max) pair; a pair of None is the floor and ceiling of the
    proportional share. One such matrix is chosen, and then a simple random sample in each cell. With
    `weighting="uniform"` all matrices are equally likely; with `"srs"` all samples are; and with
    `"proportional"` all units are, which is the one to prefer.

    The count, the probabilities and the draw come from sweeps over the cells, with the column sums so far
    as the state. One-way stratification by rows, and by columns, comes with it.

    Parameters
    ----------
    counts : array_like of shape (rows, columns)
        The number of units in each cell.
    n : int
        The sample size.
    seed : int
        Fixes the draw.
    row_limits, column_limits : sequence of (min, max) or None, optional
        A pair for each row or column.
    weighting : {"uniform", "srs", "proportional"}
        How the matrix is chosen.
    row_labels, column_labels : sequence of str, optional
        For messages and for the cells' labels. By default they count from 1.
    progress : callable, optional
        Receives the fraction done and a message. It stops the work by raising.

    Returns
    -------
    Designs
        The two-way design and the two one-way designs, each with a sample.

    Raises
    ------
    InfeasibleError
        If no matrix is admissible, or under "proportional" if the limits exclude a proportional share.
    TooLargeError
        Before any sweep that is too big.

    References
    ----------
    A dissertation on deep stratification (T/110, 1988), sections 3 to 6.
    Chen, Dempster and Liu (1994), Weighted finite population sampling to maximize entropy. Biometrika 81.

    Examples
    --------
    >>> design = draw([[3, 2, 4], [1, 5, 2], [4, 0, 3]], 6, seed=1, row_limits=[(1, 3), (2, 3), (1, 3)],
    ...               column_limits=[(2, 3), (1, 2), (1, 3)]).two_way
    >>> design.count, design.inclusion[0].round(6).tolist()
    (123, [0.276423, 0.260163, 0.144309])
    """
    if weighting not in (choices := get_args(Weighting)):
        raise OptistratError(
            f"`weighting` must be one of {', '.join(choices)}, not {weighting!r}.", field="weighting"
        )
    stream = Stream(seed)
    problem = state_problem(counts, n, row_limits, column_limits, row_labels, column_labels)
    admissible_flow(problem)
    problem, notices = around_shares(problem) if weighting == "proportional" else (problem, ())
    rows, columns = problem.rows, problem.columns
    one_way = [[margin.labels[line] for line in np.flatnonzero(margin.size)] for margin in (rows, columns)]
    layouts = [lay_out(part) for part in (problem, problem.by_rows(), problem.by_columns())]
    meter = _Meter(Watch(progress=progress))
    two_way, by_rows, by_columns = (
        _design(layout, tuple(cells), weighting, stream, meter)
        for layout, cells in zip(layouts, [problem.cell_labels(), *one_way], strict=True)
    )
    limits = (np.column_stack([margin.low, margin.high]) for margin in (rows, columns))
    return Designs(replace(two_way, notices=notices + two_way.notices), by_rows, by_columns, *limits)


@dataclass
class _Meter:
    """Progress, which never falls: the two-way design comes first, and the others take no time beside it."""

    watch: Watch
    fraction: float = 0.0

    def advance(self, fraction: float) -> None:
        self.fraction = max(self.fraction, fraction)

    def sweeping(self, fraction: float) -> None:
        self.advance(0.2 + 0.75 * fraction)

    def tick(self) -> None:
        self.watch.report(self.fraction, "Summing over the admissible matrices")


def _design(
    layout: Layout, cells: tuple[str, ...], weighting: Weighting, stream: Stream, meter: _Meter
) -> Design:
    problem = layout.problem.transposed() if layout.transposed else layout.problem
    graph = Graph(layout, meter.tick)
    count = graph.count()
    meter.advance(0.1)
    filled = problem.sizes > 0
    size, swept = problem.sizes[filled], _swept_cells(problem, layout)
    rate = problem.n / int(size.sum())
    if weighting == "proportional":
        distribution, means, products = fit(graph, rate * size[swept].astype(np.float64), meter.sweeping)
    else:
        distribution = Distribution(graph, srs=weighting == "srs")
        means, products = distribution.moments(meter.sweeping)
    meter.advance(0.95)

    taken, inclusion, joint = np.zeros_like(size), np.zeros(size.size), np.zeros((size.size, size.size))
    taken[swept], inclusion[swept], joint[np.ix_(swept, swept)] = distribution.draw(stream), means, products
    partners = size - np.eye(size.size)  # The units of cell t besides a given one of cell s.
    inclusion /= size
    joint /= size[:, None] * np.maximum(partners, 1)
    checks = _checks(size, problem.n, inclusion, (joint * partners).sum(axis=1))
    if weighting == "proportional":
        inclusion.fill(rate)  # It differs by rounding alone, which would show in the weights.
    first_unit = size.cumsum() - size
    units = [first_unit[cell] + stream.subset(size[cell], taken[cell]) for cell in np.flatnonzero(taken)]

    matrix, inclusion_matrix = np.zeros(filled.shape, np.int64), np.zeros(filled.shape)
    matrix[filled], inclusion_matrix[filled] = taken, inclusion
    return Design(
        sizes=problem.sizes,
        cells=cells,
        count=count,
        inclusion=inclusion_matrix,
        joint=joint,
        matrix=matrix,
        units=np.concatenate(units),
        checks=checks,
        notices=_never_drawn(cells, inclusion)
        + _never_together(cells, inclusion, joint, partners)
        + _uneven_weights(size, inclusion, joint),
    )


def _swept_cells(problem: Problem, layout: Layout) -> Ints:
    """The cells in the order of the sweep."""
    number = np.cumsum(problem.sizes > 0).reshape(problem.sizes.shape) - 1
    number = number.T if layout.transposed else number
    return np.array([number[step.cell] for step in layout.steps if step.cell])


def _checks(size: Ints, n: int, inclusion: Floats, joint_by_unit: Floats) -> dict[str, Check]:
    """Σ π_i = n; Σ_j π_ij = (n − 1) π_i, for the unit where it holds least well; ΣΣ π_ij = n (n − 1)."""
    expected = (n - 1) * inclusion
    drawable = np.flatnonzero(inclusion)
    worst = drawable[np.argmax(np.abs(joint_by_unit - expected)[drawable] / inclusion[drawable])]
    return {
        "inclusion_sum": Check(float(size @ inclusion), n),
        "joint_sum_by_unit": Check(float(joint_by_unit[worst]), float(expected[worst])),
        "joint_sum": Check(float(size @ joint_by_unit), n * (n - 1)),
    }


def _never_drawn(cells: tuple[str, ...], inclusion: Floats) -> tuple[Notice, ...]:
    names = [repr(cells[cell]) for cell in np.flatnonzero(inclusion == 0)]
    message = (
        "No unit of these cells can be drawn, so an estimated total leaves them out and is biased: "
        f"{name_first(names)}. Widen the limits of their rows and columns, or raise `n`."
    )
    return (Notice("never_drawn", message),) if names else ()


def _never_together(
    cells: tuple[str, ...], inclusion: Floats, joint: Floats, partners: Floats
) -> tuple[Notice, ...]:
    drawable = inclusion > 0
    pairs = np.argwhere(np.triu((joint == 0) & (partners > 0) & np.outer(drawable, drawable)))
    names = [
        f"two of {cells[s]!r}" if s == t else f"{cells[s]!r} with {cells[t]!r}"
        for s, t in pairs[:20].tolist()
    ]
    message = (
        "These pairs of units are never drawn together, so the variance estimate is too low on average: "
        f"{name_first(names, len(pairs))}. Let their rows and columns take more units: raise `n`, or widen "
        "`row_limits` and `column_limits`."
    )
    return (Notice("never_together", message),) if names else ()


def _uneven_weights(size: Ints, inclusion: Floats, joint: Floats) -> tuple[Notice, ...]:
    if (effect := weighting_effect(size, inclusion, joint)) <= COSTLY:
        return ()
    weights = 1 / inclusion[inclusion > 0]
    message = (
        f"The weights run from {weights.min():.4g} to {weights.max():.4g}, which costs a design effect of "
        f"{effect:.3g}: so many times the variance of a simple random sample, in counting a trait that half "
        f"of the units have, whatever their cell. {EVEN_WEIGHTS}"
    )
    return (Notice("uneven_weights", message),)
