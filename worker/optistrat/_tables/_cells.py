"""The cells of one column, as they are stored, and the text and labels that they stand for.

Cells are a frame. Its column `value` is Int64 or Float64 (finite) for numbers and String or Enum for text,
and null where blank. Numbers may have a second column, `spelling`: the cell as typed (with a decimal point
and no thousands separators) wherever that is not the usual way to write the value, as with `1.10`.
A cell with a currency, a per cent sign, brackets or a flag is spelled wholly as it was typed.
"""

from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from optistrat._arrays import Ints

LONG_NUMBER = 10**15
"""Whole numbers from here on have more digits than a spreadsheet keeps."""

EXACT_IN_FLOAT = 2**53
"""A float holds every whole number up to here."""

GLANCE = 200
"""So many cells are looked at first, to spare a pass over a column that they already settle."""

TRUTH_WORDS = (
    ("true", "false"),
    ("wahr", "falsch"),
    ("vrai", "faux"),
    ("verdadero", "falso"),
    ("verdadeiro", "falso"),
    ("vero", "falso"),
    ("waar", "onwaar"),
    ("sant", "falskt"),
    ("sand", "falsk"),
    ("sann", "usann"),
    ("tosi", "epätosi"),
    ("prawda", "fałsz"),
    ("pravda", "nepravda"),
    ("igaz", "hamis"),
    ("doğru", "yanliş"),  # As its capitals come out in lower case.
    ("истина", "ложь"),
)
"""As spreadsheets write true and false in each language."""

SPACES = " \t\r\n\v\f\x00\x1a\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"
"""Trimmed from the ends of a cell. Old exports pad with NUL and end with Ctrl-Z."""


def usual_spelling(numbers: pl.Series) -> pl.Series:
    """The shortest text that reads back as each number."""
    text = numbers.cast(pl.String)
    if not numbers.dtype.is_float():
        return text
    # A long whole number keeps its ".0", or it would read back as an identifier.
    return text.str.strip_suffix(".0").zip_with(numbers.abs() < LONG_NUMBER, text)


def are_within(numbers: pl.Series, bound: float) -> bool:
    ends: tuple[Any, Any] = numbers.min() or 0, numbers.max() or 0
    return all(abs(end) < bound for end in ends)


def as_text(cells: pl.DataFrame) -> pl.Series:
    """Each cell as it was typed."""
    values = cells["value"]
    if not values.dtype.is_numeric():
        return values.cast(pl.String)
    text = usual_spelling(values)
    if "spelling" in cells.columns:
        return text.zip_with(cells["spelling"].is_null(), cells["spelling"])
    return text


def as_floats(text: pl.Series) -> pl.Series:
    """The finite numbers that the cells spell in plain notation, and null elsewhere."""
    numbers = text.cast(pl.String).cast(pl.Float64, strict=False)
    return keep(numbers, numbers.is_finite())


def truth_words(text: pl.Series) -> tuple[str, str] | None:
    """The pair of `TRUTH_WORDS` to which each cell that is not blank belongs, in any letter case."""
    glance = {cell.lower() for cell in text.drop_nulls().head(GLANCE)}
    for pair in TRUTH_WORDS:
        if glance <= set(pair) and text.cast(pl.String).str.to_lowercase().is_in(pair).all():
            return pair
    return None


def as_booleans(text: pl.Series) -> pl.Series | None:
    """1 and 0, if the cells are true and false."""
    pair = truth_words(text)
    return (text.cast(pl.String).str.to_lowercase() == pair[0]).cast(pl.Float64) if pair else None


def keep(values: pl.Series, wanted: pl.Series) -> pl.Series:
    """`values`, made null wherever `wanted` is not true."""
    return values if wanted.all(ignore_nulls=False) else values.zip_with(wanted, values.clear(1))


def trimmed(text: pl.Series) -> pl.Series:
    if len(text) > 10 * GLANCE and 2 * text.head(GLANCE).n_unique() < GLANCE:
        distinct = text.unique().drop_nulls()  # Far quicker to check than every cell.
        if (
            all(cell and cell == cell.strip(SPACES) for cell in distinct.head(GLANCE))
            and len(distinct) <= GLANCE
        ):
            return text
    text = text.str.strip_chars(SPACES)
    return keep(text, text != "")


