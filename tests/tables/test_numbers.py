import csv
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optistrat import InvalidDataError
from optistrat._tables.reading.text import _delimited, _records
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
        (['"1,234"', '"12,500"', '"7,000"'], ","),
        (["1.234", "12.500", "7"], ","),
    ],
)
def test_what_could_be_thousands_or_decimals_needs_the_option(cells, separator):
    with pytest.raises(InvalidDataError, match=r"'x' is ambiguous: '1.234' in row 1.*`decimal: ,`") as caught:
        column(*cells, separator=separator)
    assert caught.value.field == "decimal"
    mark, other = ".," if "." in cells[0] else ",."
    assert values(column(*cells, separator=separator, decimal=mark))["x"] == [1.234, 12.5, 7]
    assert values(column(*cells, separator=separator, decimal=other))["x"] == [
        1234,
        12500,
        7000 if "000" in cells[2] else 7,
    ]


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
    monkeypatch.setattr(_delimited, "_BLOCK", 1)
    monkeypatch.setattr(_delimited, "_BLOCK_PER_COLUMN", 1)
    cells = ["1", "+2", "-0", "1.50", "1e3", ".5", "100000000000000000000.0", "text"]
    assert values(column(*cells))["x"] == cells


def test_dates_stay_as_typed():
    cells = ["2024-01-31", "31.01.2024", "1/31/2024", "12:30"]
    assert values(column(*cells))["x"] == cells


THOUSANDS = ["6.718", "776", "26.820", "1.000"]


@pytest.mark.parametrize(("separator", "other"), [(",", "A"), (";", "47.11"), (";", "1.5")])
def test_whole_numbers_beside_three_padded_decimals_are_never_taken_for_decimals(separator, other):
    content = f"other{separator}x\n" + "".join(f"{other}{separator}{cell}\n" for cell in THOUSANDS)
    with pytest.raises(InvalidDataError, match="'x' is ambiguous"):
        read(content)
    assert values(read(content, decimal=","))["x"] == [6718, 776, 26820, 1000]


@pytest.mark.parametrize("code", ["47.11", "01.5", "1.10"])
def test_a_code_proves_nothing_of_another_column(code):
    with pytest.raises(InvalidDataError, match="'x' is ambiguous"):
        read(f"code;x\n{code};6.718\n{'1.1' if code == '1.10' else code};26.822\n")


def test_thousands_commas_between_commas():
    table = column('"6,718"', "776", '"26,822"', separator=",")
    assert values(table)["x"] == [6718, 776, 26822]
    assert noted(table, "`decimal: ,` overrides")


def test_where_spaces_group_the_digits_a_comma_does_not():
    assert values(column("242 104,077"))["x"] == [242104.077]
    assert values(column("242 104", "5,125"))["x"] == [242104, 5.125]


RETURNED = "size;sample_unit;sample_weight;answer\n674.31;1;2.125;762\n5.5;2;2.125;6.153\n"


def test_our_own_columns_prove_nothing_of_the_answers_and_keep_their_points():
    with pytest.raises(InvalidDataError, match="'answer' is ambiguous"):
        read(RETURNED)
    expected = {
        "size": [674.31, 5.5],
        "sample_unit": [1, 2],
        "sample_weight": [2.125] * 2,
        "answer": [762, 6153],
    }
    assert values(read(RETURNED, decimal=",")) == expected
    assert (
        values(read(RETURNED.replace(".31", ",31").replace("5.5", "5,5").replace("2.125", "2,125")))
        == expected
    )


def test_some_rows_of_a_frame_read_back_as_they_were_however_they_look_alone():
    frame = read('a,b,c,d\n776,"$1,200",1.200 €,(5)\n26.820,$80,776 €,(6)\n0.5,$1.50,"1.200,50 €",7\n')
    sample = frame.take([0, 1]).with_columns({"sample_unit": [1, 2], "sample_weight": [1.125, 1.125]})
    assert values(read(written(sample))) == values(sample)
    assert values(sample)["c"] == [1200, 776]


