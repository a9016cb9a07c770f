import math

import pytest

from optistrat import InvalidDataError
from optistrat._tables.reading.text import _records
from tests.tables.files import noted, read, types, values, written


def column(*cells, separator=";", **options):
    rows = (f"{row}{separator}{cell}\n" for row, cell in enumerate(cells))
    return read(f"n{separator}x\n" + "".join(rows), **options)


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["1,234", "12,500", "7"], ";"),
        (["1.234", "12.500", "7"], ";"),
        (["1.234", "12.500", "7"], "\t"),
        (['"1,234"', '"12,500"', "7"], ","),
    ],
)
def test_what_could_be_thousands_or_decimals_needs_the_option(cells, separator):
    with pytest.raises(
        InvalidDataError, match=r"'x' is ambiguous: '1.234' in row 1.*option decimal"
    ) as caught:
        column(*cells, separator=separator)
    assert caught.value.field == "decimal"
    mark, other = ".," if "." in cells[0] else ",."
    assert values(column(*cells, separator=separator, decimal=mark))["x"] == [1.234, 12.5, 7]
    assert values(column(*cells, separator=separator, decimal=other))["x"] == [1234, 12500, 7]


@pytest.mark.parametrize(
    ("settling", "first"), [("0,125", 1.234), ("1,5", 1.234), ("1234,567", 1.234), ("1,234,567", 1234)]
)
def test_one_cell_anywhere_settles_its_column(settling, first):
    assert values(column(*["1,234"] * 500, settling))["x"][0] == first


def test_columns_that_disagree_settle_nothing():
    with pytest.raises(InvalidDataError, match="'c' is ambiguous"):
        read("a;b;c\n1.5;1,5;1,234\n")


def test_three_decimals_are_decimals_between_commas():
    table = column("1.125", "2.370", separator=",")
    assert (values(table)["x"], table.notes) == ([1.125, 2.37], [])


def test_three_decimals_in_a_single_column_are_a_noted_guess_unless_they_end_in_zeros():
    table = read("x\n1.125\n2.375\n")
    assert values(table) == {"x": [1.125, 2.375]}
    assert noted(table, "A decimal point was assumed")
    with pytest.raises(InvalidDataError, match="ambiguous"):
        read("x\n1.125\n990.000\n")


@pytest.mark.parametrize("blank", ["NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "None", ".", "-"])
def test_na_and_its_kin_are_blank_among_numbers(blank):
    table = column("1,5", blank, "")
    assert values(table)["x"] == [1.5, None, None]
    assert table.column("x").info.missing == 2
    assert noted(table, f"{blank!r} was read as a blank in column 'x'")


@pytest.mark.parametrize("cells", [["NA", "ZA", "BW"], ["NA", "NA"]])
def test_na_is_a_country_among_text(cells):
    table = column(*cells)
    assert (table.texts("x"), table.column("x").info.missing) == (cells, 0)


@pytest.mark.parametrize("clean", [1, 500])
@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("1,5", "approx. 3"),
        ("1.5", "inf"),
        ("1.5", "-Infinity"),
        ("7", "1e999"),
        ("1,5", "2.5.1"),
        ("7", "#DIV/0!"),
    ],
)
def test_the_cell_that_spoils_a_column_is_the_one_named(good, bad, clean):
    table = column("NA", *[good] * clean, bad, good)
    assert table.column("x").info.first_text == (clean + 2, bad)
    assert values(table)["x"][:2] == ["NA", good]
    with pytest.raises(InvalidDataError, match=f"row {clean + 2} holds"):
        table.numbers("x")


def test_a_cell_with_the_other_decimal_mark_is_named():
    assert column("1,5", "2,5", "3.5", "4,5").column("x").info.first_text == (3, "3.5")
    assert column("1.5", decimal=",").column("x").info.first_text == (1, "1.5")


@pytest.mark.parametrize(
    "cells",
    [
        ["01", "1", "00123"],
        ["123456789012345678", "123456789012345679"],
        ["12345678901234567890123", "1.5"],
        ["1.10", "1.1", "2"],
        ["+41791234567", "12E3"],
    ],
)
def test_codes_stay_as_typed_and_still_serve_as_numbers(cells):
    table = column(*cells)
    assert values(table)["x"] == table.texts("x") == cells
    assert table.numbers("x").tolist() == [float(cell) for cell in cells]
    assert written(table).decode().split()[1:] == [f"{row},{cell}" for row, cell in enumerate(cells)]


def test_blanks_among_codes_are_blank():
    first, second = column("007", "NA").numbers("x", blanks=True)
    assert first == 7
    assert math.isnan(second)


def test_numbers_keep_their_spelling_in_labels_and_csv():
    table = column("12,50", "3,0", "1.234,5", "1234,50", "1e+05")
    assert types(table)["x"] == "number"
    assert table.texts("x") == ["12.50", "3", "1234.5", "1234.50", "100000"]
    assert written(table.take([0, 1, 4])) == b"n,x\n0,12.50\n1,3.0\n4,1e+05\n"


def test_text_far_down_gives_the_numbers_above_it_back_as_typed(monkeypatch):
    monkeypatch.setattr(_records, "_BLOCK", 1)
    monkeypatch.setattr(_records, "_BLOCK_PER_COLUMN", 1)
    cells = ["1", "+2", "-0", "1.50", "1e3", ".5", "100000000000000000000.0", "text"]
    assert values(column(*cells))["x"] == cells


def test_dates_stay_as_typed():
    cells = ["2024-01-31", "31.01.2024", "1/31/2024", "12:30"]
    assert values(column(*cells))["x"] == cells
