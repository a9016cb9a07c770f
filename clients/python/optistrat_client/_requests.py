"""From Python's values to the fields of a request. NumPy, pandas and polars are never imported."""

import datetime
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from optistrat_client._kinds import BY_LABEL_FIELDS, DOCUMENT_FIELDS, TABLE_FIELDS

_JSON = {str, int, float, bool, type(None)}


def request_of(fields: Mapping[str, Any], table: Callable[[str, Any], Any]) -> dict[str, Any]:
    """The fields as JSON's own types, with `table(field, source)` in place of each path and frame."""

    def converted(name: str, value: Any) -> Any:
        if name in DOCUMENT_FIELDS:
            return _plain(_document(name, value), labelled=False)
        if _is_table(name, value):
            return table(name, value)
        if name in BY_LABEL_FIELDS or name in TABLE_FIELDS:
            # In an inline table, a Series is a column.
            is_inline = name in TABLE_FIELDS and isinstance(value, Mapping)
            return _plain(value, labelled=name in BY_LABEL_FIELDS and not is_inline)
        if isinstance(value, Mapping):
            return {_label(key): converted(key, item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [converted("", item) for item in value]
        return _plain(value, labelled=False)

    return {name: converted(name, value) for name, value in fields.items()}


def is_table_id(value: Any) -> bool:
    return isinstance(value, str) and re.fullmatch(r"tbl_[0-9a-f]{32}", value) is not None


def _is_table(name: str, value: Any) -> bool:
    if isinstance(value, str):
        return name in TABLE_FIELDS and not is_table_id(value)
    # A pandas Series offers its labels as attributes, so the class is asked too.
    is_frame = hasattr(value, "columns") and not hasattr(type(value), "to_frame")
    return is_frame or isinstance(value, os.PathLike)


def _document(name: str, value: Any) -> Any:
    """A document, from its file or from the whole result that holds it."""
    if isinstance(value, str | os.PathLike):
        try:
            value = json.loads(Path(value).expanduser().read_bytes())
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{value} is not the JSON file of a {name} document: {error}.") from None
    return value[name] if isinstance(value, Mapping) and {name, "warnings"} <= value.keys() else value


def _plain(value: Any, labelled: bool) -> Any:
    """`labelled` makes a pandas Series an object by its index, and not a list."""
    if isinstance(value, Mapping) or (labelled and hasattr(value, "items")):
        items = {_label(key): _plain(item, labelled) for key, item in value.items()}
        if len(items) < len(value):
            [(twice, _)] = Counter(_label(key) for key, _ in value.items()).most_common(1)
            raise ValueError(f"The label {twice!r} is given twice. Give each label one entry.")
        return items
    if conversion := getattr(value, "to_list", None) or getattr(value, "tolist", None):
        value = conversion()
    if isinstance(value, list | tuple | range):
        return list(value) if set(map(type, value)) <= _JSON else [_plain(item, labelled) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    raise TypeError(f"A request cannot hold a {type(value).__name__}. Use numbers, text, lists and dicts.")


def _label(key: Any) -> str:
    """A key as the table's cell that holds it is labelled. A tuple stands for crossed columns."""
    if isinstance(key, tuple):
        return " / ".join(map(_label, key))
    if hasattr(key, "item"):
        key = key.item()
    if isinstance(key, bool):
        return str(key).lower()
    if isinstance(key, float) and key.is_integer():
        return str(int(key))
    return str(key).removesuffix(" 00:00:00") if isinstance(key, datetime.date) else str(key)
