"""A column in Redis: a hash of Arrow IPC streams, one for each chunk of rows, named by its content.

So a job loads only the columns that it uses, a page only its chunks, and equal columns are stored once.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._tables import ColumnInfo

CHUNK_ROWS = 128_000
"""Part of the stored format. A chunk of numbers just fits in 1 MiB; Redis rounds more up by a quarter."""

_GLANCE_ROWS = 1_000
_WORTH_COMPRESSING = 1_000


@dataclass(frozen=True)
class Origin:
    """Where a column of a stored table lies."""

    cells: str
    """The digest of a stored column."""
    selection: str | None
    """If it is only some rows of that column, the digest of their numbers."""
    rows: Callable[[], Ints] | None
    """Loads those numbers."""
    table_id: str


def info_of(fields: dict[str, Any]) -> ColumnInfo:
    """From its JSON."""
    return ColumnInfo(**{**fields, "first_text": fields["first_text"] and tuple(fields["first_text"])})


def chunks_of(rows: range) -> range:
    """The chunks that hold `rows`. There is always one, which gives even an empty column its type."""
    return range(rows.start // CHUNK_ROWS, (rows.stop - 1) // CHUNK_ROWS + 1) if rows else range(1)


def encoded(cells: pl.DataFrame) -> tuple[str, list[bytes]]:
    """A column's digest and chunks."""
    compression, digest, blobs = _compression(cells), hashlib.sha256(), []
    for chunk in chunks_of(range(cells.height)):
        part = cells.slice(chunk * CHUNK_ROWS, CHUNK_ROWS)
        blobs.append(part.write_ipc_stream(None, compression=compression).getvalue())
        digest.update(blobs[-1])
    return digest.hexdigest()[:32], blobs


def as_steps(rows: Ints) -> pl.DataFrame:
    """Row numbers as the steps between them, which are mostly 1 and so compress to almost nothing."""
    return pl.DataFrame({"step": np.diff(rows.astype(np.int64), prepend=0)})


def from_steps(steps: pl.DataFrame) -> Ints:
    return np.cumsum(steps["step"].to_numpy())


def _compression(cells: pl.DataFrame) -> Literal["uncompressed", "lz4", "zstd"]:
    if cells.estimated_size() < _WORTH_COMPRESSING:
        return "uncompressed"
    if cells.columns == ["step"]:
        return "zstd"
    if cells.dtypes != [pl.Float64]:
        return "lz4"
    # Measured values hardly compress, and are the columns that a job must load quickly. Weights repeat.
    glance = cells["value"].gather_every(max(1, cells.height // _GLANCE_ROWS))
    return "zstd" if cells.height > _GLANCE_ROWS and 2 * glance.n_unique() < len(glance) else "uncompressed"
