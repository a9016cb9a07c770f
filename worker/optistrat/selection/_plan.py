"""A design resolved on a frame: everything about a draw that is not random."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError, OptistratError, TooLargeError
from optistrat._results import Notice
from optistrat.selection import _checks, _methods
from optistrat.selection._checks import MAX_SAMPLE, name_strata, whole_numbers
from optistrat.selection._methods import RATIO, WITH_CERTAINTY

_ROUNDING = 1e-12
"""A probability this close to 1 counts as 1, so that sizes such as 0.1, 0.2, 0.3 behave as 1, 2, 3."""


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

    def unit_totals(self, values: Floats) -> Floats:
        """Each unit's sum of a column of the frame."""
        return values if self.unit_of_row is None else _sums(self.unit_of_row, values)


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
) -> Plan:
    """Check a design against a frame of `rows` rows, and settle its units, their order and its certainties.

    `stratum` numbers each row's stratum from 0; `n`, `labels`, `take_all` and `first_phase` then have an
    entry for each stratum. `cluster` numbers each row's cluster within its stratum. `size`, `sort_by`,
    `share` and `offset` have a number for each row. A cluster's size is the sum over its rows, and it
    is listed where its first row sorts.

    The methods follow Sethi, *Contributions to Stratified Sampling and Some Related Problems*, chapters
    VIII, IX and XI; Des Raj (1954) on unbiased ratio estimation; and Sampford (1967).

    >>> plan = plan_sample(3, 2, method="pps_sampford", size=[3, 9, 48])
    >>> plan.strata[0].certain.tolist(), plan.strata[0].draws
    ([2], 1)
    """
    optional = {"size": size, "sort_by": sort_by, "first_phase": first_phase}
    _methods.check_options(method, ratio, nested, [name for name in optional if optional[name] is not None])
    if not isinstance(rows, int | np.integer) or rows < 1:
        raise OptistratError("The frame has no rows. Give it at least one.", field="frame")
    wanted = _checked_sample_sizes(n)
    codes, names = _checked_strata(stratum, labels, rows, len(wanted))
    flagged = np.zeros(len(names)) if take_all is None else _checks.per_row(take_all, len(names), "take_all")
    first = [None] * len(names) if first_phase is None else _counts(first_phase, len(names), "first_phase")

    unit_of_row, notices = _clusters(cluster, codes)
    if size is None:
        sizes = np.ones(rows if unit_of_row is None else unit_of_row.max() + 1)
    else:
        sizes = _checks.checked_sizes(size, rows, method)
        sizes = sizes if unit_of_row is None else _sums(unit_of_row, sizes)

    rule = _Rule(method, sizes, size is not None, ratio, nested, "rows" if cluster is None else "clusters")
    listings = _listings(codes, len(names), unit_of_row, sort_by)
    strata = tuple(map(rule.resolve, names, listings, wanted, map(bool, flagged), first))
    return Plan(
        method=method,
        rows=int(rows),
        strata=strata,
        stratum_of_row=codes,
        unit_of_row=unit_of_row,
        size=sizes,
        share=None if share is None else _checks.checked_shares(share, rows),
        offset=None if offset is None else _checks.checked_finite(offset, rows, "offset"),
        ratio=ratio,
        nested=nested,
        notices=(*notices, *rule.notices(strata, flagged)),
    )


@dataclass(frozen=True)
class _Rule:
    """What the method makes of each stratum."""

    method: str
    size: Floats
    sized: bool
    ratio: str
    nested: bool
    noun: str

    @property
    def recurs(self) -> bool:
        return self.sized and self.method in _methods.RECURRING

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
        if self.method in WITH_CERTAINTY and (certain := _certain(self.size[units], n)).size:
            return StratumPlan(label, np.delete(units, certain), n - certain.size, units[certain], first)
        return StratumPlan(label, units, n, units[:0], first)

    def _is_census(self, units: Ints, n: int, take_all: bool, first: int | None) -> bool:
        if self.method in RATIO and (self.ratio == "combined" or first not in (None, units.size)):
            return False  # Its weights still depend on what is drawn elsewhere.
        if self.recurs and not take_all:
            return n == units.size == 1
        return n == units.size

    def _check_room(self, label: str, units: Ints, n: int) -> None:
        if self.method == "pps_sub_units":
            room, noun = int(self.size[units].sum()), "sub-units"
        else:
            room, noun = n if self.recurs else units.size, self.noun
        if n > room:
            raise InfeasibleError(
                f"n is {n} in stratum {label!r}, which has only {room} {noun}. Ask for {room} or fewer.",
                field="n",
            )

    def _check_first_phase(self, label: str, count: int, n: int, first: int) -> None:
        least = n if self.nested else min(n, 1)
        if not least <= first <= count:
            raise InfeasibleError(
                f"first_phase is {first} in stratum {label!r}, with n = {n} of {count} {self.noun}. "
                f"Make it at least {least} and at most {count}.",
                field="first_phase",
            )

    def notices(self, strata: Sequence[StratumPlan], take_all: Floats) -> list[Notice]:
        found = {
            "stratum_not_sampled": (
                [part.label for part in strata if part.n == 0],
                "Nothing is drawn from {}, so estimates will leave that part of the frame out.",
            ),
            "single_unit": (
                [part.label for part in strata if part.draws == 1 and part.units.size > 1],
                "Only one unit or cluster is drawn at random in {}, too few to estimate a variance. "
                "Draw two, or estimate with single_unit: collapse.",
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
                "be missed. To take them all, give n as a table with a column take_all.",
            ),
        }
        return [
            Notice(code, text.format(name_strata(labels))) for code, (labels, text) in found.items() if labels
        ]


