"""Excel workbooks."""

from pathlib import Path
from typing import Literal
from zipfile import ZipFile

import fastexcel
import polars as pl

from optistrat import InvalidDataError, OptistratError
from optistrat._limits import Limits
from optistrat._tables._cells import trimmed, usual_spelling
from optistrat._tables._messages import counted, listed, quoted
from optistrat._tables.model import Table
from optistrat._tables.reading._grid import blank_row_notes, table_of, without_blank_rows
from optistrat._tables.reading._header import HEAD_ROWS, find_header, header_notes
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import check_shape, check_unpacked, no_rows
from optistrat._tables.reading._typing import Conventions
from optistrat._tables.reading.binary._sheet_xml import WORKBOOK, Sheet, Survey, survey, worksheets

_DAY_OF_A_TIME = "1899-12-31 "
_TIME_OF_A_DAY = " 00:00:00"


def read_workbook(path: Path, options: ReadOptions, limits: Limits) -> Table:
    with ZipFile(path) as archive:
        if WORKBOOK not in archive.namelist():
            raise InvalidDataError(
                "The file is a zip archive, but no xlsx workbook. Send the table as CSV or xlsx."
            )
        check_unpacked(limits, sum(member.file_size for member in archive.infolist()))
        sheets = worksheets(archive)
        sheet, found = _choose(archive, sheets, options.sheet, limits)
    columns = _load(path, sheet, found)
    if all(cells["value"].null_count() == cells.height for cells in columns):
        raise no_rows()
    filled = (
        pl.select(pl.any_horizontal(cells["value"].is_not_null() for cells in columns)).to_series().arg_true()
    )
    columns = [cells[filled[0] : filled[-1] + 1] for cells in columns if cells["value"].is_not_null().any()]
    rows = list(zip(*(cells["value"].head(HEAD_ROWS).fill_null("") for cells in columns), strict=True))
    header = find_header(rows)

    below = [cells.slice(header + 1) for cells in columns]
    single = len(below) == 1
    body = below if single else without_blank_rows(below)
    blank_rows = below[0]["value"].null_count() if single else below[0].height - body[0].height
    check_shape(limits, body[0].height, len(body))
    notes = _sheet_notes(sheet, sheets if options.sheet is None else [], found)
    return table_of(
        rows[header],
        body,
        Conventions(options.decimal, workbook=True),
        rename=options.duplicates == "rename",
        notes=[*notes, *header_notes(rows[:header], rows[header]), *blank_row_notes(blank_rows, kept=single)],
    )


def _choose(
    archive: ZipFile, sheets: list[Sheet], wanted: str | None, limits: Limits
) -> tuple[Sheet, Survey]:
    """Unless one is asked for, the first visible sheet with several rows and columns, or else the longest."""
    if wanted is not None:
        sheet = _named(sheets, wanted)
        return sheet, survey(archive, sheet, limits)
    seen = []
    for sheet in [sheet for sheet in sheets if not sheet.hidden] or sheets:
        found = survey(archive, sheet, limits)
        if found.rows > 1 and found.columns > 1:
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
            f"Sheet {quoted(sheet.name)} was read, not {listed(others)}; the option sheet picks another."
        )
    if found.uncalculated:
        notes.append(
            f"Read as blank: {counted(found.uncalculated, 'formula')} saved without a result. "
            "Open the workbook in a spreadsheet and save it again."
        )
    return notes


def _load(path: Path, sheet: Sheet, found: Survey) -> list[pl.DataFrame]:
    """Each column's cells as text, and where a number is `stored`."""
    book = fastexcel.read_excel(path)

    def load(dtype: Literal["string", "float", "boolean"]) -> fastexcel.ExcelSheet:
        return book.load_sheet(sheet.name, header_row=None, skip_rows=0, dtypes=dtype)

    # fastexcel gives a column one type. As text it rounds numbers, as floats it parses text too,
    # and as booleans it leaves text and dates null: the three together tell what each cell is.
    first = load("string")
    places = [column.absolute_index for column in first.selected_columns]
    views = [first.to_polars()]
    del first
    views += [load("float").to_polars(), load("boolean").to_polars()]
    return [
        _column(text, floats, truths, found.shown.filter(column=place))
        for place, text, floats, truths in zip(places, *views, strict=True)
    ]


def _column(text: pl.Series, floats: pl.Series, truths: pl.Series, shown: pl.DataFrame) -> pl.DataFrame:
    stored = (truths.is_not_null() & floats.is_finite() & ~text.is_in(["true", "false"])).fill_null(False)
    text = usual_spelling(floats).zip_with(stored, _plain_dates(trimmed(text)))
    shown = shown.filter(pl.col("row").is_between(0, len(text) - 1))
    return pl.DataFrame({"value": text.scatter(shown["row"], shown["text"]), "stored": stored})


def _plain_dates(text: pl.Series) -> pl.Series:
    """Dates without a time, and times without a date, where the whole column is of that kind."""
    is_moment = text.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:.]{8,}$").fill_null(False)
    moments = text.filter(is_moment)
    if moments.str.starts_with(_DAY_OF_A_TIME).all():
        return text.str.strip_prefix(_DAY_OF_A_TIME).zip_with(is_moment, text)
    if moments.str.ends_with(_TIME_OF_A_DAY).all():
        return text.str.strip_suffix(_TIME_OF_A_DAY).zip_with(is_moment, text)
    return text