def first_true(flags: pl.Series) -> int | None:
    return flags.arg_max() if flags.any() else None


def first_text_row(text: pl.Series) -> int | None:
    """The first row (from 0) that is neither blank nor a number in plain notation."""
    if isinstance(text.dtype, pl.Enum) and not text.has_nulls():
        is_text = ~np.isfinite(text.dtype.categories.cast(pl.Float64, strict=False).to_numpy())
        rows = is_text[text.to_physical().to_numpy()] if is_text.any() else is_text
        return int(rows.argmax()) if rows.any() else None
    for part in (text.head(GLANCE), text):
        numbers = as_floats(part)
        if numbers.null_count() > part.null_count():
            return first_true(part.is_not_null() & numbers.is_null())
    return None


def as_labels(cells: pl.DataFrame) -> pl.Series:
    """Each cell as typed, but a whole number without decimals, and text trimmed and in one Unicode form."""
    values, text = cells["value"], as_text(cells)
    if not values.dtype.is_numeric():
        return text.str.strip_chars(SPACES).str.normalize("NFC")
    if not values.dtype.is_float():
        return text
    whole = (values == values.floor()) & ((values == 0) | text.str.contains("[.eE]"))
    if "spelling" in cells.columns:
        whole &= as_floats(text).is_not_null()
    text = values.cast(pl.Int64, strict=False).cast(pl.String).zip_with(whole.fill_null(False), text)
    long = (whole & (values.abs() >= LONG_NUMBER)).arg_true()
    digits = [str(int(Decimal(repr(number)))) for number in values.gather(long)]
    return text.scatter(long, pl.Series(digits, dtype=pl.String))


def coded_labels(cells: pl.DataFrame) -> tuple[Ints, list[str]]:
    """Codes and names for cells with no blanks. Numbers come first, by value, and then text."""
    codes, distinct = _distinct(cells)
    labels = as_labels(distinct)
    if distinct.width == 1 and distinct["value"].dtype.is_numeric():
        return codes, labels.to_list()
    names = labels.unique().to_frame("name")
    ordered = names.sort(as_floats(names["name"]), "name", nulls_last=True)["name"]
    return _positions(labels, ordered)[codes], ordered.to_list()


def renumber(codes: Ints, bound: int) -> tuple[Ints, Ints]:
    """Codes from 0 up to `bound`, renumbered without gaps, and the old code of each new one."""
    if bound > 4 * len(codes) + 1024:
        used, renumbered = np.unique(codes, return_inverse=True)
        return renumbered, used
    present = np.zeros(bound, dtype=np.bool_)
    present[codes] = True
    return (np.cumsum(present) - 1)[codes], np.flatnonzero(present)


def _distinct(cells: pl.DataFrame) -> tuple[Ints, pl.DataFrame]:
    """Each row's position among the distinct cells, and those cells; unspelled numbers are in order."""
    values = cells["value"]
    if isinstance(values.dtype, pl.Enum):
        names = values.dtype.categories
        codes, used = renumber(values.to_physical().to_numpy().astype(np.int64), len(names))
        return codes, names.gather(used).to_frame("value")
    if not values.dtype.is_numeric():
        text = values.cast(pl.String)
        distinct = text.unique()
        return _positions(text, distinct), distinct.to_frame("value")
    if "spelling" in cells.columns:
        text = as_text(cells)
        firsts = text.arg_unique()
        return _positions(text, text.gather(firsts)), cells[firsts]
    numbers = values.to_numpy()
    if values.dtype.is_integer() and len(numbers):
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < 2**62:
            codes, used = renumber(numbers - low, high - low + 1)
            return codes, pl.DataFrame({"value": used + low})
    used, codes = np.unique(numbers, return_inverse=True)
    return codes, pl.DataFrame({"value": used})


def _positions(text: pl.Series, distinct: pl.Series) -> Ints:
    return text.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int64)
