"""From the cells below a header, of a text file or a worksheet, to a table."""

import math
import re
from collections.abc import Mapping, Sequence

import polars as pl

from optistrat._tables._cells import as_floats, as_text
from optistrat._tables._messages import counted, quoted
from optistrat._tables._notation import MARKS, in_plain_notation
from optistrat._tables.model import Column, Table
from optistrat._tables.reading._header import Row, column_names
from optistrat._tables.reading._sizes import no_rows
from optistrat._tables.reading._typing import Conventions, typed_columns

_TOTAL = re.compile(
    r"(?:grand )?(?:total[es]?|totaal|totalt|sum|suma|summa|summe|somme|gesamt|insgesamt):?", re.IGNORECASE
)
_ROUNDING = 1e-4


def table_of(
    header: Row, columns: Sequence[pl.DataFrame], conventions: Conventions, *, rename: bool, notes: list[str]
) -> Table:
    """`columns` hold cells as `typed_columns` takes them, with no wholly blank rows unless they are data."""
    rows = columns[0].height
    if not rows:
        raise no_rows()
    used = [slot for slot, name in enumerate(header) if name or columns[slot]["value"].null_count() < rows]
    names, on_names = column_names([header[slot] for slot in used], rename=rename)
    cells = {name: columns[slot] for name, slot in zip(names, used, strict=True)}
    notes = [*notes, *on_names]

    last = {name: as_text(column.tail(1)) for name, column in cells.items()}
    label = next((cell[0] for cell in last.values() if cell[0]), "")
    if _TOTAL.fullmatch(label) and rows > 2 and len(cells) > 1:
        above, on_cells = typed_columns(
            {name: column.head(-1) for name, column in cells.items()}, conventions
        )
        if _are_sums(last, above):
            notes.append(f"The last row, {quoted(label)}, was left out: it holds the sums of the rows above.")
            return Table(above, rows - 1, notes=[*notes, *on_cells])
        notes.append(f"The last row was kept, though it says {quoted(label)}. Delete it if it is not a unit.")
    typed, on_cells = typed_columns(cells, conventions)
    return Table(typed, rows, notes=[*notes, *on_cells])


def without_blank_rows(columns: list[pl.DataFrame]) -> list[pl.DataFrame]:
    if not all(column["value"].has_nulls() for column in columns):
        return columns
    filled = columns[0]["value"].is_not_null()
    for column in columns[1:]:
        filled |= column["value"].is_not_null()
    return columns if filled.all() else [column.filter(filled) for column in columns]


def blank_row_notes(count: int, *, kept: bool) -> list[str]:
    if not count:
        return []
    if kept:
        return [f"The table has a single column, so its {counted(count, 'empty row')} stayed in as blanks."]
    return [f"Skipped {counted(count, 'blank row')}."]


def _are_sums(last: Mapping[str, pl.Series], above: list[Column]) -> bool:
    agreements = []
    for column in above:
        written = [as_floats(in_plain_notation(last[column.info.name], mark))[0] for mark in MARKS]
        numbers = [number for number in written if number is not None]
        if column.info.type == "number" and numbers:
            total = float(column.load()["value"].cast(pl.Float64).sum())
            agreements.append(any(math.isclose(number, total, rel_tol=_ROUNDING) for number in numbers))
    return bool(agreements) and all(agreements)
