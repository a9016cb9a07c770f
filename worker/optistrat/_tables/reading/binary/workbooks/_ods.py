"""The sheets of an OpenDocument workbook."""

import re
from copy import copy
from functools import partial
from itertools import product
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

from optistrat._limits import Limits
from optistrat._tables.reading._formats import with_a_password
from optistrat._tables.reading.binary.workbooks._survey import Sheet, Survey

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_CODE = re.compile(r"0[0-9]+(?:[ -][0-9]+)*|[0-9]+(?:-[0-9]+)+")
_DURATION = re.compile(r"(-?)PT([0-9]+)H([0-9]+)M([0-9]+(?:\.[0-9]+)?)S")


def sheets(path: Path, limits: Limits) -> list[Sheet]:
    """fastexcel loads all the sheets at once, so each must be within the limits."""
    found, hidden_styles = [], set()
    survey, row = Survey(), 0
    with ZipFile(path) as archive:
        manifest = "META-INF/manifest.xml"
        if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
            raise with_a_password()
        with archive.open("content.xml") as content:
            for _, element in ElementTree.iterparse(content):
                if element.tag == f"{_TABLE}table-row":
                    rows = range(row, row := row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                    _survey_row(element, rows, survey, limits)
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    hidden = element.get(f"{_TABLE}style-name") in hidden_styles
                    found.append(Sheet(element.get(f"{_TABLE}name", ""), hidden, partial(copy, survey)))
                    survey, row = Survey(), 0
                elif (
                    element.tag == f"{_STYLE}style"
                    and element.find(f"*[@{_TABLE}display='false']") is not None
                ):
                    hidden_styles.add(element.get(f"{_STYLE}name"))
    return found


def _survey_row(element: ElementTree.Element, rows: range, survey: Survey, limits: Limits) -> None:
    column = 0
    for cell in element:
        columns = range(column, column := column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        text = "".join(part for line in cell.iterfind(f"{_TEXT}p") for part in line.itertext())
        if not (text or cell.get(f"{_OFFICE}value-type")):
            continue
        survey.reach(rows[-1], columns[0])
        survey.reach(rows[-1], columns[-1])
        survey.check(limits)
        if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            survey.merged.append((range(rows[0], rows[0] + height), columns[0]))
        is_code = _CODE.fullmatch(text) and re.sub(r"\D", "", text).lstrip("0") == cell.get(f"{_OFFICE}value")
        if is_code or cell.get(f"{_CALC}value-type") == "error":
            survey.shown += [(*place, text) for place in product(rows, columns)]
        elif "T" in (moment := cell.get(f"{_OFFICE}date-value", "")):
            survey.shown += [(*place, moment.replace("T", " ")) for place in product(rows, columns)]
        elif time := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
            seconds = (int(time[2]) * 3_600 + int(time[3]) * 60 + float(time[4])) * (-1 if time[1] else 1)
            survey.durations += [(*place, seconds) for place in product(rows, columns)]
