"""Users' tables: in memory, read from their files and written back."""

from optistrat._tables.model import Column, ColumnInfo, Labels, Table
from optistrat._tables.reading import READER_VERSION, ReadOptions, ReadOptionsSchema, read_inline, read_table
from optistrat._tables.writing import FORMATS, write_table

__all__ = [
    "FORMATS",
    "READER_VERSION",
    "Column",
    "ColumnInfo",
    "Labels",
    "ReadOptions",
    "ReadOptionsSchema",
    "Table",
    "read_inline",
    "read_table",
    "write_table",
]
