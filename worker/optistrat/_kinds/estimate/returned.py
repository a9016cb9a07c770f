"""A sample as it comes back from the field: its columns as arrays, in the order of its design."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from optistrat import InvalidDataError
from optistrat._arrays import Bools, Floats, Ints
from optistrat._kinds.select.drawn import written_numbers
from optistrat._tables import Labels, Table
from optistrat.estimation import Groups
from optistrat.selection import Design
from optistrat.selection._checks import name_some

BLANK = "(blank)"
_ANOTHER_DRAW = "The sample and the design are not of the same draw: use the design that came with it."
_ONLY_A_CHECK = "it is only a check, and may be removed."


@dataclass(frozen=True)
class Labelled:
    """`shown` says what the labels stand for, where a column has value labels."""

    groups: Groups
    shown: dict[str, str]

    def label_of(self, text: str) -> str:
        """A caller may name a group as it is shown, or write True for true and 1.0 for 1."""
        for spelling in (text, " / ".join(map(_as_read, text.split(" / ")))):
            if spelling in self._known:
                return spelling
            if len(labels := [label for label, shown in self.shown.items() if shown == spelling]) == 1:
                return labels[0]
        return text

    @cached_property
    def _known(self) -> set[str]:
        return set(self.groups.labels)


@dataclass(frozen=True)
class Returned:
    """Row i of the table is row `position[i]` of the `size` that were drawn. The others are absent."""

    sample: Table
    position: Ints
    size: int

    @classmethod
    def as_it_is(cls, sample: Table) -> Self:
        return cls(sample, np.arange(sample.rows), sample.rows)

    @classmethod
    def matched(cls, sample: Table, drawn: Design, design: Design) -> Self:
        """`design` is the one `drawn`, with its reserves released."""
        position = _positions(sample, drawn, design)
        for name, expected in written_numbers(drawn, design.rows).items():
            if sample.find(name) and name not in design.kept_columns:
                _compare(sample, name, expected[position])
        return cls(sample, position, design.rows.size)

    @property
    def present(self) -> Bools:
        return np.bincount(self.position, minlength=self.size) > 0

    def numbers(self, name: str) -> Floats:
        return self._placed(self.sample.numbers(name, blanks=True))

    def flags(self, name: str) -> Floats:
        return self._placed(np.where(self._blank(name), np.nan, self.sample.flags(name)))

    def holds_labels(self, name: str) -> bool:
        """Whether a variable is one of categories. Numbers with a few stray words are refused."""
        column = self.sample.column(name)
        if column.info.first_text is None:
            return False
        cells, (row, text) = column.load()["value"].cast(pl.String), column.info.first_text
        if 2 * cells.cast(pl.Float64, strict=False).count() > cells.count():
            raise InvalidDataError(
                f"Column {name!r} holds mostly numbers, but row {row} holds {text!r}. Correct that cell, or "
                "name it in `missing_values` if it means a blank. If the numbers are labels, give the "
                "column as `categories`.",
                field="variables",
            )
        return True

    def groups(
        self, names: Sequence[str], among: Bools | None = None, blanks: Bools | None = None
    ) -> Labelled:
        """Some columns' labels, crossed, in the rows `among`. In the rows `blanks`, a blank is one too."""
        kept = np.ones(self.sample.rows, np.bool_)
        if among is not None and not among.all():
            kept = among[self.position]
        for name in names:
            kept &= ~self._blank(name) if blanks is None else ~self._blank(name) | blanks[self.position]
        table = Table([self.sample.column(name) for name in dict.fromkeys(names)], self.sample.rows)
        if not kept.all():
            table = table.take(np.flatnonzero(kept))
        parts = {name: _labels(table, name) for name in table.columns}
        labels = next(iter(parts.values())) if len(parts) == 1 else Table.of(parts).labels(*parts)
        codes = self._placed(labels.codes, -1, None if kept.all() else kept)
        return Labelled(Groups(codes, labels.names), self._shown(labels, parts))

    def _shown(self, labels: Labels, parts: dict[str, Labels]) -> dict[str, str]:
        meanings = [self.sample.column(name).info.value_labels or {} for name in parts]
        if not any(meanings):
            return {}
        shown = {}
        for label, row in zip(labels.names, np.unique(labels.codes, return_index=True)[1], strict=True):
            own = (part.names[part.codes[row]] for part in parts.values())
            shown[label] = " / ".join(
                meaning.get(code, code) for meaning, code in zip(meanings, own, strict=True)
            )
        return shown

    def _blank(self, name: str) -> Bools:
        column = self.sample.column(name)
        if not column.info.missing:
            return np.zeros(self.sample.rows, np.bool_)
        return column.load()["value"].is_null().to_numpy()

    def _placed(self, column: NDArray[Any], blank: float = np.nan, rows: Bools | None = None) -> NDArray[Any]:
        """The values of the table's `rows`, in the order of the design."""
        if rows is None and self._in_order:
            return column
        values = np.full(self.size, blank)
        values[self.position if rows is None else self.position[rows]] = column
        return values

    @cached_property
    def _in_order(self) -> bool:
        return np.array_equal(self.position, np.arange(self.size))