def _certain(sizes: Floats, n: int) -> Ints:
    """Positions of the units whose probability reaches 1, once the larger of them are set aside.

    The last draw always stays random, or the smallest units could have no chance at all.
    """
    if n < 2 or n * sizes.max() < 0.999 * sizes.sum():
        return np.empty(0, np.int64)
    ascending = np.sort(sizes)
    largest, left = ascending[:-n:-1], np.cumsum(ascending)[:-n:-1]
    reaches_one = np.arange(n, 1, -1) * largest >= (1 - _ROUNDING) * left
    count = n - 1 if reaches_one.all() else int(reaches_one.argmin())
    candidates = np.flatnonzero(sizes >= ascending[-max(count, 1)])
    return np.sort(candidates[np.argsort(-sizes[candidates], kind="stable")[:count]])


def _counts(values: ArrayLike, strata: int, name: str) -> list[int]:
    return [int(value) for value in whole_numbers(values, strata, name)]


def _checked_sample_sizes(n: ArrayLike) -> list[int]:
    wanted = _counts(n, np.size(n), "n")
    if sum(wanted) == 0:
        raise OptistratError("n is 0 throughout. Ask for at least one unit.", field="n")
    if sum(wanted) > MAX_SAMPLE:
        raise TooLargeError(f"n adds up to {sum(wanted):,}. Ask for {MAX_SAMPLE:,} at most.", field="n")
    return wanted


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


def _clusters(cluster: ArrayLike | None, stratum: Ints) -> tuple[Ints | None, list[Notice]]:
    if cluster is None:
        return None, []
    distinct, codes = np.unique(whole_numbers(cluster, stratum.size, "cluster"), return_inverse=True)
    _, first_rows, unit = np.unique(stratum * distinct.size + codes, return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(first_rows))
    if first_rows.size == distinct.size:
        return numbers[unit], []
    message = "Some cluster labels occur in several strata. Each stratum's part is a cluster of its own."
    return numbers[unit], [Notice("cluster_in_several_strata", message)]


def _listings(stratum: Ints, strata: int, unit_of_row: Ints | None, sort_by: ArrayLike | None) -> list[Ints]:
    """Each stratum's units, in the order of `sort_by` and then of the frame."""
    if sort_by is None:
        order = np.arange(stratum.size)
    else:
        key = _checks.per_row(sort_by, stratum.size, "sort_by")
        _checks.require_rows(~np.isnan(key), key, "sort_by", "every row needs its place. Fill it in")
        order = _stable_order(key)
    if unit_of_row is not None:
        order = order[np.sort(np.unique(unit_of_row[order], return_index=True)[1])]
    ends = np.empty(0, np.int64)
    if strata > 1:
        # NumPy sorts narrow integers by radix, in linear time.
        codes = stratum.astype(np.min_scalar_type(strata))[order]
        order = order[np.argsort(codes, kind="stable")]
        ends = np.cumsum(np.bincount(codes, minlength=strata))[:-1]
    return np.split(order if unit_of_row is None else unit_of_row[order], ends)


def _stable_order(key: Floats) -> Ints:
    """A stable argsort from two unstable sorts, which NumPy runs several times faster."""
    order = np.argsort(key)
    ascending = key[order]
    rises = ascending[1:] != ascending[:-1]
    if rises.all():
        return order
    rank = np.concatenate([[0], np.cumsum(rises)]) * key.size
    return np.asarray(np.sort(rank + order) - rank)


def _sums(group: Ints, values: Floats) -> Floats:
    return np.bincount(group, values).astype(np.float64, copy=False)
