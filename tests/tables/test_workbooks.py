"""Workbooks in each format, and zip archives."""

import io
import struct
import zipfile
from datetime import date, time
from pathlib import Path

import pytest
import xlsxwriter

from optistrat import InvalidDataError, TooLargeError
from optistrat._limits import Limits
from optistrat._tables.reading.binary.workbooks._survey import Survey, matters
from tests.tables.files import noted, read, values, workbook
from tests.tables.test_binary_files import parquet, with_sheet_xml

pytestmark = pytest.mark.usefixtures("in_process")

# Each format holds this sheet from column B on, with B5:B6 merged. So does firms.xls, which xlwt wrote.
SHEET = {
    1: ["Firms"],
    3: ["region", "zip", "hours", "size"],
    4: ["North", (123, "00000"), (1.5, "[h]:mm"), 10],
    5: [None, (4567, "00000"), (0.25, "[h]:mm"), 20.5],
    6: ["South", (89012, "00000"), "#DIV/0!", 45],
    7: ["Total", None, None, 75.5],
}
FIRMS = {
    "region": ["North", "North", "South"],
    "zip": ["00123", "04567", "89012"],
    "hours": ["36:00:00", "06:00:00", "#DIV/0!"],
    "size": [10, 20.5, 45],
}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def xlsx():
    content = workbook(Firms=[[None, *SHEET.get(row, [])] for row in range(8)])
    return with_sheet_xml(
        content, b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="B5:B6"/></mergeCells>'
    )


def xlsb():
    def record(kind, data=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]))
            + bytes([len(data)])
            + data
        )

    def text(string):
        return struct.pack("<I", len(string)) + string.encode("utf-16-le")

    def cell(column, value):
        value, shown = value if isinstance(value, tuple) else (value, None)
        start = struct.pack("<II", column, [None, "00000", "[h]:mm"].index(shown))
        if isinstance(value, str):
            return record(3, start + b"\x07") if value[0] == "#" else record(6, start + text(value))
        if isinstance(value, int):
            return record(2, start + struct.pack("<i", value << 2 | 2))
        return b"" if value is None else record(5, start + struct.pack("<d", value))

    rows = [
        record(0, struct.pack("<I", row) + bytes(13)) + b"".join(cell(*pair) for pair in enumerate(cells, 1))
        for row, cells in SHEET.items()
    ]
    sheet = [record(129), record(148, struct.pack("<4I", 1, 7, 1, 4)), record(145), *rows, record(146)]
    styles = [record(615, struct.pack("<I", 2))]
    styles += [
        record(44, struct.pack("<H", key) + text(code)) for key, code in [(164, "00000"), (165, "[h]:mm")]
    ]
    styles += [record(617, struct.pack("<I", 3))]
    styles += [record(47, struct.pack("<HH", 0, key) + bytes(12)) for key in (0, 164, 165)]
    link = '<Relationship Id="r1" Type="office/worksheet" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "xl/workbook.bin": record(156, bytes(8) + text("r1") + text("Firms")) + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/styles.bin": b"".join(styles),
            "xl/worksheets/sheet1.bin": b"".join([*sheet, record(176, struct.pack("<4I", 4, 5, 1, 1))]),
        }
    )


def ods(last_row=""):
    def cell(value):
        value, shown = value if isinstance(value, tuple) else (value, None)
        if value is None:
            return "<table:covered-table-cell/>"
        stored = f'office:value-type="float" office:value="{value}"'
        if shown == "[h]:mm":
            stored = f'office:value-type="time" office:time-value="PT{int(24 * value):02}H00M00S"'
        elif isinstance(value, str):
            stored = f'office:value-type="string" table:number-rows-spanned="{1 + (value == "North")}"'
        text = f"{value:05}" if shown == "00000" else value
        return f"<table:table-cell {stored}><text:p>{text}</text:p></table:table-cell>"

    rows = "".join(
        f"<table:table-row><table:table-cell/>{''.join(map(cell, SHEET.get(row, [])))}</table:table-row>"
        for row in range(8)
    )
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
        f'<table:table table:name="Firms">{rows}{last_row}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


BOOKS = {"xlsx": xlsx, "xlsb": xlsb, "ods": ods, "xls": Path(__file__).with_name("firms.xls").read_bytes}


@pytest.mark.parametrize("kind", BOOKS)
def test_the_same_published_sheet_in_each_format(kind):
    table = read(BOOKS[kind]())
    assert values(table) == FIRMS
    for words in ("'Firms' (line 2)", "filled down in column 'region': line 6", "Left out line 8"):
        assert noted(table, words)
    assert read(BOOKS[kind](), sheet="Firms", header=4, totals="keep").rows == 4


