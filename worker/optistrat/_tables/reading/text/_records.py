"""Splitting delimited text into cells, a block of rows at a time.

polars splits a block that is strictly well formed. Any other block goes through the `csv` module,
which is slower but takes blank rows, stray quotes and any line end, and can name the line at fault.
"""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO, TYPE_CHECKING

import numpy as np
import polars as pl

from optistrat import InvalidDataError, TooLargeError
from optistrat._tables._cells import SPACES
from optistrat._tables._messages import counted, quoted

if TYPE_CHECKING:
    from _csv import Reader

LONGEST_ROW = 2**22
"""In characters."""

NO_SEPARATOR = "\x1f"
"""Splits a file of one column, whose cells may hold commas."""

_BLOCK = 2**22
_BLOCK_PER_COLUMN = 2**13
# Python on Windows ends rows with CR CR LF when the file is opened in the wrong mode.
_LINE = re.compile(r"[^\r\n]*+(?:\r{0,2}\n|\r)|[^\r\n]+")

csv.field_size_limit(8 * LONGEST_ROW)  # The module has one limit for all its readers, and it is far lower.


def read_block(stream: IO[str], size: int) -> str:
    """About `size` characters, up to the end of a line."""
    block = stream.read(size) + _read_line(stream)
    return block + _read_line(stream) if block.endswith("\r") else block


def lines_of(block: str) -> list[str]:
    """Each with its line end."""
    return _LINE.findall(block)


def split(lines: Iterator[str], separator: str) -> "Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def is_well_formed(text: str, separator: str) -> bool:
    """Whether it is whole rows, with LF or CR LF ends and with quotes only around whole cells."""
    if '"' not in text and "\r" not in text:
        return True
    gap = rf"\x{ord(separator):02x}"
    rows = rf'\A(?:(?:"(?:[^"]|"")*"|[^"{gap}\r\n]*)(?:{gap}|\r?\n))*\z'
    return bool(pl.Series([text]).str.contains(rows)[0])


def check_quotes(row: list[str], separator: str, line: int) -> None:
    """A stray quote swallows the rows up to the next one, so a row of several lines must be exact."""
    if len(row) == 1:
        return
    gap, spaces = re.escape(separator), " {1,80}"
    tight = re.sub(rf'(^|{gap}){spaces}"|"{spaces}({gap}|$)', r'\1"\2', "".join(row).rstrip("\r\n"))
    if not is_well_formed(f"{tight}\n", separator):
        raise _open_quote(line)


def count_rows(stream: IO[str]) -> Iterator[int]:
    """A running count of the line ends outside quotes. Far quicker than splitting the rows."""
    rows, in_quotes = 0, False
    while block := stream.read(_BLOCK):
        codes = np.frombuffer(block.encode(), dtype=np.uint8)
        inside = np.logical_xor.accumulate(codes == ord('"')) ^ in_quotes
        rows += int(np.count_nonzero((codes == ord("\n" if "\n" in block else "\r")) & ~inside))
        in_quotes = bool(inside[-1])
        yield rows


class Records:
    """The rows of `stream`, of which `line` lines have been read, as frames of `width` columns of text."""

    def __init__(self, stream: IO[str], separator: str, width: int, line: int) -> None:
        self._stream = stream
        self._separator = separator
        self._width = width
        self._line = line
        self.empty_lines = 0
        """Those left out of the frames. With a single column they stay in, as nulls."""

    def __iter__(self) -> Iterator[pl.DataFrame]:
        size = max(_BLOCK, self._width * _BLOCK_PER_COLUMN)
        while block := read_block(self._stream, size):
            if "\r" in block and '"' not in block:
                block = block.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            frame = self._split_strictly(block if block.endswith("\n") else f"{block}\n")
            yield self._split_leniently(block) if frame is None else frame

    def _split_strictly(self, block: str) -> pl.DataFrame | None:
        if self._separator == " " or not is_well_formed(block, self._separator):
            return None
        data = block.encode()
        rows, separators, lines = _count(data, self._separator)
        width, uneven = divmod(separators + rows, rows)
        if uneven or width - self._width not in (0, 1):  # Many programs end each row with a separator.
            return None
        # With a header of ours in front, polars cannot take the first bytes for a mark of compression.
        names = self._separator.join(f"c{slot}" for slot in range(width))
        try:
            frame = pl.read_csv(f"{names}\n".encode() + data, separator=self._separator, infer_schema=False)
        except pl.exceptions.PolarsError:
            return None
        if frame.height != rows or (width > self._width and frame.to_series(-1).null_count() < rows):
            return None
        self._line += lines
        return frame[:, : self._width]

    def _split_leniently(self, block: str) -> pl.DataFrame:
        lines = lines_of(block)
        in_block, done = len(lines), 0
        reader = split(chain(lines[:], self._further_lines(lines)), self._separator)
        columns: list[list[str | None]] = [[] for _ in range(self._width)]
        try:
            for cells in reader:
                if reader.line_num > done + 1:
                    check_quotes(lines[done : reader.line_num], self._separator, self._line + done + 1)
                if self._width == 1 and not lines[done].strip(SPACES):
                    columns[0].append(None)
                elif len(cells) == self._width or self._fits(cells, done):
                    for column, cell in zip(columns, cells, strict=False):
                        column.append(cell)
                if (done := reader.line_num) >= in_block:
                    break
        except (csv.Error, EOFError) as error:
            raise _open_quote(self._line + done + 1) from error
        self._line += done
        return pl.DataFrame([pl.Series(f"c{slot}", cells, pl.String) for slot, cells in enumerate(columns)])

    def _further_lines(self, lines: list[str]) -> Iterator[str]:
        """Asked for only while a quoted cell runs past the end of the block."""
        size = 0
        while size < LONGEST_ROW and (line := _read_line(self._stream)):
            size += len(line)
            lines.append(line)
            yield line
        raise EOFError

    def _fits(self, cells: list[str], done: int) -> bool:
        """For a row of the wrong length: false if it is blank, true if only blanks are too many."""
        if not "".join(cells).strip(SPACES):
            self.empty_lines += 1
            return False
        if len(cells) > self._width and not "".join(cells[self._width :]).strip(SPACES):
            return True
        remedy = (
            "Complete or delete it" if len(cells) < self._width else "Quote any cell that holds the separator"
        )
        raise InvalidDataError(
            f"The row on line {self._line + done + 1} has {counted(len(cells), 'cell')}, but the header has "
            f"{self._width}: {quoted(self._separator.join(cells))}. {remedy}, or set the option separator "
            f"if it is not {self._separator!r}."
        )


def _open_quote(line: int) -> InvalidDataError:
    return InvalidDataError(
        f"The row on line {line} opens a quote that is not closed at the end of a cell. "
        'Close it, or double any quote that belongs to the text ("").'
    )


def _read_line(stream: IO[str]) -> str:
    line = stream.readline(LONGEST_ROW)
    if len(line) == LONGEST_ROW:
        raise TooLargeError(
            f"A line of the file is longer than the limit of {LONGEST_ROW:,} characters. "
            "Check that it is a table with one row a line."
        )
    return line


def _count(data: bytes, separator: str) -> tuple[int, int, int]:
    """The rows, the separators between cells, and the lines of a well-formed block."""
    codes = np.frombuffer(data, dtype=np.uint8)
    ends, gaps = codes == ord("\n"), codes == ord(separator)
    lines = int(np.count_nonzero(ends))
    if b'"' in data:
        outside = ~np.logical_xor.accumulate(codes == ord('"'))
        ends &= outside
        gaps &= outside
    return int(np.count_nonzero(ends)), int(np.count_nonzero(gaps)), lines
