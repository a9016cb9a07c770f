"""Users' text inside our messages and notes: cut short, and with control characters spelled out."""

from collections.abc import Collection, Sequence
from itertools import islice

_CHARACTERS = 80
_NAMES = 5
NAMED_NUMBERS = 20


def quoted(text: str) -> str:
    return repr(text if len(text) <= _CHARACTERS else f"{text[:_CHARACTERS]}...")


def listed(names: Collection[str]) -> str:
    shown = ", ".join(quoted(name) for name in islice(names, _NAMES))
    return shown if len(names) <= _NAMES else f"{shown} and {len(names) - _NAMES} more"


def columns_named(names: Collection[str]) -> str:
    return f"{'column' if len(names) == 1 else 'columns'} {listed(names)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def numbered(noun: str, numbers: Sequence[int], count: int | None = None) -> str:
    """Such as "line 8" or "lines 2, 5 and 9". With their `count`, the first `NAMED_NUMBERS` are enough."""
    parts = [str(number) for number in numbers[:NAMED_NUMBERS]]
    if more := (count or len(numbers)) - len(parts):
        parts.append(f"{more:,} more")
    return f"{noun}s {', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else f"{noun} {parts[0]}"


def blank_remedy(cells: Sequence[str]) -> str:
    options = " and ".join(f"`missing_values: {cell}`" for cell in cells[:_NAMES])
    return f"If that means a blank, read the file with {options}."
