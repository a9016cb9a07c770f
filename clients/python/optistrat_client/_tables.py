"""Turning what a caller passes as a table into bytes to upload. pandas and polars are never imported."""

import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

_TABLE_FIELDS = ("frame", "sample", "strata", "n")


def needs_upload(field: str, value: Any) -> bool:
    if isinstance(value, str):
        return field in _TABLE_FIELDS and not re.fullmatch(r"tbl_[0-9a-f]{32}", value)
    return isinstance(value, os.PathLike) or hasattr(value, "columns")


def opened(source: Any) -> tuple[IO[bytes], Mapping[str, str]]:
    """A file to upload, and the options that leave the reader nothing to guess."""
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser().open("rb"), {}
    if isinstance(source, bytes):
        return io.BytesIO(source), {}
    buffer = io.BytesIO()
    if hasattr(source, "write_parquet"):
        source.write_parquet(buffer)
        return buffer, {}
    if hasattr(source, "to_csv"):
        # pandas needs a further package to write Parquet. A named index is data, such as labels.
        named_index = all(name is not None and name not in source.columns for name in source.index.names)
        source.to_csv(buffer, index=named_index, encoding="utf-8")
        return buffer, {"encoding": "utf-8", "separator": ",", "decimal": "."}
    raise TypeError(f"A table is a path, bytes, or a pandas or polars frame, not {type(source).__name__}.")
