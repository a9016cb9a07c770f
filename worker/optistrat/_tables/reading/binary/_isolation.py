"""Binary files are read in a process of their own.

Their readers are native code, which a damaged file can crash or send after any amount of memory.
The process gets a `request.json` in a private folder, and leaves `answer.json` and the columns there.
"""

import json
import os
import signal
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from optistrat import InvalidDataError, OptistratError, TooLargeError
from optistrat._limits import Limits
from optistrat._tables.model import Column, Table
from optistrat._tables.reading._formats import Format, damaged
from optistrat._tables.reading._options import ReadOptions

_ERRORS = {error.code: error for error in (OptistratError, InvalidDataError, TooLargeError)}
_LEAST_SECONDS = 60
_SLOWEST_BYTES_A_SECOND = 50_000
_WAIT_PER_CPU_SECOND = 5  # Windows has no cap on CPU time, so the clock must end the process there.
_PYTHON_EXITS = (0, 1, 2)  # A crash gives a negative code on Unix, and a large one on Windows.
# Each thread has a stack, which counts against the cap on memory.
_FEW_THREADS = {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}


def read_apart(path: Path, file_format: Format, options: ReadOptions, limits: Limits) -> Table:
    seconds = min(limits.run_seconds, _LEAST_SECONDS + path.stat().st_size // _SLOWEST_BYTES_A_SECOND)
    request = {
        "path": str(path),
        "format": file_format.name,
        "options": vars(options),
        "limits": asdict(limits),
        "seconds": seconds,
    }
    with TemporaryDirectory(prefix="optistrat-") as name:
        folder = Path(name)
        (folder / "request.json").write_text(json.dumps(request))
        command = [sys.executable, "-P", "-m", "optistrat._tables.reading.binary._reader_process", name]
        # Its output is not logged: a native library may quote the user's cells.
        try:
            ended = subprocess.run(
                command,
                capture_output=True,
                stdin=subprocess.DEVNULL,
                env=os.environ | _FEW_THREADS,
                timeout=_WAIT_PER_CPU_SECOND * seconds,
            )
        except subprocess.TimeoutExpired:
            raise _out_of_time(seconds) from None
        if ended.returncode not in _PYTHON_EXITS:
            raise _cause_of_death(ended, file_format, limits, seconds)
        ended.check_returncode()
        return _table(json.loads((folder / "answer.json").read_text()), folder)


def out_of_memory(limits: Limits) -> TooLargeError:
    return TooLargeError(
        f"Reading the file takes more memory than the limit of {limits.job_memory_bytes:,} bytes. If it is "
        "not damaged, save it as CSV, or ask the operator to raise OPTISTRAT_MAX_JOB_MEMORY_BYTES."
    )


def _out_of_time(seconds: int) -> TooLargeError:
    return TooLargeError(f"Reading the file takes more than {seconds} seconds. Save it as CSV.")


def _cause_of_death(
    ended: subprocess.CompletedProcess[bytes], file_format: Format, limits: Limits, seconds: int
) -> OptistratError:
    if -ended.returncode == getattr(signal, "SIGXCPU", None):
        return _out_of_time(seconds)
    if -ended.returncode == getattr(signal, "SIGKILL", None) or b"memory allocation" in ended.stderr:
        return out_of_memory(limits)
    return damaged(file_format)


def _table(answer: dict[str, Any], folder: Path) -> Table:
    if "code" in answer:
        raise _ERRORS[answer["code"]](answer["message"], field=answer["field"])
    columns = []
    for slot, info in enumerate(answer["columns"]):
        with (folder / f"{slot}.arrow").open("rb") as file:
            cells = pl.read_ipc(file)
        column = Column.of(info["name"], cells, text_row=info["first_text"] and info["first_text"][0] - 1)
        columns.append(column.labelled(info["label"], info["value_labels"]))
    return Table(columns, answer["rows"], notes=answer["notes"])
