"""Zip archives: a workbook is one, and a table may be sent in one."""

import errno
import io
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from optistrat import InvalidDataError, OptistratError, TooLargeError
from optistrat._limits import MIB, Limits
from optistrat._tables._messages import listed, quoted
from optistrat._tables.reading._formats import Format, damaged, with_a_password
from optistrat._tables.reading._sizes import check_unpacked

_WORKBOOKS = {"xl/workbook.xml": Format.XLSX, "xl/workbook.bin": Format.XLSB, "content.xml": Format.ODS}
_TABLE_ENDINGS = {
    *(".csv", ".tsv", ".tab", ".gz", ".parquet"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".dta", ".sav", ".zsav", ".sas7bdat", ".xpt"),
}
_LONGEST_DIRECTORY = 8 * MIB


class _Cautious(io.BufferedReader):
    """`ZipFile` reads the whole directory at once, and makes an object of each entry."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size and size > _LONGEST_DIRECTORY:
            raise TooLargeError("The zip archive holds too many files. Send the table alone.")
        return super().read(size)


def format_of_archive(path: Path, limits: Limits) -> Format:
    with _opened(path) as archive:
        check_unpacked(limits, sum(member.file_size for member in archive.infolist()))
        names = {_name(member) for member in archive.infolist()}
    return next((kind for member, kind in _WORKBOOKS.items() if member in names), Format.ZIP)


def unpack_table(path: Path, target: Path) -> list[str]:
    """Copy the one table in the archive to `target`, and return a note if other files were passed over."""
    with _opened(path) as archive:
        files = [member for member in archive.infolist() if _is_a_users_file(member)]
        tables = [member for member in files if PurePosixPath(_name(member).lower()).suffix in _TABLE_ENDINGS]
        if len(tables := tables or files) != 1:
            held = listed([_name(member) for member in tables]) or "no file"
            raise InvalidDataError(f"The zip archive holds {held}. Unpack it, and send the one table.")
        [table] = tables
        if table.flag_bits & 1:
            raise with_a_password()
        if table.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # The others unpack without a bound.
            raise InvalidDataError("The zip archive is packed by an unusual method. Unpack it.")
        with archive.open(table) as source, target.open("wb") as copy:
            shutil.copyfileobj(source, copy, MIB)
    others = [_name(member) for member in files if member is not table]
    return [f"{quoted(_name(table))} was read from the zip archive, not {listed(others)}."] if others else []


@contextmanager
def _opened(path: Path) -> Iterator[ZipFile]:
    with _Cautious(io.FileIO(path)) as file:
        try:
            with ZipFile(file) as archive:
                yield archive
        except OptistratError:
            raise
        except (BadZipFile, EOFError, NotImplementedError, OverflowError, ValueError, zlib.error) as error:
            raise damaged(Format.ZIP) from error
        except OSError as error:
            if (
                error.errno != errno.EINVAL
            ):  # A seek to before the start; a full disk is not the file's fault.
                raise
            raise damaged(Format.ZIP) from error


def _name(member: ZipInfo) -> str:
    return member.filename.replace("\\", "/")


def _is_a_users_file(member: ZipInfo) -> bool:
    path = PurePosixPath(_name(member))
    return not (_name(member).endswith("/") or path.name.startswith(".") or "__MACOSX" in path.parts)
