"""A message's remedy, spelled as its reader would type it.

Messages write an option as `missing`, and an option with its value as `missing: drop`. COLUMN, NAME and
NUMBER are values to fill in. Over HTTP they stay so.
"""

import json
import re
import shlex
from collections.abc import Callable, Collection
from typing import Any

from optistrat._errors import OptistratError
from optistrat._kinds._checking import InvalidRequestError

Spelling = Callable[[str, str | None], str]

_TO_FILL_IN = ("COLUMN", "NAME", "NUMBER")
_MARKED = re.compile(r"`([a-z_]+)((?:\.[\w.]+)?)(?:: ([^`]+))?`")
_MARKED_OR_QUOTED = re.compile(rf"{_MARKED.pattern}|(?<!\w)'[^']*'")


def as_keyword(name: str, value: str | None) -> str:
    if value is None:
        return f"`{name}`"
    try:
        return f"`{name}={json.dumps(parsed) if isinstance(parsed := json.loads(value), str) else parsed}`"
    except ValueError:
        stands = value[0] in "[{" or value in _TO_FILL_IN
        return f"`{name}={value if stands else json.dumps(value, ensure_ascii=False)}`"


def as_flag(name: str, value: str | None) -> str:
    flag = f"--{name.replace('_', '-')}"
    return flag if value is None else f"{flag} {shlex.quote(value)}"


def spelled(message: str, spelling: Spelling, options: Collection[str]) -> str:
    """Only the request's own `options` are respelled: an entry inside one is JSON to every caller."""

    def respelled(match: re.Match[str]) -> str:
        name, inner, value = match.groups()
        if name not in options:
            return match[0]
        if inner:
            return f"`{inner[1:]}{f': {value}' if value else ''}` in {spelling(name, None)}"
        return spelling(name, value)

    return _MARKED_OR_QUOTED.sub(respelled, message)


def spelled_error(error: OptistratError, spelling: Spelling, options: Collection[str]) -> OptistratError:
    if not isinstance(error, InvalidRequestError):
        error.args = (spelled(str(error), spelling, options),)
        return error
    message = " ".join(_with_field(field, text) for field, text in error.faults)
    return OptistratError(spelled(message, spelling, options), field=error.field)


def _with_field(field: Any, text: str) -> str:
    return f"`{field}`: {text}" if field and not re.search(f"`{re.escape(field)}[`:]", text) else text
