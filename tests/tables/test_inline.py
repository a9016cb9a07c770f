import pytest

from optistrat import OptistratError, TooLargeError
from optistrat._limits import Limits
from optistrat._tables import read_inline
from tests.tables.files import types, values


@pytest.mark.parametrize(
    ("cells", "expected", "kind"),
    [
        ([1, 2.5, None, "", float("nan")], [1, 2.5, None, None, None], "number"),
        ([None], [None], "number"),
        ([2**63 - 1], [2**63 - 1], "number"),
        (["01", "1,5", "NA", " a", " "], ["01", "1,5", "NA", " a", None], "text"),
        ([1, "certain", 2.0, 0.5], ["1", "certain", "2", "0.5"], "text"),
        ([True, False, None], ["true", "false", None], "text"),
        ([10**30, 1], ["1" + "0" * 30, "1"], "text"),
        ([2**53 + 1, 0.5], [str(2**53 + 1), "0.5"], "text"),
    ],
)
def test_cells_keep_their_value(cells, expected, kind):
    table = read_inline({"x": cells}, Limits())
    assert (values(table), types(table)) == ({"x": expected}, {"x": kind})


def test_a_key_that_a_row_lacks_is_blank():
    assert values(read_inline([{"a": 1}, {"b": "x"}], Limits())) == {"a": [1, None], "b": [None, "x"]}


def test_text_among_numbers_is_named_when_they_are_needed():
    assert read_inline({"x": [1, "2", "many"]}, Limits()).column("x").info.first_text == (3, "many")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"a": [1, 2], "b": [1]}, "'b' has 1 value, but column 'a' has 2"),
        ({"a": 1}, "'a' must be an array"),
        ({"a": [1, [2]]}, "'a' holds a nested value in row 2"),
        ([{"a": {"b": 1}}], "'a' holds a nested value in row 1"),
        ({"a": [10**400]}, "too large to compute with in row 1"),
        ({"a": [1.0, float("inf")]}, "too large to compute with in row 2"),
        ({"a": [1], " ": [2]}, "Column 2 has no name"),
        ({"a": ["\ud800"]}, "surrogate"),
        ({"\ud800": [1]}, "surrogate"),
        ([{"a": 1}, [2]], "Row 2 must be an object"),
        ({}, "no rows"),
        ([], "no rows"),
        ([{}], "no rows"),
        ({"a": []}, "no rows"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(OptistratError, match=message):
        read_inline(data, Limits())


def test_rows_of_different_keys_cannot_blow_up_into_a_square():
    with pytest.raises(TooLargeError, match="columns"):
        read_inline([{str(row): 1} for row in range(100_000)], Limits())
