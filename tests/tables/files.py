"""Small files for the tests, and a plain view of what is read from them."""

import io
import tempfile
from pathlib import Path

import xlsxwriter

from optistrat._limits import Limits
from optistrat._tables import ReadOptions, read_table, write_table


def read(content, limits=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ReadOptions(**options), limits or Limits())


def values(table):
    return {name: column.load()["value"].to_list() for name, column in table.columns.items()}


def types(table):
    return {name: column.info.type for name, column in table.columns.items()}


def noted(table, words):
    return any(words in note for note in table.notes)


def written(table, file_format="csv", **options):
    with tempfile.TemporaryFile() as file:
        write_table(table, file, file_format, **options)
        file.seek(0)
        return file.read()


def workbook(**sheets):
    """Each sheet is a list of rows. A cell is a value, or a pair of a value and its number format."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    value, shown = cell if isinstance(cell, tuple) else (cell, None)
                    sheet.write(row, column, value, shown and book.add_format({"num_format": shown}))
    return file.getvalue()
