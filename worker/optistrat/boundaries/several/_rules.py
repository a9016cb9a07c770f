"""Trees of cuts in the frame's own terms, so that they can be read, and applied to another frame."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.boundaries.several.cuts._trees import ends_of
from optistrat.boundaries.several.graphs._graph import NONE


class Variable(NamedTuple):
    """A column on which strata are cut. NaN is a blank."""

    name: str
    values: Floats
    levels: Sequence[str] | None = None
    """With these, each value is the place of a level."""


class Cut(NamedTuple):
    """Units with a value below `below`, or else with one of `levels`, go to the node `yes`."""

    variable: int
    yes: int
    no: int
    below: float = math.nan
    levels: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    """The levels that went to `no` when the cut was made."""


Rules = Sequence[Cut | str]
"""A tree's nodes, each after its parent. A leaf is the label of its stratum."""


class Leaf(NamedTuple):
    label: str
    rows: Ints
    path: tuple[tuple[Cut, bool], ...] | None
    """The cuts above it, and their answers. None for a stratum that is set aside."""


def rules_of(
    tree: Ints, ranks: Ints, sources: Sequence[int], by: Sequence[Variable], rows: Ints, prefix: str
) -> Rules:
    """Column j of `ranks` orders these `rows` of the variable `sources[j]`."""
    ends, nodes, reached = ends_of(tree), list[Cut | str](), {0: np.arange(rows.size)}
    for node, (column, rank) in enumerate(tree.tolist()):
        units = reached.pop(node)
        if column == NONE:
            nodes.append(f"{prefix}{np.count_nonzero(tree[: node + 1, 0] == NONE)}")
            continue
        lower, sides, (_, values, levels) = (
            ranks[units, column] < rank,
            (node + 1, int(ends[node + 1])),
            by[sources[column]],
        )
        reached[sides[0]], reached[sides[1]] = units[lower], units[~lower]
        if levels is None:
            nodes.append(Cut(sources[column], *sides, below=float(values[rows[units[~lower]]].min())))
            continue
        # The smaller side is named, so that a level never seen before joins the larger.
        yes, no = sorted(sides, key=lambda side: reached[side].size)
        named = (
            tuple(levels[int(code)] for code in np.unique(values[rows[reached[side]]])) for side in (yes, no)
        )
        nodes.append(Cut(sources[column], yes, no, math.nan, *named))
    return nodes


def apply(rules: Rules, by: Sequence[Variable], rows: Ints, unseen: list[tuple[int, Ints]]) -> Iterator[Leaf]:
    """Adds to `unseen` the variable and the rows of each cut that meets a new level."""
    reached = {0: Leaf("", rows, ())}
    for place, node in enumerate(rules):
        _, rows, path = reached.pop(place)
        if isinstance(node, str):
            yield Leaf(node, rows, path)
            continue
        values, levels = by[node.variable].values[rows], by[node.variable].levels
        if levels is None:
            yes = values < node.below
        else:
            yes, known = (
                np.isin(levels, named)[values.astype(np.int64)] for named in (node.levels, node.others)
            )
            if not (yes | known).all():
                unseen.append((node.variable, rows[~(yes | known)]))
        reached[node.yes] = Leaf("", rows[yes], (*(path or ()), (node, True)))
        reached[node.no] = Leaf("", rows[~yes], (*(path or ()), (node, False)))


def range_of(leaf: Leaf, variable: int) -> tuple[float, float]:
    cuts = [(cut.below, yes) for cut, yes in leaf.path or () if cut.variable == variable]
    low = max((below for below, yes in cuts if not yes), default=-math.inf)
    return low, min((below for below, yes in cuts if yes), default=math.inf)


def in_words(leaf: Leaf, by: Sequence[Variable]) -> str:
    used = sorted({cut.variable for cut, _ in leaf.path or ()})
    return " and ".join(_condition(leaf, variable, by[variable]) for variable in used) or "all units"


def _condition(leaf: Leaf, place: int, variable: Variable) -> str:
    if variable.levels is None:
        low, high = (repr(end).removesuffix(".0") for end in range_of(leaf, place))
        if high == "inf":
            return f"{variable.name} >= {low}"
        return f"{variable.name} < {high}" if low == "-inf" else f"{low} <= {variable.name} < {high}"
    cuts = [(cut.levels, yes) for cut, yes in leaf.path or () if cut.variable == place]
    barred = dict.fromkeys(level for levels, yes in cuts if not yes for level in levels)
    if not (chosen := [levels for levels, yes in cuts if yes]):
        return f"{variable.name} not in {{{', '.join(barred)}}}"
    kept = (
        level for level in chosen[-1] if level not in barred and all(level in levels for levels in chosen)
    )
    return f"{variable.name} in {{{', '.join(kept)}}}"
