"""The layout of a sample drawn elsewhere. Each stage is taken as a stratified simple random sample."""

from collections.abc import Callable

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InvalidDataError
from optistrat._forms import Pairs, Spread, Variance, divided, sums
from optistrat._results import Notice
from optistrat.estimation._arguments import ExternalDesign, ExternalStage, Groups
from optistrat.estimation._inputs import Rows
from optistrat.estimation.stages._layout import Layout
from optistrat.estimation.stages._stage import Stage, resolve_single_units
from optistrat.selection._estimators import Estimator

_Label = Callable[[int], str]
_FIELD = "design.stages"
_SCALED = Notice(
    "scaled_weights",
    "The weights add up to no more than the number of rows, so they seem to be scaled. Means, shares and "
    "ratios hold, but totals are not the population's.",
)


def external_layout(design: ExternalDesign, rows: Rows, single_unit: str) -> Layout:
    weights = rows.numbers(design.weights, "the weight", "design.weight")
    fault = "The weight is blank or negative for {rows}. Correct it; a weight of 0 leaves the row out."
    rows.refuse(~(weights >= 0), fault, "design.weight")
    if not weights.any():
        raise InvalidDataError("Every weight is 0. Name another column of weights.", field="design.weight")
    resolved, chance, unit = [], np.ones(rows.size), np.zeros(rows.size, np.int64)
    label: _Label = lambda _: ""  # noqa: E731
    for number, described in enumerate(design.stages or [ExternalStage()], 1):
        stage, label = _stage(described, rows, unit, label, weights * np.sqrt(chance))
        resolved.append(resolve_single_units(stage, number, single_unit))
        unit, chance = stage.unit, chance * stage.fraction[stage.stratum][stage.unit]
        if described.population is None:
            break  # The variance of a draw with replacement covers the later stages.
    scaled = bool(weights.sum() <= 1.001 * np.count_nonzero(weights) and (chance < 1).any())
    notices = (_SCALED,) * scaled
    return Layout(weights, np.ones(rows.size), chance, tuple(resolved), notices, without_correction=scaled)


def _stage(
    described: ExternalStage, rows: Rows, parent: Ints, parent_label: _Label, scale: Floats
) -> tuple[Stage, _Label]:
    """The stage, and the labels of its units."""
    strata, label = _nested(rows, parent, parent_label, described.stratum, "stratum")
    if described.cluster is None:
        unit, stratum, unit_label = np.arange(rows.size), strata.of_entry, label
    else:
        clusters, unit_label = _nested(rows, strata.of_entry, label, described.cluster, "cluster")
        unit, stratum = clusters.of_entry, clusters.group

    def named(index: int) -> str:
        return label(index) or "all"

    drawn = np.bincount(stratum)
    fraction = np.zeros(drawn.size)
    if described.population is not None:
        counts = rows.numbers(described.population, "the population count", _FIELD)
        fraction = drawn / _population(rows, counts, strata.of_entry, drawn, named)
    ones = np.ones(stratum.size)
    spread = Spread(stratum, ones, ((1 - fraction) * divided(drawn, drawn - 1))[stratum])
    name = "with_replacement" if described.population is None else "without_replacement"
    stage = Stage(
        estimator=Estimator("horvitz_thompson", Variance(name, (spread,))),
        label=named,
        parent=strata.group,
        whole=fraction == 1,
        size=sums(strata.of_entry, scale),
        fraction=fraction,
        group=np.arange(drawn.size),
        stratum=stratum,
        random=fraction[stratum] < 1,
        hits=ones.astype(np.int64),
        weights=ones,
        unit=unit,
        scale=scale,
    )
    return stage, unit_label


def _nested(
    rows: Rows, outer: Ints, outer_label: _Label, inner: Groups | None, noun: str
) -> tuple[Pairs, _Label]:
    """Equal labels in two outer groups are two inner groups."""
    groups = inner or Groups(np.zeros(rows.size, np.int64), [""])
    codes = rows.codes(groups, _FIELD)
    rows.refuse(codes < 0, f"The {noun} is blank for {{rows}}. Fill it in.", _FIELD)
    pairs = Pairs.of(outer, codes, len(groups.labels))

    def label(index: int) -> str:
        return " / ".join(filter(None, (outer_label(pairs.group[index]), groups.labels[pairs.domain[index]])))

    return pairs, label


def _population(rows: Rows, counts: Floats, stratum: Ints, drawn: Ints, label: _Label) -> Floats:
    rows.refuse(np.isnan(counts), "The population count is blank for {rows}. Fill it in.", _FIELD)
    population = np.empty(drawn.size)
    population[stratum] = counts
    if (differs := counts != population[stratum]).any():
        index = int(stratum[differs.argmax()])
        raise InvalidDataError(
            f"Stratum {label(index)!r} has the population counts {counts[differs.argmax()]:.10g} and "
            f"{population[index]:.10g}. Give all its rows the number of units that it had to draw from, or "
            "name the column of strata.",
            field=_FIELD,
        )
    if (short := population < drawn).any():
        index = int(short.argmax())
        raise InvalidDataError(
            f"Stratum {label(index)!r} has a population count of {population[index]:.10g}, and "
            f"{drawn[index]} units in the sample. Give the number of units that it had to draw from, not a "
            "fraction; if that counts clusters, name their column.",
            field=_FIELD,
        )
    return population
