"""Whatever comes in, the reader gives a sound table or one of our errors."""

import csv
import gzip
import io
import math
import random
import zipfile
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optistrat import OptistratError
from optistrat._limits import Limits
from optistrat._tables import Table, read_inline
from optistrat._tables.reading._names import on_one_line
from optistrat._tables.reading.text import _records
from tests.tables.files import read, values, written
from tests.tables.test_binary_files import WRITERS, saved

PIECES = [
    *",,,;;\t|\"\"''.. \n\n\n\r-+=#",
    *[
        "\r\n",
        "0",
        "1",
        "12",
        "234",
        "e5",
        "a",
        "é",
        "NA",
        "inf",
        "Total",
        "Source: a",
        "2023",
        *"$%()*",
        "sep=;",
        "\0",
        "\x1f",
        "\ufeff",
        "{}",
    ],
]
scraps = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)
soup = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
grids = st.builds(
    lambda rows, separator: "\n".join(separator.join(row) for row in rows),
    st.integers(1, 3).flatmap(lambda n: st.lists(st.lists(scraps, min_size=n, max_size=n), max_size=6)),
    st.sampled_from(",;\t"),
)
encoded = st.builds(str.encode, soup | grids, st.sampled_from(["utf-8", "utf-8", "utf-16"]))
contents = encoded | encoded.map(gzip.compress) | st.binary() | st.builds(bytes.__add__, encoded, st.binary())
options = st.fixed_dictionaries(
    {},
    optional={
        "encoding": st.sampled_from(["utf-8", "utf-16", "utf-32", "cp1252", "cp932", "cp037", "iso2022_jp"]),
        "separator": st.sampled_from(",; \t\\^*"),
        "decimal": st.sampled_from(".,"),
        "duplicates": st.just("rename"),
        "header": st.lists(st.integers(1, 4), max_size=2),
        "missing_values": st.sampled_from(["a", "1", "NA"]),
    },
)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | scraps | st.text(st.characters())
documents = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(scraps, inner), max_leaves=8
)


def outcome(reader, *arguments, **keywords):
    """The cells of a table that has been checked for soundness, or the message of a refusal."""
    try:
        table = reader(*arguments, **keywords)
    except OptistratError as error:
        return str(error)
    assert table.rows > 0
    assert table.columns
    for name, cells in values(table).items():
        info = table.columns[name].info
        assert (len(cells), cells.count(None)) == (table.rows, info.missing)
        if info.first_text is None:
            assert sum(map(math.isfinite, table.numbers(name, blanks=True))) == table.rows - info.missing
        if not info.missing:
            assert all(table.texts(name))
    return values(table)


@settings(max_examples=200)
@given(contents, options)
def test_any_bytes(content, options):
    assert outcome(read, content, **options)


@settings(max_examples=100)
@given(documents | st.dictionaries(scraps, st.lists(scalars, min_size=3, max_size=3)))
def test_any_json(document):
    assert outcome(read_inline, document, Limits())


@settings(max_examples=100)
@given(grids)
def test_the_fast_and_the_lenient_splitter_agree(content):
    fast = outcome(read, content)
    with mock.patch.object(_records.Records, "_split_strictly", return_value=None):
        assert outcome(read, content) == fast


names = scraps.map(lambda name: name.strip(" \t\r\n\0\ufeff")).filter(
    lambda name: name not in ("", "unit") and "Total" not in name
)
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(0, 10**6).map(lambda n: n / 1000)
columns = st.one_of(st.lists(st.none() | cells, min_size=3, max_size=3) for cells in (names, numbers))


@settings(max_examples=100)
@given(st.dictionaries(names.map(on_one_line).filter(bool), columns, max_size=3))
def test_our_csv_reads_back_with_the_same_cells_and_holds_no_formula(cells):
    content = written(Table.of({**cells, "unit": [1, 2, 3]}))
    back = read(content)
    assert written(back) == content
    for name, column in cells.items():
        if back.columns[name].info.type == "number":
            column = [None if cell is None else float(cell) for cell in column]
        assert values(back)[name] == column
    for row in csv.reader(io.StringIO(content.decode(), newline="")):
        assert not any(cell.startswith(("=", "@")) for cell in row)


def damaged(content, chance):
    """A few bytes changed; in a workbook, within one of its parts, or the checksums would give it away."""
    if not content.startswith(b"PK"):
        changed = bytearray(content)
        for _ in range(chance.randint(1, 6)):
            changed[chance.randrange(8, len(changed))] = chance.choice([0, 1, 57, 127, 255])
        return bytes(changed)
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, damaged(part, chance) if name.endswith("/sheet1.xml") else part)
    return file.getvalue()


@pytest.mark.parametrize("extension", WRITERS)
def test_a_damaged_binary_file(extension, tmp_path):
    content = saved(extension, tmp_path)
    assert outcome(read, damaged(content, random.Random(1)))
