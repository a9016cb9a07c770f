"""The global optimum of a density: dynamic programming on a grid that is refined where a cut may lie.

Let each cut lie anywhere in a cell of the grid. Moving the two part-cells of a stratum onto their inner
edges never raises its cost. That lowered cost is concave in the share of a cell that goes either way (for
equal allocation, linear), so it is least when each cut cell goes wholly to one side. The cheapest path over
(cell, side) therefore bounds every design, and falls short by only the square of the cell width. Cells that
no path as cheap as the best design passes through are dropped, the rest are split, and the passes repeat.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat._watch import Watch
from optistrat.boundaries.distribution._density import Density
from optistrat.boundaries.distribution._polish import asymptotic_cuts, polished, strata_if_sound
from optistrat.boundaries.rules._conditions import objective

_TOLERANCE = 1e-8
_CELLS_PER_STRATUM = 16
_MAX_CELLS = 200_000
_PAIRS_PER_CALL = 4_000_000
_NEYMAN, _PROPORTIONAL, _EQUAL = 0, 1, 2
_FORMS = {"neyman": _NEYMAN, "proportional": _PROPORTIONAL, "equal": _EQUAL}
_WEIGHT, _MEAN, _SQUARES, _COST, _LEAST_COST, _START, _END = range(7)
_FIRST_CELL = 2


@dataclass(frozen=True)
class Optimum:
    cuts: Floats
    value: float
    bound: float
    """Of `objective`, like `value`."""

    @property
    def gap(self) -> float:
        return 1 - self.bound / self.value

    @property
    def proven(self) -> bool:
        # Half, because Neyman's variance is the square of the objective.
        return self.gap <= _TOLERANCE / 2


class _OutOfTimeError(Exception):
    pass


def search(density: Density, strata: int, allocation: str, watch: Watch) -> Optimum:
    cuts = polished(density, asymptotic_cuts(density, strata, allocation), allocation)
    value = objective(density.strata(cuts), allocation)
    best = Optimum(cuts, value, value if strata == 1 else 0.0)
    edges = np.union1d(density.edges, asymptotic_cuts(density, _CELLS_PER_STRATUM * strata, allocation))
    live = np.ones((strata - 1, edges.size - 1), np.bool_)
    gaps: list[float] = []
    while not (best.proven or _is_down_to_rounding(gaps) or edges.size > _MAX_CELLS):
        table = _table(density, edges)
        try:
            through, path = _bounds(table, live, _FORMS[allocation], watch, best)
        except _OutOfTimeError:
            break
        cell, side = np.divmod(path, 2)
        best = replace(best, bound=max(best.bound, float(through[0].min())))
        # The path's own edges, and places inside its cells, which differ even where cuts share a cell.
        for candidate in (
            edges[cell + side],
            edges[cell] + np.diff(edges)[cell] * np.arange(1, strata) / strata,
        ):
            best = _improved(density, best, candidate, allocation)
        gaps.append(best.gap)
        live = through <= best.value * (1 + _TOLERANCE)
        finer = np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[_coarsest(table, live)])
        if finer.size == edges.size:
            break
        edges, live = finer, live[:, np.searchsorted(edges, finer[:-1], side="right") - 1]
    return best


def _is_down_to_rounding(gaps: list[float]) -> bool:
    """A distribution that is very narrow beside its location has too few digits for the last of the gap."""
    return len(gaps) > 3 and 0.9 * gaps[-4] < gaps[-1] < 100 * _TOLERANCE


def _improved(density: Density, best: Optimum, candidate: Floats, allocation: str) -> Optimum:
    strata = strata_if_sound(density, candidate)
    if strata is None or objective(strata, allocation) >= best.value * (1 - 1e-12):
        return best
    cuts = polished(density, candidate, allocation)
    return Optimum(cuts, objective(density.strata(cuts), allocation), best.bound)


def _coarsest(table: Floats, live: Bools) -> Bools:
    """The live cells that do most to loosen the bound at their cut."""
    cells = table[_FIRST_CELL:-_FIRST_CELL]
    slack = live * (cells[:, _WEIGHT] * (cells[:, _END] - cells[:, _START]) ** 2)
    coarse: Bools = (slack > slack.max(axis=1, keepdims=True) / 64).any(axis=0)
    return coarse


def _table(density: Density, edges: Floats) -> Floats:
    """A row for each of `density.cells`, between two empty ones where all paths start and end."""
    cells = density.cells(edges)
    start, end = np.append(edges[0], edges), np.append(edges, edges[-1])
    # The cost is monotone within a cell, since the mesh has an edge at x = 0.
    least = cells.weight * np.minimum(density.payable(start), density.payable(end))
    rows = np.column_stack([cells.weight, cells.mean, cells.squares, cells.cost, least, start, end])
    return np.pad(rows, ((1, 1), (0, 0)))


def _bounds(table: Floats, live: Bools, form: int, watch: Watch, best: Optimum) -> tuple[Floats, Ints]:
    """For each cut and cell, a bound on the designs with that cut in that cell.

    Also the cheapest path, as 2·cell + side for each cut.
    """
    last = len(table) - 1
    # A cut in an empty cell is the same as one at the edge of the next cell that is not.
    inner = [
        np.flatnonzero(row & (table[_FIRST_CELL:-_FIRST_CELL, _WEIGHT] > 0)) + _FIRST_CELL for row in live
    ]
    layers = [np.array([0]), *inner, np.array([last])]
    mirror = np.ascontiguousarray(table[::-1, [_WEIGHT, _MEAN, _SQUARES, _COST, _LEAST_COST, _END, _START]])
    before, steps = _pass(table, layers, form, watch, best)
    after, _ = _pass(mirror, [last - layer[::-1] for layer in reversed(layers)], form, watch, best)
    through = np.full(live.shape, np.inf)
    for cut, cells in enumerate(inner, 1):
        through[cut - 1, cells - _FIRST_CELL] = (before[cut] + after[-1 - cut][::-1, ::-1]).min(axis=1)
    state, path = 1, []
    for cut in range(len(inner), 0, -1):
        state = int(steps[cut].flat[state])
        path.append(2 * (layers[cut][state // 2] - _FIRST_CELL) + state % 2)
    return through, np.array(path[::-1])


def _pass(
    table: Floats, layers: list[Ints], form: int, watch: Watch, best: Optimum
) -> tuple[list[Floats], list[Ints]]:
    """The least cost of reaching each (cell, side) of each layer, and the state that it is reached from."""
    done = float(np.log(best.gap) / np.log(_TOLERANCE / 2))
    costs, steps = [np.array([[0.0, np.inf]])], []
    for starts, ends in itertools.pairwise(layers):
        reached, step = np.full((ends.size, 2), np.inf), np.zeros((ends.size, 2), np.int64)
        chunk = _PAIRS_PER_CALL // len(table) + 1
        for first in range(0, starts.size, chunk):
            watch.report(done, f"Refining the grid: gap {best.gap:.1e}")
            if watch.expired:
                raise _OutOfTimeError
            _advance(table, starts, first, first + chunk, costs[-1], ends, form, reached, step)
        costs.append(reached)
        steps.append(step)
    return costs, steps


@kernel
def _advance(
    table: Floats,
    starts: Ints,
    first: int,
    stop: int,
    before: Floats,
    ends: Ints,
    form: int,
    reached: Floats,
    step: Ints,
) -> None:
    """Add a stratum to the paths that end in starts[first:stop]. Side 1 gives a cut cell to the lower."""
    for a in range(first, min(stop, starts.size)):
        start = starts[a]
        for side in range(2):
            # The stratum so far, beginning with its share of the cell that it starts in.
            weight, cost = table[start, _WEIGHT] * (1 - side), table[start, _LEAST_COST] * (1 - side)
            mean, squares, cell = table[start, _END], 0.0, start + 1
            for b in range(ends.size):
                end = ends[b]
                if end < start:
                    continue
                while cell < end:
                    weight, mean, squares = _joined(
                        weight, mean, squares, table[cell, _WEIGHT], table[cell, _MEAN]
                    )
                    squares, cost, cell = squares + table[cell, _SQUARES], cost + table[cell, _COST], cell + 1
                for end_side in range(2):
                    total = before[a, side]
                    if end > start:
                        added = table[end, _WEIGHT] * end_side
                        whole, _, spread = _joined(weight, mean, squares, added, table[end, _START])
                        total += _term(form, whole, spread, cost + table[end, _LEAST_COST] * end_side)
                    if total < reached[b, end_side]:
                        reached[b, end_side], step[b, end_side] = total, 2 * a + side


@inline_kernel
def _joined(
    weight: float, mean: float, squares: float, added: float, at: float
) -> tuple[float, float, float]:
    """The moments after adding the weight `added` at one point."""
    if added == 0:
        return weight, mean, squares
    whole, apart = weight + added, at - mean
    share, rest = added / whole, weight / whole
    return whole, mean * rest + at * share, squares + weight * share * apart * apart


@inline_kernel
def _term(form: int, weight: float, squares: float, cost: float) -> float:
    if form == _PROPORTIONAL:
        return squares
    return weight * squares if form == _EQUAL else (cost * squares) ** 0.5
