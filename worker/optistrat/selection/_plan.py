"""A design resolved on a frame: everything about a draw that is not random."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InfeasibleError, OptistratError, TooLargeError
from optistrat._forms import sums
from optistrat._results import Notice
from optistrat.selection import _checks
from optistrat.selection._checks import MAX_SAMPLE, name_strata, whole_numbers
from optistrat.selection._design import Parent
from optistrat.selection._frame import FrameUnits
from optistrat.selection._methods import METHODS, check_options
from optistrat.selection._methods._base import Method
from optistrat.selection._sizes import certain_units, size_factors


@dataclass(frozen=True)
class StratumPlan:
    """The `certain` units are always taken, and `draws` are made among `units`, listed in this order."""

    label: str
    units: Ints
    draws: int
    certain: Ints
    first_phase: int | None

    @property
    def count(self) -> int:
        return self.units.size + self.certain.size

    @property
    def n(self) -> int:
        return self.draws + self.certain.size


@dataclass(frozen=True)
class Take:
    """The second stage: a simple random sample of the rows of each cluster drawn."""

    asked: Ints
    """For each stratum."""
    rows: Ints
    """For each cluster of the frame: its rows."""
    drawn: Ints
    """For each cluster of the frame: how many of them are drawn if it is."""


@dataclass(frozen=True)
class Plan:
    """A unit is a cluster, or else a row. Units are numbered from 0, in the order of their first rows."""

    method: str
    rows: int
    strata: tuple[StratumPlan, ...]
    stratum_of_row: Ints
    unit_of_row: Ints | None
    """None where every row is a unit."""
    size: Floats
    """Of each unit; 1 where none was given."""
    share: Floats | None
    offset: Floats | None
    ratio: str
    nested: bool
    notices: tuple[Notice, ...]
    take: Take | None = None
    prn: Floats | None = None
    """Of each unit: its permanent random number, measured from the start."""
    reserve: Ints | None = None
    """For each stratum: how many further units are ranked."""
    auxiliary: Floats | None = None
    """A row for each unit: what the sample is balanced or spread on."""
    parent: Parent | None = None

    def unit_totals(self, values: Floats) -> Floats:
        """Each unit's sum of a column of the frame."""
        return values if self.unit_of_row is None else sums(self.unit_of_row, values)

    def units_of(self, rows: Ints) -> Ints:
        """The distinct units of ascending rows, ascending."""
        return rows if self.unit_of_row is None else np.unique(self.unit_of_row[rows])

    def rows_of(self, units: Ints) -> Ints:
        """The rows of ascending units, ascending."""
        if self.unit_of_row is None:
            return units
        taken = np.zeros(self.size.size, np.bool_)
        taken[units] = True
        return np.flatnonzero(taken[self.unit_of_row])


