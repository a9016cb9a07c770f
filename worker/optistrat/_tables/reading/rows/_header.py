"""Finding the rows of column names, below any title."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from optistrat import OptistratError
from optistrat._tables._affixes import number_in
from optistrat._tables._messages import counted, listed, numbered
from optistrat._tables._notation import BLANKS
from optistrat._tables.reading._grid import Row
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading.rows._cell_kinds import are_numbers, has_measure, is_measure, is_number
from optistrat._tables.reading.rows._further_headers import (
    Kind,
    are_complete,
    columns_of,
    joined,
    kind_of,
    stands_out,
)

HEAD_ROWS = 200
"""The header is looked for with the help of so many rows."""

_MOST_TITLE_ROWS = 30
_MOST_FURTHER_ROWS = 4


@dataclass(frozen=True)
class Header:
    names: Row
    rows: range
    """From the first row that belongs to it to the last, counted from 0."""
    notes: list[str]


def header_of(rows: Sequence[Row], lines: Sequence[int], options: ReadOptions) -> Header:
    """`lines` are those on which the rows start. Some row must be filled."""
    doubts: list[int] = []
    if options.header:
        named = sorted({_row_on(line, rows, lines) for line in options.header})
        span = range(named[0], named[-1] + 1)
    else:
        first = find_names(rows)
        top = first if options.duplicates else _top_of_groups(rows, first)
        further, doubts = _further_rows(rows, first)
        named = list(range(top, first + 1))
        if not are_complete(_used(rows[first], rows[first + 1 :])):
            named += [index for index, kind in further.items() if kind is Kind.NAMES]
        span = range(top, max(further, default=first) + 1)
    header = Header(joined([rows[index] for index in named]), span, [])

    def at(indices: Sequence[int]) -> str:
        return numbered("line", [lines[index] for index in indices])

    def texts(indices: Sequence[int]) -> str:
        return listed([" ".join(filter(None, rows[index])) for index in indices])

    def otherwise(words: str, line: object) -> str:
        return "" if options.header else f" If {words}, give `header: {line}`."

    if above := [index for index in range(span.start) if any(rows[index])]:
        header.notes.append(
            f"Skipped {counted(len(above), 'row')} above the column names: {texts(above)} ({at(above)})."
            + otherwise("the names stand there", lines[above[-1]])
        )
    if len(named) > 1 and not options.header:
        header.notes.append(
            f"Joined {at(named)} into the column names: {listed(header.names)}."
            + otherwise("the first alone holds the names", lines[named[0]])
        )
    if skipped := [index for index in span if index not in named and any(rows[index])]:
        header.notes.append(
            f"Skipped {at(skipped)} as part of the header: {texts(skipped)}."
            + otherwise("that is a unit", lines[named[-1]])
        )
    if doubts:
        header.notes.append(
            f"Kept {at(doubts)} as a unit: {texts(doubts)}."
            + otherwise("it holds column names", [lines[index] for index in (*named, *doubts)])
        )
    if all(is_measure(cell) for cell in header.names if cell):
        header.notes.append(
            f"The column names were taken from {at(named)}, though it holds numbers: {listed(header.names)}. "
            "If it is data, add a row of names above it."
        )
    return header


def _row_on(line: int, rows: Sequence[Row], lines: Sequence[int]) -> int:
    index = max((index for index, start in enumerate(lines) if start <= line), default=None)
    if index is None or line > lines[-1] or not any(rows[index]):
        raise OptistratError(
            f"Line {line} holds no column names. Give `header` the number of the line that does, from 1.",
            field="header",
        )
    return index


def _top_of_groups(rows: Sequence[Row], first: int) -> int:
    """Names that repeat, or are missing, can be completed by the groups in the rows just above."""
    top = first
    while 0 < top > first - _MOST_FURTHER_ROWS and any(rows[top - 1][1:]) and not has_measure(rows[top - 1]):
        names = _used(joined(rows[top : first + 1]), rows[first + 1 :])
        names_the_first = rows[top - 1][0] and not any(row[0] for row in rows[top : first + 1])
        if len(rows[top - 1]) < len(rows[top]) or (are_complete(names) and not names_the_first):
            break
        top -= 1
    return top


def _further_rows(rows: Sequence[Row], first: int) -> tuple[dict[int, Kind], list[int]]:
    """The rows just below the names that belong to the header too, and the next if it may."""
    filled = [index for index in range(first + 1, len(rows)) if any(rows[index])]
    further: dict[int, Kind] = {}
    for place, index in enumerate(filled[:_MOST_FURTHER_ROWS], start=1):
        so_far = joined([rows[first], *(rows[above] for above in further if further[above] is Kind.NAMES)])
        kind = kind_of(rows[index], [rows[first][0], *so_far[1:]], [rows[later] for later in filled[place:]])
        if kind in (Kind.UNIT, Kind.DOUBTFUL):
            return further, [index] if kind is Kind.DOUBTFUL else []
        further[index] = kind
    return further, []


def _used(names: Row, below: Sequence[Row]) -> Row:
    """The names after the first, which pandas and R leave out, of the columns that have cells."""
    unnamed = [slot for slot, name in enumerate(names) if not name]
    empty = {slot for slot in unnamed if not slot or not any(any(row[slot : slot + 1]) for row in below)}
    return [name for slot, name in enumerate(names) if slot not in empty]


def find_names(rows: Sequence[Row]) -> int:
    """The first row that is not blank, unless it is plainly part of a title. Some row must be filled."""
    filled = {index: count for index, row in enumerate(rows) if (count := sum(map(bool, row)))}
    first = next(iter(filled))
    usual = sorted(filled.values())[-2:][0]  # The second largest, so that one ragged row does not count.
    if max(filled.values()) == 1:
        return _header_of_one_column({index: "".join(rows[index]) for index in filled})
    if len(rows[first]) >= usual and not rows[first][0] and all(rows[first][1:]):
        return first  # pandas and R leave the column of row names unnamed.

    rows = [[*row[:1], *map(_as_plain, row[1:])] for row in rows]
    top = dict(islice(filled.items(), _MOST_TITLE_ROWS))
    if index := _below_details(rows, top, usual):
        return index
    index = _below_a_title(rows, top, usual)
    if index - 1 in filled and _may_be_a_unit(rows, index):
        return index - 1
    return _over_the_values(rows, top, index, usual) or index


def _may_be_a_unit(rows: Sequence[Row], index: int) -> bool:
    """Then the narrow row above it is no title, but a header that leaves some columns unnamed."""
    above, columns = rows[index - 1], list(zip(rows[index], columns_of(rows[index + 1 :]), strict=False))
    if len(above) < len(rows[index]) or above[0].startswith("#"):
        return False
    if any(cell and are_numbers(cells) and stands_out(cell, cells) for cell, cells in columns):
        return False
    names = list(takewhile(bool, above))
    return (len(names) > 1 and not any(map(is_number, names))) or any(
        cell in cells for cell, cells in columns
    )


def _below_details(rows: Sequence[Row], filled: dict[int, int], usual: int) -> int | None:
    """Names that stand between a blank row and the table's first numbers, however wide the rows above."""
    for index, count in list(filled.items())[1:]:
        if has_measure(rows[index]):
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
            plainly = is_thin and after_gap and not all(is_measure(cell) for cell in row if cell)
            if plainly or (not has_measure(row) and (is_thin or after_gap or _heads_numbers(rows, index))):
                header = index
            if count >= usual:
                break
        widest_above = max(widest_above, count)
    return header


