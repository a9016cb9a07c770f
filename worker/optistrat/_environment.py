"""The fields of a dataclass, read from environment variables."""

import os
from dataclasses import MISSING, fields
from typing import Any

from optistrat._errors import OptistratError


def from_environment(settings: Any, prefix: str) -> dict[str, Any]:
    values = {}
    for setting in fields(settings):
        variable = prefix + setting.name.upper()
        if setting.default is not MISSING and (text := os.environ.get(variable, "").strip()):
            values[setting.name] = _parse(variable, text, setting.default)
    return values


def _parse(variable: str, text: str, default: object) -> object:
    if isinstance(default, bool):
        if text.lower() not in ("true", "false", "1", "0"):
            raise OptistratError(f"{variable} must be true or false, not {text!r}.")
        return text.lower() in ("true", "1")
    if isinstance(default, int):
        least = min(default, 1)
        if not text.isdecimal() or int(text) < least:
            raise OptistratError(f"{variable} must be a whole number of at least {least}, not {text!r}.")
        return int(text)
    if isinstance(default, tuple):
        return tuple(item.strip() for item in text.split(",") if item.strip())
    return text
