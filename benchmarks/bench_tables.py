"""Reading and writing files, and the steps of a job that touch every row of a table."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import Bench, timed
from optistrat._limits import MIB, Limits
from optistrat._tables import Labels, ReadOptions, Table, read_table, write_table

ROWS = 10_000_000
JOB_ROWS = 1_000_000
SHEET_ROWS = 100_000
MOST_TIME, MOST_MEMORY = 3, 1.25
"""As multiples of bare polars. The memory is what the first release took."""


def run(bench: Bench) -> None:
    frame = _frame(ROWS)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frame")
        frame.write_csv(path)
        _reading(bench, "10 million rows of CSV", path, pl.read_csv, has_target=True)
        frame.write_csv(path, separator=";", decimal_comma=True, line_terminator="\r\n")
        european = partial(pl.read_csv, separator=";", decimal_comma=True)
        _reading(bench, "the same with decimal commas and CR LF", path, european)
        frame.write_parquet(path)
        _reading(bench, "the same as Parquet", path, pl.read_parquet, measure_memory=False)
        frame.head(SHEET_ROWS).write_excel(path.with_suffix(".xlsx"))
        _reading(
            bench, "100,000 rows of xlsx", path.with_suffix(".xlsx"), pl.read_excel, measure_memory=False
        )

        frame.head(JOB_ROWS).write_csv(path)
        table = _read(path)
        with path.open("wb") as file:
            ours, _ = timed(lambda: write_table(table, file, "csv"))
            plain, _ = timed(lambda: frame.head(JOB_ROWS).write_csv(file))
        bench.report("Write a million rows of CSV", f"{ours:.2f} s, {ours / plain:.1f} times bare polars")
    _job_steps(bench, table)


def _frame(rows: int) -> pl.DataFrame:
    generator = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "id": np.arange(rows),
            "region": pl.Series([f"Region {n}" for n in range(26)]).gather(generator.integers(0, 26, rows)),
            "industry": generator.integers(10, 99, rows),
            "staff": generator.geometric(0.05, rows),
            "turnover": generator.lognormal(8, 2, rows).round(2),
        }
    )


def _read(path: Path) -> Table:
    return read_table(path, ReadOptions(), Limits())


def _reading(
    bench: Bench,
    case: str,
    path: Path,
    bare: Callable[[Path], Any],
    *,
    measure_memory: bool = True,
    has_target: bool = False,
) -> None:
    runs = [(*_apart(_read, path), *_apart(bare, path)) for _ in range(3 if has_target else 1)]
    ours, our_peak, plain, plain_peak = np.median(runs, axis=0)
    figure = f"{ours:.1f} s, {ours / plain:.1f} times bare polars"
    if measure_memory:
        figure += f"; peak {our_peak / MIB:,.0f} MiB, {our_peak / plain_peak:.2f} times"
    target = f"{MOST_TIME} times; peak {MOST_MEMORY} times" if has_target else ""
    met = bool(ours <= MOST_TIME * plain and our_peak <= MOST_MEMORY * plain_peak)
    bench.report(f"Read {case}", figure, target, met if has_target else None)


def _apart(reader: Callable[[Path], Any], path: Path) -> tuple[float, int]:
    """In a fresh process, whose peak of memory is then the reader's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, reader, path).result()


def _measured(reader: Callable[[Path], Any], path: Path) -> tuple[float, int]:
    start = time.perf_counter()
    reader(path)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _job_steps(bench: Bench, table: Table) -> None:
    turnover = table.numbers("turnover")
    strata = Labels(np.arange(table.rows) % 6, list("123456"))
    steps = {
        "numbers": lambda: table.numbers("turnover"),
        "labels of text": lambda: table.labels("region"),
        "labels of text crossed with numbers": lambda: table.labels("region", "industry"),
        "with_columns, of labels": lambda: table.with_columns({"sample_stratum": strata}),
        "take, of 1%": lambda: table.take(np.arange(0, table.rows, 100)),
    }
    sort, _ = timed(lambda: np.sort(turnover), repeats=5)
    for name, step in steps.items():
        seconds, _ = timed(step, repeats=5)
        bench.report(f"A million rows: {name}", f"{1000 * seconds:.1f} ms, {seconds / sort:.1f} times a sort")