def plan_sample(
    rows: int,
    n: ArrayLike,
    *,
    method: str = "srs",
    stratum: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
    take_all: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    size: ArrayLike | None = None,
    sort_by: ArrayLike | None = None,
    ratio: str = "separate",
    first_phase: ArrayLike | None = None,
    nested: bool = True,
    share: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    take: ArrayLike | None = None,
    prn: ArrayLike | None = None,
    start: ArrayLike | None = None,
    reserve: ArrayLike | None = None,
    balance_on: ArrayLike | None = None,
    spread_on: ArrayLike | None = None,
) -> Plan:
    """Check a design against a frame, and settle its units, their order and its certainties.

    Parameters
    ----------
    rows : int
        Rows in the frame.
    n : int, or one for each stratum
        Units to draw. A unit is a cluster, or else a row.
    method : str
        One of those in docs/selection.md.
    stratum : array of int, optional
        Each row's stratum, numbered from 0.
    labels : sequence of str, optional
        For each stratum.
    take_all : array of bool, optional
        For each stratum: n = N takes it whole, even under a method where units can recur.
    cluster : array of int, optional
        Each row's cluster. A number that occurs in two strata names two clusters.
    size : array, optional
        For each row; a cluster has the sum. A stratum with no positive size gets equal probabilities.
    sort_by : array, optional
        Each row's place, for a systematic method. A cluster stands where its first row does.
    ratio : {"separate", "combined"}
        Under midzuno and lahiri: a ratio in each stratum, or one for all.
    first_phase : int, or one for each stratum, optional
        Under those two: the units in the first phase of double sampling.
    nested : bool
        The second phase is drawn from within the first.
    share, offset : array, optional
        For each row: the share of its unit's value that it stands for, and what is added to its value.
    take : int, or one for each stratum, optional
        Rows drawn at random in each cluster. One that is certain by its size gets more, in proportion, and
        `size` defaults to the count of rows.
    prn : array, optional
        Under srs, pareto and sequential_poisson: each row's permanent random number, in (0, 1).
    start : float, or one for each stratum, optional
        Where among those numbers the draw begins. Default 0.
    reserve : int, or one for each stratum, optional
        Under those three: further units to rank.
    balance_on, spread_on : array, optional
        Under cube and local_pivotal: a row of numbers for each row. A cluster is balanced on its sums,
        and lies at its means.

    Returns
    -------
    Plan
        For `draw_sample` and `inclusion_probabilities`. Its `notices` are for the user.

    References
    ----------
    Sethi, *Contributions to Stratified Sampling and Some Related Problems*, chapters VIII, IX and XI.
    Des Raj (1954), on unbiased ratio estimation. Sampford (1967). Rosén (1997) and Ohlsson (1998), on order
    sampling. Deville and Tillé (2004), on the cube method. Grafström, Lundström and Schelin (2012), on the
    local pivotal method.

    Examples
    --------
    >>> plan = plan_sample(3, 2, method="pps_sampford", size=[3, 9, 48])
    >>> plan.strata[0].certain.tolist(), plan.strata[0].draws
    ([2], 1)
    """
    optional = {"cluster": cluster, "size": size, "sort_by": sort_by, "first_phase": first_phase}
    optional |= {"take": take, "prn": prn, "start": start, "reserve": reserve}
    optional |= {"balance_on": balance_on, "spread_on": spread_on, "nested": None if nested else False}
    if ratio not in ("separate", "combined"):
        raise OptistratError(f"`ratio` must be separate or combined, not {ratio!r}.", field="ratio")
    combined = ["ratio", "combined"] if ratio == "combined" else []
    check_options(method, [name for name, value in optional.items() if value is not None] + combined)
    if take is not None and offset is not None:
        raise OptistratError("Offsets are for one stage. Leave out `offset` or `take`.", field="offset")
    if not isinstance(rows, int | np.integer) or rows < 1:
        raise OptistratError("The frame has no rows. Give it at least one.", field="frame")
    wanted = _checked_sample_sizes(n)
    codes, names = _checked_strata(stratum, labels, rows, len(wanted))
    flagged = np.zeros(len(names)) if take_all is None else _checks.per_row(take_all, len(names), "take_all")
    first = [None] * len(names) if first_phase is None else _counts(first_phase, len(names), "first_phase")

    units, sizeless = FrameUnits.of(codes, cluster), None
    by_rows = take is not None and "size" in METHODS[method].options
    if size is not None:
        sizes, sizeless = units.sizes(size, METHODS[method])
    else:
        sizes = units.row_counts.astype(np.float64) if by_rows else np.ones(units.stratum.size)

    noun = "rows" if cluster is None else "clusters"
    rule = _Rule(METHODS[method], sizes, by_rows or size is not None, ratio, nested, noun)
    listings = units.listings(len(names), sort_by)
    strata = tuple(map(rule.resolve, names, listings, wanted, map(bool, flagged), first))
    plan = Plan(
        method=method,
        rows=int(rows),
        strata=strata,
        stratum_of_row=codes,
        unit_of_row=units.of_row,
        size=sizes,
        share=None if share is None else _checks.checked_shares(share, rows),
        offset=None if offset is None else _checks.checked_finite(offset, rows, "offset"),
        ratio=ratio,
        nested=nested,
        notices=(*([SPLIT_CLUSTERS] if units.split else []), *rule.notices(strata, flagged, sizeless)),
    )
    if take is not None:
        plan = _with_take(plan, _each(take, len(names), "take"), units.row_counts, units.stratum)
    if prn is not None:
        starts = _checks.per_row(_repeated(0 if start is None else start, len(names)), len(names), "start")
        numbers, notices = units.permanent_numbers(prn, starts)
        plan = replace(plan, prn=numbers, notices=(*plan.notices, *notices))
    if reserve is not None:
        plan = _with_reserve(plan, _each(reserve, len(names), "reserve"))
    if balance_on is not None:
        plan = replace(plan, auxiliary=units.auxiliary(balance_on, "balance_on", plan.share))
    if spread_on is not None:
        plan = replace(plan, auxiliary=units.auxiliary(spread_on, "spread_on") / units.row_counts[:, None])
    return plan


