"""The sheets of a binary workbook. The records are those of Microsoft's specification [MS-XLSB]."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from zipfile import ZipFile

from optistrat._limits import Limits
from optistrat._tables.reading.binary.workbooks._survey import (
    BUILT_IN_FORMATS,
    ERRORS,
    Sheet,
    Survey,
    matters,
    worksheet_members,
)

_WORKBOOK, _STYLES = "xl/workbook.bin", "xl/styles.bin"
_ROW, _PACKED_NUMBER, _FORMAT, _STYLE, _SHEET, _MERGED, _CELL_STYLES = 0, 2, 44, 47, 156, 176, 617
_NUMBERS, _ERRORS, _VALUES = (5, 9), (3, 11), {*range(2, 12), 62}


def sheets(path: Path, limits: Limits) -> list[Sheet]:
    found = []
    with ZipFile(path) as archive:
        members = worksheet_members(archive, _WORKBOOK)
        for kind, data in _records(archive.read(_WORKBOOK)):
            if kind == _SHEET and (link := _text(data, 8)) in members:
                name = _text(data, 12 + 2 * len(link))
                found.append(Sheet(name, bool(data[0]), partial(_survey, path, members[link])))
    return found


def _survey(path: Path, member: str) -> Survey:
    found, row = Survey(), 0
    with ZipFile(path) as archive:
        formats, sheet = _formats_that_matter(archive), archive.read(member)
    for kind, data in _records(sheet):
        if kind == _ROW:
            row = int.from_bytes(data[:4], "little")
        elif kind == _MERGED:
            top, bottom, left = struct.unpack_from("<III", data)
            found.merged.append((range(top, bottom + 1), left))
        elif kind in _VALUES:
            column, style = int.from_bytes(data[:4], "little"), int.from_bytes(data[4:7], "little")
            found.reach(row, column)
            if kind in _ERRORS:
                found.shown.append((row, column, ERRORS.get(data[8], "#N/A")))
            elif style in formats and kind in (_PACKED_NUMBER, *_NUMBERS):
                number = (
                    _unpacked(data[8:12]) if kind == _PACKED_NUMBER else struct.unpack_from("<d", data, 8)[0]
                )
                found.show(row, column, number, formats[style])
    return found


def _formats_that_matter(archive: ZipFile) -> dict[int, str]:
    """By the number of the style."""
    codes = dict(BUILT_IN_FORMATS)
    formats: list[str] = []
    for kind, data in _records(archive.read(_STYLES) if _STYLES in archive.namelist() else b""):
        if kind == _FORMAT:
            codes[int.from_bytes(data[:2], "little")] = _text(data, 2)
        elif kind == _CELL_STYLES:
            formats = []  # Those so far were the named styles.
        elif kind == _STYLE:
            formats.append(codes.get(int.from_bytes(data[2:4], "little"), ""))
    return {style: code for style, code in enumerate(formats) if matters(code)}


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place < len(content):
        kind, place = _varint(content, place)
        size, place = _varint(content, place)
        yield kind, content[place : place + size]
        place += size


def _varint(content: bytes, place: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 28, 7):
        byte, place = content[place], place + 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number, place


def _text(data: bytes, place: int) -> str:
    length = int.from_bytes(data[place : place + 4], "little")
    return data[place + 4 : place + 4 + 2 * length].decode("utf-16-le", "replace")


def _unpacked(data: bytes) -> float:
    """Thirty bits of an integer or of a float, and two that say which, and whether in hundredths."""
    bits = int.from_bytes(data, "little", signed=True)
    number: float = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return number / 100 if bits & 1 else number
