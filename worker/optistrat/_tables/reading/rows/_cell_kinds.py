"""What a cell looks like, before its column has a type."""

import re
from collections.abc import Sequence

from optistrat._tables._notation import BLANKS
from optistrat._tables.reading._grid import Row

YEAR = re.compile(r"(?:\d\d?\.\d\d?\.)?(?:19|20)\d\d")
"""Or a day of one, such as 31.12.2023, which would otherwise pass for a number."""

_NUMBER = re.compile(r"[+−-]?[.,]?\d[\d.,'’ ]*(?:[eE][+-]?\d+)?")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_measure(cell: str) -> bool:
    """Years are common names of columns; other numbers are not."""
    return is_number(cell) and not YEAR.fullmatch(cell)


def has_measure(row: Row) -> bool:
    return any(map(is_measure, row))


def are_numbers(cells: Sequence[str]) -> bool:
    """Most of those that are filled."""
    filled = [cell for cell in cells if cell and cell not in BLANKS]
    return 2 * sum(map(is_number, filled)) > len(filled)


def are_years(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(r"(?:[\d.]+\.)?(?:1[6-9]|20)\d\d", cell)) for cell in cells) > len(cells)
