import gzip
import json
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from optistrat import InvalidDataError, TooLargeError
from optistrat._limits import MIB, Limits
from optistrat._tables.reading.binary import _isolation
from tests.tables.files import read, workbook
from tests.tables.test_binary_files import WRITERS, parquet, saved, with_sheet_xml

CAPPED_READER = """
import json, resource, sys
from pathlib import Path
from optistrat import TooLargeError
from optistrat._limits import Limits
from optistrat._tables import ReadOptions, read_table

resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
try:
    read_table(Path(sys.argv[1]), ReadOptions(), Limits(**json.loads(sys.argv[2])))
except TooLargeError as error:
    print(error)
"""


def packed(start, piece, megabytes):
    """A gzip file may have many members, so a huge one is quick to make."""
    return gzip.compress(start) + gzip.compress(piece * (MIB // len(piece))) * megabytes


def repeated(cell, rows, columns=1):
    return parquet(pl.select(pl.repeat(cell, rows).alias(f"c{slot}") for slot in range(columns)))


def overstated_workbook(path):
    path.write_bytes(workbook(Data=[["x"], [1]]))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/sharedStrings2.xml", "")
        archive.getinfo("xl/sharedStrings2.xml").file_size = 5 * 2**30
    return path.read_bytes()


def far_cell(place):
    return with_sheet_xml(workbook(Data=[["x"], [1]]), b'r="A2"', b'r="%s"' % place)


WIDE = b",".join(b"c%d" % slot for slot in range(1_024)) + b"\n"
PAST_A_LIMIT = {
    "gzip, size": (
        lambda _: packed(b"x\n", b"a" * 1023 + b"\n", 999),
        {"unpacked_bytes": 600 * MIB},
        "Unpacked",
    ),
    "gzip, rows": (lambda _: packed(b"x\n", b"1\n", 200), {}, "20,000,000 rows"),
    "gzip, cells": (
        lambda _: packed(WIDE, b"a," * 1023 + b"a\n", 200),
        {"cells": 4 * 10**7},
        "40,000,000 cells",
    ),
    "gzip, one line": (lambda _: packed(b"x\n", b"a", 600), {}, "A line of the file"),
    "gzip, empty lines": (lambda _: packed(WIDE, b"\n", 100), {}, "400,000,000 cells"),
    "text, columns": (lambda _: b"a," * 10**6 + b"\n1\n", {}, "2,000 columns"),
    "xlsx, size": (overstated_workbook, {}, "Unpacked"),
    "xlsx, columns": (lambda _: far_cell(b"XFD1048576"), {}, "2,000 columns"),
    "xlsx, cells": (lambda _: far_cell(b"ZZ1048576"), {}, "400,000,000 cells"),
    "xlsx, memory": (lambda _: far_cell(b"CZ1048576"), {}, "more memory"),
    "Parquet, rows": (lambda _: repeated(True, 20_000_001), {}, "20,000,000 rows"),
    "Parquet, size": (lambda _: repeated("a" * 10_000, 100_000), {"unpacked_bytes": 600 * MIB}, "Unpacked"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap on memory.")
@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_within_512_mib_and_20_seconds_of_cpu(case, tmp_path):
    make, limits, message = PAST_A_LIMIT[case]
    path = tmp_path / "upload"
    path.write_bytes(make(path))
    command = [sys.executable, "-c", CAPPED_READER, path, json.dumps(limits)]
    ended = subprocess.run(command, capture_output=True, text=True, env=_isolation._FEW_THREADS)
    assert message in ended.stdout, ended.stderr


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("extension", ["csv", *WRITERS])
def test_each_limit_is_exact_in_each_format(extension, tmp_path):
    content = (
        b'a,b,c,d,e\n"1\n\n\n",2,3,4,5\n1,2,3,4,5\n' if extension == "csv" else saved(extension, tmp_path)
    )
    assert read(content, Limits(rows=2, columns=5, cells=10)).rows == 2
    for name, limit in {"rows": 1, "columns": 4, "cells": 9, "unpacked_bytes": 20}.items():
        with pytest.raises(TooLargeError, match=f"OPTISTRAT_MAX_{name.upper()}"):
            read(content, Limits(**{name: limit}))


@pytest.mark.parametrize(
    ("signal", "error", "message"),
    [
        ("SEGV", InvalidDataError, "damaged"),
        ("KILL", TooLargeError, "memory"),
        ("XCPU", TooLargeError, "seconds"),
    ],
)
def test_the_death_of_the_reader_process_is_a_refusal(signal, error, message, tmp_path, monkeypatch):
    dying = tmp_path / "python"
    dying.write_text(f"#!/bin/sh\nulimit -c 0\nkill -{signal} $$\n")
    dying.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(dying))
    with pytest.raises(error, match=message):
        read(parquet({"x": [1]}))
