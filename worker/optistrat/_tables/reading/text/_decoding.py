"""From the bytes of a text file, gzipped or not, to its characters."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from optistrat import InvalidDataError
from optistrat._limits import Limits
from optistrat._tables.reading._formats import unknown_format
from optistrat._tables.reading._sizes import check_unpacked
from optistrat._tables.reading.text._code_pages import guess_code_page

_CHUNK = 2**18
_SAMPLE = 2**15
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19]")


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    size: int
    """In bytes, unpacked."""
    lines: int
    """About how many there are."""
    notes: list[str]

    def chunks(self, size: int, start: int = 0) -> Iterator[bytes]:
        """The text after any byte-order mark in UTF-8, from its byte `start` on, about `size` at a time."""
        decoder = codecs.getincrementaldecoder(self.encoding)()
        with _unpacked(self.path) as raw:
            first = raw.read(4)
            raw.seek(len(next((mark for mark in _BYTE_ORDER_MARKS if first.startswith(mark)), b"")))
            try:
                while chunk := raw.read(size):
                    text = chunk if self.encoding == "utf-8" else decoder.decode(chunk).encode()
                    yield text[start:]
                    start = max(0, start - len(text))
                yield decoder.decode(b"", final=True).encode()
            except UnicodeError as error:
                raise _undecodable(self.path, self.encoding) from error


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def unpacked_start(path: Path) -> bytes:
    with _unpacked(path) as raw:
        return raw.read(4096)


def text_file(path: Path, encoding: str | None, limits: Limits) -> TextFile:
    """Go through the file, in constant memory, for its size and encoding."""
    start = unpacked_start(path)
    encoding = _declared(start, encoding)
    if len(_CONTROLS.findall(start.decode(encoding or "latin-1", "ignore"))) > 2 + len(start) // 50:
        raise unknown_format("in no format that we read")
    size, lines, is_utf8 = 0, 1, encoding in (None, "utf-8")
    decoder = codecs.getincrementaldecoder("utf-8")()
    for chunk in _chunks(path):
        size += len(chunk)
        check_unpacked(limits, size)
        lines += int(
            np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n" if b"\n" in chunk else "\r"))
        )
        is_utf8 = is_utf8 and _decodes(decoder, chunk)
    if is_utf8 and _decodes(decoder, b""):
        return TextFile(path, "utf-8", size, lines, [])
    encoding, notes = (encoding, []) if encoding else guess_code_page(_foreign_lines(path))
    if encoding == "utf-8":
        raise _undecodable(path, encoding)
    return TextFile(path, encoding, size, lines, notes)


def _chunks(path: Path) -> Iterator[bytes]:
    with _unpacked(path) as raw:
        while chunk := raw.read(_CHUNK):
            yield chunk


def _decodes(decoder: codecs.IncrementalDecoder, chunk: bytes) -> bool:
    """An empty chunk is the end."""
    try:
        decoder.decode(chunk, final=not chunk)
    except UnicodeError:
        return False
    return True


@contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        if not is_gzipped(path):
            yield file
            return
        try:
            with gzip.GzipFile(fileobj=file) as unpacked:
                yield unpacked  # type: ignore[misc]
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InvalidDataError("The gzip file is damaged or cut short. Pack or copy it again.") from error


def _declared(start: bytes, given: str | None) -> str | None:
    """The encoding that the user gave or that the start of the file shows."""
    family = given and given.removesuffix("-sig")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    if marked and family and not marked.startswith(family):
        raise InvalidDataError(
            f"The file's byte-order mark says {marked}, not {given}. Leave `encoding` out.",
            field="encoding",
        )
    if marked:
        return marked
    even, odd = start[::2].count(0), start[1::2].count(0)
    if family in ("utf-16", "utf-32"):
        return f"{family}-{'be' if start.startswith(bytes(1)) else 'le'}"
    if family is None and abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return family


def _foreign_lines(path: Path) -> bytes:
    """A sample of the lines with bytes beyond ASCII."""
    sample = b""
    for chunk in _chunks(path):
        if not chunk.isascii():
            sample += b"".join(line for line in chunk.splitlines(keepends=True) if not line.isascii())
        if len(sample) > _SAMPLE:
            return sample[: sample.rfind(b"\n", 0, _SAMPLE) + 1 or _SAMPLE]
    return sample


def _undecodable(path: Path, encoding: str) -> InvalidDataError:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    line = 1
    for chunk in _chunks(path):
        before, fault, _ = decoder.decode(chunk).partition("\ufffd")
        line += before.count("\n") or before.count("\r")
        if fault:
            break
    return InvalidDataError(
        f"Line {line} of the file is not valid {encoding}. "
        "Give the encoding that it was saved in, such as `encoding: cp1252`, or save it again as UTF-8.",
        field="encoding",
    )
