"""The admissible matrices one by one."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Ints
from optistrat.two_way._flow import enumerate_flows, lower
from optistrat.two_way._network import admissible_flow
from optistrat.two_way._problem import Limits, state_problem

_BATCH_WORK = 2**22


def matrices(
    counts: ArrayLike, n: int, *, row_limits: Limits | None = None, column_limits: Limits | None = None
) -> Iterator[Ints]:
    """List the admissible matrices lazily: the wait for the next does not depend on how many there are.

    Parameters
    ----------
    counts, n, row_limits, column_limits
        As in `draw`.

    Returns
    -------
    iterator of ndarray
        Ascending by the row totals, and then by the cells read row by row.

    References
    ----------
    A dissertation on deep stratification (T/110, 1988), section 3.

    Examples
    --------
    >>> [matrix.tolist() for matrix in matrices([[5, 5], [5, 5]], 2)]
    [[[0, 1], [1, 0]], [[1, 0], [0, 1]]]
    """
    problem = state_problem(counts, n, row_limits, column_limits)
    return _listed(problem.sizes, *admissible_flow(problem))


def _listed(sizes: Ints, arcs: Ints, via: Ints) -> Iterator[Ints]:
    rows, columns = sizes.shape
    lower(arcs, 0, via)
    flows = np.empty((1 + _BATCH_WORK // (len(arcs) + 32) ** 2, len(arcs)), np.int64)
    more = True
    while more:
        written, more = enumerate_flows(arcs, via, flows)
        batch = np.zeros((written, rows, columns), np.int64)
        batch[:, sizes > 0] = flows[:written, rows:-columns]
        yield from batch
