"""Stata, SPSS and SAS: dates, labels, and the files that we write."""

import io
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pyreadstat
import pytest

import optistrat
from optistrat import TooLargeError
from optistrat._tables import Table, write_table
from optistrat._tables.reading._formats import Format
from optistrat._tables.reading.binary._dates import as_dates
from optistrat._tables.writing import _statistical
from tests.tables.files import noted, read, values, written

pytestmark = pytest.mark.usefixtures("in_process")
both = pytest.mark.parametrize("file_format", ["dta", "sav"])


def saved(table, file_format):
    file = io.BytesIO()
    notes = write_table(table, file, file_format)
    return read(file.getvalue()), " ".join(notes)


def labelled(cells, label, value_labels):
    return Table([Table.of({"x": cells}).column("x").labelled(label, value_labels)], len(cells))


@pytest.mark.parametrize(
    ("shown", "number", "expected"),
    [
        *((shown, 23_192, "2023-07-01") for shown in ("YEAR4.", "MMYY7.", "DDMMYYP10.", "EURDFDD10.")),
        ("DATE9.", 2_936_547, "9999-12-31"),
        ("DATE9.", -1, "1959-12-31"),
        ("DATETIME20.", 253_717_747_199, "9999-12-31 23:59:59"),
        ("DTDATE9.", 1_805_125_016, "2017-03-14 15:36:56"),
        ("TIME10.", 100_000, "27:46:40"),
        ("TIME12.1", -61.5, "-00:01:01.500"),
        ("BEST12.", 23_192, 23_192),
        ("DATE9.", 1e12, 10**12),
    ],
)
def test_sas_dates(shown, number, expected, tmp_path):
    frame = pl.DataFrame({"x": [float(number)]})
    pyreadstat.write_xport(frame, tmp_path / "f", variable_format={"x": shown})
    table = read((tmp_path / "f").read_bytes())
    assert values(table) == {"x": [expected]}
    assert noted(table, "Dates stayed the counts") == (number == 1e12)


def test_spss_counts_seconds_from_1582():
    seconds = pl.Series([13_926_038_400.0, None])
    assert as_dates(seconds, "EDATE10", Format.SPSS).cast(pl.String).to_list() == ["2024-01-31", None]
    assert as_dates(pl.Series([100_000.0, None]), "DTIME11", Format.SPSS).to_list() == ["27:46:40", None]


@both
def test_long_identifiers_keep_every_digit(file_format):
    columns = {"fits": [1234567890123456, 2**31 - 1], "big": [2**53 + 1, 1], "edge": [2**31 - 20, 0]}
    back, notes = saved(Table.of(columns), file_format)
    assert values(back) == {**columns, "big": [str(2**53 + 1), "1"]}
    assert "written as text in column 'big'." in notes
    assert written(back).startswith(b"fits,big,edge\n1234567890123456,")


@both
def test_labels_pass_through_a_sample_and_its_file(file_format):
    table = labelled([1, 2, 2], "Sex of the head", {"1": "Male", "2": "Fémale", "-9": "Refused"})
    sample = table.take(np.array([0, 2])).with_columns({"sample_weight": [1.5, 1.5]})
    back, notes = saved(sample, file_format)
    assert (back.column("x").info, notes) == (table.column("x").info, "")


def test_labels_of_text_and_of_fractions_go_to_spss_only():
    for cells, labels in [(["f", "m"], {"f": "Female"}), ([0.5, 1.0], {"0.5": "Half"})]:
        assert saved(labelled(cells, None, labels), "sav")[0].column("x").info.value_labels == labels
        assert (
            "not whole numbers were left out in column 'x'" in saved(labelled(cells, None, labels), "dta")[1]
        )


@both
def test_a_label_too_long_is_cut_with_a_note(file_format):
    back, notes = saved(labelled([1], "é" * 200, None), file_format)
    assert set(back.column("x").info.label) == {"é"}
    assert "long labels were cut short in column 'x'" in notes


