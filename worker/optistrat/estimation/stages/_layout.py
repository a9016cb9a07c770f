"""Any design as weights and a sequence of stages: the one shape that the variances are worked out from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._forms import divided, sums
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.estimation.stages._stage import Resolved, Stage, resolve_single_units
from optistrat.selection import Design
from optistrat.selection._checks import name_strata
from optistrat.selection._estimators import estimator_of, taken_whole
from optistrat.selection._methods import OF_DESIGNS


@dataclass(frozen=True)
class PrimaryUnits:
    """The units of each row's first random draw. A certain cluster is a stratum whose rows are the draws.

    A row that was certain at every stage is in its unit of the last one.
    """

    of_row: Ints
    stratum: Ints
    random: Bools
    hits: Ints
    fraction: Floats

    @cached_property
    def draws(self) -> Floats:
        """The random draws of each stratum."""
        return sums(self.stratum, self.hits * self.random)

    @property
    def df(self) -> int:
        return int(np.maximum(self.draws - 1, 0).sum())


@dataclass(frozen=True)
class Layout:
    """A row counts with its weight times its share. `chance` is the product of its sampling fractions."""

    weights: Floats
    share: Floats
    chance: Floats
    resolved: tuple[Resolved, ...]
    own_notices: tuple[Notice, ...] = ()
    single_stage: Design | None = None
    """The design, if it is one of ours with one stage."""
    without_correction: bool = False
    """The weights do not add up to the size of a population."""

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        return tuple(resolved.stage for resolved in self.resolved)

    @property
    def has_variance(self) -> bool:
        return all(resolved.has_variance for resolved in self.resolved)

    @property
    def notices(self) -> list[Notice]:
        return [*self.own_notices, *(notice for resolved in self.resolved for notice in resolved.notices)]

    @property
    def population(self) -> float | None:
        """The known count of the frame's rows, in the strata that were sampled."""
        if self.single_stage is None:
            return None
        strata = self.single_stage.strata
        return float(strata.elements[strata.n > 0].sum())

    @cached_property
    def stratum(self) -> Ints:
        """Each row's stratum at the first stage."""
        return self.stages[0].stratum[self.stages[0].unit]

    @cached_property
    def partial(self) -> Bools:
        """For each row: at some stage, its stratum has units that were not taken."""
        partial: Bools = np.logical_or.reduce([~s.whole[s.stratum][s.unit] for s in self.stages])
        return partial

    @cached_property
    def primary(self) -> PrimaryUnits:
        of_row, parts, units, strata = np.zeros(self.weights.size, np.int64), [], 0, 0
        certain = np.ones(1, np.bool_)
        for stage in self.stages:
            reached = certain[stage.parent][stage.stratum]
            chosen = reached & (stage.random | (stage is self.stages[-1]))
            of_row = np.where(chosen[stage.unit], (units + np.cumsum(chosen) - 1)[stage.unit], of_row)
            stratum = stage.stratum[chosen]
            # Collapsed strata are compared with no correction.
            fraction = (stage.fraction * (stage.draws > 1))[stratum]
            parts.append((strata + stage.group[stratum], stage.random[chosen], stage.hits[chosen], fraction))
            certain, units, strata = reached & ~stage.random, units + stratum.size, strata + stage.whole.size
        return PrimaryUnits(of_row, *(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def layout_of(design: Design, single_unit: str, tick: Tick) -> Layout:
    units, weights = _units_of_rows(design)
    resolved, notices, chance = [], [], np.ones(weights.size)
    for number, (drawn, unit) in enumerate(zip(design.stages, units, strict=True), 1):
        conditional = drawn.unit_weights[unit]
        stage = _stage(drawn, unit, weights / conditional * np.sqrt(chance), drawn is design, tick)
        # One row of each cluster is a common plan, and no fault of the sample.
        rule = "collapse" if number > 1 and single_unit == "error" else single_unit
        resolved.append(resolve_single_units(stage, number, rule))
        notices += [*_coverage(drawn), *stage.estimator.notices]
        chance = chance / conditional
    single_stage = design if len(resolved) == 1 else None
    return Layout(weights, design.share, chance, tuple(resolved), tuple(notices), single_stage)


def _units_of_rows(design: Design) -> tuple[list[Ints], Floats]:
    """For each stage, the unit that each row lies in. Then the rows' weights, without their shares."""
    units, weights = [design.unit], design.unit_weights[design.unit]
    while design.parent is not None:
        row, design = design.parent.row[design.units.stratum[units[0]]], design.parent.design
        units.insert(0, design.unit[row])
        weights = weights * design.unit_weights[units[0]] * design.share[row]
    return units, weights


def _stage(design: Design, unit: Ints, scale: Floats, last: bool, tick: Tick) -> Stage:
    units, parent, whole = design.units, design.parent, taken_whole(design)
    random = ~units.certain & ~whole[units.stratum]
    fraction = np.minimum(divided(design.by_stratum(random / design.unit_weights), design.draws), 1)
    return Stage(
        estimator=estimator_of(design, tick),
        label=design.strata.label.__getitem__,
        parent=np.zeros(whole.size, np.int64) if parent is None else parent.design.unit[parent.row],
        whole=whole,
        size=design.open_size * np.sqrt(design.parent_weights),
        # Replicates cover the later stages only if this one is taken as drawn with replacement.
        fraction=fraction * (last and not OF_DESIGNS[design.method].recurs),
        group=np.arange(whole.size),
        stratum=units.stratum,
        random=random,
        hits=units.hits,
        weights=design.unit_weights,
        unit=unit,
        scale=scale,
    )


def _coverage(design: Design) -> list[Notice]:
    left_out = [design.strata.label[index] for index in np.flatnonzero(design.strata.n == 0)]
    message = (
        f"Nothing was drawn from {name_strata(left_out)}. "
        "Totals, means and ratios describe the rest of the frame only."
    )
    return [Notice("stratum_not_sampled", message)] if left_out else []
