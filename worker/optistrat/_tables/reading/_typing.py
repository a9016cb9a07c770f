"""Which columns of typed cells hold numbers, and with which decimal mark."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from optistrat import InvalidDataError
from optistrat._tables._affixes import Bare, without_affixes
from optistrat._tables._cells import GLANCE, as_floats, as_text, first_true, keep, truth_words
from optistrat._tables._messages import blank_remedy, columns_named, listed, quoted
from optistrat._tables._notation import (
    GROUPERS,
    MARKS,
    SIGN_FOR_NO_VALUE,
    are_section_codes,
    in_plain_notation,
    plain_numbers,
    without_blanks,
)
from optistrat._tables._samples import FRACTIONS, written_columns
from optistrat._tables.model import Column
from optistrat._tables.reading._grid import Grid
from optistrat._tables.reading.text._records import NO_SEPARATOR

_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_CODES = "Digits that look like codes were kept as text in {}. They can still serve as numbers."
_LEFT_AS_TEXT = (
    "Text that could be two different numbers stayed text in {}. `decimal: .` or `decimal: ,` converts it."
)
_AFFIXES = {
    "currency": "The currency was taken off the numbers",
    "percent": "Per cent signs were taken off the numbers, so that 12% is 12,",
    "brackets": "Numbers in brackets were read as negative",
    "minus": "Numbers that end in a minus were read as negative",
    "no_cents": "A dash in place of decimals was read as 00",
    "digits": "The digits of another script were read as numbers",
    "flag": "Flags were taken off the numbers",
}
_CLASSIFICATION = r"^[0-9]{2}\.[0-9]{1,2}$"  # Such as the industry 47.11.
_ROUGHLY_A_NUMBER = rf"^\W{{0,3}}[0-9][0-9.,{GROUPERS}]*\W{{0,3}}(?:\s\pL{{1,3}})?$"


@dataclass(frozen=True)
class _Readings:
    """A column whose cells are all numbers or blanks, in plain notation under each mark that fits."""

    text: pl.Series
    plain: dict[str, pl.Series]
    shown: tuple[pl.Series, Bare] | None = None
    """The cells as they were typed, if `text` has lost their affixes."""

    def doubtful_row(self) -> int | None:
        return first_true(self.plain["."] != self.plain[","]) if len(self.plain) == 2 else None

    def has(self, pattern: str) -> bool:
        return bool(self.text.str.contains(pattern).any())


@dataclass
class _Typist:
    grid: Grid
    decimal: str | None
    separator: str | None
    """None for a workbook."""
    ours: Sequence[str]
    """The columns of a returned sample that we wrote, with decimal points."""
    witnesses: dict[str, str] = field(default_factory=dict)
    """Each decimal mark that some column shows beyond doubt, and the first such column."""
    converted: bool = False
    """Whether a spreadsheet has put decimal commas into our columns."""
    remarks: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Notes, with {} for the columns that each applies to."""

    def first_look(self, name: str, cells: pl.DataFrame) -> Column | _Readings:
        """The column, unless it takes the other columns to settle it."""
        if cells["value"].dtype.is_numeric() and self._surely_plain(cells):
            column = self._numbers(name, cells)
            if cells["value"].dtype.is_float():
                self._witness(column, ".", as_text(cells.head(GLANCE)))
            return column
        text = as_text(cells)
        stored = cells.get_column("stored", default=None)
        readings = self._readings(name, text, stored)
        if not isinstance(readings, _Readings) and (bare := without_affixes(text)):
            readings = self._readings(name, bare.text, stored)
            if isinstance(readings, _Readings):
                readings = replace(readings, shown=(text, bare))
        if not isinstance(readings, _Readings):
            return self._text(name, text, readings)
        if readings.doubtful_row() is not None:
            return readings
        mark = next(iter(readings.plain))
        column = self._read(name, readings, mark)
        if len(readings.plain) == 1:
            self._witness(column, mark, readings.text)
        return column

    def settle(self, name: str, readings: _Readings) -> Column:
        """A column such as 1,234 throughout."""
        row = readings.doubtful_row() or 0
        mark, reason = self._likely_mark(name, readings, "." if "." in readings.text[row] else ",")
        if mark and reason:
            self.remarks[
                f"The numbers in {{}} can be read in two ways. A decimal {_MARK_NAMES[mark]} was assumed, "
                f"{reason}; `decimal: {_OTHER[mark]}` overrides that."
            ].append(name)
        if mark:
            return self._read(name, readings, mark)
        text = readings.shown[0] if readings.shown else readings.text
        if self.separator is None or (readings.shown and name in self.ours):
            self.remarks[_LEFT_AS_TEXT].append(name)
            return Column.of(name, text.to_frame("value"), text_row=row)
        raise InvalidDataError(
            f"Column {quoted(name)} is ambiguous: {quoted(text[row])} in row {row + 1} is "
            f"{readings.plain['.'][row]} with a decimal point but {readings.plain[','][row]} with a decimal "
            "comma, and the file does not show which it uses. Give `decimal: .` or `decimal: ,`.",
            field="decimal",
        )

    def _likely_mark(self, name: str, readings: _Readings, typed: str) -> tuple[str | None, str | None]:
        """The decimal mark, given the one `typed` before three digits, and the reason if it is a guess."""
        if readings.has(f"[{GROUPERS}]") or (name in self.ours and FRACTIONS.fullmatch(name)):
            return typed, None
        # A program writes 776.000 and 26.820, or else 776 and 26.82. Only thousands give 776 and 26.820.
        wholes, padded = readings.has(r"^[+−-]?[1-9][0-9]{0,2}$"), readings.has(r"[.,][0-9]{2}0$")
        grouped = wholes and padded
        in_doubt = wholes or (padded and readings.has("^0$"))
        if typed == "." and name in self.ours and not self.converted:
            if self.separator == ",":
                return ".", "as the sample was written with one" if grouped else None
            if not grouped:
                return ".", "as the sample was written with one"
        if typed == "." and self.separator == "," and "," not in self.witnesses and not grouped:
            return ".", "as commas separate the cells" if in_doubt else None
        if len(self.witnesses) == 1:
            [(mark, witness)] = self.witnesses.items()
            return (None, None) if grouped and mark == typed else (mark, f"as in column {quoted(witness)}")
        if typed == "." and self.separator == NO_SEPARATOR and not padded:
            return ".", "since the table has no other column to go by"
        if typed == "," and self.separator == "," and (wholes or (readings.shown and name in self.ours)):
            return ".", "as commas separate the cells"
        if typed == "," and readings.shown and readings.shown[0].str.contains("[$£¥₹]").any():
            return ".", "as is usual with that currency"
        return None, None

    def _surely_plain(self, cells: pl.DataFrame) -> bool:
        if cells["value"].dtype.is_integer() or self.decimal == ".":
            return True
        glance = as_text(cells.head(GLANCE))
        return in_plain_notation(glance, ",").null_count() > glance.null_count()

    def _witness(self, column: Column, mark: str, text: pl.Series) -> None:
        """Codes say nothing of how numbers are written, and nor do the points that we wrote ourselves."""
        name = column.info.name
        if column.info.type != "number" or text.str.contains(_CLASSIFICATION).all():
            return
        if name in self.ours:
            if mark == "." or not text.str.contains(",", literal=True).any():
                return
            self.converted = True
        self.witnesses.setdefault(mark, name)

    def _readings(self, name: str, text: pl.Series, stored: pl.Series | None) -> _Readings | int | None:
        """For a column of text, the row of its first cell that is no number, if that is known."""
        if not self.decimal:
            return _readings(text, stored, MARKS)
        if name in self.ours and FRACTIONS.fullmatch(name):
            return _readings(text, stored, MARKS)
        readings = _readings(text, stored, [self.decimal])
        if name in self.ours and not isinstance(readings, _Readings):  # The option is for the answers.
            return _readings(text, stored, [_OTHER[self.decimal]])
        return readings

    def _read(self, name: str, readings: _Readings, mark: str) -> Column:
        text, plain = readings.text, readings.plain[mark]
        cells = plain_numbers(plain)
        if cells is None and readings.shown:
            return Column.of(name, readings.shown[0].to_frame("value"))
        if plain.null_count() > text.null_count():
            for word in text.filter(plain.is_null()).drop_nulls().unique().sort():
                where = self.grid.named((text == word).arg_true().to_numpy())
                self.remarks[f"{word!r} was read as a blank in {{}}: {where}."].append(name)
        if (plain != text).any():
            if mark == "," and not self.decimal and readings.has(","):
                self.remarks["The comma was read as the decimal mark in {}."].append(name)
            if (plain.str.len_chars() < text.str.len_chars()).any():
                self.remarks["Thousands separators were taken out of the numbers in {}."].append(name)
        if cells is None:
            return self._codes(name, plain)
        return self._as_shown(name, cells, *readings.shown) if readings.shown else self._numbers(name, cells)

    def _as_shown(self, name: str, cells: pl.DataFrame, typed: pl.Series, bare: Bare) -> Column:
        for kind, has in bare.found.items():
            rows = has.arg_true().to_numpy()
            where = f"{self.grid.named(rows)}, such as {quoted(typed[int(rows[0])])}"
            self.remarks[f"{_AFFIXES[kind]} in {{}}: {where}."].append(name)
        affixed = ((typed != bare.text) & cells["value"].is_not_null()).fill_null(False)
        return Column.of(name, cells.with_columns(spelling=typed.zip_with(affixed, as_text(cells))))

    def _numbers(self, name: str, cells: pl.DataFrame) -> Column:
        return self._codes(name, as_text(cells)) if are_section_codes(cells) else Column.of(name, cells)

    def _codes(self, name: str, text: pl.Series) -> Column:
        self.remarks[_CODES].append(name)
        return Column.of(name, text.to_frame("value"))

    def _text(self, name: str, text: pl.Series, row: int | None) -> Column:
        column = Column.of(name, text.to_frame("value"), text_row=row)
        if column.info.first_text is None:
            if (words := truth_words(text)) and words != ("true", "false"):
                self.remarks[f"{listed(words)} can serve as 1 and 0 in {{}}."].append(name)
        elif name not in self.ours and len(rows := _signs_for_no_value(text)):
            signs = text.gather(rows).unique(maintain_order=True).to_list()
            self.remarks[
                f"The numbers in {{}} stayed text because of {listed(signs)}: "
                f"{self.grid.named(rows.to_numpy())}. {blank_remedy(signs)}"
            ].append(name)
        return column