SPLIT_CLUSTERS = Notice(
    "cluster_in_several_strata",
    "Some cluster labels occur in several strata. Each stratum's part is a cluster of its own.",
)


def _with_take(plan: Plan, asked: Ints, rows: Ints, stratum: Ints) -> Plan:
    """A certain cluster gives as many times the take as its probability would have passed 1."""
    if none := [part.label for part, take in zip(plan.strata, asked, strict=True) if part.n and not take]:
        raise OptistratError(f"`take` is 0 in {name_strata(none)}. Make it 1 or more.", field="take")
    times = np.ones(rows.size)
    for part in plan.strata:
        if part.certain.size and METHODS[plan.method].takes_certain:
            sizes = plan.size[np.concatenate([part.units, part.certain])]
            factor = size_factors(sizes, np.array([part.n]))[0]
            times[part.certain] = np.maximum(factor * plan.size[part.certain], 1)
    drawn = np.minimum(rows, np.floor(asked[stratum] * times + 0.5 + 1e-9)).astype(np.int64)
    return replace(plan, take=Take(asked, rows, drawn))


def _with_reserve(plan: Plan, asked: Ints) -> Plan:
    left = np.array([part.count - part.n if part.draws else 0 for part in plan.strata])
    reserve = np.minimum(asked, left)
    _check_total(sum(part.n for part in plan.strata) + int(reserve.sum()), "reserve")
    short = [part.label for part, lack in zip(plan.strata, asked > left, strict=True) if lack and part.draws]
    message = f"Fewer units than `reserve` asks for are left in {name_strata(short)}. All are in reserve."
    return replace(
        plan, reserve=reserve, notices=plan.notices + (Notice("few_reserves", message),) * bool(short)
    )


