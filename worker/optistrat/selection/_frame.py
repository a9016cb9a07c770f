"""From the rows of a frame to its units: their strata, order, sizes and permanent random numbers."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError
from optistrat._forms import sums
from optistrat._results import Notice
from optistrat.selection._checks import (
    MAX_MAGNITUDE,
    checked_finite,
    checked_sizes,
    per_row,
    require_rows,
    whole_numbers,
)
from optistrat.selection._methods._base import Method

_UNEVEN = 2.7
"""Uniform numbers pass this Kolmogorov-Smirnov statistic about once in a million frames."""


@dataclass(frozen=True)
class FrameUnits:
    """Clusters, or else rows. They are numbered from 0, in the order of their first rows."""

    stratum_of_row: Ints
    of_row: Ints | None = None
    first_row: Ints | None = None
    split: bool = False
    """Some cluster label occurs in several strata."""

    @classmethod
    def of(cls, stratum: Ints, cluster: ArrayLike | None) -> "FrameUnits":
        if cluster is None:
            return cls(stratum)
        codes = whole_numbers(cluster, stratum.size, "cluster")
        unit, first = _in_order_met(codes)
        if np.array_equal(stratum[first][unit], stratum):
            return cls(stratum, unit, first)
        return cls(stratum, *_in_order_met(stratum * first.size + unit), split=True)

    @property
    def stratum(self) -> Ints:
        return self.stratum_of_row if self.first_row is None else self.stratum_of_row[self.first_row]

    def totals(self, values: Floats) -> Floats:
        return values if self.of_row is None else sums(self.of_row, values)

    @cached_property
    def row_counts(self) -> Ints:
        return np.ones(self.stratum.size, np.int64) if self.of_row is None else np.bincount(self.of_row)

    def common(self, values: Floats | Ints, name: str) -> Floats | Ints:
        """Each unit's value of a column in which the rows of a cluster must agree."""
        if self.of_row is None or self.first_row is None:
            return values
        if (differs := values != values[self.first_row][self.of_row]).any():
            row = int(differs.argmax())
            raise InvalidDataError(
                f"Rows {self.first_row[self.of_row[row]] + 1} and {row + 1} are of one cluster, but differ "
                f"in `{name}`. Clusters are drawn, so give each cluster one value in all its rows.",
                field=name,
            )
        return values[self.first_row]

    def listings(self, strata: int, sort_by: ArrayLike | None) -> list[Ints]:
        """Each stratum's units, in the order of `sort_by` and then of the frame."""
        # NumPy sorts narrow integers by radix, in linear time.
        codes = self.stratum.astype(np.min_scalar_type(strata))
        if sort_by is None:
            order = np.argsort(codes, kind="stable")
        else:
            key = per_row(sort_by, self.stratum_of_row.size, "sort_by")
            require_rows(~np.isnan(key), key, "sort_by", "every row needs its place. Fill it in")
            order = _stable_order(key)
            if self.of_row is not None:
                order = self.of_row[order[_in_order_met(self.of_row[order])[1]]]
            order = order[np.argsort(codes[order], kind="stable")]
        return np.split(order, np.searchsorted(codes, np.arange(1, strata, dtype=codes.dtype), sorter=order))

    def sizes(self, size: ArrayLike, method: Method) -> tuple[Floats, Bools | None]:
        """The units' sizes, and the strata that have none above 0, whose units all get the size 1."""
        given = per_row(size, self.stratum_of_row.size, "size")
        if given.min() > 0:
            method.check_sizes(checked_sizes(given, given.size))
            return self.totals(given), None
        positive = given > 0
        sizeless = (sums(self.stratum_of_row, positive) == 0) & positive.any()
        exempt = sizeless[self.stratum_of_row]
        if self.of_row is not None:
            exempt |= (given == 0) & (sums(self.of_row, positive) > 0)[self.of_row]
        rule = (
            "a unit needs a positive size to be drawn by size. Give it one, or add a column that puts the "
            "rows with no positive size in a stratum of their own, and name it in `stratum`, with a number "
            "for each stratum in `n`. Such a stratum is drawn with equal probabilities"
        )
        require_rows(positive | exempt, given, "size", rule)
        method.check_sizes(checked_sizes(np.where(exempt, 1, given), given.size))
        return np.where(sizeless[self.stratum], 1, self.totals(given)), sizeless

    def auxiliary(self, columns: ArrayLike, name: str, share: Floats | None = None) -> Floats:
        """Each unit's totals of some columns."""
        rows = self.stratum_of_row.size
        matrix = np.asarray(columns, np.float64)
        if matrix.ndim not in (1, 2) or matrix.shape[0] != rows or not matrix.size:
            raise OptistratError(
                f"`{name}` must have a row of numbers for each of the {rows} rows.", field=name
            )
        matrix = matrix.reshape(rows, -1)
        if not -MAX_MAGNITUDE <= matrix.min() <= matrix.max() <= MAX_MAGNITUDE:
            for column in matrix.T:
                checked_finite(column, rows, name)
        matrix = matrix if share is None else matrix * share[:, None]
        return matrix if self.of_row is None else np.column_stack(list(map(self.totals, matrix.T)))

    def permanent_numbers(self, prn: ArrayLike, start: Floats) -> tuple[Floats, list[Notice]]:
        """How far each unit's number lies after its stratum's start, around the circle."""
        given = per_row(prn, self.stratum_of_row.size, "prn")
        rule = "such a number lies strictly between 0 and 1. Correct it, or name identifiers in `id`"
        require_rows((given > 0) & (given < 1), given, "prn", rule)
        if not ((start >= 0) & (start <= 1)).all():
            raise OptistratError("`start` must lie between 0 and 1.", field="start")
        numbers = np.asarray(self.common(given, "prn"), np.float64)
        gap = np.abs(np.sort(numbers) - (np.arange(numbers.size) + 0.5) / numbers.size).max()
        message = (
            "The permanent random numbers are not spread evenly between 0 and 1. Unless they were made at "
            "random, this is no random sample. With `id: COLUMN` they are made from identifiers."
        )
        notices = [Notice("uneven_prn", message)] if gap * np.sqrt(numbers.size) > _UNEVEN else []
        # Rounding can carry a number just below the start to 1.
        return np.minimum((numbers - start[self.stratum]) % 1, 1 - 2.0**-53), notices


