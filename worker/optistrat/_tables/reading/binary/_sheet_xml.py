"""What fastexcel does not tell of a worksheet: its extent before it is loaded, errors, and leading zeros."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree
from zipfile import ZipFile

import polars as pl

from optistrat._limits import Limits
from optistrat._tables.reading._sizes import check_shape

WORKBOOK = "xl/workbook.xml"

_CHUNK = 2**22
_CELL = r"(?s)<(?:\w+:)?c\s[^>]*[^/]>.*?</(?:\w+:)?c>"
_ZEROS = re.compile("0{2,30}")


@dataclass(frozen=True)
class Sheet:
    name: str
    member: str
    hidden: bool


@dataclass(frozen=True)
class Survey:
    rows: int
    """From the top of the sheet to its last value."""
    columns: int
    """From its first value to its last."""
    shown: pl.DataFrame
    """`row` and `column` (from 0) and `text` of the errors, and of the numbers shown with leading zeros."""
    uncalculated: int
    """Formulas that were saved without their result."""


def worksheets(archive: ZipFile) -> list[Sheet]:
    links = _parsed(archive, "xl/_rels/workbook.xml.rels")
    members = {
        link.get("Id"): posixpath.normpath(posixpath.join("xl", link.attrib["Target"])).lstrip("/")
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    return [
        Sheet(sheet.attrib["name"], members[link], sheet.get("state", "visible") != "visible")
        for sheet in _parsed(archive, WORKBOOK).iterfind("{*}sheets/{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id") and link in members
    ]


def survey(archive: ZipFile, sheet: Sheet, limits: Limits) -> Survey:
    """fastexcel lays out the whole rectangle around the values, so that is what the limits apply to."""
    padding = _zero_padded_styles(archive)
    rows = uncalculated = 0
    columns: set[int] = set()
    shown = [pl.DataFrame(schema={"row": pl.Int64, "column": pl.Int64, "text": pl.String})]
    for xml in _pieces(archive, sheet.member):
        cells = _cells(xml, padding)
        uncalculated += int(cells["uncalculated"].sum())
        cells = cells.filter("filled").drop_nulls(["row", "column"])
        if cells.height:
            rows = max(rows, cells.select(pl.max("row")).item() + 1)
            columns.update(cells["column"].unique())
            check_shape(limits, rows - 1, max(columns) - min(columns) + 1)
            shown.append(cells.select("row", "column", "text").drop_nulls())
    return Survey(rows, max(columns) - min(columns) + 1 if columns else 0, pl.concat(shown), uncalculated)


def _parsed(archive: ZipFile, member: str) -> ElementTree.Element:
    return ElementTree.fromstring(archive.read(member))


def _zero_padded_styles(archive: ZipFile) -> dict[str, int]:
    """The digits shown by each style with a number format such as 00000."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = _parsed(archive, "xl/styles.xml")
    digits = {
        entry.get("numFmtId"): len(entry.attrib["formatCode"])
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        if _ZEROS.fullmatch(entry.get("formatCode", ""))
    }
    formats = [style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return {str(style): digits[code] for style, code in enumerate(formats) if code in digits}


def _pieces(archive: ZipFile, member: str) -> Iterator[str]:
    """The sheet's XML, cut between rows."""
    rest = b""
    with archive.open(member) as file:
        while chunk := file.read(_CHUNK):
            whole, end, rest = (rest + chunk).rpartition(b"row>")
            yield (whole + end).decode(errors="replace")


def _cells(xml: str, padding: dict[str, int]) -> pl.DataFrame:
    cell = pl.col("cell")

    def attribute(name: str, content: str) -> pl.Expr:
        return cell.str.extract(rf"""^[^>]*\s{name}=["']{content}""")

    cells = pl.DataFrame({"cell": pl.Series([xml]).str.extract_all(_CELL)[0]})
    letters = cells.select(attribute("r", "([A-Z]{1,4})")).to_series()
    numbers = {name: _column_number(name) for name in letters.drop_nulls().unique()}
    value = cell.str.extract("v>([^<]+)<")
    kind = attribute("t", r"(\w+)").fill_null("n")
    text: pl.Expr = pl.when(kind == "e").then(value)
    if padding:
        digits = attribute("s", "([0-9]+)").replace_strict(padding, default=None, return_dtype=pl.Int64)
        is_whole = (kind == "n") & value.str.contains("^[0-9]+$")
        text = pl.when(is_whole).then(value.str.zfill(digits)).otherwise(text)
    filled = cell.str.contains("[<:]v>[^<]+</|[<:]is>")
    return cells.select(
        row=attribute("r", "[A-Z]+([0-9]{1,10})").cast(pl.Int64) - 1,
        column=letters.replace_strict(numbers, default=None, return_dtype=pl.Int64),
        text=text,
        filled=filled,
        uncalculated=~filled & cell.str.contains("[<:]f[ >]") & (kind != "str"),
    )


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1])) - 1
