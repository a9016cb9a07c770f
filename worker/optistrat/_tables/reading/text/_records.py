"""Splitting delimited text into cells, a block of rows at a time.

polars splits a block that is strictly well formed. Any other block goes through the `csv` module,
which is slower but takes blank rows, stray quotes and any line end, and can name the line at fault.
"""

import csv
import itertools
import re
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from optistrat import InvalidDataError, OptistratError, TooLargeError
from optistrat._arrays import Ints
from optistrat._tables._cells import SPACES
from optistrat._tables._messages import counted, quoted
from optistrat._tables._notation import characters_of

if TYPE_CHECKING:
    from _csv import Reader

LONGEST_ROW = 2**22
"""In characters."""

NO_SEPARATOR = "\x1f"
"""Splits a file of one column, whose cells may hold commas."""

MOST_FOOTNOTES = 100
"""In lines."""

_Split = tuple[pl.DataFrame, Ints | None, int]
"""A block's rows; the lines, from 0, on which they start, or None if each line is one; and its lines."""

_AHEAD = 2
_WORTH_LEARNING = 2**20  # Bytes of a block, from which more blocks are likely to follow.
_CACHED = 2**18  # Bytes that stay in the processor's cache.
_LINE_END = re.compile(rb"[\r\n]|$")
# Python on Windows ends rows with CR CR LF when the file is opened in the wrong mode.
_LINE = re.compile(r"[^\r\n]*+(?:\r{0,2}\n|\r)|[^\r\n]+")

csv.field_size_limit(8 * LONGEST_ROW)  # The module has one limit for all its readers, and it is far lower.


def whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same text in UTF-8, cut at the ends of lines."""
    rest = b""
    for chunk in chunks:
        # A last CR may be the first half of a line end.
        end = chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
        _check_length(rest, chunk[: next(_LINE_END.finditer(chunk)).start()] if end else chunk)
        if end:
            yield b"".join([rest, memoryview(chunk)[:end]])
        rest = chunk[end:] if end else rest + chunk
    if rest:
        yield rest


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


def count_rows(blocks: Iterator[bytes]) -> Iterator[int]:
    """A running count of the line ends outside quotes. Far quicker than splitting the rows."""
    rows, in_quotes = 0, False
    for block in filter(None, blocks):
        codes = np.frombuffer(block, dtype=np.uint8)
        inside = np.logical_xor.accumulate(codes == ord('"')) ^ in_quotes
        rows += int(np.count_nonzero((codes == ord("\n" if b"\n" in block else "\r")) & ~inside))
        in_quotes = bool(inside[-1])
        yield rows


class Records:
    """The rows in `blocks` of whole lines, which follow line `line`, as frames of `width` columns.

    Each column is text, or whole numbers if they are all spelled in the usual way.
    """

    def __init__(self, blocks: Iterator[bytes], separator: str, width: int, line: int) -> None:
        self._blocks = blocks
        self._separator = separator
        self._width = width
        self._line = line
        self._unfinished = b""  # A row with a quoted cell that runs on into the next block.
        self._whole: set[int] = set()  # Columns that polars may parse as numbers, to spare making their text.
        self.empty_lines = array("q")
        """Those left out of the frames. With a single column they stay in, as nulls."""
        self.ragged: dict[int, OptistratError] = {}
        """The lines of rows with too few or too many cells, which are refused unless they are footnotes."""

    def __iter__(self) -> Iterator[tuple[pl.DataFrame, range | Ints]]:
        """Each frame comes with the lines on which its rows start."""
        for part, strictly in self._split_ahead():
            block, was_whole = self._unfinished + part, not self._unfinished
            self._unfinished = b""
            if strictly := strictly if was_whole else self._split_strictly(block):
                frame, starts, lines = strictly
                first, self._line = self._line + 1, self._line + lines
                yield frame, range(first, self._line + 1) if starts is None else first + starts
            else:
                yield self._split_leniently(_with_plain_ends(block).decode())
            if len(self._unfinished) > LONGEST_ROW:
                break
        if self._unfinished:
            raise next(iter(self.ragged.values()), _open_quote(self._line + 1))

    def _split_ahead(self) -> Iterator[tuple[bytes, _Split | None]]:
        """Each block, split as if it began a row. Two at a time, as one alone leaves a core idle."""
        pending: deque[tuple[bytes, Future[_Split | None]]] = deque()
        with ThreadPoolExecutor(_AHEAD) as pool:
            for block in itertools.chain(self._blocks, [None] * _AHEAD):
                if block is not None:
                    pending.append((block, pool.submit(self._split_strictly, block)))
                if len(pending) > (0 if block is None else _AHEAD):
                    oldest, strictly = pending.popleft()
                    yield oldest, strictly.result()

    def _split_strictly(self, block: bytes) -> _Split | None:
        block = _with_plain_ends(block)
        block = block if block.endswith(b"\n") else block + b"\n"
        is_plain = b'"' not in block and b"\r" not in block
        if self._separator == " " or not (is_plain or is_well_formed(block.decode(), self._separator)):
            return None
        starts, separators, lines = _count(block, self._separator)
        rows = lines if starts is None else len(starts)
        width, uneven = divmod(separators + rows, rows)
        if uneven or width - self._width not in (0, 1):  # Many programs end each row with a separator.
            return None
        frame = None
        if is_plain and (whole := self._whole):
            frame = self._parsed(block, width, whole)
            if frame is not None and sum(map(_characters, frame)) != len(block) - separators - rows:
                frame = None  # Some number is spelled in its own way, such as 007.
        if frame is None:
            if (frame := self._parsed(block, width, set())) is None:
                return None
            if is_plain and len(block) >= _WORTH_LEARNING:
                self._whole = {
                    slot for slot in range(self._width) if _are_plain_whole_numbers(frame.to_series(slot))
                }
        if frame.height != rows or (width > self._width and frame.to_series(-1).null_count() < rows):
            return None
        return frame[:, : self._width], starts, lines

    def _parsed(self, block: bytes, width: int, whole: set[int]) -> pl.DataFrame | None:
        schema = {f"c{slot}": pl.Int64() if slot in whole else pl.String() for slot in range(width)}
        # With a header of ours in front, polars cannot take the first bytes for a mark of compression.
        # That copies the block, which a large plain file is spared where it can be.
        is_safe = bool(whole) and block[:1].isalnum() and not block.startswith(b"x")
        text = block if is_safe else f"{self._separator.join(schema)}\n".encode() + block
        try:
            return pl.read_csv(text, has_header=not is_safe, separator=self._separator, schema=schema)
        except pl.exceptions.PolarsError:
            return None

    def _split_leniently(self, block: str) -> tuple[pl.DataFrame, Ints]:
        lines, done, starts = lines_of(block), 0, []
        reader = split(_then_end(lines), self._separator)
        columns: list[list[str | None]] = [[] for _ in range(self._width)]
        try:
            while done < len(lines):
                line, cells = self._line + done + 1, next(reader)
                if reader.line_num > done + 1:
                    check_quotes(lines[done : reader.line_num], self._separator, line)
                if row := self._row(cells, lines[done], line):
                    starts.append(line)
                    for column, cell in zip(columns, row, strict=False):
                        column.append(cell)
                done = reader.line_num
        except EOFError:
            self._unfinished = "".join(lines[done:]).encode()
        except csv.Error as error:
            raise _open_quote(self._line + done + 1) from error
        self._line += done
        frame = pl.DataFrame([pl.Series(f"c{slot}", cells, pl.String) for slot, cells in enumerate(columns)])
        return frame, np.array(starts, dtype=np.int64)

    def _row(self, cells: list[str], text: str, line: int) -> Sequence[str | None]:
        """At least `width` cells, or none for an empty line."""
        if self._width == 1 and not text.strip(SPACES):
            return [None]
        if len(cells) == self._width:
            return cells
        if not "".join(cells).strip(SPACES):
            self.empty_lines.append(line)
            return []
        if len(cells) > self._width and not "".join(cells[self._width :]).strip(SPACES):
            return cells
        remedy = (
            "Complete or delete it" if len(cells) < self._width else "Quote any cell that holds the separator"
        )
        whole = self._separator.join(cells)
        self.ragged[line] = InvalidDataError(
            f"The row on line {line} has {counted(len(cells), 'cell')}, but the header has {self._width}: "
            f"{quoted(whole)}. {remedy}, or give `separator` if it is not {self._separator!r}."
        )
        if len(self.ragged) > MOST_FOOTNOTES:
            raise next(iter(self.ragged.values()))
        return [whole, *[None] * (self._width - 1)]


def _with_plain_ends(block: bytes) -> bytes:
    if b"\r" not in block or b'"' in block:
        return block
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _characters(cells: pl.Series) -> int:
    return characters_of(cells) if cells.dtype.is_integer() else int(cells.str.len_bytes().sum())


def _are_plain_whole_numbers(text: pl.Series) -> bool:
    numbers = text.cast(pl.Int64, strict=False)
    return numbers.count() == text.count() > 0 and characters_of(numbers) == _characters(text)


def _then_end(lines: list[str]) -> Iterator[str]:
    """More lines are asked for only while a quoted cell is open."""
    yield from lines
    raise EOFError


def _open_quote(line: int) -> InvalidDataError:
    return InvalidDataError(
        f"The row on line {line} opens a quote that is not closed at the end of a cell. "
        'Close it, or double any quote that belongs to the text ("").'
    )


def _check_length(start: bytes, end: bytes) -> None:
    """Of a line in two parts. One that lies within a chunk is short enough."""
    if len(start) + len(end) >= LONGEST_ROW and len((start + end).decode(errors="ignore")) >= LONGEST_ROW:
        raise TooLargeError(
            f"A line of the file is longer than the limit of {LONGEST_ROW:,} characters. "
            "Check that it is a table with one row a line."
        )


def _count(block: bytes, separator: str) -> tuple[Ints | None, int, int]:
    """Of a well-formed block: the lines where rows start, as in `_Split`; the separators; all its lines."""
    codes = np.frombuffer(block, dtype=np.uint8)
    if b'"' not in block:
        parts = [codes[start : start + _CACHED] for start in range(0, len(codes), _CACHED)]
        lines, gaps = (
            sum(int(np.count_nonzero(part == ord(mark))) for part in parts) for mark in ("\n", separator)
        )
        return None, gaps, lines
    outside = ~np.logical_xor.accumulate(codes == ord('"'))
    ends_a_row = outside[codes == ord("\n")]
    lines, gaps = len(ends_a_row), int(np.count_nonzero((codes == ord(separator)) & outside))
    if ends_a_row.all():
        return None, gaps, lines
    return np.flatnonzero(np.append(True, ends_a_row[:-1])), gaps, lines
