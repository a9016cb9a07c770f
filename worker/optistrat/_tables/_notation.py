"""The ways in which people write numbers, and blanks among numbers."""

import numpy as np
import polars as pl

from optistrat._tables._cells import GLANCE, LONG_NUMBER, are_within, as_floats, keep, usual_spelling

MARKS = (".", ",")
"""The decimal marks."""

# Not "missing": that labels a stratum of ours, beside 1 to L.
_BLANK_WORDS = ("na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#na", "#nv", "<na>", "#null!")
BLANKS = sorted(
    {spell(word) for word in _BLANK_WORDS for spell in (str.lower, str.upper, str.title)}
    | {"NaN", "-nan", "\\N", ".", "..", "...", "-", "--", "–", "—", ":", "?"}
)
"""Blank in a column of numbers, and text anywhere else."""

SIGN_FOR_NO_VALUE = r"^(?:[^\d'`]{1,3}|[(\[]\D{1,3}[)\]]|[<>≤≥] ?[0-9]+)$"
"""Such as x, (D) or <5, which are blank only if the user says so."""

GROUPERS = " '’\u00a0\u2009\u202f"
"""Thousands separators that are never a decimal mark."""

# Leading zeros, more digits than a float keeps, a telephone number, or a part number such as 12E3.
_CODE = r"^(?:[+-]?0[0-9]|[+-]?[0-9]{16,}$|\+[0-9]{7,}$|[0-9]+E[0-9]+$)"
_USUAL = r"^-?(?:[1-9][0-9]{0,8}(?:\.[0-9]{0,5}[1-9])?|0\.[0-9]{0,3}[1-9])$"
_SECTION = r"^[0-9]{1,3}(?:\.[0-9]{1,3})?$"


def without_blanks(text: pl.Series) -> pl.Series:
    return keep(text, ~text.is_in(BLANKS))


def in_plain_notation(text: pl.Series, mark: str) -> pl.Series:
    """Numbers written with the decimal `mark`, rewritten with a point and ungrouped. Other cells are null."""
    ungrouped = text if mark == "." else text.str.replace(",", ".", literal=True)
    if as_floats(ungrouped).null_count() == text.null_count() and (
        mark == "." or not text.str.contains(".", literal=True).any()
    ):
        return ungrouped
    other = "," if mark == "." else "."
    groupers = GROUPERS + other
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{kind}][0-9]{{3}})+" for kind in (GROUPERS, other))
    if mark == ".":
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # Lakhs and crores: 12,34,567.
    number = rf"^[+−-]?(?:[0-9]*|{grouped})(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?$"
    rewritten = {**dict.fromkeys(groupers, ""), "−": "-", mark: "."}
    plain = keep(text, text.str.contains(number)).str.replace_many(rewritten)
    return keep(plain, as_floats(plain).is_not_null())


def plain_numbers(text: pl.Series) -> pl.DataFrame | None:
    """The cells as numbers, from which the text can be had again; None if any is text or a code."""
    glance = text.head(GLANCE)
    for dtype in (pl.Int64, pl.Float64):
        if glance.cast(dtype, strict=False).null_count() > glance.null_count():
            continue
        values = text.cast(dtype, strict=False).alias("value")
        if values.null_count() == text.null_count():
            return _with_spelling(values, text)
    return None


def are_section_codes(cells: pl.DataFrame) -> bool:
    """Whether short numbers such as 1.1 and 1.10 both occur, as they do in a classification."""
    if "spelling" not in cells.columns:
        return False
    if not cells["spelling"].drop_nulls().head(GLANCE).str.contains(_SECTION).all():
        return False
    distinct = cells.filter(pl.col("value") != pl.col("value").floor()).unique()
    short = usual_spelling(distinct["value"]).str.contains(_SECTION).all()
    return short and distinct["value"].is_duplicated().any()


def _with_spelling(values: pl.Series, text: pl.Series) -> pl.DataFrame | None:
    if not (values.is_finite().all() if values.dtype.is_float() else are_within(values, LONG_NUMBER)):
        return None
    if values.dtype.is_integer() and text.str.len_bytes().sum() == characters_of(values):
        return values.to_frame()
    # Spelling a float takes longer than reading it, so only the cells that may differ are compared.
    differs = ~text.str.contains(_USUAL).fill_null(True)
    if len(rows := differs.arg_true()):
        differs = differs.scatter(rows, usual_spelling(values.gather(rows)) != text.gather(rows))
    if not differs.any():
        return values.to_frame()
    if text.filter(differs).str.contains(_CODE).any():
        return None
    return pl.DataFrame({"value": values, "spelling": keep(text, differs)})


def characters_of(whole_numbers: pl.Series) -> int:
    """How many it takes to write them all in the usual way. Any other spelling is longer."""
    numbers = whole_numbers.drop_nulls().to_numpy()
    sizes = np.abs(numbers)
    powers = range(1, len(str(sizes.max(initial=0))))
    digits = len(numbers) + sum(np.count_nonzero(sizes >= 10**power) for power in powers)
    return int(digits + np.count_nonzero(numbers < 0))
