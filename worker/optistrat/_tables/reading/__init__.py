"""From a user's file, or a table written into a request, to a `Table`."""

import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from optistrat import InvalidDataError, TooLargeError
from optistrat._limits import Limits
from optistrat._tables.model import Table
from optistrat._tables.reading._archive import format_of_archive, unpack_table
from optistrat._tables.reading._formats import WORKBOOKS, Format, detect
from optistrat._tables.reading._inline import read_inline
from optistrat._tables.reading._options import ReadOptions, ReadOptionsSchema, allow_only
from optistrat._tables.reading._steps import revised
from optistrat._tables.reading.binary._isolation import read_apart
from optistrat._tables.reading.text._decoding import TextFile, is_gzipped, text_file, unpacked_start
from optistrat._tables.reading.text._delimited import read_delimited

__all__ = ["READER_VERSION", "ReadOptions", "ReadOptionsSchema", "read_inline", "read_table"]

READER_VERSION = 2
"""Raised whenever some file comes to be read differently, so that no store serves its earlier reading."""

_JSON = re.compile(rb'\s*(?:\[\s*(?:\{\s*["}]|\[\s*"|\]\s*$)|\{\s*"(?:[^"\\]|\\.)*"\s*:)')
_OPTIONS = {
    Format.TEXT: ("encoding", "separator", "decimal", "duplicates", "header"),
    **dict.fromkeys(WORKBOOKS, ("sheet", "decimal", "duplicates", "header")),
    Format.PARQUET: ("duplicates",),
}
_STATISTICAL_OPTIONS = ("encoding",)
_FOR_ANY_FORMAT = ("missing_values", "totals")


def read_table(path: Path, options: ReadOptions, limits: Limits) -> Table:
    """Read a file of any format in docs/files.md. Whatever it holds, only `OptistratError` is raised."""
    if (file_format := _format_of(path, limits)) is not Format.ZIP:
        return _read(path, file_format, options, limits)
    with TemporaryDirectory(prefix="optistrat-") as folder:
        notes = unpack_table(path, inner := Path(folder, "table"))
        if (file_format := _format_of(inner, limits)) is Format.ZIP:
            raise InvalidDataError("The zip archive holds another one. Unpack them, and send the table.")
        table = _read(inner, file_format, options, limits)
    return Table(table.columns.values(), table.rows, notes=[*notes, *table.notes])


def _format_of(path: Path, limits: Limits) -> Format:
    file_format = detect(unpacked_start(path))
    if file_format is not Format.TEXT and is_gzipped(path):
        raise InvalidDataError(
            f"The gzip file holds {file_format.value}. Only text may be packed: unpack it."
        )
    return format_of_archive(path, limits) if file_format is Format.ZIP else file_format


def _read(path: Path, file_format: Format, options: ReadOptions, limits: Limits) -> Table:
    allow_only(options, file_format.value, *_FOR_ANY_FORMAT, *_OPTIONS.get(file_format, _STATISTICAL_OPTIONS))
    if file_format is not Format.TEXT:
        table = read_apart(path, file_format, options, limits)
        return table if file_format in WORKBOOKS else revised(table, options)
    file = text_file(path, options.encoding, limits)
    if _JSON.match(next(file.chunks(4096))):
        return revised(_read_json(file, options, limits), options)
    return read_delimited(file, options, limits)


def _read_json(file: TextFile, options: ReadOptions, limits: Limits) -> Table:
    allow_only(options, "JSON", *_FOR_ANY_FORMAT, "encoding")
    if file.size > limits.request_bytes:
        raise TooLargeError(
            f"A table in JSON may have {limits.request_bytes:,} bytes. Save it as CSV or Parquet."
        )
    text = b"".join(file.chunks(file.size)).decode()
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        place = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise InvalidDataError(
            f"The file starts as JSON, but is not one valid document{place}. Mend it, or save it as CSV."
        ) from error
    table = read_inline(data, limits)
    return Table(table.columns.values(), table.rows, notes=file.notes)
