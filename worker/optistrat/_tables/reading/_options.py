"""What the user may say about a file."""

import codecs
from collections.abc import Callable
from numbers import Real
from typing import Any

from marshmallow import Schema, ValidationError, fields, utils, validate

from optistrat import OptistratError
from optistrat._tables._cells import SPACES
from optistrat._tables._messages import quoted

MOST_HEADER_LINE = 1_000

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
# Python has these codecs, but no file is saved in them, and some yield text that is not valid Unicode.
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7"}


class _OneOrMore(fields.List[Any]):
    """It always loads as a list. A query string gives one by repeating the key."""

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> list[Any]:
        return super()._deserialize(value if utils.is_collection(value) else [value], *args, **kwargs)


class _Lines(_OneOrMore):
    """Also as a note writes them: [1, 2]."""

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> list[Any]:
        items = value if utils.is_collection(value) else [value]
        parts = (item.strip("[]").split(",") if isinstance(item, str) else [item] for item in items)
        return super()._deserialize([line for part in parts for line in part], *args, **kwargs)


class _Line(fields.Integer):
    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> int:
        line = super()._deserialize(value, *args, **kwargs)
        if line != float(value):
            raise self.make_error("invalid")
        return line


class _Word(fields.String):
    """Python callers write a sheet's number, or the code -99, without quotes."""

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> str:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        return super()._deserialize(str(value) if is_number else value, *args, **kwargs)


class ReadOptionsSchema(Schema):
    """The reading options. It loads a query string and Python values alike."""

    sheet = _Word(
        metadata={
            "description": "The sheet of a workbook: its name, or its number from 1. "
            "Default: the first that holds a table."
        }
    )
    encoding = fields.String(
        metadata={"description": "The text encoding, such as utf-8 or cp1252. Default: told from the file."}
    )
    separator = fields.String(
        metadata={
            "description": "The character between cells, or one of comma, semicolon, tab, pipe and space. "
            "Default: told from the file."
        }
    )
    decimal = fields.String(
        metadata={"description": "The decimal mark, a point or a comma. Default: told from the numbers."}
    )
    duplicates = fields.String(
        validate=validate.OneOf(["error", "rename"]),
        metadata={
            "description": "For two columns of one name: refuse the file (error, the default), "
            "or call the second NAME_2 (rename)."
        },
    )
    header = _Lines(
        _Line(validate=validate.Range(1, MOST_HEADER_LINE)),
        metadata={
            "description": "The line of the file, or row of the sheet, that holds the column names, from 1. "
            "Several lines are joined into one name for each column. Default: told from the file."
        },
    )
    missing_values = _OneOrMore(
        _Word(),
        validate=validate.Length(max=100),
        metadata={"description": "Further codes that mean a blank cell, in any column, such as x or -99."},
    )
    totals = fields.String(
        validate=validate.OneOf(["drop", "keep"]),
        metadata={
            "description": "Rows that hold the sums of other rows, or that only seem to be footnotes: "
            "leave them out with a note (drop, the default), or read them as units (keep)."
        },
    )


class ReadOptions:
    """What `ReadOptionsSchema` loads, in one spelling each. An empty option counts as not given."""

    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    duplicates: str | None
    header: list[int] | None
    missing_values: list[str] | None
    totals: str | None

    def __init__(self, **given: Any) -> None:
        schema = ReadOptionsSchema()
        given = {name: value for name, value in given.items() if value is not None and not _is_empty(value)}
        try:
            loaded = schema.load(given)
        except ValidationError as error:
            raise _refusal(error, list(schema.fields)) from None
        for name in schema.fields:
            value = loaded.get(name)
            setattr(self, name, _SPELLINGS[name](value) if value and name in _SPELLINGS else value or None)


def allow_only(options: ReadOptions, kind: str, *allowed: str) -> None:
    for name, value in vars(options).items():
        if value is not None and name not in allowed:
            raise OptistratError(
                f"The file is {kind}, to which the option `{name}` does not apply. Leave it out.", field=name
            )


def _is_empty(value: Any) -> bool:
    return isinstance(value, str) and not value


def _refusal(error: ValidationError, known: list[str]) -> OptistratError:
    name, faults = next(iter(error.messages_dict.items()))
    if name not in known:
        return OptistratError(
            f"There is no reading option {quoted(name)}. Use {', '.join(known)}.", field=name
        )
    first = next(iter(faults.values())) if isinstance(faults, dict) else faults
    return OptistratError(f"`{name}`: {first[0]}", field=name)


def _encoding(name: str) -> str:
    try:
        "a".encode(name)  # Refuses the codecs that are not for text, such as base64.
        if (codec := codecs.lookup(name).name) not in _NOT_FOR_FILES:
            return codec
    except (LookupError, ValueError):
        pass
    raise OptistratError(
        f"There is no encoding {quoted(name)}. Use a name such as utf-8, utf-16, cp1252 or cp1250.",
        field="encoding",
    )


def _separator(name: str) -> str:
    separator = _SEPARATORS.get(name.lower(), name)
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in "\"'.-\r\n\0":
        raise OptistratError(
            f"{quoted(name)} cannot separate columns. "
            "Give one character such as ';', or one of comma, semicolon, tab, pipe and space.",
            field="separator",
        )
    return separator


def _decimal(name: str) -> str:
    if name.lower() not in _DECIMALS:
        raise OptistratError(f"decimal must be '.' or ',', not {quoted(name)}.", field="decimal")
    return _DECIMALS[name.lower()]


_SPELLINGS: dict[str, Callable[[Any], Any]] = {
    "encoding": _encoding,
    "separator": _separator,
    "decimal": _decimal,
    "duplicates": lambda choice: None if choice == "error" else choice,
    "header": lambda lines: sorted(set(lines)),
    "missing_values": lambda codes: sorted({code.strip(SPACES) for code in codes} - {""}) or None,
}
