"""The sheets of a workbook of Excel 2003 or earlier."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import fastexcel

from optistrat._limits import Limits
from optistrat._tables.reading._formats import unknown_format, with_a_password
from optistrat._tables.reading._sizes import check_unpacked
from optistrat._tables.reading.binary.workbooks._survey import ERRORS, Sheet, Survey, matters


def sheets(path: Path, limits: Limits) -> list[Sheet]:
    import xlrd  # It would slow the start of every reader process.

    check_unpacked(limits, path.stat().st_size)
    content = path.read_bytes()
    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:
        # Excel wraps an xlsx workbook with a password in the container of xls.
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content:
            raise with_a_password() from error
        if "Can't find workbook" in str(error):
            raise unknown_format("an Office document, but no workbook") from error
        return _bare_sheets(content)  # xlrd refuses oddities in the formatting that fastexcel never looks at.
    codes = {key: entry.format_str or "" for key, entry in book.format_map.items()}
    formats = {style.xf_index: codes.get(style.format_key, "") for style in book.xf_list}
    formats = {style: code for style, code in formats.items() if matters(code)}

    def survey(sheet: Any) -> Survey:
        found = Survey(merged=[(range(top, stop), left) for top, stop, left, _ in sheet.merged_cells])
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    found.reach(row, column)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.shown.append((row, column, ERRORS.get(cell.value, "#N/A")))
                elif cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE) and cell.xf_index in formats:
                    found.show(row, column, cell.value, formats[cell.xf_index])
        return found

    return [Sheet(sheet.name, bool(sheet.visibility), partial(survey, sheet)) for sheet in book.sheets()]


def _bare_sheets(content: bytes) -> list[Sheet]:
    book = fastexcel.read_excel(content)
    loaded = [
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names
    ]
    return [
        Sheet(sheet.name, sheet.visible != "visible", partial(Survey, sheet.height, range(sheet.width)))
        for sheet in loaded
    ]