def _as_read(text: str) -> str:
    if text.lower() in ("true", "false"):
        return text.lower()
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def _labels(table: Table, name: str) -> Labels:
    column = table.column(name)
    if column.info.missing == table.rows:
        raise InvalidDataError(f"No row that counts has a label in {name!r}. Fill them in.")
    if not column.info.missing:
        return table.labels(name)
    filled = np.flatnonzero(column.load()["value"].is_not_null().to_numpy())
    labels = table.take(filled).labels(name)
    names = list(dict.fromkeys([*labels.names, BLANK]))
    codes = np.full(table.rows, names.index(BLANK))
    codes[filled] = labels.codes
    return Labels(codes, names)


def _positions(sample: Table, drawn: Design, design: Design) -> Ints:
    key, listed = design.row_column, design.rows + 1
    units = sample.numbers(key, remedy="Restore it, or remove the row.")
    position = np.minimum(np.searchsorted(listed, units), listed.size - 1)
    if (foreign := listed[position] != units).any():
        row = foreign.argmax()
        fault = f"which the design did not draw. {_ANOTHER_DRAW}"
        if drawn.reserve is not None and units[row] - 1 in drawn.reserve.rows:
            fault = (
                "a reserve that was not released. Say how many were issued in each stratum with "
                "`released: NUMBER`, counting any that did not answer, or remove the row."
            )
        raise InvalidDataError(f"Row {row + 1} has {key} {units[row]:.15g}, {fault}", field="sample")
    if (times := np.bincount(position, minlength=1)).max() > 1:
        first, second = np.flatnonzero(position == times.argmax())[:2]
        raise InvalidDataError(
            f"Rows {first + 1} and {second + 1} both have {key} {units[first]:.15g}. Keep one row "
            "for each unit: its weight already counts repeated hits.",
            field="sample",
        )
    return position


def absent_rows(returned: Returned, design: Design) -> str:
    key, absent = design.row_column, (design.rows[~returned.present] + 1).tolist()
    return f"The sample has no row for {name_some(key, key, absent)}, which the design drew."


def _compare(sample: Table, name: str, expected: Floats) -> None:
    if (text := sample.column(name).info.first_text) is not None:
        raise InvalidDataError(
            f"Row {text[0]} has {name} {text[1]!r}, which is no number. A spreadsheet may have mangled that "
            f"column; {_ONLY_A_CHECK}",
            field="sample",
        )
    found = sample.numbers(name, blanks=True)
    if (differs := np.abs(found - expected) > 1e-5 * expected + _rounding(found)).any():
        row = differs.argmax()
        raise InvalidDataError(
            f"Row {row + 1} has {name} {found[row]:.10g}, where the design has {expected[row]:.10g}. "
            f"{_ANOTHER_DRAW} If you or a spreadsheet changed that column, {_ONLY_A_CHECK}",
            field="sample",
        )


def _rounding(values: Floats) -> float:
    """Half of the last decimal place shown, for a column that a spreadsheet saved as displayed."""
    shown = values[np.abs(values) < 1e15]
    return next((0.5 / 10**places for places in range(12) if (np.round(shown, places) == shown).all()), 0.0)