@pytest.mark.parametrize(
    ("file_format", "expected"),
    [
        (
            "dta",
            ["a_b_2", "a_b", "A_B", "v2023", "vin", "by", "Größe_km2", "q_1_", "n" * 32, "n" * 30 + "_2"],
        ),
        (
            "sav",
            ["a_b_3", "a_b", "A_B_2", "v2023", "in", "vby", "Größe_km2", "q.1_", "n" * 64, "n" * 62 + "_2"],
        ),
    ],
)
def test_names_that_a_package_refuses_are_changed_and_kept_as_labels(file_format, expected):
    names = ["a b", "a_b", "A_B", "2023", "in", "by", "Größe km²", "q.1.", "n" * 70, "n" * 71]
    back, notes = saved(Table.of({name: [slot] for slot, name in enumerate(names)}), file_format)
    assert values(back) == {name: [slot] for slot, name in enumerate(expected)}
    assert [column.info.label or name for name, column in back.columns.items()] == names
    assert "'a b'" in notes


@both
@pytest.mark.parametrize("length", [127, 128, 1_022, 1_023, 16_000])
def test_long_text(file_format, length):
    columns = {"a": ["é" * length, None, "x"], "b": ["y", "z" * 2 * length, "é" * length], "n": [1, 2, 3]}
    assert values(saved(Table.of(columns), file_format)[0]) == columns


def test_text_too_long_for_spss_is_refused():
    with pytest.raises(TooLargeError, match="'x' has 32,768 bytes in row 2"):
        written(Table.of({"x": ["a", "b" * 32_768]}), "sav")


@both
@pytest.mark.parametrize("kept", [slice(0), slice(-20)])
def test_a_file_that_a_full_disk_cut_short_is_not_passed_on(file_format, kept, monkeypatch):
    package = _statistical._PACKAGES[file_format]

    def write(frame, path, **labels):
        package.write(frame, path, **labels)
        path.write_bytes(path.read_bytes()[kept])

    monkeypatch.setitem(_statistical._PACKAGES, file_format, replace(package, write=write))
    with pytest.raises(OSError, match="cut short"):
        written(Table.of({"x": np.arange(50) / 7}), file_format)


@both
def test_a_page_without_rows(file_format):
    assert written(Table.of({"x": [1], "y": ["a"]}).take(np.arange(0)), file_format)


@both
def test_a_sample_that_was_saved_reads_back_and_estimates(file_format, tmp_path):
    sizes = np.arange(40) ** 2 / 4
    (tmp_path / "frame").write_bytes(written(Table.of({"size": sizes, "code": [f"c{n}" for n in range(40)]})))
    draw = optistrat.stratify(tmp_path / "frame", by="size", strata=3, n=12).select(seed=1)
    draw.save(tmp_path / f"sample.{file_format}")
    back = optistrat.estimate(
        tmp_path / f"sample.{file_format}", design=tmp_path / "sample.design.json", variables=["size"]
    )
    assert back["estimates"] == draw.estimate(draw.tables["sample"], variables=["size"])["estimates"]


ABSENT = """
import signal, sys
for name in ("pyarrow", "pandas", "redis", "celery", "resource", "fcntl", "pwd"):
    sys.modules[name] = None
del signal.SIGXCPU, signal.SIGKILL
"""
ROUND_TRIP = """
import sys
from pathlib import Path
from optistrat._limits import Limits
from optistrat._tables import FORMATS, ReadOptions, Table, read_table, write_table

for file_format in FORMATS:
    with Path(sys.argv[1]).open("wb") as file:
        write_table(Table.of({"x": [1, 2], "y": ["a", None]}), file, file_format)
    print(read_table(Path(sys.argv[1]), ReadOptions(), Limits()).numbers("x").sum())
"""


def test_each_format_is_written_and_read_with_only_what_windows_has(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(ABSENT)  # It reaches the reader process too.
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    command = [
        sys.executable,
        "-c",
        f"import sitecustomize; sitecustomize.name\n{ROUND_TRIP}",
        tmp_path / "f",
    ]
    ended = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": paths})
    assert ended.stdout.split() == ["3.0"] * 6, ended.stderr


def test_a_labelled_column_of_the_longest_name():
    column = Table.of({"n" * 32: [1]}).column("n" * 32).labelled(None, {"1": "One"})
    assert saved(Table([column], 1), "dta")[0].column("n" * 31).info.value_labels == {"1": "One"}