def numbers_of_identifiers(identifiers: Sequence[str], seed: int, stage: int) -> Floats:
    """A number in (0, 1) that depends on nothing else. A change here changes users' samples."""
    prefix = f"{seed}:{stage}:"
    digests = (hashlib.blake2b((prefix + text).encode(), digest_size=8).digest() for text in identifiers)
    return np.asarray(((np.frombuffer(b"".join(digests), ">u8") >> np.uint64(12)) + 0.5) * 2.0**-52)


def _in_order_met(codes: Ints) -> tuple[Ints, Ints]:
    """The codes numbered by first appearance, and the place of each first appearance."""
    if (bound := int(codes.max()) + 1) > 4 * codes.size:
        codes, bound = np.unique(codes, return_inverse=True)[1], codes.size
    first = np.full(bound, codes.size)
    np.minimum.at(first, codes, np.arange(codes.size))
    first = np.sort(first[first < codes.size])
    number = np.empty(bound, np.int64)
    number[codes[first]] = np.arange(first.size)
    return number[codes], first


def _stable_order(key: Floats) -> Ints:
    """A stable argsort from two unstable sorts, which NumPy runs several times faster."""
    order = np.argsort(key)
    ascending = key[order]
    rises = ascending[1:] != ascending[:-1]
    if rises.all():
        return order
    rank = np.concatenate([[0], np.cumsum(rises)]) * key.size
    return np.asarray(np.sort(rank + order) - rank)
