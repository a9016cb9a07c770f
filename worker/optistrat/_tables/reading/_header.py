"""Finding the row of column names, and making names of its cells."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from optistrat import InvalidDataError
from optistrat._tables._messages import counted, listed, quoted
from optistrat._tables._notation import BLANKS

HEAD_ROWS = 200
"""The header is looked for with the help of so many rows."""

Row = Sequence[str]
"""Trimmed cells; a blank is the empty string."""

_MOST_TITLE_ROWS = 30
_NUMBER = re.compile(r"[+−-]?[.,]?\d[\d.,'’ ]*(?:[eE][+-]?\d+)?")
_YEAR = re.compile(r"(?:19|20)\d\d")


def find_header(rows: Sequence[Row]) -> int:
    """The first row that is not blank, unless it is plainly part of a title. Some row must be filled."""
    filled = {index: count for index, row in enumerate(rows) if (count := sum(map(bool, row)))}
    first = next(iter(filled))
    usual = sorted(filled.values())[-2:][0]  # The second largest, so that one ragged row does not count.
    if max(filled.values()) == 1:
        return _header_of_one_column({index: "".join(rows[index]) for index in filled})
    if len(rows[first]) >= usual and not rows[first][0] and all(rows[first][1:]):
        return first  # pandas and R leave the column of row names unnamed.

    top = dict(islice(filled.items(), _MOST_TITLE_ROWS))
    return _below_details(rows, top, usual) or _below_a_title(rows, top, usual)


def _below_details(rows: Sequence[Row], filled: dict[int, int], usual: int) -> int | None:
    """Names that stand between a blank row and the table's first numbers, however wide the rows above."""
    for index, count in list(filled.items())[1:]:
        if _has_measure(rows[index]):
            break
        is_names = count >= usual and not any(cell in BLANKS for cell in rows[index])
        if is_names and index - 1 not in filled and _heads_numbers(rows, index):
            return index
    return None


def _below_a_title(rows: Sequence[Row], filled: dict[int, int], usual: int) -> int:
    """A title is narrower than the table, and is thin, or ends in a blank row, or groups the names."""
    header, widest_above = next(iter(filled)), 0
    for index, count in filled.items():
        row = rows[index]
        if row[0].startswith("#") and count < usual:
            continue
        if 2 * count > usual and count > widest_above:
            is_thin, after_gap = 2 * widest_above <= usual, index - 1 not in filled
            plainly = is_thin and after_gap and not all(_is_measure(cell) for cell in row if cell)
            if plainly or (not _has_measure(row) and (is_thin or after_gap or _heads_numbers(rows, index))):
                header = index
            if count >= usual:
                break
        widest_above = max(widest_above, count)
    return header


def _header_of_one_column(cells: dict[int, str]) -> int:
    """Only above numbers, and after a blank row or a comment, can a name be told from a cell of text."""
    first = next(iter(cells))
    words = [index for index, cell in cells.items() if not _NUMBER.fullmatch(cell) and cell not in BLANKS]
    if 1 < len(words) < len(cells) and words == list(cells)[: len(words)]:
        above = cells.get(words[-1] - 1)
        if above is None or above.startswith("#"):
            return words[-1]
    return first


def header_notes(rows_above: Sequence[Row], header: Row) -> list[str]:
    notes = []
    if above := [" ".join(filter(None, row)) for row in rows_above if any(row)]:
        notes.append(f"Skipped {counted(len(above), 'row')} above the column names: {listed(above)}.")
    if all(_is_measure(cell) for cell in header if cell):
        notes.append(
            f"The first row was taken for the column names, though it holds numbers: {listed(header)}. "
            "If it is data, add a row of names above it."
        )
    return notes


def column_names(header: Row, *, rename: bool) -> tuple[list[str], list[str]]:
    """A distinct name for each cell of the header, and notes on the names that were made up."""
    repeated = [name for name, count in Counter(header).items() if name and count > 1]
    if repeated and not rename:
        raise InvalidDataError(
            f"The name {quoted(repeated[0])} is given to more than one column (duplicate names). "
            "Rename one in the file, or set the option duplicates to 'rename' to have them numbered.",
            field="duplicates",
        )
    names: dict[str, None] = {}
    given, made_up = set(header), []
    for position, name in enumerate(header, start=1):
        if not name or name in names:
            stem, number = (name, 2) if name else ("column", position)
            while (name := f"{stem}_{number}") in names or name in given:
                number += 1
            made_up.append(name)
        names[name] = None
    notes = [f"Columns without a name of their own were called {listed(made_up)}."] if made_up else []
    return list(names), notes


def _heads_numbers(rows: Sequence[Row], index: int) -> bool:
    return index + 1 < len(rows) and _has_measure(rows[index + 1])


def _has_measure(row: Row) -> bool:
    return any(map(_is_measure, row))


def _is_measure(cell: str) -> bool:
    """Years are common names of columns; other numbers are not."""
    return bool(_NUMBER.fullmatch(cell)) and not _YEAR.fullmatch(cell)
