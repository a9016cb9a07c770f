"""Telling the tables that we wrote ourselves, which come back with answers typed into them."""

import re
from collections.abc import Iterable

UNIT_COLUMNS = ("sample_unit", "sample_stratum")
"""A row with a cell in one of these is a unit."""

FRACTIONS = re.compile(r"sample_(?:probability|offset|weight|final_weight|replicate_[0-9]+)")
"""The added columns in which a point or a comma can only be the decimal mark."""

_OTHERS = re.compile(r"sample_(?:unit|stratum|stratum_size|cluster|row|hits|rank)")


def added_columns(names: Iterable[str]) -> list[str]:
    """Those that a design added to its frame; none unless the table is ours."""
    added = [name for name in names if FRACTIONS.fullmatch(name) or _OTHERS.fullmatch(name)]
    return added if set(added) & set(UNIT_COLUMNS) else []


def written_columns(names: list[str]) -> list[str]:
    """Those of the frame too. They stand before the added ones, and answers usually after."""
    added = added_columns(names)
    return names[: names.index(added[-1]) + 1] if added else []
