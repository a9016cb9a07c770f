"""Users' text inside our messages and notes: cut short, and with control characters spelled out."""

from collections.abc import Collection
from itertools import islice

_CHARACTERS = 80
_NAMES = 5


def quoted(text: str) -> str:
    return repr(text if len(text) <= _CHARACTERS else f"{text[:_CHARACTERS]}...")


def listed(names: Collection[str]) -> str:
    shown = ", ".join(quoted(name) for name in islice(names, _NAMES))
    return shown if len(names) <= _NAMES else f"{shown} and {len(names) - _NAMES} more"


def columns_named(names: Collection[str]) -> str:
    return f"{'column' if len(names) == 1 else 'columns'} {listed(names)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
