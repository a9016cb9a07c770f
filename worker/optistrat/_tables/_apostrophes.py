"""The apostrophe that keeps a text cell text in CSV. The writer puts it on and the reader takes it off."""

import polars as pl

from optistrat._tables._cells import GLANCE, as_floats, keep
from optistrat._tables._notation import BLANKS, GROUPERS, MARKS, in_plain_notation, without_blanks

_FORMULA = r"^(?:[\t\r]|\s*[=+@-])"
_SIGNED_NUMBER = r"^[+-][.,]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?$"
_DIGITS_AND_MARKS = rf"^[−.,]?[0-9][0-9.,eE+{GROUPERS}-]*$"


def escaped(text: pl.Series) -> pl.Series:
    """Guard formulas, and cells that would otherwise lose an apostrophe of their own when read."""
    needed = (text.str.contains(_FORMULA) & ~text.str.contains(_SIGNED_NUMBER)) | _is_guarded(text)
    return _guard(text, needed)


def escaped_column(text: pl.Series) -> pl.Series:
    """Also guard text such as `1,5` or `NA` where nothing else in the column shows that it is text."""
    text = escaped(text)
    if not all(_could_be_numbers(part) for part in (text.head(GLANCE), text)):
        return text
    if text.drop_nulls().is_in(BLANKS).all():
        return text
    return _guard(text, as_floats(text).is_null())


def unescaped(text: pl.Series) -> pl.Series:
    if not text.str.starts_with("'").any():
        return text
    return text.str.slice(1).zip_with(_is_guarded(text).fill_null(False), text)


def _is_guarded(text: pl.Series) -> pl.Series:
    rest = keep(text, text.str.starts_with("'")).str.strip_chars_start("'")
    local_number = rest.str.contains(_DIGITS_AND_MARKS) & as_floats(rest).is_null()
    return rest.str.contains(_FORMULA) | rest.is_in(BLANKS) | local_number


def _guard(text: pl.Series, needed: pl.Series) -> pl.Series:
    return ("'" + text).zip_with(needed.fill_null(False), text) if needed.any() else text


def _could_be_numbers(text: pl.Series) -> bool:
    filled = without_blanks(text)
    return any(in_plain_notation(filled, mark).null_count() == filled.null_count() for mark in MARKS)