def typed_columns(grid: Grid, decimal: str | None, separator: str | None) -> tuple[list[Column], list[str]]:
    """Columns, and notes on them, from cells that are trimmed text or the result of `plain_numbers`."""
    typist = _Typist(grid, decimal, separator, written_columns(list(grid.columns)))
    looks = {name: typist.first_look(name, cells) for name, cells in grid.columns.items()}
    typed = [look if isinstance(look, Column) else typist.settle(name, look) for name, look in looks.items()]
    return typed, [note.replace("{}", columns_named(names), 1) for note, names in typist.remarks.items()]


def _readings(text: pl.Series, stored: pl.Series | None, marks: Sequence[str]) -> _Readings | int | None:
    def plain(filled: pl.Series, mark: str) -> pl.Series:
        if stored is None:
            return in_plain_notation(filled, mark)
        is_stored = stored.head(len(filled))
        return filled.zip_with(is_stored, in_plain_notation(keep(filled, ~is_stored), mark))

    glance = without_blanks(text.head(GLANCE))
    glances = {mark: plain(glance, mark) for mark in marks}
    if (row := _first_misfit(glance, list(glances.values()))) is not None:
        return row
    filled = without_blanks(text)
    if filled.null_count() == len(text) > text.null_count():
        return None
    whole = {mark: plain(filled, mark) for mark in marks if glances[mark].null_count() == glance.null_count()}
    if fitting := {mark: cells for mark, cells in whole.items() if cells.null_count() == filled.null_count()}:
        return _Readings(text, fitting)
    tried = [whole[mark] if mark in whole else plain(filled, mark) for mark in marks]
    row = _first_misfit(filled, tried)
    return _first_misfit(filled, [min(tried, key=pl.Series.null_count)]) if row is None else row


def _first_misfit(filled: pl.Series, readings: list[pl.Series]) -> int | None:
    """The first cell that is a number in none of the readings."""
    misfits = filled.is_not_null()
    for plain in readings:
        misfits &= plain.is_null()
    return first_true(misfits)


def _signs_for_no_value(text: pl.Series) -> pl.Series:
    """The rows of signs such as x or (D), if they are few and all that is no number in the column."""
    for part in (text.head(GLANCE), text):
        filled = without_blanks(part)
        is_sign = filled.str.contains(SIGN_FOR_NO_VALUE)
        is_number = filled.str.contains(_ROUGHLY_A_NUMBER) | as_floats(filled).is_not_null()
        if not (is_sign | is_number).all() or is_sign.sum() > is_number.sum():
            return pl.Series(dtype=pl.UInt32)
    return is_sign.arg_true()
