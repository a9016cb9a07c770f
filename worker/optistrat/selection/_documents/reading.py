"""Reading a design document of any release, and refusing one that does not hold together."""

from dataclasses import replace
from typing import Any

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import OptistratError
from optistrat._forms import sums
from optistrat.selection._checks import MAX_SAMPLE, MAX_STAGES
from optistrat.selection._design import Cells, Design, Parent, Reserve, Strata, Units
from optistrat.selection._documents.columns import LARGEST, LARGEST_SIZE, SMALLEST_SIZE, Columns, require
from optistrat.selection._methods import METHODS, OF_DESIGNS

_FORMATS = (1, 2)
_FOUR_DECIMALS = 5.1e-5
"""What jsonlite does to the weights by default. It is harmless: they are only a check."""


def read_design(document: Any) -> Design:
    """The design that a document of `select` or `two-way` describes.

    The weights are worked out again from the rest of the document, and must match those that it states.

    Parameters
    ----------
    document : dict
        As `design_document` wrote it, in this release or an earlier one.

    Returns
    -------
    Design
        That of the last stage, with no reserve released.

    References
    ----------
    docs/selection.md lists the entries, and what other programs may do to them.

    Examples
    --------
    >>> from optistrat.selection import design_document, draw_sample, plan_sample
    >>> read_design(design_document(draw_sample(plan_sample(10, 2), seed=1))).weights.tolist()
    [5.0, 5.0]
    """
    _check_format(document)
    return _stage(Columns(document, "units"), 1)


def _stage(top: Columns, depth: int) -> Design:
    version = top.count("format", 1, _FORMATS[-1])
    method = top.choice("method", [name for name, known in OF_DESIGNS.items() if known.format <= version])
    population = top.count("population", 1)
    rows = _rows(top, population)
    seed = top.count("seed", 0, 2**54)  # Fifteen digits may round the largest seeds up.
    if method in METHODS:
        design = replace(_stratified(top, method, seed, population, rows), format=version)
        if version > 1 and ("parent" in top or "same_frame" in top):
            design = replace(design, parent=_parent(top, design, depth))
        if design.parent is not None and design.parent.same_frame:
            design = replace(design, reserve=_rows_in_reserve(top, design, design.parent.design.reserve))
        elif version > 1 and ("reserve" in top or "unranked_size" in top.part("strata", "label")):
            design = replace(design, reserve=_reserve(top, design))
        design = METHODS[method].read(design, top)
    else:
        design = Design.of_cells(seed, rows, _cells(top, population))
    if "kept_columns" in top:
        design = replace(design, kept_columns=top.by("kept_columns").labels("kept_columns"))
    stated = top.numbers("weights")
    agree = np.abs(design.weights - stated) <= 1e-9 * stated + (0 if design.cells else _FOUR_DECIMALS)
    require(agree, f"the weight of unit {rows[agree.argmin()] + 1} does not follow from the rest")
    return design


def _stratified(top: Columns, method: str, seed: int, population: int, rows: Ints) -> Design:
    of_strata = top.part("strata", "label")
    strata = _strata(of_strata)
    require(("offset" in top) == ("offset" in of_strata), "one of its offsets is missing")
    design = Design(method, seed, population, rows, *_described(top, len(strata.label)), strata)
    _check_units(design)
    _check_strata(design)
    return design


def _rows(columns: Columns, population: int) -> Ints:
    rows = columns.counts("units", 1, population) - 1
    require(np.diff(rows) > 0, "units must ascend")
    return rows


def _described(columns: Columns, strata: int) -> tuple[Ints, Floats, Floats, Units]:
    """Each row's unit, share and offset, and those units."""
    units = _units(columns.part("drawn", "stratum"), strata)
    count = units.size.size
    unit = columns.counts("cluster", 0, count - 1) if "cluster" in columns else np.arange(columns.length)
    require(np.array_equal(np.unique(unit), np.arange(count)), "drawn does not match units")
    offset = columns.numbers("offset", -LARGEST_SIZE, LARGEST_SIZE, default=0)
    return unit, columns.numbers("share", 0, 1, default=1), offset, units


def _parent(top: Columns, design: Design, depth: int) -> Parent:
    require(depth < MAX_STAGES, f"it has more than {MAX_STAGES} stages")
    earlier = _stage(top.part("parent", "units"), depth + 1)
    row = top.part("strata", "label").counts("parent", 0, earlier.rows.size - 1)
    require(not (design.has_offsets or earlier.has_offsets), "a design in stages has offsets")
    return Parent(earlier, row, bool(top.choice("same_frame", (True, False))))


def _reserve(top: Columns, design: Design) -> Reserve:
    columns, strata = top.part("reserve", "units"), design.strata
    unranked = top.part("strata", "label").numbers("unranked_size", 0, LARGEST_SIZE)
    reserve = Reserve(_rows(columns, design.population), *_described(columns, unranked.size), unranked)
    units = reserve.units
    require("reserve" in METHODS[design.method].options, f"{design.method} has no reserves")
    require(~np.isin(reserve.rows, design.rows), "a unit is both drawn and in reserve")
    require((units.hits == 1) & ~units.certain, "a reserve is certain, or recurs")
    listed = np.lexsort((units.order, units.stratum))
    ranks = np.arange(listed.size) - np.searchsorted(units.stratum[listed], units.stratum[listed]) + 1
    require(units.order[listed] == ranks, "reserve.drawn.order has a gap")
    left = strata.count - strata.n - np.bincount(units.stratum, minlength=unranked.size)
    adds_up = np.isclose(
        unranked + sums(units.stratum, units.size, unranked.size), strata.undrawn_size, 1e-9, 0
    )
    require(adds_up & (np.sign(left) == np.sign(unranked)), "strata.unranked_size does not match reserve")
    return reserve


