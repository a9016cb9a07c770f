"""Finding the row of column names, and making names of its cells."""

import re
from collections import Counter
from collections.abc import Sequence

from optistrat import InvalidDataError
from optistrat_worker.tables._messages import counted, listed, quoted
from optistrat_worker.tables._notation import BLANKS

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

    header, widest_above = first, 0
    for index in list(filled)[:_MOST_TITLE_ROWS]:
        count = filled[index]
        if rows[index][0].startswith("#") and count < usual:
            continue
        if 2 * count > usual and count > widest_above:
            if _follows_a_title(rows, index, is_thin=2 * widest_above <= usual):
                header = index
            if count >= usual:
                break
        widest_above = max(widest_above, count)
    return header


def _follows_a_title(rows: Sequence[Row], index: int, *, is_thin: bool) -> bool:
    """A title is thin, or ends in a blank row, or groups the names of columns of numbers."""
    measures = [_is_measure(cell) for cell in rows[index] if cell]
    after_gap = not any(rows[index - 1])
    if is_thin and after_gap:
        return not all(measures)
    heads_numbers = any(_is_measure(cell) for row in rows[index + 1 : index + 2] for cell in row)
    return (is_thin or after_gap or heads_numbers) and not any(measures)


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


def _is_measure(cell: str) -> bool:
    """Years are common names of columns; other numbers are not."""
    return bool(_NUMBER.fullmatch(cell)) and not _YEAR.fullmatch(cell)
