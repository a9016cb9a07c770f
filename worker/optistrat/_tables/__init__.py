"""Users' tables: in memory, read from their files and written back."""

from optistrat._tables.model import Column, ColumnInfo, Labels, Table
from optistrat._tables.reading import ReadOptions, read_inline, read_table
from optistrat._tables.writing import FORMATS, write_table

__all__ = [
    "FORMATS",
    "Column",
    "ColumnInfo",
    "Labels",
    "ReadOptions",
    "Table",
    "read_inline",
    "read_table",
    "write_table",
]
