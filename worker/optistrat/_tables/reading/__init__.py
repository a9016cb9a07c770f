"""From a user's file, or a table written into a request, to a `Table`."""

import json
import re
from pathlib import Path

from optistrat import InvalidDataError, TooLargeError
from optistrat._limits import Limits
from optistrat._tables.model import Table
from optistrat._tables.reading._formats import Format, detect
from optistrat._tables.reading._inline import read_inline
from optistrat._tables.reading._options import ReadOptions, ReadOptionsSchema, allow_only
from optistrat._tables.reading.binary._isolation import read_apart
from optistrat._tables.reading.text._decoding import TextFile, is_gzipped, text_file, unpacked_start
from optistrat._tables.reading.text._delimited import read_delimited

__all__ = ["READER_VERSION", "ReadOptions", "ReadOptionsSchema", "read_inline", "read_table"]

READER_VERSION = 2
"""Raised whenever some file comes to be read differently, so that no store serves its earlier reading."""

_JSON = re.compile(r'\s*(?:\[\s*(?:\{\s*["}]|\]\s*$)|\{\s*"(?:[^"\\]|\\.)*"\s*:)')
_OPTIONS = {
    Format.TEXT: ("encoding", "separator", "decimal", "duplicates"),
    Format.XLSX: ("sheet", "decimal", "duplicates"),
    Format.PARQUET: ("duplicates",),
}
_STATISTICAL_OPTIONS = ("encoding",)


def read_table(path: Path, options: ReadOptions, limits: Limits) -> Table:
    """Read a file of any format in docs/files.md. Whatever it holds, only `OptistratError` is raised."""
    file_format = detect(unpacked_start(path))
    allow_only(options, file_format.value, *_OPTIONS.get(file_format, _STATISTICAL_OPTIONS))
    if file_format is not Format.TEXT:
        if is_gzipped(path):
            raise InvalidDataError(
                f"The gzip file holds {file_format.value}. Only text may be packed: unpack it."
            )
        return read_apart(path, file_format, options, limits)
    file = text_file(path, options.encoding, limits)
    with file.open() as stream:
        is_json = _JSON.match(stream.read(1024))
    return _read_json(file, options, limits) if is_json else read_delimited(file, options, limits)


def _read_json(file: TextFile, options: ReadOptions, limits: Limits) -> Table:
    allow_only(options, "JSON", "encoding")
    if file.size > limits.request_bytes:
        raise TooLargeError(
            f"A table in JSON may have {limits.request_bytes:,} bytes. Save it as CSV or Parquet."
        )
    with file.open() as stream:
        text = stream.read()
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        place = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise InvalidDataError(
            f"The file starts as JSON, but is not one valid document{place}. Mend it, or save it as CSV."
        ) from error
    table = read_inline(data, limits)
    return Table(table.columns.values(), table.rows, notes=file.notes)
