"""Reading a design document of any release, and refusing one that does not hold together."""

from dataclasses import replace
from typing import Any

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import OptistratError
from optistrat.selection._checks import MAX_SAMPLE
from optistrat.selection._columns import LARGEST, Columns, require
from optistrat.selection._design import Cells, Design, Strata, Units
from optistrat.selection._document import FORMAT
from optistrat.selection._methods import EQUAL, METHODS, RATIO, RECURRING, WITH_CERTAINTY
from optistrat.selection._sampford import MAX_EXACT_DRAWS

_SMALLEST, _LARGEST_SIZE = 1e-51, 1e60
_FOUR_DECIMALS = 5.1e-5
"""What jsonlite does to the weights by default. It is harmless: they are only a check."""


def read_design(document: Any) -> Design:
    """The design that a document of `select` or `two-way` describes.

    The weights are worked out again from the rest of the document, and must match those that it states.

    >>> from optistrat.selection import design_document, draw_sample, plan_sample
    >>> read_design(design_document(draw_sample(plan_sample(10, 2), seed=1))).weights.tolist()
    [5.0, 5.0]
    """
    _check_format(document)
    top = Columns(document, "units")
    method = top.choice("method", (*METHODS, "two_way"))
    population = top.count("population", 1)
    rows = top.counts("units", 1, population) - 1
    require(np.diff(rows) > 0, "units must ascend")
    seed = top.count("seed", 0, 2**54)  # Fifteen digits may round the largest seeds up.
    if method == "two_way":
        design = Design.of_cells(seed, rows, _cells(top, population))
    else:
        design = _stratified(top, method, seed, population, rows)
    stated = top.numbers("weights")
    agree = np.abs(design.weights - stated) <= 1e-9 * stated + (0 if design.cells else _FOUR_DECIMALS)
    require(agree, f"the weight of unit {rows[agree.argmin()] + 1} does not follow from the rest")
    if method == "pps_sampford":
        design = replace(design, undrawn_counts=_undrawn_counts(top.part("strata", "label"), design))
    if "kept_columns" in top:
        design = replace(design, kept_columns=top.by("kept_columns").labels("kept_columns"))
    return design


def _stratified(top: Columns, method: str, seed: int, population: int, rows: Ints) -> Design:
    of_strata = top.part("strata", "label")
    strata = _strata(of_strata, method)
    units = _units(top.part("drawn", "stratum"), len(strata.label))
    unit = top.counts("cluster", 0, units.size.size - 1) if "cluster" in top else np.arange(rows.size)
    require(np.array_equal(np.unique(unit), np.arange(units.size.size)), "drawn does not match units")
    require(("offset" in top) == ("offset" in of_strata), "one of its offsets is missing")
    design = Design(
        method=method,
        seed=seed,
        population=population,
        rows=rows,
        unit=unit,
        share=top.numbers("share", 0, 1, default=1),
        offset=top.numbers("offset", -_LARGEST_SIZE, _LARGEST_SIZE, default=0),
        units=units,
        strata=strata,
        ratio=top.choice("ratio", ("separate", "combined")) if method in RATIO else "separate",
        nested=bool(top.choice("nested", (True, False))) if method in RATIO else True,
    )
    _check_units(design)
    _check_strata(design)
    return design


def _check_format(document: Any) -> None:
    if not isinstance(document, dict) or "format" not in document:
        raise OptistratError(
            "This is not a design document: it has no format. Give the object `design` from the result "
            "of the draw, or the content of the .design.json file.",
            field="design",
        )
    if document["format"] not in (FORMAT, [FORMAT]):
        raise OptistratError(
            f"The design document has format {str(document['format'])[:20]}, and this release reads format "
            f"{FORMAT}. Use the release that drew the sample, or a later one.",
            field="design",
        )


def _strata(columns: Columns, method: str) -> Strata:
    strata = Strata(
        label=columns.labels("label"),
        count=columns.counts("N", 1),
        n=columns.counts("n", 0, MAX_SAMPLE),
        undrawn_size=columns.numbers("undrawn_size", 0, _LARGEST_SIZE),
        elements=columns.numbers("elements", 0, 2**53),
        offset=columns.numbers("offset", -LARGEST, default=0),
    )
    if method not in RATIO or "first_phase" not in columns:
        return strata
    first_phase = columns.counts("first_phase")
    require(first_phase <= strata.count, "strata.first_phase exceeds strata.N")
    require(first_phase[strata.n > 0] > 0, "strata.first_phase is 0 in a sampled stratum")
    size = columns.numbers("first_phase_size", 0, _LARGEST_SIZE)
    return replace(strata, first_phase=first_phase, first_phase_size=size)