def _over_the_values(rows: Sequence[Row], filled: dict[int, int], above: int, usual: int) -> int | None:
    """The top of the rows that name the table's first numbers, if row `above` belongs to a title instead.

    A published table often has no names over its codes and labels, so these rows may be thin themselves.
    """
    unit = next((index for index in filled if has_measure(rows[index])), above)
    values = [slot for slot, cell in enumerate(rows[unit]) if slot and is_number(cell)]

    def names_them(row: Row) -> bool:
        return any(row[slot] and row[slot] not in BLANKS for slot in values[-2:] if slot < len(row))

    naming = [index for index in filled if index < unit and names_them(rows[index])]
    if not naming:
        return None
    top = naming[-1]
    while top - 1 in naming:
        top -= 1
    is_apart = any(index not in filled for index in range(above, top))
    is_outdone = filled[above] < usual or filled[top] >= usual or above + 1 in filled
    return top if top > above and (2 * filled[above] <= usual or (is_apart and is_outdone)) else None


def _as_plain(cell: str) -> str:
    """A number for one that is shown or withheld. A per cent may as well name a column of quantiles."""
    if (cell in BLANKS and not cell.isalpha()) or re.fullmatch(r"\([A-Z]\)", cell):
        return "0"
    return cell if cell.endswith("%") else number_in(cell)


def _header_of_one_column(cells: dict[int, str]) -> int:
    """Only above numbers, and after a blank row or a comment, can a name be told from a cell of text."""
    first = next(iter(cells))
    words = [index for index, cell in cells.items() if not is_number(cell) and cell not in BLANKS]
    if 1 < len(words) < len(cells) and words == list(cells)[: len(words)]:
        above = cells.get(words[-1] - 1)
        if above is None or above.startswith("#"):
            return words[-1]
    return first


def _heads_numbers(rows: Sequence[Row], index: int) -> bool:
    return index + 1 < len(rows) and has_measure(rows[index + 1])
