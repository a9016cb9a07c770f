"""Workbooks of Excel and LibreOffice. fastexcel reads the values, and a module for each format the rest."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import fastexcel
import numpy as np
import polars as pl

from optistrat import OptistratError
from optistrat._limits import Limits
from optistrat._tables._cells import EXACT_IN_FLOAT, are_within, keep, trimmed, usual_spelling
from optistrat._tables._messages import columns_named, counted, listed, quoted
from optistrat._tables.model import Table
from optistrat._tables.reading._formats import Format
from optistrat._tables.reading._grid import Grid, as_array
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import check_shape, no_rows
from optistrat._tables.reading._steps import named_grid, table_of, without_blank_rows
from optistrat._tables.reading.binary.workbooks import _ods, _xls, _xlsb, _xlsx
from optistrat._tables.reading.binary.workbooks._survey import Sheet, Survey
from optistrat._tables.reading.rows._header import HEAD_ROWS, header_of

_SHEETS = {
    Format.XLSX: _xlsx.sheets,
    Format.XLSB: _xlsb.sheets,
    Format.XLS: _xls.sheets,
    Format.ODS: _ods.sheets,
}
_DAY_OF_A_TIME = "^(?:1899-12-31|1904-01-01) "
_TIME_OF_A_DAY = " 00:00:00"


def read_workbook(path: Path, file_format: Format, options: ReadOptions, limits: Limits) -> Table:
    with TemporaryDirectory(prefix="optistrat-") as folder:
        if file_format is Format.XLSX:
            path = _xlsx.mended(path, Path(folder))
        sheets = _SHEETS[file_format](path, limits)
        sheet, found = _choose(sheets, options.sheet)
        found.check(limits)
        columns = _load(path, sheet, found)
    notes = _sheet_notes(sheet, sheets if options.sheet is None else [], found)
    grid, places = _grid(columns, options, notes)
    check_shape(limits, grid.height, len(grid.columns))
    return table_of(_with_merged_labels(grid, places, found), options, separator=None)


def _grid(columns: dict[int, pl.DataFrame], options: ReadOptions, notes: list[str]) -> tuple[Grid, list[int]]:
    """The rows below the header, and the place in the sheet of each column."""
    if not columns:
        raise no_rows()
    is_filled = pl.any_horizontal(cells["value"].is_not_null() for cells in columns.values())
    filled = pl.select(is_filled).to_series().arg_true()
    lines = range(filled[0] + 1, filled[-1] + 2)
    sheet = Grid(
        {str(place): cells[lines.start - 1 : lines.stop - 1] for place, cells in columns.items()}, lines
    )
    rows = sheet.rows(0, HEAD_ROWS + max(options.header or [0]))
    header = header_of(rows, lines[: len(rows)], options)
    start = header.rows.stop
    below = {
        int(place): (name, cells[start:])
        for name, (place, cells) in zip(header.names, sheet.columns.items(), strict=True)
        if name or cells["value"][start:].count()
    }
    names, body = zip(*below.values(), strict=True)
    grid = named_grid(names, body, lines[start:], options, [*notes, *header.notes])
    return without_blank_rows(grid) if len(columns) > 1 else grid, list(below)


def _with_merged_labels(grid: Grid, places: list[int], found: Survey) -> Grid:
    """A label that is merged over several rows belongs to each. An amount does not: it would count again."""
    if not found.merged or not grid.height:
        return grid
    lines, filled, everywhere = as_array(grid.lines), {}, []
    has_text = [2 * cells["stored"].sum() < cells["value"].count() for cells in grid.columns.values()]
    for slot, (place, (name, cells)) in enumerate(zip(places, grid.columns.items(), strict=True)):
        holds_labels = not slot or any(has_text[slot + 1 :])
        sources = np.arange(grid.height)
        for rows, column in found.merged:
            if column == place and len(rows) > 1:
                top, stop = np.searchsorted(lines, [rows.start + 1, rows.stop + 1]).tolist()
                if top < stop and lines[top] == rows.start + 1 and (holds_labels or not cells["stored"][top]):
                    sources[top:stop] = top
        if len(copies := np.flatnonzero(sources != np.arange(grid.height))):
            filled[name] = cells[sources]
            everywhere.append(copies)
    if not filled:
        return grid
    where = f"{columns_named(filled)}: {grid.named(np.unique(np.concatenate(everywhere)))}"
    return replace(grid, columns=grid.columns | filled).noting(f"Merged cells were filled down in {where}.")


def _choose(sheets: list[Sheet], wanted: str | None) -> tuple[Sheet, Survey]:
    """Unless one is asked for, the first visible sheet with several rows and columns, or else the longest."""
    if wanted is not None:
        sheet = _named(sheets, wanted)
        return sheet, sheet.survey()
    seen = []
    for sheet in [sheet for sheet in sheets if not sheet.hidden] or sheets:
        found = sheet.survey()
        if found.rows > 1 and len(found.span) > 1:
            return sheet, found
        seen.append((sheet, found))
    if not seen:
        raise no_rows()
    return max(seen, key=lambda pair: pair[1].rows)


def _named(sheets: list[Sheet], wanted: str) -> Sheet:
    by_name = {sheet.name.strip().casefold(): sheet for sheet in sheets}
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, start=1)}
    if sheet := (by_number | by_name).get(wanted.strip().casefold()):
        return sheet
    raise OptistratError(
        f"The workbook has no sheet {quoted(wanted)}. Its sheets are {listed([s.name for s in sheets])}; "
        "give one of those, or its number from 1.",
        field="sheet",
    )


def _sheet_notes(sheet: Sheet, choice: list[Sheet], found: Survey) -> list[str]:
    notes = []
    if others := [other.name for other in choice if other != sheet]:
        notes.append(
            f"Sheet {quoted(sheet.name)} was read, not {listed(others)}; `sheet: NAME` picks another."
        )
    if found.uncalculated:
        notes.append(
            f"Read as blank: {counted(found.uncalculated, 'formula')} saved without a result. "
            "Open the workbook in a spreadsheet and save it again."
        )
    return notes


def _load(path: Path, sheet: Sheet, found: Survey) -> dict[int, pl.DataFrame]:
    """Each filled column, by its place: its cells as text, and where a number is `stored`."""
    book = fastexcel.read_excel(path.read_bytes())  # From a path, it would go by the ending of the name.

    def load(dtype: Literal["string", "float", "boolean"]) -> fastexcel.ExcelSheet:
        return book.load_sheet(sheet.name, header_row=None, skip_rows=0, dtypes=dtype)

    # fastexcel gives a column one type. As text it rounds numbers, as floats it parses text too,
    # and as booleans it leaves text and dates null: the three together tell what each cell is.
    first = load("string")
    places = [column.absolute_index for column in first.selected_columns]
    views = [first.to_polars()]
    del first
    views += [load("float").to_polars(), load("boolean").to_polars()]
    texts = found.texts()
    columns = {
        place: _column(text, floats, truths, texts.filter(column=place))
        for place, text, floats, truths in zip(places, *views, strict=True)
    }
    return {place: cells for place, cells in columns.items() if cells["value"].count()}


def _column(text: pl.Series, floats: pl.Series, truths: pl.Series, shown: pl.DataFrame) -> pl.DataFrame:
    shown = shown.filter(pl.col("row").is_between(0, len(text) - 1))
    stored = (truths.is_not_null() & floats.is_finite() & ~text.is_in(["true", "false"])).fill_null(False)
    numbers = keep(floats, stored)
    if (numbers == numbers.floor()).all() and are_within(numbers, EXACT_IN_FLOAT):
        numbers = numbers.cast(pl.Int64)  # So that a long identifier gets no decimals.
    text = _plain_dates(trimmed(text).scatter(shown["row"], shown["text"]))
    stored = stored.scatter(shown["row"], False)
    return pl.DataFrame({"value": usual_spelling(numbers).zip_with(stored, text), "stored": stored})


def _plain_dates(text: pl.Series) -> pl.Series:
    """Dates without a time, and times without a date, where the whole column is of that kind."""
    is_moment = text.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:.]{8,}$").fill_null(False)
    moments = text.filter(is_moment)
    if moments.str.contains(_DAY_OF_A_TIME).all():
        return text.str.replace(_DAY_OF_A_TIME, "").zip_with(is_moment, text)
    if moments.str.ends_with(_TIME_OF_A_DAY).all():
        return text.str.strip_suffix(_TIME_OF_A_DAY).zip_with(is_moment, text)
    return text
