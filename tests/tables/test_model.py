import io

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optistrat import InvalidDataError, OptistratError
from optistrat._tables import Column, Labels, Table
from tests.tables.files import values, written


def test_a_column_is_found_in_any_letter_case_or_unicode_form():
    table = Table.of({"Größe": [1], "x": [2], "X": [3], "re\u0301gion": [4], "ab": [5], "AB": [6]})
    found = [table.find(name) for name in ("GRÖSSE ", "X", "Région", "Ab")]
    assert found == ["Größe", "X", "re\u0301gion", None]
    with pytest.raises(OptistratError, match=r"no column 'Grose'\. The nearest are 'Größe'"):
        table.column("Grose")


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        ([10, -2, 10, 2**62, -(2**62)], [str(-(2**62)), "-2", "10", str(2**62)]),
        ([1e20, 2.0, 0.5, -0.0, 0.0, 1e15], ["0", "0.5", "2", "1" + "0" * 15, "1" + "0" * 20]),
        (["b", "10", "9", "09", "A"], ["09", "9", "10", "A", "b"]),
        (["Genève", "Gene\u0300ve", " Genève "], ["Genève"]),
    ],
)
def test_labels_ascend(cells, names):
    assert Table.of({"x": cells}).labels("x").names == names


@given(st.lists(st.tuples(st.integers(-3, 10**6), st.sampled_from("abc")), min_size=1, max_size=30))
def test_crossed_labels_are_the_sorted_pairs(pairs):
    outer, inner = zip(*pairs, strict=True)
    labels = Table.of({"a": list(outer), "b": list(inner)}).labels("a", "b")
    assert labels.names == [f"{a} / {b}" for a, b in sorted(set(pairs))]
    assert [labels.names[code] for code in labels.codes] == [f"{a} / {b}" for a, b in pairs]


def test_crossed_labels_may_not_coincide():
    with pytest.raises(InvalidDataError, match="both get the label 'a / b / c'"):
        Table.of({"x": ["a / b", "a"], "y": ["c", "b / c"]}).labels("x", "y")


@pytest.mark.parametrize("count", [3, 2000])
def test_a_column_of_labels_reads_back_as_text_from_stored_chunks(count):
    names = [*map(str, range(1, count)), "certain"]
    cells = Table.of({"s": Labels(np.array([1, count - 1, 1, 0]), names)}).column("s").load()
    chunks = [pl.read_ipc(io.BytesIO(cells[at : at + 2].write_ipc(None).getvalue())) for at in (0, 2)]
    table = Table([Column.of("s", pl.concat(chunks))], 4)
    assert table.column("s").info.first_text == (2, "certain")
    assert table.labels("s").names == ["1", "2", "certain"]
    assert table.take(np.array([0, 3])).numbers("s").tolist() == [2, 1]
    assert written(table, "json") == b'[{"s":"2"},{"s":"certain"},{"s":"2"},{"s":"1"}]'


def test_computed_values_that_are_not_finite_are_blank():
    table = Table.of({"x": np.array([1.5, np.nan, np.inf])})
    assert values(table) == {"x": [1.5, None, None]}
    with pytest.raises(InvalidDataError, match=r"blank in row 2 \(and 1 more\)"):
        table.labels("x")


def test_flags():
    table = Table.of({"a": [1.0, 0.0, None], "b": ["Yes", "FALSE", "t"], "c": [0, 1, 2]})
    assert [table.flags(name).tolist() for name in "ab"] == [[True, False, False], [True, False, True]]
    with pytest.raises(InvalidDataError, match="row 3 holds '2'"):
        table.flags("c")
