"""The numbers of a table, and how likely it is that some of them add up to another by chance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from optistrat._arrays import Floats, Ints
from optistrat._tables._affixes import without_affixes
from optistrat._tables._cells import GLANCE, as_floats, as_text
from optistrat._tables._notation import MARKS, in_plain_notation, without_blanks

_MOST_COLUMNS = 24
_ROWS_AT_A_TIME = 100_000
_ROUNDING_AT_MOST = 0.02
_DISCREPANCY = 1e-4
"""Both are shares of the total. So small a gap is allowed even where rounding does not explain it."""
_FLOAT_ERROR = 1e-12
_CONTRADICTION = 10


@dataclass(frozen=True)
class Claim:
    """That `rows` together hold `times` the sum of `parts`. Rows count from 0."""

    rows: Ints
    parts: range | Ints
    times: float = 1

    @property
    def size(self) -> int:
        return len(self.rows) + len(self.parts)


@dataclass(frozen=True)
class Fit:
    chance: float
    """Roughly, the probability that units agree so well. Infinite if no column agrees."""
    exact: bool = False
    in_most_columns: bool = False
    from_two_rows: bool = False
    """And in one column only. Size classes such as 3, 5, 8 and 13 do that by design."""


@dataclass(frozen=True)
class Measure:
    """A column of numbers."""

    values: pl.Series
    largest: float
    total: float
    unit: float
    """The power of ten that it is rounded to."""
    is_serial: bool
    """Whether it only numbers the rows."""

    @classmethod
    def of(cls, values: pl.Series) -> "Measure":
        largest: Any = values.max() or 0
        mean: Any = values.mean() or 0
        ends = np.concatenate([part.drop_nulls().to_numpy() for part in (values[:GLANCE], values[-GLANCE:])])
        steps = np.diff(ends[: len(ends) // 2].astype(np.float64))
        is_serial = bool(len(steps) and (steps == 1).all() and ends[-1] - ends[0] == values.count() - 1)
        return cls(values, float(largest), mean * values.count(), _unit(ends.astype(np.float64)), is_serial)

    def chunks(self) -> Iterator[tuple[int, Floats]]:
        """Each with its first row, and 0 for a blank. A large column is never copied whole."""
        start = 0
        for chunk in self.values.get_chunks():
            if len(chunk):
                yield start, (chunk.fill_null(0) if chunk.has_nulls() else chunk).to_numpy()
            start += len(chunk)


@dataclass(frozen=True)
class _Summary:
    """Of some rows, by column."""

    total: Floats
    largest: Floats
    terms: Ints
    """The numbers that are not 0."""
    step: Ints
    """The units of rounding that they are all multiples of. Round numbers agree far more easily."""


class Figures:
    """`measures` are the columns in which one row stands out most, and come in that order."""

    def __init__(self, numbers: list[pl.Series]) -> None:
        measures = [measure for measure in map(Measure.of, numbers) if measure.total]
        measures.sort(key=lambda measure: (measure.is_serial, -abs(measure.largest / measure.total)))
        self.measures = measures[:_MOST_COLUMNS]
        self._frame = pl.DataFrame([measure.values for measure in self.measures])
        self._units = np.array([measure.unit for measure in self.measures])
        self._serial = np.array([measure.is_serial for measure in self.measures], dtype=np.bool_)

    def at(self, rows: range | Ints) -> Floats:
        some = self._frame[rows.start : rows.stop] if isinstance(rows, range) else self._frame[rows]
        return np.nan_to_num(some.to_numpy().astype(np.float64))

    def _summary(self, rows: range | Ints) -> _Summary:
        sums, sizes, terms, steps = [], [], [], []
        for start in range(0, len(rows), _ROWS_AT_A_TIME):
            numbers = self.at(rows[start : start + _ROWS_AT_A_TIME])
            sums.append(numbers.sum(axis=0))
            sizes.append(np.abs(numbers).max(axis=0))
            terms.append(np.count_nonzero(numbers, axis=0))
            multiples = np.clip((numbers / self._units).round(), -(2.0**62), 2.0**62)
            steps.append(np.gcd.reduce(multiples.astype(np.int64), axis=0))
        return _Summary(
            np.sum(sums, axis=0), np.max(sizes, axis=0), np.sum(terms, axis=0), np.gcd.reduce(steps)
        )

    def fit(self, claim: Claim, *, marked: bool) -> Fit:
        """`marked` says that the labels set the rows apart, so that they are not the next of a series."""
        own, parts = self._summary(claim.rows), self._summary(claim.parts)
        total, added, largest, terms = own.total, claim.times * parts.total, parts.largest, parts.terms
        gap, size = np.abs(total - added), np.abs(total)
        agrees = (total != 0) & (gap <= tolerance(total, claim.size * max(claim.times, 1), self._units))
        others = (total != 0) & ~agrees & ~self._serial
        if not agrees.any() or (others.any() and self._serial[agrees].all()):
            return Fit(math.inf)
        step = np.maximum(np.gcd(own.step, parts.step), 1) * self._units
        window = 2 * gap + np.maximum(step, _FLOAT_ERROR * size)
        if len(claim.rows) == 1:
            # By Zipf's law a unit exceeds the next largest r times with probability 1/r.
            chances = window * largest / np.maximum(size, largest) ** 2
            chances[np.abs(size - largest) <= 4 * window] = 1  # Little more than two equal rows.
            chances[(np.abs(size - 2 * largest) <= window) & (not marked)] = 1  # As in 1, 2, 4 and 8.
        else:
            chances = window / own.largest
        telling = agrees & ~self._serial & (terms > 1)
        # Columns in proportion to one another, such as an amount and its share, are one piece of evidence.
        evidence: dict[float, float] = {}
        for share, chance in zip((largest / size)[telling].round(2), chances[telling], strict=True):
            evidence[share] = min(evidence.get(share, 1.0), chance)
        # A rate or a code agrees with nothing. But an amount near the sum, and not at it, is a large unit's.
        against = others & (size > largest) & (gap < np.abs(added) / 2) & (terms == len(claim.parts))
        return Fit(
            chance=math.prod(evidence.values())
            * (1 + int(others.sum()))
            * _CONTRADICTION ** int(against.sum()),
            exact=bool((gap <= _FLOAT_ERROR * size)[telling].any()),
            in_most_columns=telling.sum() >= max(others.sum(), 1),
            from_two_rows=not marked and len(evidence) < 2 and bool((terms < 3)[telling].all()),
        )


def tolerance(total: Any, rows: Any, unit: Any) -> Any:
    """How far a total may lie from the sum, when it and its parts, `rows` in all, were each rounded."""
    size = np.abs(total)
    rounding = (rows * unit + ((unit < 1) & (total == np.round(total)))) / 2
    return np.clip(rounding, _DISCREPANCY * size, _ROUNDING_AT_MOST * size)


def probable_numbers(cells: pl.DataFrame, decimal: str | None) -> pl.Series | None:
    """The numbers of a column that holds mostly numbers, before its decimal mark is settled."""
    values = cells["value"]
    if values.dtype.is_integer():
        return values
    glance = as_text(cells.head(GLANCE)).drop_nulls()
    if glance.str.contains("^0[0-9]").any():
        return None
    bare = without_affixes(glance)
    # Where both marks fit, as in 776 and 26.820, the one that gives whole numbers is the likelier.
    marks = [decimal] if decimal else sorted(MARKS, key=lambda mark: glance.str.contains(f"[{mark}]").any())
    if "stored" in cells.columns:
        marks = list(MARKS)
    counts = {mark: in_plain_notation(bare.text if bare else glance, mark).count() for mark in marks}
    mark = max(counts, key=counts.__getitem__)
    if values.dtype.is_float() and mark == ".":
        return values
    if 2 * counts[mark] <= len(glance):
        return None
    text = without_blanks(as_text(cells))
    numbers = as_floats(in_plain_notation(text, mark))
    if numbers.null_count() > text.null_count() and (bare := without_affixes(text)):
        return as_floats(in_plain_notation(bare.text, mark))
    return numbers


def _unit(numbers: Floats) -> float:
    units = 10.0 ** np.arange(6, -10, -1)
    multiples = numbers[:, None] / units
    fits = (np.abs(multiples - multiples.round()) <= _FLOAT_ERROR * np.abs(multiples)).all(axis=0)
    return float(units[fits.argmax() if fits.any() else -1])