@dataclass(frozen=True)
class _Rule:
    """What the method makes of each stratum."""

    method: Method
    size: Floats
    sized: bool
    ratio: str
    nested: bool
    noun: str

    @property
    def recurs(self) -> bool:
        return self.sized and self.method.recurs

    def resolve(self, label: str, units: Ints, n: int, take_all: bool, first: int | None) -> StratumPlan:
        if units.size == 0:
            raise OptistratError(f"Stratum {label!r} has no rows. Leave it out.", field="stratum")
        take_all = take_all and n == units.size
        if not take_all:
            self._check_room(label, units, n)
        if first is not None:
            self._check_first_phase(label, units.size, n, first)
        if self._is_census(units, n, take_all, first):
            return StratumPlan(label, units[:0], 0, units, first)
        if self.method.takes_certain and (certain := certain_units(self.size[units], n)).size:
            return StratumPlan(label, np.delete(units, certain), n - certain.size, units[certain], first)
        return StratumPlan(label, units, n, units[:0], first)

    def _is_census(self, units: Ints, n: int, take_all: bool, first: int | None) -> bool:
        if self.ratio == "combined" or first not in (None, units.size):
            return False  # Its weights still depend on what is drawn elsewhere.
        if self.recurs and not take_all:
            return n == units.size == 1
        return n == units.size

    def _check_room(self, label: str, units: Ints, n: int) -> None:
        room, noun = self.method.room(self.size, units) if self.sized else (units.size, None)
        if n > room:
            raise InfeasibleError(
                f"n is {n} in stratum {label!r}, which has only {room} {noun or self.noun}. Ask for {room} "
                f"or fewer. In place of `n`, `per_stratum: {n}` takes up to {n} from each stratum.",
                field="n",
            )

    def _check_first_phase(self, label: str, count: int, n: int, first: int) -> None:
        least = n if self.nested else min(n, 1)
        if not least <= first <= count:
            raise InfeasibleError(
                f"first_phase is {first} in stratum {label!r}, with n = {n} of {count} {self.noun}. "
                f"Make `first_phase` at least {least} and at most {count}.",
                field="first_phase",
            )

    def notices(
        self, strata: Sequence[StratumPlan], take_all: Floats, sizeless: Bools | None
    ) -> list[Notice]:
        found = {
            "stratum_not_sampled": (
                [part.label for part in strata if part.n == 0],
                "Nothing is drawn from {}, so estimates will leave that part of the frame out.",
            ),
            "single_unit": (
                [part.label for part in strata if part.draws == 1 and part.units.size > 1],
                "Only one unit or cluster is drawn at random in {}, too few to estimate a variance. "
                "Draw two, or estimate with `single_unit: collapse`.",
            ),
            "not_taken_whole": (
                [
                    part.label
                    for part, flag in zip(strata, take_all, strict=True)
                    if flag and part.n != part.count
                ],
                "take_all is set for {}, but n is not the number of units there. The draw follows n. "
                "Check that the sample sizes were made for this frame.",
            ),
            "not_a_census": (
                [part.label for part in strata if self.recurs and part.draws == part.units.size > 1],
                "n equals the number of units in {}, but units can recur under this method, so some may "
                "be missed. To take them all, give `n` as a table with a column take_all.",
            ),
            "equal_probabilities": (
                []
                if sizeless is None
                else [strata[h].label for h in np.flatnonzero(sizeless).tolist() if strata[h].draws],
                "No size is positive in {}, so the units there are drawn with equal probabilities.",
            ),
        }
        return self.method.notices(strata) + [
            Notice(code, text.format(name_strata(labels))) for code, (labels, text) in found.items() if labels
        ]


def _repeated(values: ArrayLike, strata: int) -> ArrayLike:
    return np.full(strata, values) if np.ndim(values) == 0 else values


def _each(values: ArrayLike, strata: int, name: str) -> Ints:
    return whole_numbers(_repeated(values, strata), strata, name)


def _counts(values: ArrayLike, strata: int, name: str) -> list[int]:
    return [int(value) for value in whole_numbers(values, strata, name)]


def _checked_sample_sizes(n: ArrayLike) -> list[int]:
    wanted = _counts(n, np.size(n), "n")
    if sum(wanted) == 0:
        raise OptistratError("n is 0 throughout. Ask for at least one unit.", field="n")
    _check_total(sum(wanted), "n")
    return wanted


def _check_total(units: int, field: str) -> None:
    if units > MAX_SAMPLE:
        raise TooLargeError(f"That makes {units:,} units. Ask for {MAX_SAMPLE:,} at most.", field=field)


def _checked_strata(
    stratum: ArrayLike | None, labels: Sequence[str] | None, rows: int, count: int
) -> tuple[Ints, list[str]]:
    codes = np.zeros(rows, np.int64) if stratum is None else whole_numbers(stratum, rows, "stratum")
    if codes.max() + 1 != count:
        raise OptistratError(f"n must have an entry for each of the {codes.max() + 1} strata.", field="n")
    if labels is None:
        labels = ["all"] if stratum is None else [str(number + 1) for number in range(count)]
    if len(labels) != count or len(set(labels)) != count:
        raise OptistratError(f"Each of the {count} strata needs a label of its own.", field="stratum")
    return codes, [str(label) for label in labels]