@pytest.mark.parametrize("kind", BOOKS)
def test_each_format_has_the_same_limits_and_can_be_damaged(kind):
    for name, limit in {"rows": 2, "columns": 3, "cells": 11, "unpacked_bytes": 200}.items():
        with pytest.raises(TooLargeError, match=f"OPTISTRAT_MAX_{name.upper()}"):
            read(BOOKS[kind](), Limits(**{name: limit}))
    with pytest.raises(InvalidDataError, match="damaged or cut short"):
        read(BOOKS[kind]()[:700])


def test_repeated_rows_of_ods_count_only_if_they_hold_values():
    row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    assert values(read(ods(row.format(1_000_000, "<table:table-cell/>")))) == FIRMS
    with pytest.raises(TooLargeError, match="rows"):
        read(ods(row.format(10**9, '<table:table-cell office:value-type="float" office:value="1"/>')))


@pytest.mark.parametrize(
    ("number", "shown", "expected"),
    [
        (1234, r"00\-000", "01-234"),
        (1234567, "00-000", "1234-567"),
        (678, r"000\ 000", "000 678"),
        (1234, '"0"0000;@', "01234"),
        (7, '"CH-"000', "CH-007"),
        *((1234, shown, None) for shown in ("0", "0%", "0.00", "#,##0,", '00" km"', '"$"00', r"#\ ##0")),
    ],
)
def test_a_code_is_read_as_it_is_shown_and_an_amount_as_it_is_stored(number, shown, expected):
    assert matters(shown) == bool(expected)
    if expected:
        survey = Survey()
        survey.show(0, 0, number, shown)
        assert survey.shown == [(0, 0, expected)]


def test_a_long_identifier_in_a_sheet_gets_no_decimals():
    assert values(read(workbook(Data=[["id"], [1234567890123456]]))) == {"id": ["1234567890123456"]}


def test_a_merged_amount_is_not_repeated():
    content = workbook(Data=[["code", "name", "size"], [7, "A", 10], [None, "B", None]])
    merges = b'<mergeCells><mergeCell ref="A2:A3"/><mergeCell ref="C2:C3"/></mergeCells>'
    table = read(with_sheet_xml(content, b"</sheetData>", b"</sheetData>" + merges))
    assert values(table) == {"code": [7, 7], "name": ["A", "B"], "size": [10, None]}


def test_dates_from_1904_and_backslashes_in_the_archive():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["day", "at"])
        sheet.write(1, 0, date(2024, 1, 31), book.add_format({"num_format": "d.m.yy"}))
        sheet.write(1, 1, time(3, 4), book.add_format({"num_format": "h:mm"}))
    extension = b'<extLst><ext xmlns:x15="x15"><x15:workbookPr/></ext></extLst></workbook>'
    with zipfile.ZipFile(io.BytesIO(with_sheet_xml(file.getvalue(), b"</workbook>", extension))) as archive:
        for slash in "/\\":
            content = zipped({name.replace("/", slash): archive.read(name) for name in archive.namelist()})
            assert values(read(content)) == {"day": ["2024-01-31"], "at": ["03:04:00"]}


@pytest.mark.parametrize(
    "table", [b"x;y\n1;2\n", workbook(Data=[["x", "y"], [1, 2]]), parquet({"x": [1], "y": [2]})]
)
def test_a_zip_of_one_table(table):
    assert values(read(zipped({"data/": "", "data/frame": table, "__MACOSX/._frame": "?"}))) == {
        "x": [1],
        "y": [2],
    }


def test_a_zip_may_hold_a_readme_too():
    assert noted(
        read(zipped({"a.csv": "x\n1\n", "readme.txt": "Hi"})), "'a.csv' was read from the zip archive, not"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": "x\n1\n", "b.xlsx": ""}), "holds 'a.csv', 'b.xlsx'"),
        (zipped({"a": zipped({"a.csv": "x\n1\n"})}), "holds another one"),
        (zipped({"a.csv": "x\n1\n"}, zipfile.ZIP_BZIP2), "unusual method"),
        (zipped({"a.csv": "x\n1\n"}, zipfile.ZIP_STORED).replace(b"x\n1", b"x\n2"), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_of_a_zip(content, message):
    with pytest.raises(InvalidDataError, match=message):
        read(content)


def test_a_zip_is_limited_by_what_it_unpacks_to():
    with pytest.raises(TooLargeError, match="Unpacked"):
        read(zipped({"a.csv": "x\n" + "1\n" * 1000}), Limits(unpacked_bytes=2000))
