"""What the labels of a row say of whether it is a total. Alone, they never leave a row out."""

import re
from collections.abc import Sequence
from enum import Enum

import numpy as np
import polars as pl

from optistrat._arrays import Bools, Ints

_WORDS = (
    "(?:sub|sous|grand)?[ -]?(?:total[est]?|totales|totaux|totaal)|(?:zwischen|gesamt)?summe|(?:ins)?gesamt"
    "|zusammen|ensemble|summa|i alt|samlet|samtals|yhteensä|kokku|kopā|iš viso|razem|ogółem|celkem|spolu"
    "|összesen|ukupno|skupaj|gjithsej|(?:genel |ara )?toplam|jumlah|jumla|tổng(?: cộng| số)?|итого|всего"
    "|усього|всього|разом|общо|укупно|вкупно|σύνολο|סה.?כ|(?:ال)?مجموع|(?:ال)?إجمالي|कुल|รวม"
)
_UNSPACED = "[合総總总小][計计]|総数|总数|합계|소계|총계"
# These are names of places and firms too, or stand for rows that add nothing up.
_WEAK_WORDS = (
    "sum|suma|somme|all|overall|計|계|average|mean|median|durchschnitt|mittelwert|moyenne|promedio|m[eé]dia"
    "|gemiddelde?|medelvärde|keskiarvo|średnia|průměr|átlag|ortalama|среднее|平均|평균"
)
_ONLY_A_WORD = rf"(?i)^\W*(?:{_WORDS}|{_UNSPACED})\W*$"
_ONLY_A_WEAK_WORD = rf"(?i)^\W*(?:{_WEAK_WORDS})\W*$"
_HAS_A_WORD = rf"(?i)(?:^|[\s(,/-])(?:{_WORDS})(?:$|[\s):,*/-])|{_UNSPACED}|^(?:all|sum of) "


class Look(Enum):
    """How the labels of some rows differ from those of the rows that they add up."""

    TOTAL = "They say Total and nothing else"
    ODD = "They have such a word among others, or are blank, or break a pattern"
    NAME = "They are names among names"
    UNIT = "They follow the pattern of the units, or there are none"


class Wording:
    """The rows, among `rows`, with a word for a total in one of the `labels`."""

    def __init__(self, labels: Sequence[pl.Series], rows: Ints) -> None:
        texts = [column.gather(rows).cast(pl.String) for column in labels if not column.dtype.is_numeric()]
        text = pl.concat(texts) if texts else pl.Series(dtype=pl.String)

        def matching(pattern: str) -> Bools:
            matches = text.str.contains(pattern).fill_null(False).to_numpy()
            return np.asarray(matches.reshape(-1, len(rows)).any(axis=0))

        only, weak = matching(_ONLY_A_WORD), matching(_ONLY_A_WEAK_WORD)
        self.plainly: Ints = rows[only]
        self.alone: Ints = rows[only | weak]
        self.anyhow: Ints = rows[only | weak | matching(_HAS_A_WORD)]


def look_of(rows: Ints, parts: Ints, labels: Sequence[pl.Series], wording: Wording) -> Look:
    """`parts` need only be some of those that `rows` add up."""
    if np.isin(rows, wording.alone).all():
        return Look.TOTAL
    if np.isin(rows, wording.anyhow).all():
        return Look.ODD
    looks = {_look_in(*(column.gather(some).to_list() for some in (rows, parts))) for column in labels}
    if any(column.name.lower() == "stratum" for column in labels):
        looks.add(Look.UNIT)  # A few strata of modest sizes add up by chance far sooner than a frame does.
    return next((look for look in (Look.ODD, Look.UNIT, Look.NAME) if look in looks), Look.UNIT)


def _look_in(own: list[object], others: list[object]) -> Look | None:
    if None in others:
        return None
    share_a_word = len(own) > 1 and len(set(own)) == 1 and isinstance(own[0], str) and own[0] not in others
    if set(own) == {None} or share_a_word:
        return Look.ODD
    if 2 * len(set(others)) <= len(others):
        # A region or a class does not name the unit. But a total of several belongs to none of them.
        return Look.UNIT if len(own) == 1 and own[0] in others and len(set(others)) > 1 else None
    patterns = {_pattern(str(label)) for label in others}
    if not all("9" in pattern or set(pattern) == {"a"} for pattern in patterns):
        return Look.NAME
    fits = any(_pattern(str(label)) in patterns for label in own)
    return Look.ODD if not fits and len(patterns) == 1 and isinstance(others[0], str) else Look.UNIT


def _pattern(label: str) -> str:
    """Such as "w 9" for "Firm 12", and "a" for "B" or "AL"."""
    return re.sub(
        r"\d+|[^\W\d]+",
        lambda run: "9" if run[0].isdigit() else "a" if len(run[0]) <= 2 and run[0].isascii() else "w",
        label,
    )
