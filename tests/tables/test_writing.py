import io
import json
import zipfile

import numpy as np
import pytest

from optistrat import OptistratError, TooLargeError
from optistrat._tables import FORMATS, Table
from tests.tables.files import read, values, written

SAMPLE = {
    "=name": ["=SUM(A1)", "<r><t>x</t></r>", "{=A1}", "a\x01_x0041_\nb"],
    "link": ["http://example.org", "'=1", "@home", 'say "a;b"'],
    "id": ["00123", "123456789012345678", None, "7"],
    "country": ["NA", "NA", None, "NA"],
    "weight": [1.125, 2.375, 100.125, 7.0],
    "p": [0.1 + 0.2, -1e-300, 1e20, None],
    "n": [-5, 0, None, 10**15 - 1],
}


def with_own_names(table):
    """Stata and SPSS keep a name that they refuse as the column's label."""
    return {table.columns[name].info.label or name: cells for name, cells in values(table).items()}


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("file_format", FORMATS)
def test_what_we_write_reads_back(file_format):
    assert with_own_names(read(written(Table.of(SAMPLE), file_format))) == SAMPLE


@pytest.mark.parametrize("cell", ["=SUM(A1)", "+A1", "-2+3", "@x", "-", "'=1", "''+x", " =1", "'-5"])
def test_a_formula_gets_an_apostrophe_that_comes_off_again(cell):
    table = Table.of({"x": [cell, "text"]})
    assert written(table) == f"x\n'{cell}\ntext\n".encode()
    assert written(table, escape=False) == f"x\n{cell}\ntext\n".encode()
    assert values(read(written(table))) == {"x": [cell, "text"]}


def test_a_name_gets_one_too():
    content = written(Table.of({"@a": [1], "=B1": [2]}))
    assert content == b"'@a,\"'=B1\"\n1,2\n"
    assert list(read(content).columns) == ["@a", "=B1"]


def test_negative_numbers_and_other_apostrophes_are_never_touched():
    table = Table.of({"x": [-5, -1], "y": [-0.5, -1e-9], "z": ["-5", "'s-Hertogenbosch"]})
    assert written(table) == b"x,y,z\n-5,-0.5,-5\n-1,-1e-9,'s-Hertogenbosch\n"
    assert values(read(written(table))) == values(table)


@pytest.mark.parametrize("text", [["1,5", "2,5"], ["1,234", "2,345"], ["1", "NA"], ["1 234", "-1,5"]])
def test_text_that_looks_like_numbers_neither_changes_nor_misleads(text):
    columns = {"text": text, "weight": [1.125, 2.375]}
    table = read(written(Table.of(columns)))
    assert (values(table), table.notes) == (columns, [])


def test_a_workbook_holds_no_formula_and_no_link():
    with zipfile.ZipFile(io.BytesIO(written(Table.of(SAMPLE), "xlsx"))) as archive:
        xml = archive.read("xl/worksheets/sheet1.xml").decode()
    assert "<t>=SUM(A1)</t>" in xml
    assert not any(tag in xml for tag in ("<f", "<hyperlink", "<r>"))


@pytest.mark.usefixtures("in_process")
def test_long_whole_numbers_go_into_a_workbook_as_text():
    content = written(Table.of({"id": [123456789012345678, 5]}), "xlsx")
    assert values(read(content)) == {"id": ["123456789012345678", "5"]}


@pytest.mark.parametrize(
    ("cells", "message"),
    [(np.arange(2**20), "1,048,576 rows"), (["a", "b" * 32_768], "32,768 characters in row 2")],
)
def test_what_a_workbook_cannot_hold_is_refused(cells, message):
    with pytest.raises(TooLargeError, match=f"{message}.*csv or parquet") as caught:
        written(Table.of({"x": cells}), "xlsx")
    assert caught.value.field == "format"


def test_an_empty_page():
    page = Table.of(SAMPLE).take(np.arange(0))
    assert json.loads(written(page, "json")) == []
    assert written(page).count(b"\n") == 1
    assert written(page, "xlsx").startswith(b"PK")


def test_an_unknown_format_is_refused():
    with pytest.raises(OptistratError, match="csv, json, xlsx, parquet"):
        written(Table.of(SAMPLE), "dbf")
