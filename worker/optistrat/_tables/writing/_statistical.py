"""Writing Stata and SPSS files. Whatever they cannot hold as it is, a note names."""

import errno
import re
import shutil
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import polars as pl
import pyreadstat

from optistrat._tables._cells import EXACT_IN_FLOAT, are_within, first_true
from optistrat._tables._messages import columns_named, listed, quoted
from optistrat._tables.model import ColumnInfo, Table
from optistrat._tables.writing._sizes import MOST_CELLS, check_sizes, too_large

_LONGEST_LONG = 2_147_483_620  # Stata's codes for missing values follow.
_LARGEST_NUMBER = 8.98e307  # Likewise.
_MOST_BYTES = 2**32
_END_OF_DTA = b"</stata_dta>"


@dataclass(frozen=True)
class _Package:
    """What a statistical package accepts. Lengths are in bytes."""

    name: str
    write: Callable[..., None]
    not_in_a_name: str
    not_a_name: str
    ignores_case: bool
    name_length: int
    label_length: int
    value_label_length: int
    text_length: int
    padded_length: int
    """Up to here, each cell of a text column takes the room of the longest."""
    labels_any_value: bool


_PACKAGES = {
    "dta": _Package(
        name="Stata",
        write=pyreadstat.write_dta,
        not_in_a_name=r"\W",
        not_a_name=r"\d.*|_(?:all|b|coef|cons|n|N|pi|pred|rc|se|skip)"
        r"|byte|double|float|if|in|int|long|str(?:L|\d.*)|using|with",
        ignores_case=False,
        name_length=32,
        label_length=80,
        value_label_length=32_000,
        text_length=2_000_000_000,
        padded_length=2_045,
        labels_any_value=False,
    ),
    "sav": _Package(
        name="SPSS",
        write=partial(pyreadstat.write_sav, row_compress=True),
        not_in_a_name=r"[^\w.]|\.$",
        not_a_name=r"(?i)[\d_.].*|all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with",
        ignores_case=True,
        name_length=64,
        label_length=255,
        value_label_length=120,
        text_length=32_767,
        padded_length=32_767,
        labels_any_value=True,
    ),
}


def write_statistical(table: Table, file: IO[bytes], file_format: str) -> list[str]:
    package = _PACKAGES[file_format]
    check_sizes(file_format, (table.rows * len(table.columns), MOST_CELLS, "cells"))
    names = _names(table, package)
    remarks: defaultdict[str, list[str]] = defaultdict(list)
    columns, labels, value_labels = [], {}, {}
    for (name, column), new in zip(table.columns.items(), names.values(), strict=True):
        changes: list[str] = []
        values = _values(column.load()["value"].alias(name), package, changes)
        columns.append(values.alias(new))
        if label := column.info.label or (name if new != name else None):
            labels[new] = _fitted(label, package.label_length, changes)
        if codes := _value_labels(column.info, values, package, changes):
            value_labels[new] = codes
        for change in dict.fromkeys(changes):
            remarks[change].append(name)
    widths = (min(_longest(values), package.padded_length) for values in columns if values.dtype == pl.String)
    check_sizes(file_format, (table.rows * sum(widths), _MOST_BYTES, "bytes of padded text"))
    with TemporaryDirectory(prefix="optistrat-") as folder:  # pyreadstat writes only to a path.
        path = Path(folder, "table")
        package.write(pl.DataFrame(columns), path, column_labels=labels, variable_value_labels=value_labels)
        if not _is_whole(path, file_format, table.rows):
            raise OSError(errno.ENOSPC, "The file was cut short in writing; the disk may be full", folder)
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)
    notes = [f"For {package.name}, {change} in {columns_named(where)}." for change, where in remarks.items()]
    if renamed := {name: new for name, new in names.items() if new != name}:
        notes.append(f"For {package.name}, {columns_named(renamed)} became {listed(renamed.values())}.")
    return notes


def _is_whole(path: Path, file_format: str, rows: int) -> bool:
    """pyreadstat does not notice when a write fails."""
    if file_format == "dta":
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - len(_END_OF_DTA)))
            return file.read() == _END_OF_DTA
    try:
        last, _ = pyreadstat.read_sav(path, row_offset=max(0, rows - 1), output_format="polars")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
        return False
    return bool(last.height == min(rows, 1))


def _names(table: Table, package: _Package) -> dict[str, str]:
    """Each name, or one like it that the package takes. Those that it takes already have the first pick."""
    fold = str.casefold if package.ignores_case else str
    names, stems, lengths = list(table.columns), {}, {}
    for name in names:
        stem = re.sub(package.not_in_a_name, "_", unicodedata.normalize("NFKC", name))
        stems[name] = f"v{stem}" if re.fullmatch(package.not_a_name, stem) else stem
        # pyreadstat names each set of value labels after its column, with a number added.
        lengths[name] = package.name_length - len(str(len(names))) * bool(
            table.columns[name].info.value_labels
        )
    chosen, taken = {}, set()
    for name in sorted(names, key=lambda name: _cut(stems[name], lengths[name]) != name):
        new, number = _cut(stems[name], lengths[name]).rstrip("."), 1
        while fold(new) in taken:
            ending = f"_{(number := number + 1)}"
            new = _cut(stems[name], lengths[name] - len(ending)) + ending
        chosen[name] = new
        taken.add(fold(new))
    return {name: chosen[name] for name in names}


def _values(values: pl.Series, package: _Package, changes: list[str]) -> pl.Series:
    if values.dtype.is_integer() and are_within(values, _LONGEST_LONG + 1):
        return values.cast(pl.Int32)
    if values.dtype.is_numeric():
        if are_within(values, _LARGEST_NUMBER if values.dtype.is_float() else EXACT_IN_FLOAT):
            return values.cast(pl.Float64)
        changes.append("numbers too long to be kept exactly were written as text")
    text = values.cast(pl.String).fill_null("")
    if text.str.contains("\0", literal=True).any():
        changes.append("NUL characters became spaces")
        text = text.str.replace_all("\0", " ", literal=True)
    lengths = text.str.len_bytes()
    if (row := first_true(lengths > package.text_length)) is not None:
        raise too_large(
            f"Column {quoted(values.name)} has {lengths[row]:,} bytes in row {row + 1}, "
            f"and {package.name} takes {package.text_length:,} in a cell."
        )
    return text


def _value_labels(
    info: ColumnInfo, values: pl.Series, package: _Package, changes: list[str]
) -> dict[Any, str]:
    labels = {}
    for written, label in (info.value_labels or {}).items():
        code: Any = written if values.dtype == pl.String else float(written)
        if isinstance(code, float) and code.is_integer() and abs(code) <= _LONGEST_LONG:
            code = int(code)
        if isinstance(code, int) or (package.labels_any_value and values.dtype != pl.Int32):
            labels[code] = _fitted(label, package.value_label_length, changes)
        else:
            changes.append("value labels of codes that are not whole numbers were left out")
    return labels


def _longest(text: pl.Series) -> int:
    longest: Any = text.str.len_bytes().max()
    return int(longest or 0)


def _fitted(label: str, length: int, changes: list[str]) -> str:
    if (short := _cut(label, length)) != label:
        changes.append("long labels were cut short")
    return short


def _cut(text: str, length: int) -> str:
    return text.encode()[:length].decode(errors="ignore")
