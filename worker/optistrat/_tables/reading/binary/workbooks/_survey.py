"""What fastexcel does not tell of a worksheet: its extent before it is loaded, and how cells are shown."""

import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

import polars as pl

from optistrat._limits import Limits
from optistrat._tables.reading._sizes import check_shape
from optistrat._tables.reading.binary._dates import DAY, clock

BUILT_IN_FORMATS = {46: "[h]:mm:ss"}
"""The number formats that workbooks do not spell out, as far as they matter here."""

ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
"""By their codes in xls and xlsb."""

_DURATION = re.compile(r"(?i)(?:\[\$[^\]]*\])?\[(?:h+|m+|s+)\]")
_PIECE = re.compile(r'"([^"]*)"|\\(.)|_.|(.)', re.DOTALL)
_CODE = re.compile(r'(?:0|"[0-9A-Z ./-]*"|\\[0-9A-Z ./()-]|[ ()-]|_.)*0(?:_.)?')


@dataclass
class Survey:
    """Rows and columns count from 0."""

    rows: int = 0
    """From the top of the sheet to its last value."""
    span: range = range(0)
    """The columns from its first value to its last."""
    shown: list[tuple[int, int, str]] = field(default_factory=list)
    """The row, column and text of errors, and of codes such as 00123."""
    durations: list[tuple[int, int, float]] = field(default_factory=list)
    """Likewise, in seconds."""
    merged: list[tuple[range, int]] = field(default_factory=list)
    """The rows and the first column of each merged area."""
    uncalculated: int = 0
    """Formulas that were saved without their result."""

    def reach(self, row: int, column: int) -> None:
        """There is a value here."""
        self.rows = max(self.rows, row + 1)
        if column not in self.span:
            ends = (self.span[0], self.span[-1], column) if self.span else (column,)
            self.span = range(min(ends), max(ends) + 1)

    def check(self, limits: Limits) -> None:
        """fastexcel lays out the whole rectangle around the values, so that is what the limits apply to."""
        check_shape(limits, self.rows - 1, len(self.span))

    def show(self, row: int, column: int, number: float, number_format: str) -> None:
        """For a format that `matters`."""
        if _DURATION.match(number_format):
            self.durations.append((row, column, round(number * DAY, 3)))
        elif number >= 0 and float(number).is_integer():
            self.shown.append((row, column, _as_code(int(number), number_format)))

    def texts(self) -> pl.DataFrame:
        """The `row`, `column` and `text` of each cell that is not read as fastexcel has it."""
        place = {"row": pl.Int64, "column": pl.Int64}
        shown = pl.DataFrame(self.shown, {**place, "text": pl.String}, orient="row")
        durations = pl.DataFrame(self.durations, {**place, "text": pl.Float64}, orient="row")
        return pl.concat([shown, durations.with_columns(clock(durations["text"]))])


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    survey: Callable[[], Survey]


def matters(number_format: str) -> bool:
    """Whether it shows a duration, or a code such as 00000 or 00-000. Others only dress a number up."""
    first = number_format.partition(";")[0]
    return bool(_DURATION.match(first) or (_CODE.fullmatch(first) and _pieces(first).count(None) > 1))


def worksheet_members(archive: ZipFile, workbook: str) -> dict[str | None, str]:
    """The members of the archive that hold worksheets, by the ids that the member `workbook` gives them."""
    folder, name = posixpath.split(workbook)
    return {
        link.get("Id"): posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        for link in ElementTree.fromstring(archive.read(f"{folder}/_rels/{name}.rels"))
        if link.attrib["Type"].endswith("/worksheet")
    }


def _pieces(number_format: str) -> list[str | None]:
    """The text that the format adds, with None for each digit."""
    return [
        None if digit == "0" else quoted + escaped + digit
        for quoted, escaped, digit in _PIECE.findall(number_format)
    ]


def _as_code(number: int, number_format: str) -> str:
    pieces = _pieces(number_format.partition(";")[0])
    places = pieces.count(None)
    text = str(number).zfill(places)
    digits = iter([text[: 1 - places], *text[1 - places :]])  # The first place takes any further digits.
    return "".join(next(digits) if piece is None else piece for piece in pieces).strip()
