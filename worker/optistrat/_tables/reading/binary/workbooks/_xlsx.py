"""The sheets of an xlsx workbook."""

import re
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl

from optistrat._limits import Limits
from optistrat._tables.reading.binary.workbooks._survey import (
    BUILT_IN_FORMATS,
    Sheet,
    Survey,
    matters,
    worksheet_members,
)

_WORKBOOK = "xl/workbook.xml"
_CHUNK = 2**22
_CELL = r"(?s)<(?:\w+:)?c\s[^>]*[^/]>.*?</(?:\w+:)?c>"
_MERGED = re.compile(r"""[<:]mergeCell\s[^>]*?ref=["']([A-Z]{1,4})([0-9]{1,10}):[A-Z]+([0-9]{1,10})""")
_COUNTS_FROM_1904 = re.compile(rb"""date1904=["'](?:1|true)""")
_EXTENSIONS = re.compile(rb"(?s)<((?:\w+:)?extLst)\b.*</\1>")


def mended(path: Path, folder: Path) -> Path:
    """The workbook, or a copy without two things that are valid but mislead.

    Some programs put backslashes in the names of members. And fastexcel forgets that dates count from 1904
    on meeting the extensions that Excel adds.
    """
    with ZipFile(path) as archive:
        members = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
        workbook = archive.read(members[_WORKBOOK])
        if list(members) == archive.namelist() and not _COUNTS_FROM_1904.search(workbook):
            return path
        with ZipFile(folder / "mended.xlsx", "w", ZIP_DEFLATED, compresslevel=1) as copy:
            copy.writestr(_WORKBOOK, _EXTENSIONS.sub(b"", workbook))
            for name in members.keys() - {_WORKBOOK}:
                with archive.open(members[name]) as source, copy.open(name, "w", force_zip64=True) as target:
                    shutil.copyfileobj(source, target)
    return folder / "mended.xlsx"


def sheets(path: Path, limits: Limits) -> list[Sheet]:
    with ZipFile(path) as archive:
        members = worksheet_members(archive, _WORKBOOK)
        entries = ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind("{*}sheets/{*}sheet")
    return [
        Sheet(
            entry.attrib["name"],
            hidden=entry.get("state", "visible") != "visible",
            survey=partial(_survey, path, members[link], limits),
        )
        for entry in entries
        for attribute, link in entry.items()
        if attribute.endswith("}id") and link in members
    ]


def _survey(path: Path, member: str, limits: Limits) -> Survey:
    found = Survey()
    with ZipFile(path) as archive:
        formats = _formats_that_matter(archive)
        for xml in _pieces(archive, member):
            for letters, first, last in _MERGED.findall(xml) if "mergeCell" in xml else []:
                found.merged.append((range(int(first) - 1, int(last)), _column_number(letters)))
            cells = _cells(xml, styled=bool(formats))
            found.uncalculated += int(cells["uncalculated"].sum())
            cells = cells.filter("filled").drop_nulls(["row", "column"])
            for end in (pl.min("column"), pl.max("column")) if cells.height else ():
                found.reach(*cells.select(pl.max("row"), end).row(0))
            found.check(limits)
            found.shown += cells.filter(kind="e").select("row", "column", "value").drop_nulls().rows()
            numbers = cells.filter(pl.col("style").is_in(list(formats)), kind="n")
            numbers = numbers.select("row", "column", pl.col("value").cast(pl.Float64, strict=False), "style")
            for row, column, number, style in numbers.drop_nulls().iter_rows():
                found.show(row, column, number, formats[style])
    return found


def _formats_that_matter(archive: ZipFile) -> dict[str, str]:
    """By the number of the style."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes: dict[str | None, str] = {str(number): code for number, code in BUILT_IN_FORMATS.items()}
    for entry in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[entry.get("numFmtId")] = entry.get("formatCode", "")
    formats = [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return {str(style): code for style, code in enumerate(formats) if matters(code)}


def _pieces(archive: ZipFile, member: str) -> Iterator[str]:
    """The sheet's XML, cut between rows."""
    rest = b""
    with archive.open(member) as file:
        while chunk := file.read(_CHUNK):
            whole, end, rest = (rest + chunk).rpartition(b"row>")
            yield (whole + end).decode(errors="replace")
    yield rest.decode(errors="replace")


def _cells(xml: str, *, styled: bool) -> pl.DataFrame:
    cell = pl.col("cell")

    def attribute(name: str, content: str) -> pl.Expr:
        return cell.str.extract(rf"""^[^>]*\s{name}=["']{content}""")

    cells = pl.DataFrame({"cell": pl.Series([xml]).str.extract_all(_CELL)[0]})
    letters = cells.select(attribute("r", "([A-Z]{1,4})")).to_series()
    numbers = {name: _column_number(name) for name in letters.drop_nulls().unique()}
    kind = attribute("t", r"(\w+)").fill_null("n")
    filled = cell.str.contains("[<:]v>[^<]+</|[<:]is>")
    return cells.select(
        row=attribute("r", "[A-Z]+([0-9]{1,10})").cast(pl.Int64) - 1,
        column=letters.replace_strict(numbers, default=None, return_dtype=pl.Int64),
        value=cell.str.extract("v>([^<]+)<"),
        kind=kind,
        style=attribute("s", "([0-9]+)") if styled else pl.lit(None, pl.String),
        filled=filled,
        uncalculated=~filled & cell.str.contains("[<:]f[ >]") & (kind != "str"),
    )


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1])) - 1
