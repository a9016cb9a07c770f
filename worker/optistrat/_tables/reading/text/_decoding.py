"""From the bytes of a text file, gzipped or not, to its characters."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import charset_normalizer

from optistrat import InvalidDataError
from optistrat._limits import Limits
from optistrat._tables._messages import quoted
from optistrat._tables.reading._formats import unknown_format
from optistrat._tables.reading._sizes import check_unpacked

_CHUNK = 2**20
_SAMPLE = 2**15
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *(f"cp{page}" for page in (1250, 1251, *range(1253, 1258), 850, 874, 932, 949, 950)),
    "gb18030",
]
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19]")
# Read as cp1252, other code pages give runs of accents, and symbols or Italian endings within words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\s€–—]{3}|[^\W\d][¡-¬¯³¶¹¼-¿×÷ƒ†‡ˆ‰˜ìù][^\W\d]")


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    size: int
    """In bytes, unpacked."""
    lines: int
    """About how many there are."""
    notes: list[str]

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        """The text after any byte-order mark, with its line ends as they are."""
        with _unpacked(self.path) as raw:
            start = raw.read(4)
            raw.seek(len(next((mark for mark in _BYTE_ORDER_MARKS if start.startswith(mark)), b"")))
            try:
                with io.TextIOWrapper(raw, self.encoding, newline="") as stream:
                    yield stream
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
    size, lines, is_utf8 = 0, 1, encoding is None
    decoder = codecs.getincrementaldecoder("utf-8")()
    for chunk in _chunks(path):
        size += len(chunk)
        check_unpacked(limits, size)
        lines += chunk.count(b"\n" if b"\n" in chunk else b"\r")
        is_utf8 = is_utf8 and _decodes(decoder, chunk)
    if encoding is not None or (is_utf8 and _decodes(decoder, b"")):
        return TextFile(path, encoding or "utf-8", size, lines, [])
    foreign = _foreign_lines(path)
    encoding = _guess(foreign)
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", foreign.decode(encoding, "ignore"))
    note = (
        f"The file is not UTF-8, and was read as {encoding}. "
        f"If {quoted(example[0] if example else '')} looks wrong, set the option encoding."
    )
    return TextFile(path, encoding, size, lines, [note])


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
            f"The file's byte-order mark says {marked}, not {given}. Leave the option encoding out.",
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


def _guess(foreign: bytes) -> str:
    text = foreign.decode("utf-8", "replace")
    faults = text.count("\ufffd") - foreign.count("\ufffd".encode())
    characters = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * faults <= characters:
        return "utf-8"  # A stray byte in it is then refused, with its line.
    western = foreign.decode("cp1252", "replace")
    if "\ufffd" not in western and 20 * len(_NOT_WESTERN.findall(western)) <= characters:
        return "cp1252"
    words = b" ".join(word for word in re.split(rb"[\x00-\x2f;]+", foreign) if not word.isascii())
    best = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES, preemptive_behaviour=False).best()
    return best.encoding if best else "cp1252"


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
        "Set the option encoding to the one that it was saved in, such as cp1252, or save it again as UTF-8.",
        field="encoding",
    )
