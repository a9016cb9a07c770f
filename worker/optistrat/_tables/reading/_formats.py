"""Telling a file's format from its first bytes."""

import re
from enum import Enum

from optistrat import InvalidDataError


class Format(Enum):
    """Each value names the format in messages."""

    TEXT = "text"
    ZIP = "a zip archive"
    XLSX = "an xlsx workbook"
    XLSB = "an xlsb workbook"
    XLS = "an xls workbook"
    ODS = "an ods workbook"
    PARQUET = "Parquet"
    STATA = "a Stata file"
    SPSS = "an SPSS file"
    SAS = "a SAS data set"
    SAS_TRANSPORT = "a SAS transport file"


WORKBOOKS = (Format.XLSX, Format.XLSB, Format.XLS, Format.ODS)

_SIGNATURES = {
    Format.ZIP: rb"PK(?:\x03\x04|\x05\x06)",  # Its members tell whether it is a workbook.
    Format.XLS: rb"\xd0\xcf\x11\xe0",
    Format.PARQUET: rb"PAR1[\x00-\x08\x15-\x19]",  # A CSV file may start with a column PAR1.
    Format.STATA: rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    Format.SPSS: rb"\$FL[23]@\(#\)",
    Format.SAS: rb"\x00{12}\xc2\xea\x81\x60",
    Format.SAS_TRANSPORT: rb"HEADER RECORD\*{7}LIB",
}
_NOT_READ = {
    "a PDF document": rb"%PDF-[0-9]",
    "a web page or XML": rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype |\?xml |html[ >]|table[ >])",
    "packed, but not with gzip or zip": rb"BZh[1-9]1AY&|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a",
    "a SAS catalog": rb"\x00{12}\xc2\xea\x81\x63",
    "a tar archive": rb"(?s).{257}ustar(?:\x00|  \x00)",
    "an SPSS portable file": rb"(?s).{40}ASCII SPSS PORT FILE",
    "an R data file": rb"RD[AX][23]\n|X\n\x00\x00",
    "an Arrow or Feather file": rb"ARROW1\x00",
}


def detect(start: bytes) -> Format:
    for file_format, signature in _SIGNATURES.items():
        if re.match(signature, start):
            return file_format
    for kind, signature in _NOT_READ.items():
        if re.match(signature, start):
            raise unknown_format(kind)
    return Format.TEXT


def unknown_format(kind: str) -> InvalidDataError:
    return InvalidDataError(f"The file is {kind}. Send the table as CSV, xlsx, Parquet, Stata, SPSS or SAS.")


def damaged(file_format: Format) -> InvalidDataError:
    return InvalidDataError(
        f"The file starts as {file_format.value}, but is damaged or cut short. Save it again, or as CSV."
    )


def with_a_password() -> InvalidDataError:
    return InvalidDataError("The file is locked with a password. Save it without one.")
