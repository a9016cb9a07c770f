"""Most cases call the readers in this process, to spare the start of another for each."""

import base64
import io
import zipfile
from datetime import UTC, date, datetime, time
from decimal import Decimal

import polars as pl
import pyreadstat
import pytest

from optistrat import InvalidDataError, OptistratError
from optistrat._tables.reading.binary import _statistical
from tests.tables.files import noted, read, types, values, workbook

FIRMS = {
    "id": ["00123", "00124"],
    "name": ["Müller", "NA"],
    "turnover": [0.1234567890123456, None],
    "staff": [1200, 15],
    "founded": ["2001-03-04", "1959-12-31"],
}
FRAME = pl.DataFrame(FIRMS).with_columns(pl.col("founded").str.to_date())
WRITERS = {
    "xlsx": lambda path: FRAME.write_excel(path),
    "parquet": lambda path: FRAME.write_parquet(path),
    "dta": lambda path: pyreadstat.write_dta(FRAME, path),
    "sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "zsav": lambda path: pyreadstat.write_sav(FRAME, path, compress=True),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, path),
}
# Written by pyarrow, since polars writes neither.
INT96 = (
    "UEFSMRUAFTwVPCwVBBUAFQYVBhwAAAACAAAABAEAAAAAAAAAACz+UQAAAAAAAAAAAFJEGgAVBBksNQAYBnNjaGVtYRUCABUGJQIY"
    "CHZhbGlkX3RvABYEGRwZHCYAHBUGGSUGABkYCHZhbGlkX3RvFQAWBBZiFmImCEkcFQAVABUCADwpBhkmAAQAAAAWYhYEJggWYgAo"
    "IHBhcnF1ZXQtY3BwLWFycm93IHZlcnNpb24gMjYuMC4xGRwcAAAAiAAAAFBBUjE="
)
SPLIT_DECIMAL = (
    "UEFSMRUAFRAVECwVAhUSFQYVBhwAAAACAAAAAgEAfRUEGSw1ABgGc2NoZW1hFQIAFQ4VBBUCGAVwcmljZSUKFQQVBixcFQQVBgAA"
    "ABYCGRwZHCYAHBUOGSUGEhkYBXByaWNlFQAWAhY2FjYmCEkcFQAVEhUCADwpBhkmAAIAAAAWNhYCJggWNgAoIHBhcnF1ZXQtY3Bw"
    "LWFycm93IHZlcnNpb24gMjYuMC4xGRwcAAAAkgAAAFBBUjE="
)


def saved(extension, folder):
    WRITERS[extension](folder / f"firms.{extension}")
    return (folder / f"firms.{extension}").read_bytes()


def parquet(columns):
    file = io.BytesIO()
    pl.DataFrame(columns).write_parquet(file)
    return file.getvalue()