def _rows_in_reserve(top: Columns, design: Design, clusters: Reserve | None) -> Reserve | None:
    """Under `take`: the rows drawn in the first stage's reserves."""
    require(("reserve" in top) == (clusters is not None), "only one of its two stages has reserves")
    if clusters is None:
        return None
    columns = top.part("reserve", "units")
    rows, within = _rows(columns, design.population), _strata(columns.part("strata", "label"))
    require(np.array_equal(clusters.unit, np.arange(within.n.size)), "reserve.strata does not match parent")
    unit, share = columns.counts("cluster", 0, within.n.size - 1), columns.numbers("share", 0, 1, default=1)
    require(~np.isin(rows, design.rows), "a unit is both drawn and in reserve")
    sound = (np.bincount(unit, minlength=within.n.size) == within.n) & (within.n > 0)
    require(sound & (within.undrawn_size == within.count - within.n), "reserve.strata does not add up")
    return replace(clusters, rows=rows, unit=unit, share=share, offset=np.zeros(rows.size), within=within)


def _check_format(document: Any) -> None:
    if not isinstance(document, dict) or "format" not in document:
        raise OptistratError(
            "This is not a design document: it has no format. Give the object `design` from the result "
            "of the draw, or the content of the .design.json file.",
            field="design",
        )
    if document["format"] not in (*_FORMATS, *([version] for version in _FORMATS)):
        raise OptistratError(
            f"The design document has format {str(document['format'])[:20]}, and this release reads up to "
            f"format {_FORMATS[-1]}. Use the release that drew the sample, or a later one.",
            field="design",
        )


def _strata(columns: Columns) -> Strata:
    return Strata(
        label=columns.labels("label"),
        count=columns.counts("N", 1),
        n=columns.counts("n", 0, MAX_SAMPLE),
        undrawn_size=columns.numbers("undrawn_size", 0, LARGEST_SIZE),
        elements=columns.numbers("elements", 0, 2**53),
        offset=columns.numbers("offset", -LARGEST, default=0),
    )


def _units(columns: Columns, strata: int) -> Units:
    return Units(
        stratum=columns.counts("stratum", 0, strata - 1),
        size=columns.numbers("size", SMALLEST_SIZE, LARGEST_SIZE, default=1),
        hits=columns.counts("hits", 1, MAX_SAMPLE, default=1),
        certain=columns.counts("certain", 0, 1, default=0) == 1,
        order=columns.counts("order", default=0),
    )


def _check_units(design: Design) -> None:
    units, method = design.units, METHODS[design.method]
    require(design.by_stratum(units.hits) == design.strata.n, "the units drawn do not add up to strata.n")
    require((units.hits == 1) | (method.recurs & ~units.certain), "a unit cannot recur there")
    draws, size = design.draws[units.stratum], design.open_size[units.stratum]
    if method.takes_certain:
        require(units.certain | (draws * units.size <= size * (1 + 1e-9)), "a probability exceeds 1")
    else:
        require(units.certain == (draws == 0), "only a part of a stratum is certain")


def _check_strata(design: Design) -> None:
    strata = design.strata
    undrawn = strata.count - design.by_stratum(np.ones(design.units.size.size))
    require(undrawn >= 0, "more units are drawn than strata.N allows")
    require(strata.count.sum(dtype=np.float64) <= design.population, "strata.N exceeds population")
    if "size" not in METHODS[design.method].options:
        require(design.units.size == 1, f"{design.method} has no sizes")
        require(strata.undrawn_size == undrawn, "strata.undrawn_size does not match strata.N")
    require((strata.undrawn_size > 0) == (undrawn > 0), "strata.undrawn_size does not match strata.N")
    require((undrawn == 0) | (strata.n == 0) | (design.draws > 0), "some units had no chance")
    drawn = np.bincount(design.units.stratum[design.unit], design.share, undrawn.size)
    require(drawn <= strata.elements * (1 + 1e-4), "strata.elements is less than the sample holds")
    require(strata.elements.sum() <= design.population * (1 + 1e-9), "strata.elements exceeds population")


def _cells(top: Columns, population: int) -> Cells:
    columns = top.by("cells")
    cells = Cells(
        of_unit=top.counts("cell", 0, columns.length - 1),
        label=columns.labels("cells"),
        count=columns.counts("cell_sizes", 1),
        inclusion=columns.numbers("inclusion", 0, 1 + 1e-9),
        joint=columns.matrix("joint"),
    )
    n, drawn = top.length, np.bincount(cells.of_unit, minlength=columns.length)
    require(cells.count.sum(dtype=np.float64) == population, "cell_sizes do not add up to population")
    require(drawn <= cells.count, "more units are drawn than cell_sizes allows")
    require(cells.inclusion[cells.of_unit] > SMALLEST_SIZE, "a unit drawn has no chance")
    require(np.isclose(cells.count @ cells.inclusion, n, 1e-8, 0), "inclusion does not add up to the sample")
    others = cells.joint @ cells.count - cells.joint.diagonal()
    require(np.isclose(others, (n - 1) * cells.inclusion, 1e-8, 1e-14), "joint does not match inclusion")
    return cells
