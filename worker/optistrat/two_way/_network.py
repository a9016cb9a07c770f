"""An admissible matrix as a flow of n from a source through the rows and the columns to a sink."""

import numpy as np

from optistrat._arrays import Bools, Ints
from optistrat._errors import InfeasibleError
from optistrat.two_way._flow import FLOW, HEAD, TAIL, UNREACHED, route
from optistrat.two_way._problem import Margin, Problem, name_first

# The nodes are these four, then the rows, then the columns.
_SOURCE, _SINK, _SURPLUS, _SHORTAGE, _FIRST_ROW = range(5)


def admissible_flow(problem: Problem) -> tuple[Ints, Ints]:
    """One admissible matrix as arcs (rows, non-empty cells by row, columns), and a work array by node.

    Raises InfeasibleError, naming the limits in conflict, if there is none.
    """
    _check_totals(problem.rows, problem.n)
    _check_totals(problem.columns, problem.n)
    rows = _FIRST_ROW + np.arange(problem.sizes.shape[0])
    columns = rows[-1] + 1 + np.arange(problem.sizes.shape[1])
    row, column = np.nonzero(problem.sizes)
    arcs = np.vstack(
        [
            _arcs(_SOURCE, rows, problem.rows.low, problem.rows.high),
            _arcs(rows[row], columns[column], 0, problem.sizes[row, column]),
            _arcs(columns, _SINK, problem.columns.low, problem.columns.high),
        ]
    )
    # Every arc starts at its minimum. Routing each node's surplus to the shortages then balances the flow.
    via = np.empty(columns[-1] + 1, np.int64)
    surplus = np.zeros_like(via)
    surplus[[_SOURCE, _SINK]] = problem.n, -problem.n
    np.add.at(surplus, arcs[:, HEAD], arcs[:, FLOW])
    np.subtract.at(surplus, arcs[:, TAIL], arcs[:, FLOW])
    over, under = np.flatnonzero(surplus > 0), np.flatnonzero(surplus < 0)
    inlets, outlets = _arcs(_SURPLUS, over, 0, surplus[over]), _arcs(under, _SHORTAGE, 0, -surplus[under])
    network, wanted = np.vstack([inlets, arcs, outlets]), int(surplus[over].sum())
    if route(network, 0, _SURPLUS, _SHORTAGE, wanted, via) < wanted:
        reached = via != UNREACHED
        raise _conflict(problem, reached[_SOURCE], reached[_SINK], reached[rows], ~reached[columns])
    return network[over.size : over.size + len(arcs)], via


def _arcs(tail: Ints | int, head: Ints | int, low: Ints | int, high: Ints) -> Ints:
    return np.column_stack(np.broadcast_arrays(tail, head, low, high, low))


def _check_totals(margin: Margin, n: int) -> None:
    if (least := margin.low.sum()) > n:
        raise InfeasibleError(
            f"The {margin.noun} minima add up to {least}, more than n = {n}. Lower them, or raise `n`.",
            field=margin.field,
        )
    if (most := np.minimum(margin.high, margin.size).sum()) < n:
        raise InfeasibleError(
            f"The {margin.noun} maxima, each held to its {margin.noun}'s size, add up to {most}, "
            f"less than n = {n}. Raise them, or lower `n`.",
            field=margin.field,
        )


def _conflict(problem: Problem, source: bool, sink: bool, rows: Bools, columns: Bools) -> InfeasibleError:
    """Put into words the cut that stopped the flow. It crosses the cells where `rows` meet `columns`."""
    shared = int(problem.sizes[np.ix_(rows, columns)].sum())
    if source == sink:
        side = (problem.transposed(), columns, rows) if source else (problem, rows, columns)
        return _starved(*side, shared)
    if source:
        most = problem.rows.high[~rows].sum() + problem.columns.high[~columns].sum()
        return InfeasibleError(
            f"n = {problem.n} is out of reach: the maxima of {_name(problem.rows, ~rows)} and of "
            f"{_name(problem.columns, ~columns)} allow {most} units, and all other cells hold {shared}. "
            "Raise those maxima, or lower `n`.",
            field="n",
        )
    least = problem.rows.low[rows].sum() + problem.columns.low[columns].sum()
    return InfeasibleError(
        f"n = {problem.n} is too small: the minima of {_name(problem.rows, rows)} and of "
        f"{_name(problem.columns, columns)} add up to {least}, and only {shared} units can count for both. "
        "Lower those minima, or raise `n`.",
        field="n",
    )


def _starved(problem: Problem, rows: Bools, columns: Bools, shared: int) -> InfeasibleError:
    full = ~columns & problem.sizes[rows].any(axis=0)
    return InfeasibleError(
        f"At least {problem.rows.low[rows].sum()} units must come from {_name(problem.rows, rows)}, but "
        f"{_name(problem.columns, full)} may take at most {problem.columns.high[full].sum()}, and only "
        f"{shared} of those units lie elsewhere. Lower such a minimum, or raise such a maximum.",
        field=problem.rows.field,
    )


def _name(margin: Margin, lines: Bools) -> str:
    names = [repr(margin.labels[line]) for line in np.flatnonzero(lines)]
    return f"{margin.noun}{'s' * (len(names) > 1)} {name_first(names)}" if names else f"no {margin.noun}"