def with_sheet_xml(content, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


@pytest.mark.parametrize("extension", WRITERS)
def test_the_same_frame_from_each_format_through_the_reader_process(extension, tmp_path):
    assert values(read(saved(extension, tmp_path))) == FIRMS


@pytest.mark.usefixtures("in_process")
class TestInProcess:
    @pytest.mark.parametrize("extension", WRITERS)
    def test_a_file_cut_short_is_refused(self, extension, tmp_path):
        content = saved(extension, tmp_path)
        with pytest.raises(InvalidDataError, match="cut short"):
            read(content[:-30])

    @pytest.mark.parametrize(
        ("extension", "option"), [("xlsx", "encoding"), ("parquet", "decimal"), ("dta", "sheet")]
    )
    def test_an_option_that_does_not_apply_is_refused(self, extension, option, tmp_path):
        given = {"encoding": "cp1252", "decimal": ",", "sheet": "1"}
        with pytest.raises(OptistratError, match="does not apply") as caught:
            read(saved(extension, tmp_path), **{option: given[option]})
        assert caught.value.field == option

    def test_a_sheet_with_a_title_a_margin_and_blank_rows(self):
        rows = [[], [None, "Firms"], [], [None, "name ", "x"], [None, " a", 1], [], [None, "b", "NA"]]
        table = read(workbook(Data=rows))
        assert values(table) == {"name": ["a", "b"], "x": [1, None]}
        assert noted(table, "'Firms'")
        assert noted(table, "1 blank row")

    def test_sheets(self):
        content = workbook(Notes=[["Read me"], ["Hello"]], A=[["x", "y"], [1, 2]], B=[["x"], [3]])
        assert values(read(content)) == {"x": [1], "y": [2]}
        assert noted(read(content), "Sheet 'A' was read, not 'Notes', 'B'; `sheet: NAME`")
        assert values(read(content, sheet="b")) == values(read(content, sheet="3")) == {"x": [3]}
        with pytest.raises(OptistratError, match="Its sheets are 'Notes', 'A', 'B'") as caught:
            read(content, sheet="C")
        assert caught.value.field == "sheet"

    def test_stored_numbers_keep_their_value_beside_numbers_typed_as_text(self):
        content = workbook(Data=[["x"], [1.125], [1e-12], ["1.250"], ["2,5"]])
        assert values(read(content)) == values(read(content, decimal=",")) == {"x": [1.125, 1e-12, 1250, 2.5]}

    def test_ambiguous_text_in_a_sheet_stays_text(self):
        content = workbook(Data=[["x"], ["1,234"]])
        assert read(content).column("x").info.first_text == (1, "1,234")
        assert values(read(content, decimal=".")) == {"x": [1234]}

    def test_cells_of_a_sheet_come_as_they_are_shown(self):
        rows = [
            [None, "zip", "at", "clock", "flag"],
            [None, (123, "00000"), (datetime(2020, 1, 2, 3, 4), "d.m.yy h:mm"), (time(3, 4), "h:mm"), True],
            [None, (12345, "00000"), (datetime(2020, 1, 3), "d.m.yy h:mm"), (time(23, 0), "h:mm"), False],
        ]
        assert values(read(workbook(Data=rows))) == {
            "zip": ["00123", "12345"],
            "at": ["2020-01-02 03:04:00", "2020-01-03 00:00:00"],
            "clock": ["03:04:00", "23:00:00"],
            "flag": ["true", "false"],
        }

    def test_an_error_in_a_sheet_is_named_and_a_formula_without_a_result_is_noted(self):
        content = workbook(Data=[["x", "y"], [1, 2], [777, 888]])
        content = with_sheet_xml(content, b"><v>777", b' t="e"><v>#DIV/0!')
        table = read(with_sheet_xml(content, b"<v>888</v>", b"<f>A2*2</f><v></v>"))
        assert table.column("x").info.first_text == (2, "#DIV/0!")
        assert noted(table, "1 formula saved without a result")

    def test_an_empty_workbook_and_another_archive_are_refused(self):
        with pytest.raises(InvalidDataError, match="no rows"):
            read(workbook(Data=[]))
        with pytest.raises(InvalidDataError, match="zip archive holds no file"):
            read(b"PK\x05\x06" + bytes(18))

    def test_the_types_of_parquet(self):
        columns = {
            "single": pl.Series([0.1, float("nan")], dtype=pl.Float32),
            "money": [Decimal("12.50"), None],
            "long": pl.Series([2**64 - 1, 1], dtype=pl.UInt64),
            "endless": [1.0, float("inf")],
            "kind": pl.Series(["b", ""], dtype=pl.Categorical),
            "at": [datetime(2020, 1, 2, 3, 4, 5, 600_000, UTC), None],
            "flag": [True, None],
        }
        table = read(parquet(columns))
        assert values(table) == {
            "single": [0.1, None],
            "money": [12.5, None],
            "long": [str(2**64 - 1), "1"],
            "endless": ["1", "inf"],
            "kind": ["b", None],
            "at": ["2020-01-02 03:04:05.600+00:00", None],
            "flag": ["true", None],
        }
        assert table.column("endless").info.first_text == (2, "inf")

    def test_moments_of_96_bits_reach_beyond_nanoseconds(self):
        assert values(read(base64.b64decode(INT96)))["valid_to"] == [
            "9999-12-31 00:00:00",
            "0001-01-01 00:00:00",
        ]
        last = pl.Series([2**63 - 1]).cast(pl.Datetime("ns"))
        assert values(read(parquet({"at": last}))) == {"at": ["2262-04-11 23:47:16.854775807"]}

    def test_a_column_in_an_encoding_that_is_not_supported_is_named(self):
        with pytest.raises(InvalidDataError, match=r"Column 'price' is stored in a Parquet encoding"):
            read(base64.b64decode(SPLIT_DECIMAL))

    @pytest.mark.parametrize(("cells", "kind"), [([[1]], "nested values"), ([b"\xff"], "binary data")])
    def test_parquet_columns_that_are_not_cells_are_named(self, cells, kind):
        with pytest.raises(InvalidDataError, match=f"'shape' holds {kind}"):
            read(parquet({"shape": cells}))

    def test_spss_labels_and_missing_codes(self, tmp_path):
        frame = pl.DataFrame({"region": [1.0, 2.0, 9.0], "income": [10.5, -1.0, 20.0]})
        pyreadstat.write_sav(
            frame,
            tmp_path / "f",
            variable_value_labels={"region": {1: "North", 2: "South"}},
            missing_ranges={"region": [9], "income": [{"lo": -9, "hi": -1}]},
        )
        table = read((tmp_path / "f").read_bytes())
        assert values(table) == {"region": [1, 2, None], "income": [10.5, None, 20]}
        assert table.column("region").info.value_labels == {"1": "North", "2": "South"}
        assert noted(table, "declared as missing were read as blanks in columns 'region', 'income'")

    @pytest.mark.parametrize("extension", ["dta", "sav", "zsav", "xpt"])
    def test_a_long_file_is_read_in_parts(self, extension, tmp_path, monkeypatch):
        monkeypatch.setattr(_statistical, "_CELLS_AT_A_TIME", 1)
        assert values(read(saved(extension, tmp_path))) == FIRMS

    def test_stata_dates_in_any_display_format(self, tmp_path):
        shown = {"day": "%tdDD/NN/CCYY", "at": "%tcDD_Mon_CCYY_HH:MM", "month": "%tm"}
        frame = pl.DataFrame({"day": [366.0], "at": [60_000.0], "month": [12.0]})
        pyreadstat.write_dta(frame, tmp_path / "f", variable_format=shown)
        table = read((tmp_path / "f").read_bytes())
        assert values(table) == {"day": ["1961-01-01"], "at": ["1960-01-01 00:01:00"], "month": [12]}
        assert noted(table, "or the like in column 'month'")

    def test_stata_missing_codes(self, tmp_path):
        frame = pl.DataFrame(
            {"x": pl.Series(["a", 2.5, 3.0], dtype=pl.Object), "at": [None, datetime(2020, 1, 2, 3, 4), None]}
        )
        pyreadstat.write_dta(frame, tmp_path / "f", missing_user_values={"x": ["a"]})
        table = read((tmp_path / "f").read_bytes())
        assert values(table) == {"x": [None, 2.5, 3], "at": [None, "2020-01-02 03:04:00", None]}
        assert types(table) == {"x": "number", "at": "text"}

    def test_a_stata_file_in_a_code_page_needs_the_option(self, tmp_path):
        pyreadstat.write_dta(pl.DataFrame({"name": ["Mxller"], "on": [date(2020, 1, 1)]}), tmp_path / "f")
        content = (tmp_path / "f").read_bytes().replace(b"Mxller", b"M\xfcller")
        with pytest.raises(InvalidDataError, match="`encoding: cp1252`"):
            read(content)
        assert values(read(content, encoding="windows-1252"))["name"] == ["Müller"]