def _units(columns: Columns, strata: int) -> Units:
    return Units(
        stratum=columns.counts("stratum", 0, strata - 1),
        size=columns.numbers("size", _SMALLEST, _LARGEST_SIZE, default=1),
        hits=columns.counts("hits", 1, MAX_SAMPLE, default=1),
        certain=columns.counts("certain", 0, 1, default=0) == 1,
        order=columns.counts("order", default=0),
    )


def _check_units(design: Design) -> None:
    units, method = design.units, design.method
    require(design.by_stratum(units.hits) == design.strata.n, "the units drawn do not add up to strata.n")
    require((units.hits == 1) | ((method in RECURRING) & ~units.certain), "a unit cannot recur there")
    draws, size = design.draws[units.stratum], design.open_size[units.stratum]
    if method in WITH_CERTAINTY:
        require(units.certain | (draws * units.size <= size * (1 + 1e-9)), "a probability exceeds 1")
    else:
        require(units.certain == (draws == 0), "only a part of a stratum is certain")
    if method == "pps_sub_units":
        require(units.hits <= units.size, "a unit has more hits than sub-units")
    if method == "pps_ordered":
        for members in design.random_units:
            require(units.order[members] == np.arange(1, members.size + 1), "drawn.order has a gap")


def _check_strata(design: Design) -> None:
    strata = design.strata
    undrawn = strata.count - design.by_stratum(np.ones(design.units.size.size))
    require(undrawn >= 0, "more units are drawn than strata.N allows")
    require(strata.count.sum(dtype=np.float64) <= design.population, "strata.N exceeds population")
    if design.method in EQUAL:
        require(design.units.size == 1, f"{design.method} has no sizes")
        require(strata.undrawn_size == undrawn, "strata.undrawn_size does not match strata.N")
    require((strata.undrawn_size > 0) == (undrawn > 0), "strata.undrawn_size does not match strata.N")
    require((undrawn == 0) | (strata.n == 0) | (design.draws > 0), "some units had no chance")
    drawn = np.bincount(design.units.stratum[design.unit], design.share, undrawn.size)
    require(drawn <= strata.elements * (1 + 1e-4), "strata.elements is less than the sample holds")
    require(strata.elements.sum() <= design.population * (1 + 1e-9), "strata.elements exceeds population")
    if strata.first_phase is not None and design.nested:
        require(strata.n <= strata.first_phase, "strata.n exceeds strata.first_phase")


def _undrawn_counts(columns: Columns, design: Design) -> tuple[Floats, ...]:
    lengths = columns.counts("undrawn_count_length", 0, 2 * MAX_EXACT_DRAWS, default=0)
    needed = (design.draws >= 2) & (design.draws <= MAX_EXACT_DRAWS)
    require((lengths > 0) == needed, "strata.undrawn_count_length does not match the draws")
    values = columns.by("undrawn_count").numbers("undrawn_count", 0, 2) if needed.any() else np.empty(0)
    require(values.size == lengths.sum(), "strata.undrawn_count does not match its lengths")
    counts = tuple(np.split(values, np.cumsum(lengths)[:-1]))
    for index in np.flatnonzero(needed):
        chances = counts[index]
        mean = design.draws[index] * design.strata.undrawn_size[index] / design.open_size[index]
        sound = np.isclose([chances.sum(), chances @ np.arange(chances.size)], [1, mean], 1e-7, 1e-7)
        require(sound, f"strata.undrawn_count does not fit stratum {design.strata.label[index]!r}")
    return counts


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
    require(cells.inclusion[cells.of_unit] > _SMALLEST, "a unit drawn has no chance")
    require(np.isclose(cells.count @ cells.inclusion, n, 1e-8, 0), "inclusion does not add up to the sample")
    others = cells.joint @ cells.count - cells.joint.diagonal()
    require(np.isclose(others, (n - 1) * cells.inclusion, 1e-8, 1e-14), "joint does not match inclusion")
    return cells