@pytest.mark.parametrize(
    ("cells", "numbers", "words"),
    [
        (["$1,200.00", "($45.00)", "-$3", "$ (7)", "80"], [1200, -45, -3, -7, 80], "currency"),
        (["1 200,50 €", "-3 €"], [1200.5, -3], "currency"),
        (["CHF 1'200", "CHF 5"], [1200, 5], "currency"),
        (["£1,200", "£3,400"], [1200, 3400], "usual with that currency"),
        (["12,5 %", "0", "-3%"], [12.5, 0, -3], "12% is 12"),
        (["(45)", "7"], [-45, 7], "read as negative in column 'x': line 2"),
        (["1,200.50-", "7.25"], [-1200.5, 7.25], "end in a minus"),
        (["Fr. 1'200.–", "Fr. 5.50"], [1200, 5.5], "dash in place of decimals"),
        (["12[1]", "7"], [12, 7], "Flags"),
        (["١٢٠", "٧٫٥"], [120, 7.5], "digits of another script"),
        (["１２０", "７"], [120, 7], "digits of another script"),
        (["10", "30 p", "4.5*", "6 (e)", "7 bp"], [10, 30, 4.5, 6, 7], "lines 3, 4, 5 and 6, such as '30 p'"),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_numbers_as_they_are_shown_come_back_as_they_were_typed(cells, numbers, words):
    table = column(*cells)
    assert (values(table)["x"], table.texts("x")) == (numbers, cells)
    assert noted(table, words)
    assert [row[1] for row in csv.reader(written(table).decode().splitlines())] == ["x", *cells]
    assert values(read(written(table, "xlsx")))["x"] == numbers


@pytest.mark.parametrize(
    "cells",
    [
        ["$5", "5 €"],
        ["12%", "0.5"],
        ["(1)", "(2)"],
        ["5 k", "3"],
        ["5 m", "3"],
        ["12b", "3"],
        ["(-5)", "3"],
        ["(5", "3"],
        ["0-", "65-"],
        ["-5.00-", "3"],
    ],
)
def test_what_is_more_than_a_number_stays_text(cells):
    assert values(column(*cells))["x"] == cells


def test_a_sign_for_a_suppressed_value_needs_the_option_which_is_named():
    cells = ["10", "30 p", "x", ": c"]
    assert noted(
        column(*cells[:3]),
        "because of 'x': line 4. If that means a blank, read the file with `missing_values: x`",
    )
    with pytest.raises(InvalidDataError, match=r"row 3 holds 'x'.*`missing_values: x`"):
        column(*cells).numbers("x")
    table = column(*cells, missing_values="x")
    assert values(table)["x"] == [10, 30, None, None]
    assert noted(table, "Read 'x' as blank in column 'x': line 4")


def test_missing_values_match_numbers_by_value_and_spare_our_own_columns():
    table = read("a;b;c;sample_unit\n9,0;09;9.000;9\n1,5;9;1;1\n", missing_values=[9])
    assert values(table) == {"a": [None, 1.5], "b": ["09", None], "c": [9000, 1], "sample_unit": [9, 1]}
    assert values(read('{"x": [1, -99.0]}', missing_values=[-99])) == {"x": [1, None]}
    assert noted(column("1", missing_values="x"), "No cell holds 'x'")


@pytest.mark.parametrize(
    "words", [("WAHR", "FALSCH"), ("VRAI", "FAUX"), ("ИСТИНА", "ЛОЖЬ"), ("DOĞRU", "YANLIŞ")]
)
def test_true_and_false_in_other_languages(words):
    table = column(*words)
    assert (table.numbers("x").tolist(), table.flags("x").tolist()) == ([1, 0], [True, False])
    assert table.texts("x") == list(words)
    assert noted(table, "can serve as 1 and 0")


@pytest.mark.parametrize("odd", ["007", "+7", "-0", " 7", "7.0", "x", "12345678901234567", "9" * 20, ""])
def test_a_cell_far_down_a_column_of_whole_numbers_is_read_as_at_the_top(odd, monkeypatch):
    cells = ["1", "-20", "300", odd, "4"]
    expected = written(column(*cells)), types(column(*cells))
    monkeypatch.setattr(_records, "_WORTH_LEARNING", 1)
    monkeypatch.setattr(_delimited, "_BLOCK", 1)
    monkeypatch.setattr(_delimited, "_BLOCK_PER_COLUMN", 1)
    assert (written(column(*cells)), types(column(*cells))) == expected


@given(st.lists(st.from_regex(r"-?[0-9]{1,10}(\.[0-9]{1,8})?", fullmatch=True), min_size=1, max_size=20))
def test_numbers_come_back_digit_for_digit(cells):
    assert written(column(*cells, decimal=".", totals="keep", header=1)).decode().split()[1:] == [
        f"{row},{cell}" for row, cell in enumerate(cells)
    ]
