"""The separator and the header of a text file, found from its first rows."""

import re
from dataclasses import dataclass
from functools import cached_property

from optistrat import InvalidDataError
from optistrat._tables._cells import SPACES
from optistrat._tables.reading._header import HEAD_ROWS, Row, find_header, header_notes
from optistrat._tables.reading._sizes import no_rows
from optistrat._tables.reading.text._decoding import TextFile
from optistrat._tables.reading.text._records import (
    NO_SEPARATOR,
    check_quotes,
    is_well_formed,
    lines_of,
    read_block,
    split,
)

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas"}
"""Among those that fit equally well the first wins, since commas are the most common within cells."""

_HEAD_CHARACTERS = 2**18
_SEP_LINE = re.compile(r"sep=([\t ,;:|^~])\1*+\s*+$", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The first rows of a file, split at one separator."""

    separator: str
    above: list[Row]
    names: Row
    below: list[Row]
    """Those that are not blank."""
    header_lines: range
    """Counted from 0."""
    characters: int
    """Up to the end of the header."""
    well_formed: bool
    """Whether its quotes stand only around whole cells."""

    @cached_property
    def width(self) -> int:
        """That of the header, less any columns at its end with neither a name nor cells."""
        return min(len(self.names), max(map(_extent, [self.names, *self.below])))

    @cached_property
    def fit(self) -> int:
        """The rows that split as the header does, less the others."""
        rows = [self.names, *self.below]
        agreeing = sum(_extent(row) <= self.width <= len(row) for row in rows)
        return 2 * agreeing - len(rows)


def find_layout(file: TextFile, separator: str | None) -> tuple[Layout, list[str]]:
    with file.open() as stream:
        lines = lines_of(read_block(stream, _HEAD_CHARACTERS))
    if lines and (declared := _SEP_LINE.match(lines[0])):
        lines[0], separator = "\n" * len(lines[0]), separator or declared[1]
    if not "".join(lines).strip(SPACES):
        raise InvalidDataError("The file is empty. It needs column names and at least one row.")
    layout = _split_at(separator, lines) if separator else _best_layout(lines)
    if layout is None:
        raise no_rows()
    span = layout.header_lines
    check_quotes(lines[span.start : span.stop], layout.separator, span.start + 1)
    notes = header_notes(layout.above, layout.names)
    if not separator and layout.separator not in (",", NO_SEPARATOR):
        notes.insert(0, f"The columns were taken to be separated by {_SEPARATORS[layout.separator]}.")
    return layout, notes


def _best_layout(lines: list[str]) -> Layout | None:
    layouts = [_split_at(separator, lines) for separator in _SEPARATORS]
    plausible = [layout for layout in layouts if layout and _has_columns(layout)]
    if not plausible:
        return _split_at(NO_SEPARATOR, lines)
    return max(plausible, key=lambda layout: (layout.well_formed, layout.fit))


def _has_columns(layout: Layout) -> bool:
    """Not so if the first row does not split, and few of those below it do."""
    titles = sum(map(any, layout.above))
    return len(layout.names) > 1 and (not titles or 2 * layout.fit > titles)


def _split_at(separator: str, lines: list[str]) -> Layout | None:
    reader = split(iter(lines), separator)
    rows: list[Row] = []
    ends, filled = [], 0
    for cells in reader:
        rows.append([cell.strip(SPACES) for cell in cells])
        ends.append(reader.line_num)
        if (filled := filled + any(rows[-1])) == HEAD_ROWS:
            break
    if not filled:
        return None
    header = find_header(rows)
    below = [row for row in rows[header + 1 :] if any(row)]
    header_lines = range(ends[header - 1] if header else 0, ends[header])
    characters = sum(map(len, lines[: header_lines.stop]))
    text = "".join(lines[: ends[-1]]).replace("\r", "\n")  # Line ends say nothing of the separator.
    closing = '"' * (text.count('"') % 2)  # The last row may be cut short within a quote.
    well_formed = is_well_formed(f"{text}{closing}\n", separator)
    return Layout(separator, rows[:header], rows[header], below, header_lines, characters, well_formed)


def _extent(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return next((end for end in range(len(row), 0, -1) if row[end - 1]), 0)
