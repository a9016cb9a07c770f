"""Parquet files."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import polars as pl

from optistrat import InvalidDataError
from optistrat._limits import Limits
from optistrat._tables._cells import SPACES
from optistrat._tables._messages import quoted
from optistrat._tables.model import Table
from optistrat._tables.reading._names import column_names
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import check_shape, check_unpacked, no_rows
from optistrat._tables.reading._stored import stored_column

_BYTES_A_NUMBER = 8


def read_parquet(path: Path, options: ReadOptions, limits: Limits) -> Table:
    scan_as = partial(pl.scan_parquet, path, glob=False, hive_partitioning=False)
    scan = scan_as()
    schema = scan.collect_schema()
    rows = scan.select(pl.len()).collect().item()
    check_shape(limits, rows, len(schema))
    if not rows or not schema:
        raise no_rows()
    check_unpacked(limits, _unpacked_size(scan, schema, rows))
    header = [name.strip(SPACES) for name in schema]
    names, notes = column_names(header, rename=options.duplicates == "rename")
    frame = _collected(scan)
    if far := [values.name for values in frame if _overflows(values)]:
        with suppress(pl.exceptions.SchemaError):  # Then they are nanoseconds in the file too.
            frame = _collected(scan_as(schema={**schema, **dict.fromkeys(far, pl.Datetime("us"))}))
    columns = [stored_column(values.alias(name)) for name, values in zip(names, frame, strict=True)]
    return Table(columns, frame.height, notes=notes)


def _collected(scan: pl.LazyFrame) -> pl.DataFrame:
    try:
        return scan.collect()
    except pl.exceptions.ComputeError as error:
        if "not yet supported" not in str(error).lower():
            raise
        for slot, name in enumerate(scan.collect_schema()):
            try:
                scan.select(pl.nth(slot)).collect()
            except pl.exceptions.ComputeError:
                raise InvalidDataError(
                    f"Column {quoted(name)} is stored in a Parquet encoding that is not supported. "
                    "Save the file with the default encodings, or without that column."
                ) from error
        raise


def _overflows(values: pl.Series) -> bool:
    """Spark and Hive store moments in 96 bits. As nanoseconds, those outside 1678 to 2261 hit the limit."""
    return values.dtype == pl.Datetime("ns") and values.to_physical().is_in([2**63 - 1, -(2**63)]).any()


def _unpacked_size(scan: pl.LazyFrame, schema: pl.Schema, rows: int) -> int:
    """Text is measured as it streams past, since a few bytes of the file can stand for very much of it."""
    text = [
        slot for slot, dtype in enumerate(schema.dtypes()) if dtype in (pl.String, pl.Categorical, pl.Enum)
    ]
    lengths = [
        pl.nth(slot).cast(pl.String).str.len_bytes().cast(pl.Int64).sum().alias(str(slot)) for slot in text
    ]
    size = sum(scan.select(lengths).collect(engine="streaming").row(0)) if text else 0
    return int(size + _BYTES_A_NUMBER * rows * (len(schema) - len(text)))
