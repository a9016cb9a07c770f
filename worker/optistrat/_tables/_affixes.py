"""What stands around a number as it is shown: a currency, a per cent sign, brackets, a flag."""

import re
from dataclasses import dataclass

import polars as pl

from optistrat._tables._cells import GLANCE, as_floats, as_text, keep
from optistrat._tables._notation import BLANKS, GROUPERS, MARKS, in_plain_notation

CURRENCY = (
    r"[A-Z]{0,3}[$¢-¥֏؋৳฿៛\u20a0-\u20c0﷼＄￠￡￥￦]"
    r"|AUD|BGN|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|IDR|INR|JPY|KES|KRW|MXN|NGN|NOK|NZD|PHP"
    r"|PLN|RON|RUB|SEK|SGD|TRY|UAH|USD|ZAR|(?:[Kk]r|S?Fr|Rs|Rp|руб|грн|лв)\.?|zł|Kč|Ft|lei|TL|円|元|원"
)
# Eurostat's letters, and marks of footnotes. Not k, m, t or the like, which change what a number means.
_FLAG = (
    r"\s(?:[bdepru]{1,3}|[cfnz]|[EPR]|[0-9]\))"
    r"|\s?(?:\([a-zEPR]\)|\[[a-z]{1,3}\]|[(\[][0-9][)\]]|\*{1,3}|[†‡])"
)
_SHOWN = (
    rf"^(?P<before>\()?\s?(?P<sign>[+−-])?\s?(?:(?P<prefix>{CURRENCY})\s*)?(?P<open>\()?"
    rf"(?P<number>[+−-]?[.,]?[0-9](?:[0-9.,{GROUPERS}]*[0-9])?|:)"
    r"(?:(?P<no_cents>[.,])[–—-]{1,2}|(?P<minus>-))?(?P<close>\))?"
    rf"\s?(?:(?P<suffix>{CURRENCY})|(?P<percent>%))??(?P<after>\))?(?P<flag>{_FLAG})?$"
)
# The zeros of Arabic, Persian, Devanagari, Bengali, Thai and Burmese, and the full-width one.
_DIGITS = {chr(ord(zero) + digit): str(digit) for zero in "٠۰०০๐၀０" for digit in range(10)}
_OTHER_DIGIT = f"[{''.join(_DIGITS)}]"
_TO_LATIN = _DIGITS | {"٫": ".", "٬": "'", "．": ".", "，": ",", "－": "-"}


@dataclass(frozen=True)
class Bare:
    """A column without its affixes. Cells that have none are as they were."""

    text: pl.Series
    found: dict[str, pl.Series]
    """For each kind that occurs (currency, percent and so on), the rows that have it."""


def without_affixes(text: pl.Series) -> Bare | None:
    """None if there are none, or if the numbers would not be of one kind without them."""
    glance = text.drop_nulls().head(GLANCE)
    if glance.str.contains(_OTHER_DIGIT).any():
        latin = text.str.replace_many(_TO_LATIN)
        bare = without_affixes(latin) or Bare(latin, {})
        return Bare(bare.text, bare.found | {"digits": (latin != text).fill_null(False)})
    if 2 * (glance.str.contains(_SHOWN) | glance.is_in(BLANKS)).sum() < len(glance):
        return None
    if not text.filter(text.str.contains(f"[^0-9.,+−{GROUPERS}-]|-$")).str.contains(_SHOWN).any():
        return None
    parts = text.str.extract_groups(_SHOWN).struct.unnest()
    has = parts.select(pl.all().is_not_null())
    opened, closed = has["before"] | has["open"], has["close"] | has["after"]
    negative = opened | has["minus"]
    signed = has["sign"] | parts["number"].str.contains("^[+−-]") | (opened & has["minus"])
    currency = parts["prefix"].fill_null(parts["suffix"])
    kinds = {
        "currency": currency.is_not_null(),
        "percent": has["percent"],
        "brackets": opened,
        "minus": has["minus"],
        "no_cents": has["no_cents"],
        "flag": has["flag"],
    }
    # Without decimals, a minus at the end makes a class, such as the ages 65-.
    is_a_class = has["minus"] & ~parts["number"].str.contains("[.,][0-9]{2}$")
    sound = ((opened == closed) & ~(negative & signed) & ~is_a_class).fill_null(False)
    found = {kind: rows & sound for kind, rows in kinds.items() if (rows & sound).any()}
    if not found or currency.drop_nulls().n_unique() > 1:
        return None
    if "percent" in found and keep(parts["number"], ~has["percent"]).str.contains("[1-9]").any():
        return None  # 0.5 beside 12% may be either.
    if list(found) == ["brackets"] and opened.sum() == has["number"].sum():
        return None  # (1), (2) and (3) are labels.
    sign = parts.select(
        pl.when(negative).then(pl.lit("-")).otherwise(pl.col("sign").fill_null(""))
    ).to_series()
    cents = (parts["no_cents"] + "00").fill_null("")
    return Bare((sign + parts["number"] + cents).zip_with(has["number"] & sound, text), found)


def number_in(cell: str) -> str:
    """One cell without its affixes. The 000 of "EUR 000" is no number."""
    shown = re.match(_SHOWN, cell)
    return shown["number"] if shown and not shown["number"].startswith("00") else cell


def as_written(cells: pl.DataFrame) -> pl.DataFrame:
    """Numbers with affixes as they were typed, unless these rows alone would read as other numbers."""
    if "spelling" not in cells.columns or as_floats(cells["spelling"]).count() == cells["spelling"].count():
        return cells
    text = as_text(cells).alias("value")
    if bare := without_affixes(text):
        for mark in MARKS:  # A point comes first, as it does in reading a sample back.
            numbers = as_floats(in_plain_notation(bare.text, mark))
            if numbers.count() == text.count():
                return text.to_frame() if (numbers == cells["value"]).all() else cells.select("value")
    return cells.select("value")
