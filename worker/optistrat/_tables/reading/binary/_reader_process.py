"""The process that `_isolation` starts."""

import contextlib
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from optistrat import OptistratError
from optistrat._limits import MIB, Limits
from optistrat._tables.model import Table
from optistrat._tables.reading._formats import WORKBOOKS, Format, damaged
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading.binary._isolation import out_of_memory
from optistrat._tables.reading.binary._parquet import read_parquet
from optistrat._tables.reading.binary._statistical import read_statistical
from optistrat._tables.reading.binary.workbooks import read_workbook

_OWN_MEMORY = 512 * MIB


def read_binary(path: Path, file_format: Format, options: ReadOptions, limits: Limits) -> Table:
    try:
        if file_format in WORKBOOKS:
            return read_workbook(path, file_format, options, limits)
        if file_format is Format.PARQUET:
            return read_parquet(path, options, limits)
        return read_statistical(path, file_format, options, limits)
    except OptistratError:
        raise
    except MemoryError as error:
        raise out_of_memory(limits) from error
    except BaseException as error:  # A Rust panic is not an Exception.
        raise damaged(file_format) from error


def main(folder: Path) -> None:
    request = json.loads((folder / "request.json").read_text())
    limits = Limits(**request["limits"])
    _cap(request["seconds"], limits.job_memory_bytes + _OWN_MEMORY)
    answer: dict[str, Any]
    try:
        options = ReadOptions(**request["options"])
        answer = _saved(
            read_binary(Path(request["path"]), Format[request["format"]], options, limits), folder
        )
    except OptistratError as error:
        answer = {"code": error.code, "message": str(error), "field": error.field}
    (folder / "answer.json").write_text(json.dumps(answer))


def _cap(seconds: int, memory: int) -> None:
    try:
        import resource
    except ImportError:  # Windows.
        return
    caps = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds, resource.RLIMIT_DATA: memory}
    for kind, value in caps.items():
        soft, hard = resource.getrlimit(kind)
        if soft == resource.RLIM_INFINITY or value < soft:
            with contextlib.suppress(ValueError):  # macOS refuses a cap on memory.
                resource.setrlimit(kind, (value, hard))


def _saved(table: Table, folder: Path) -> dict[str, Any]:
    for slot, column in enumerate(table.columns.values()):
        column.load().write_ipc(folder / f"{slot}.arrow")
    columns = [asdict(column.info) for column in table.columns.values()]
    return {"rows": table.rows, "columns": columns, "notes": table.notes}


if __name__ == "__main__":
    main(Path(sys.argv[1]))
