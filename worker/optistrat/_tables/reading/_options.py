"""What the user may say about a file."""

import codecs
from dataclasses import dataclass, fields

from optistrat import OptistratError
from optistrat._tables._messages import quoted

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
# Python has these codecs, but no file is saved in them, and some yield text that is not valid Unicode.
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7"}


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves ambiguous."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    """`rename` numbers the columns that share a name; `error`, the default, refuses them."""


def checked(options: ReadOptions) -> ReadOptions:
    """The options in one spelling each. An empty one counts as not given."""
    if options.duplicates not in (None, "", "error", "rename"):
        raise OptistratError("duplicates must be 'error' or 'rename'.", field="duplicates")
    return ReadOptions(
        sheet=options.sheet or None,
        encoding=_encoding(options.encoding) if options.encoding else None,
        separator=_separator(options.separator) if options.separator else None,
        decimal=_decimal(options.decimal) if options.decimal else None,
        duplicates="rename" if options.duplicates == "rename" else None,
    )


def allow_only(options: ReadOptions, kind: str, *allowed: str) -> None:
    for option in fields(options):
        if getattr(options, option.name) is not None and option.name not in allowed:
            raise OptistratError(
                f"The file is {kind}, to which the option {option.name} does not apply. Leave it out.",
                field=option.name,
            )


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
