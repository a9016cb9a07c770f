"""Rows of names beyond the first: years, units, column numbers, and the same names on each page."""

import re
from collections.abc import Sequence
from enum import Enum
from itertools import zip_longest

from optistrat._tables._affixes import number_in
from optistrat._tables._notation import BLANKS, SIGN_FOR_NO_VALUE
from optistrat._tables.reading._grid import Grid, Row
from optistrat._tables.reading.rows._cell_kinds import YEAR, are_numbers, are_years, has_measure, is_number

_UNIT = re.compile(
    r"(?i)[%$€£¥]|\b(?:000s?|eur|usd|gbp|chf|km[2²]?|m[2²]|ha|kg|tonnes|persons|number|count|thousands?"
    r"|millions?|per ?cent|inhab|inhabitants|personen|personnes|personas|anzahl|nombre|tsd|mio)\b"
)
_COLUMN_NUMBER = re.compile(r"[(\[-]?([0-9]+)[)\].]?")
_RULE = re.compile(r":?[-=_]{3}[-=_+: ]*")
_MANY_ROWS = 20


class Kind(Enum):
    """What a row below the column names is."""

    UNIT = "a unit"
    DOUBTFUL = "a unit, though it may hold names"
    NAMES = "further names"
    FILLER = "the numbers of the columns, or dashes"


def kind_of(row: Row, names: Row, below: Sequence[Row]) -> Kind:
    """`below` are the filled rows that follow."""
    if below and all(_RULE.fullmatch(cell) for cell in row if cell) and row[0] not in (o[0] for o in below):
        return Kind.FILLER
    if not below or len(row) < 2:
        return Kind.UNIT
    is_a_rule = all(not cell or cell in BLANKS for cell in row) and not row[0] and all(o[0] for o in below)
    if is_a_rule or _is_numbering(row, below):
        return Kind.FILLER
    if row[0] not in ("", names[0]):  # Accounts show the currency in their first row alone.
        row = list(map(number_in, row))
    if has_measure(row):
        return Kind.UNIT
    below = [list(map(number_in, other)) for other in below]
    columns = zip(row, columns_of(below), strict=False)
    over_numbers = [(cell, cells) for cell, cells in columns if cell and are_numbers(cells)]
    if not over_numbers or not all(stands_out(cell, cells) for cell, cells in over_numbers):
        return Kind.UNIT
    words = {cell for cell, _ in over_numbers if not YEAR.fullmatch(cell)}
    distinct = len({cell for cell, _ in over_numbers})
    if _is_unlabelled(row, below):
        # A lone 2023 could also be the size of a unit that lacks its name.
        sure = (
            words
            or len(over_numbers) > 1
            or not over_numbers[0][0].isdigit()
            or len(below) >= _MANY_ROWS
            or _are_unlike_years(over_numbers[0][1])
        )
        return Kind.NAMES if sure else Kind.DOUBTFUL
    if (
        (distinct > 1 and not are_complete(names[1 : len(row)]))
        or (words and (row[0] == names[0] or all(map(_UNIT.search, words))))
        or sum(not re.match(SIGN_FOR_NO_VALUE, word) for word in words)
        > (1 if row[0] in words or _is_no_code(row[0], below) else 2)
    ):
        return Kind.NAMES
    return Kind.DOUBTFUL if distinct > 1 or any(len(word) > 3 for word in words) else Kind.UNIT


def joined(rows: Sequence[Row]) -> list[str]:
    """One name for each column. A cell reaches over the blanks to its right, as a merged one does."""
    names, above = [], [""] * len(rows)
    for column in zip_longest(*rows, fillvalue=""):
        first = next((level for level, cell in enumerate(column) if cell), 0)
        cells = [*above[:first], *column[first:]]
        names.append(" ".join(dict.fromkeys(filter(None, cells))))
        above = [cell if any(cells[level + 1 :]) else "" for level, cell in enumerate(cells)]
    return names


def without_repeated_names(grid: Grid) -> Grid:
    """Pages of a report, or files joined end to end, each start with the names again."""
    words = {name: cells["value"] for name, cells in grid.columns.items() if not is_number(name)}
    if len(words) < 2 or any(values.dtype.is_numeric() for values in words.values()):
        return grid
    repeats = None
    for name, values in words.items():
        repeats = values == name if repeats is None else repeats & (values == name)
        if not repeats.any():
            return grid
    rows = [] if repeats is None else repeats.arg_true().to_list()
    return grid.without(rows).noting(f"Skipped the column names where they come again: {grid.named(rows)}.")


def columns_of(rows: Sequence[Row]) -> list[list[str]]:
    """The filled cells of each column."""
    return [[cell for cell in column if cell] for column in zip_longest(*rows, fillvalue="")]


def stands_out(cell: str, numbers: Sequence[str]) -> bool:
    """Whether it can be a name above the column of `numbers`, rather than one of them."""
    if YEAR.fullmatch(cell):
        return not are_years(numbers)
    return not is_number(cell) and cell not in BLANKS and cell not in numbers


def are_complete(names: Row) -> bool:
    return all(names) and len(set(names)) == len(names)


def _is_unlabelled(row: Row, below: Sequence[Row]) -> bool:
    """Unlike the rows below, of which the first and the last may be totals without a label."""
    stub = next(slot for slot, cell in enumerate(row) if cell)
    labelled = [any(other[:stub]) for other in below if has_measure(other)]
    return stub > 0 and all(labelled[1:-1] if len(labelled) > 4 else labelled)


def _is_numbering(row: Row, below: Sequence[Row]) -> bool:
    """1, 2, 3 and so on, where the columns of labels may have letters or nothing."""
    cells = list(row)
    while cells and not cells[-1]:
        cells.pop()
    stub = next((slot for slot, cell in enumerate(cells) if len(cell) > 1 or cell.isdigit()), len(cells))
    numbers = [
        int(match[1]) if (match := _COLUMN_NUMBER.fullmatch(cell[:9])) else -1 for cell in cells[stub:]
    ]
    if len(numbers) < 2 or numbers[0] not in (0, 1, stub + 1):
        return False
    if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return False
    # A unit can hold 1, 2 and 3 too, so some cell must be out of place in its column.
    if stub and not row[0]:
        return all(other[0] for other in below) and len(numbers) > 2
    return any(
        len(others) > 1 and all(_is_unlike(cell, other) for other in others)
        for cell, others in zip(cells, columns_of([row for row in below if any(row[1:])]), strict=False)
    )


def _is_unlike(cell: str, other: str) -> bool:
    if cell.isalpha():
        return len(other) > 2
    return (
        other[0] not in "(["
        if cell[:1] in ("(", "[")
        else not re.search(r"\d", other) and other not in BLANKS
    )


def _is_no_code(cell: str, below: Sequence[Row]) -> bool:
    """Such as Geography above 0400000US01."""
    return not re.search(r"\d", cell) and all(re.search(r"\d", row[0]) for row in below)


def _are_unlike_years(numbers: Sequence[str]) -> bool:
    return not any(cell.isdecimal() and 1_000 < float(cell) < 4_000 for cell in numbers)
