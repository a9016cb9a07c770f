"""The separator and the header of a text file, found from its first rows."""

import re
from dataclasses import dataclass
from functools import cached_property

from optistrat import InvalidDataError, OptistratError
from optistrat._tables._cells import SPACES
from optistrat._tables.reading._grid import Row
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import no_rows
from optistrat._tables.reading.rows._header import HEAD_ROWS, find_names, header_of
from optistrat._tables.reading.text._decoding import TextFile
from optistrat._tables.reading.text._records import (
    NO_SEPARATOR,
    check_quotes,
    is_well_formed,
    lines_of,
    split,
    whole_lines,
)

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas", " ": "spaces"}
"""Among those that fit equally well the first wins, since commas are the most common within cells."""

_HEAD_BYTES = 2**18
_QUOTED_NAMES = re.compile(r'"[^"]*"(?: "[^"]*")+\s*$')  # As R writes them by default.
_SEP_LINE = re.compile(r"sep=([\t ,;:|^~])\1*+\s*+$", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The first rows of a file, split at one separator."""

    separator: str
    titles: int
    """The filled rows that were guessed to stand above the names."""
    names: Row
    below: list[Row]
    """Those that are not blank."""
    header_lines: range
    """Counted from 0."""
    well_formed: bool
    """Whether its quotes stand only around whole cells."""
    notes: list[str]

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


def find_layout(file: TextFile, options: ReadOptions) -> tuple[Layout, int]:
    """The layout, and the bytes of UTF-8 up to the end of its header."""
    head = b""
    for block in whole_lines(file.chunks(_HEAD_BYTES)):
        if len(head := head + block) > _HEAD_BYTES // 2:
            break
    lines, separator = lines_of(head.decode()), options.separator
    as_saved = lines[:]
    if lines and (declared := _SEP_LINE.match(lines[0])):
        lines[0], separator = "\n", separator or declared[1]
    if not "".join(lines).strip(SPACES):
        raise InvalidDataError("The file is empty. It needs column names and at least one row.")
    layout = _split_at(separator, lines, options) if separator else _best_layout(lines, options)
    if layout is None:
        raise no_rows()
    span = layout.header_lines
    check_quotes(lines[span.start : span.stop], layout.separator, span.start + 1)
    if not separator and layout.separator not in (",", NO_SEPARATOR):
        layout.notes.insert(0, f"The columns were taken to be separated by {_SEPARATORS[layout.separator]}.")
    return layout, len("".join(as_saved[: span.stop]).encode())


def _best_layout(lines: list[str], options: ReadOptions) -> Layout | None:
    separators = [separator for separator in _SEPARATORS if separator != " " or _QUOTED_NAMES.match(lines[0])]
    head = "".join(lines)
    layouts = [_split_at(separator, lines, options) for separator in separators if separator in head]
    plausible = [layout for layout in layouts if layout and _has_columns(layout)]
    if not plausible:
        return _split_at(NO_SEPARATOR, lines, options)
    return max(plausible, key=lambda layout: (layout.well_formed, layout.fit))


def _has_columns(layout: Layout) -> bool:
    """Not so if the first row does not split, and few of those below it do."""
    return len(layout.names) > 1 and (not layout.titles or 2 * layout.fit > layout.titles)


def _split_at(separator: str, lines: list[str], options: ReadOptions) -> Layout | None:
    reader = split(iter(lines), separator)
    rows: list[Row] = []
    ends, filled = [0], 0
    for cells in reader:
        rows.append([cell.strip(SPACES) for cell in cells])
        ends.append(reader.line_num)
        if (filled := filled + any(rows[-1])) == HEAD_ROWS + max(options.header or [0]):
            break
    if not filled:
        return None
    if options.header in (None, [1]) and _has_row_names(rows, lines, separator):
        rows[0] = ["", *rows[0]]
    try:
        header = header_of(rows, [end + 1 for end in ends[:-1]], options)
    except OptistratError:
        if separator in (NO_SEPARATOR, options.separator):
            raise
        return None
    below = [row for row in rows[header.rows.stop :] if any(row)]
    while len(below) > 2 and len(below[-1]) == 1 < len(header.names):
        below.pop()  # Footnotes say nothing of the separator.
    text = "".join(lines[: ends[-1]]).replace("\r", "\n")  # Nor do line ends.
    closing = '"' * (text.count('"') % 2)  # The last row may be cut short within a quote.
    return Layout(
        separator,
        titles=0 if options.header else sum(map(any, rows[: header.rows.start])),
        names=header.names,
        below=below,
        header_lines=range(ends[header.rows.start], ends[header.rows.stop]),
        well_formed=is_well_formed(f"{text}{closing}\n", separator),
        notes=header.notes,
    )


def _has_row_names(rows: list[Row], lines: list[str], separator: str) -> bool:
    """R starts each row with its name, and gives that column no cell in the header."""
    below = [row for row in rows[1:] if any(row)]
    if not all(rows[0]) or {len(row) for row in below} != {len(rows[0]) + 1}:
        return False
    if len({row[0] for row in below} - {""}) < len(below) or not any(row[-1] for row in below):
        return False
    # Between commas, the extra cell is more often the decimals of a number. A lone cell is often a title.
    is_quoted = lines[0].startswith('"') and lines[1].startswith('"')
    if len(rows[0]) == 1:
        return is_quoted and below[0][0] == "1"
    return (is_quoted or separator != ",") and find_names(rows) == 0


def _extent(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return next((end for end in range(len(row), 0, -1) if row[end - 1]), 0)
