"""Which columns of typed cells hold numbers, and with which decimal mark."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from optistrat import InvalidDataError
from optistrat._tables._cells import GLANCE, as_text, first_true, keep
from optistrat._tables._messages import columns_named, quoted
from optistrat._tables._notation import (
    BLANKS,
    MARKS,
    are_section_codes,
    in_plain_notation,
    plain_numbers,
)
from optistrat._tables.model import Column
from optistrat._tables.reading.text._records import NO_SEPARATOR

_MARK_NAMES = {".": "point", ",": "comma"}
_CODES = "Digits that look like codes were kept as text in {}. They can still serve as numbers."
_LEFT_AS_TEXT = "Text that could be two different numbers stayed text in {}. The option decimal converts it."


@dataclass(frozen=True)
class Conventions:
    """What is known of a file's numbers before its cells are looked at."""

    decimal: str | None
    separator: str | None = None
    workbook: bool = False


@dataclass
class _Readings:
    """A column whose cells are all numbers or blanks, in plain notation under each mark that fits."""

    text: pl.Series
    plain: dict[str, pl.Series]

    def doubtful_row(self) -> int | None:
        return first_true(self.plain["."] != self.plain[","]) if len(self.plain) == 2 else None


@dataclass
class _Typist:
    conventions: Conventions
    shown: dict[str, str] = field(default_factory=dict)
    """Each decimal mark that some column shows beyond doubt, and the first such column."""
    remarks: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Notes, with {} for the columns that each applies to."""

    def first_look(self, name: str, cells: pl.DataFrame) -> Column | _Readings:
        """The column, unless it takes the other columns to settle it."""
        if cells["value"].dtype.is_numeric() and self._surely_plain(name, cells):
            return self._numbers(name, cells)
        text = as_text(cells)
        stored = cells.get_column("stored", default=None)
        readings = self._readings(text, stored)
        if not isinstance(readings, _Readings):
            return Column.of(name, text.to_frame("value"), text_row=readings)
        if readings.doubtful_row() is not None:
            return readings
        mark = next(iter(readings.plain))
        if len(readings.plain) == 1:
            self.shown.setdefault(mark, name)
        return self._read(name, readings, mark)

    def settle(self, name: str, readings: _Readings) -> Column:
        """A column such as 1,234 throughout."""
        row = readings.doubtful_row() or 0
        may_be_point = "." in readings.text[row] and "," not in self.shown
        if may_be_point and self.conventions.separator == ",":
            return self._read(name, readings, ".")
        if len(self.shown) == 1:
            [(mark, witness)] = self.shown.items()
            return self._guess(name, readings, mark, f"as in column {quoted(witness)}")
        # Programs that write a decimal point leave off the zeros at the end, and thousands keep them.
        unpadded = not readings.text.str.contains(r"\.[0-9]{2}0$").any()
        if may_be_point and unpadded and self.conventions.separator == NO_SEPARATOR:
            return self._guess(name, readings, ".", "since the table has no other column to go by")
        if self.conventions.workbook:
            self.remarks[_LEFT_AS_TEXT].append(name)
            return Column.of(name, readings.text.to_frame("value"), text_row=row)
        raise InvalidDataError(
            f"Column {quoted(name)} is ambiguous: {quoted(readings.text[row])} in row {row + 1} is "
            f"{readings.plain['.'][row]} with a decimal point but {readings.plain[','][row]} with a decimal "
            "comma, and the file does not show which it uses. Set the option decimal to '.' or ','.",
            field="decimal",
        )

    def _surely_plain(self, name: str, cells: pl.DataFrame) -> bool:
        if cells["value"].dtype.is_integer() or self.conventions.decimal == ".":
            return True
        glance = as_text(cells.head(GLANCE))
        if in_plain_notation(glance, ",").null_count() == glance.null_count():
            return False
        self.shown.setdefault(".", name)
        return True

    def _readings(self, text: pl.Series, stored: pl.Series | None) -> _Readings | int | None:
        """For a column of text, the row of its first cell that is no number, if that is known."""
        filled = keep(text, ~text.is_in(BLANKS))
        if filled.null_count() == len(text) > text.null_count():
            return None

        def plain(mark: str, rows: int) -> pl.Series:
            part = filled.head(rows)
            if stored is None:
                return in_plain_notation(part, mark)
            return part.zip_with(stored.head(rows), in_plain_notation(keep(part, ~stored.head(rows)), mark))

        marks = [self.conventions.decimal] if self.conventions.decimal else MARKS
        glances = {mark: plain(mark, GLANCE) for mark in marks}
        if (row := _first_misfit(filled.head(GLANCE), list(glances.values()))) is not None:
            return row
        likely = [mark for mark in marks if glances[mark].null_count() == filled.head(GLANCE).null_count()]
        whole = {mark: plain(mark, len(text)) for mark in likely}
        if fitting := {
            mark: cells for mark, cells in whole.items() if cells.null_count() == filled.null_count()
        }:
            return _Readings(text, fitting)
        tried = [whole[mark] if mark in whole else plain(mark, len(text)) for mark in marks]
        row = _first_misfit(filled, tried)
        return _first_misfit(filled, [min(tried, key=pl.Series.null_count)]) if row is None else row

    def _read(self, name: str, readings: _Readings, mark: str) -> Column:
        text, plain = readings.text, readings.plain[mark]
        if plain.null_count() > text.null_count():
            for word in text.filter(plain.is_null()).drop_nulls().unique().sort():
                self.remarks[f"{word!r} was read as a blank in {{}}."].append(name)
        if (plain != text).any():
            has_comma = mark == "," and text.str.contains(",", literal=True).any()
            if has_comma and not self.conventions.decimal:
                self.remarks["The comma was read as the decimal mark in {}."].append(name)
            if (plain.str.len_chars() < text.str.len_chars()).any():
                self.remarks["Thousands separators were taken out of the numbers in {}."].append(name)
        cells = plain_numbers(plain)
        return self._codes(name, plain) if cells is None else self._numbers(name, cells)

    def _numbers(self, name: str, cells: pl.DataFrame) -> Column:
        return self._codes(name, as_text(cells)) if are_section_codes(cells) else Column.of(name, cells)

    def _codes(self, name: str, text: pl.Series) -> Column:
        self.remarks[_CODES].append(name)
        return Column.of(name, text.to_frame("value"))

    def _guess(self, name: str, readings: _Readings, mark: str, reason: str) -> Column:
        guess = f"A decimal {_MARK_NAMES[mark]} was assumed, {reason}; the option decimal overrides that."
        self.remarks[f"The numbers in {{}} can be read in two ways. {guess}"].append(name)
        return self._read(name, readings, mark)


def typed_columns(
    columns: Mapping[str, pl.DataFrame], conventions: Conventions
) -> tuple[list[Column], list[str]]:
    """Columns, and notes on them, from cells that are trimmed text or the result of `plain_numbers`.

    A workbook's cells also have a column `stored`: true where it holds a number, here in plain notation.
    """
    typist = _Typist(conventions)
    looks = {name: typist.first_look(name, cells) for name, cells in columns.items()}
    typed = [look if isinstance(look, Column) else typist.settle(name, look) for name, look in looks.items()]
    return typed, [note.replace("{}", columns_named(names), 1) for note, names in typist.remarks.items()]


def _first_misfit(filled: pl.Series, readings: list[pl.Series]) -> int | None:
    """The first cell that is a number in none of the readings."""
    misfits = filled.is_not_null()
    for plain in readings:
        misfits &= plain.is_null()
    return first_true(misfits)
