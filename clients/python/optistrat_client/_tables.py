"""Turning what a caller passes as a table into bytes to upload. pandas and polars are never imported."""

import io
import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

from optistrat_client._errors import RequestError

# Within what the service takes as JSON by default.
_JSON_CELLS = 2_000_000
_JSON_BYTES = 60 * 2**20


def opened(source: Any) -> tuple[IO[bytes], Mapping[str, str]]:
    """A file to upload, and the options that leave the reader nothing to guess."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        # A pipe can be read only once, and an upload may have to be sent again.
        return path.open("rb") if path.is_file() else io.BytesIO(path.read_bytes()), {}
    if isinstance(source, bytes):
        return io.BytesIO(source), {}
    if hasattr(source, "write_parquet"):
        buffer = io.BytesIO()
        source.write_parquet(buffer)
        return buffer, {}
    if hasattr(source, "to_csv") and hasattr(source, "columns"):
        return _from_pandas(flat(source))
    raise TypeError(f"A table is a path, bytes, or a pandas or polars frame, not {type(source).__name__}.")


def keeping_rows(upload: Callable[[Mapping[str, str]], Any], known: Mapping[str, str]) -> Any:
    """Call `upload` with the options under which no row of a frame is taken for a total or a header."""
    newer = {"totals": "keep", "header": "1"} if "separator" in known else {"totals": "keep"}
    try:
        return upload({**known, **newer})
    except RequestError as error:
        if "totals" not in {fault["field"] for fault in error.errors}:
            raise
    return upload(known)  # The first release refuses these options, and keeps the rows anyway.


def flat(frame: Any, *, keep_index: bool = False) -> Any:
    """With plain column names, and each named level of the index as a column: it is data, such as labels."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        index, frame = frame.index, frame.reset_index(levels)
        frame = frame.set_axis(index.set_names([None] * index.nlevels)) if keep_index else frame
    parts = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
    return frame.set_axis(["_".join(filter(None, map(str, name))) for name in parts], axis="columns")


def _from_pandas(frame: Any) -> tuple[IO[bytes], Mapping[str, str]]:
    """pandas needs a further package to write Parquet. JSON keeps each cell's type too, where it fits."""
    if frame.size <= _JSON_CELLS and frame.columns.is_unique:
        columns = {name: _cells(column) for name, column in frame.items()}
        if len(text := json.dumps(columns, default=_scalar).encode()) <= _JSON_BYTES:
            return io.BytesIO(text), {}
    buffer = io.BytesIO()
    frame.to_csv(buffer, index=False, encoding="utf-8")
    return buffer, {"encoding": "utf-8", "separator": ",", "decimal": "."}


def _cells(column: Any) -> list[Any]:
    blank = column.isna()
    if column.dtype.kind in "Mm":
        column = column.astype(str)
    elif column.dtype.kind == "f" and column.dtype.itemsize < 8:
        column = column.astype(str).where(~blank, "0").astype(float)  # 0.1 rather than 0.10000000149011612.
    cells = column.astype(object).where(~blank, None).tolist()
    return [str(cell) if isinstance(cell, float) and math.isinf(cell) else cell for cell in cells]


def cell_texts(column: Any) -> list[str | None]:
    """A pandas column that is not of numbers, with each cell as the service would read it."""
    cells = _cells(column)
    return cells if set(map(type, cells)) <= {str, type(None)} else [_text(cell) for cell in cells]


def _text(cell: Any) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    cell = cell if isinstance(cell, int | float) else _scalar(cell)
    return cell if isinstance(cell, str) else json.dumps(cell).removesuffix(".0")


def _scalar(cell: Any) -> Any:
    return cell.item() if hasattr(cell, "item") else str(cell)
