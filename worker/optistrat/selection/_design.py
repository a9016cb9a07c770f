"""A drawn sample with all that its estimators need, and the weights that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat.selection._methods import OF_DESIGNS


@dataclass(frozen=True)
class Strata:
    """Every stratum of the frame, sampled or not."""

    label: tuple[str, ...]
    count: Ints
    """Units in the frame."""
    n: Ints
    """Draws, those of certain units included."""
    undrawn_size: Floats
    elements: Floats
    """Rows, or the sum of their shares: the divisor of a mean."""
    offset: Floats
    first_phase: Ints | None = None
    first_phase_size: Floats | None = None
    """The total size of the units of the first phase."""


@dataclass(frozen=True)
class Units:
    """The distinct units drawn: clusters, or else rows."""

    stratum: Ints
    size: Floats
    hits: Ints
    certain: Bools
    order: Ints
    """Under `pps_ordered`, the unit's turn in its stratum, from 1. Otherwise 0."""


@dataclass(frozen=True)
class Cells:
    """The cells of a two-way design, with the probabilities of one unit and of two."""

    of_unit: Ints
    label: tuple[str, ...]
    count: Ints
    inclusion: Floats
    joint: Floats


@dataclass(frozen=True)
class Parent:
    """The stage before. Each stratum of the later stage lies within one of the rows that it drew."""

    design: "Design"
    row: Ints
    """For each stratum of the later stage: an index into `design.rows`. A row with no stratum is empty."""
    same_frame: bool = False
    """Both stages were drawn at once from one frame, and `design` has the first row of each cluster."""


@dataclass(frozen=True)
class Reserve:
    """Further units, described as in `Design`. Their `order` is their rank in the stratum, from 1."""

    rows: Ints
    unit: Ints
    share: Floats
    offset: Floats
    units: Units
    undrawn_size: Floats
    """For each stratum: the total size of the units that are neither drawn nor in reserve."""
    within: Strata | None = None
    """Under `take`: each cluster as a stratum of the last stage. The first stage has the same reserves."""


@dataclass(frozen=True)
class Design:
    """`rows` are the rows drawn, from 0 and ascending; `unit`, `share` and `offset` describe each of them.

    A sample drawn in stages has the design of its last stage, whose `parent` leads to the others. Only
    `weights` and `parent_weights` cover the earlier stages; all else is conditional on them.
    """

    method: str
    seed: int
    population: int
    rows: Ints
    unit: Ints
    share: Floats
    offset: Floats
    units: Units
    strata: Strata
    ratio: str = "separate"
    nested: bool = True
    undrawn_counts: tuple[Floats, ...] = ()
    """Under `pps_sampford`, for each stratum: the distribution that gives its joint probabilities."""
    cells: Cells | None = None
    kept_columns: tuple[str, ...] = ()
    """Columns of the sample table that hold the frame's values instead of this draw's."""
    first_phase_rows: Ints | None = None
    """Known at the draw only: no estimator needs them."""
    format: int = 1
    """Of the design document."""
    parent: Parent | None = None
    reserve: Reserve | None = None
    balance: tuple[Floats, Floats] | None = None
    """Under `cube`: each unit's values of the columns, and each stratum's estimates less its totals."""
    neighbour: Ints | None = None
    """Under `local_pivotal`: the nearest other unit drawn at random in each unit's stratum, or itself."""

    @classmethod
    def of_cells(cls, seed: int, rows: Ints, cells: Cells) -> Self:
        """A two-way design has no strata that are drawn independently. Its stratum is what it can reach."""
        n, reachable = rows.size, np.array([cells.count[cells.inclusion > 0].sum()])
        zeros, ones = np.zeros(n, np.int64), np.ones(n)
        return cls(
            method="two_way",
            seed=seed,
            population=int(cells.count.sum()),
            rows=rows,
            unit=np.arange(n),
            share=ones,
            offset=np.zeros(n),
            units=Units(zeros, ones, zeros + 1, np.full(n, n == reachable[0]), zeros),
            strata=Strata(
                ("all",), reachable, np.array([n]), reachable - 1.0 * n, 1.0 * reachable, np.zeros(1)
            ),
            cells=cells,
        )

    @property
    def row_column(self) -> str:
        """The column of the sample table that holds `rows`, from 1."""
        return "sample_row" if "sample_unit" in self.kept_columns else "sample_unit"

    @property
    def has_offsets(self) -> bool:
        return bool(self.offset.any() or self.strata.offset.any())

    @property
    def stages(self) -> tuple["Design", ...]:
        """First to last. The last is this design."""
        return (self,) if self.parent is None else (*self.parent.design.stages, self)

    @cached_property
    def weights(self) -> Floats:
        """Of each row: the sum of weight times y is the design's estimate of the total."""
        return (self.parent_weights[self.units.stratum] * self.unit_weights)[self.unit] * self.share

    @cached_property
    def parent_weights(self) -> Floats:
        """For each stratum: the weight, over all earlier stages, of the row that it lies in."""
        parent = self.parent
        return np.ones(len(self.strata.label)) if parent is None else parent.design.weights[parent.row]

    @cached_property
    def unit_weights(self) -> Floats:
        return np.where(self.units.certain, 1.0, OF_DESIGNS[self.method].weights(self))

    @cached_property
    def draws(self) -> Ints:
        """Each stratum's random draws."""
        return self.strata.n - self.by_stratum(self.units.certain).astype(np.int64)

    @cached_property
    def open_size(self) -> Floats:
        """Each stratum's total size, less that of its certain units."""
        return self.strata.undrawn_size + self.by_stratum(self.units.size * ~self.units.certain)

    @cached_property
    def expansion(self) -> Floats:
        """N_h / n_h of each unit."""
        return self.strata.count[self.units.stratum] / self.strata.n[self.units.stratum]

    @cached_property
    def size_ratio(self) -> Floats:
        """For each stratum, what the ratio estimator multiplies by: known total size over estimated."""
        strata, random = self.strata, self.draws > 0
        known, estimated = self.open_size, self.by_stratum(self.expansion * self.units.size)
        if strata.first_phase is not None and strata.first_phase_size is not None:
            known = strata.first_phase_size * strata.count / np.maximum(strata.first_phase, 1)
        ratio = np.ones(random.size)
        if self.ratio == "combined":
            ratio[random] = known[random].sum() / estimated[random].sum()
        else:
            ratio[random] = known[random] / estimated[random]
        return ratio

    @cached_property
    def random_units(self) -> list[Ints]:
        """Each stratum's units that are not certain, in the order drawn."""
        random = np.flatnonzero(~self.units.certain)
        random = random[np.lexsort((self.units.order[random], self.units.stratum[random]))]
        return np.split(random, np.searchsorted(self.units.stratum[random], np.arange(1, self.draws.size)))

    @cached_property
    def size_left(self) -> Floats:
        """Under `pps_ordered`, the total size still in the stratum when each unit was drawn."""
        left = self.units.size.copy()
        for members, undrawn in zip(self.random_units, self.strata.undrawn_size, strict=True):
            left[members] = undrawn + np.cumsum(self.units.size[members][::-1])[::-1]
        return left

    def by_stratum(self, values: Floats | Ints | Bools) -> Floats:
        """Each stratum's sum of a value of the units."""
        return np.bincount(self.units.stratum, values, len(self.strata.label)).astype(np.float64, copy=False)
