"""From the design options of a request to the core's plan: the step that `select` and `evaluate` share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optistrat import InvalidDataError
from optistrat._arrays import Bools, Floats
from optistrat._tables import Labels, Table
from optistrat.selection import Plan, plan_sample
from optistrat.selection._checks import name_strata

OFFSET_COLUMN = "sample_offset"


def plan_of(frame: Table, options: Mapping[str, Any]) -> Plan:
    """`options` have passed `DesignOptionsSchema`. The caller passes on the plan's notices."""
    strata = frame.labels(*options["stratum"]) if "stratum" in options else None
    offset = frame.numbers(OFFSET_COLUMN) if OFFSET_COLUMN in frame.columns else None
    try:
        return plan_sample(
            frame.rows,
            _per_stratum(options["n"], strata, "n"),
            method=options["method"],
            stratum=None if strata is None else strata.codes,
            labels=None if strata is None else strata.names,
            take_all=_take_all(options["n"], strata),
            cluster=frame.labels(*options["cluster"]).codes if "cluster" in options else None,
            size=frame.numbers(options["size"], blanks=True) if "size" in options else None,
            sort_by=_sort_key(frame, options["sort_by"]) if "sort_by" in options else None,
            ratio=options.get("ratio", "separate"),
            first_phase=_per_stratum(options.get("first_phase"), strata, "first_phase"),
            nested=options.get("nested", True),
            share=frame.numbers(options["share"], blanks=True) if "share" in options else None,
            offset=offset,
        )
    except InvalidDataError as error:
        if error.field not in ("size", "share"):
            raise
        raise InvalidDataError(f"Column {options[error.field]!r}: {error}", field=error.field) from error


def _per_stratum(given: Any, strata: Labels | None, field: str) -> Any:
    """A number as it is; an object or a table as a list in the order of the strata."""
    if given is None or strata is None:
        return given
    by_label = _read_sizes(given) if isinstance(given, Table) else given
    known = set(strata.names)
    if unknown := [label for label in by_label if label not in known]:
        raise InvalidDataError(
            f"{field} names {name_strata(unknown)}, which the frame does not have. "
            f"Use the frame's labels: {name_strata(strata.names)}.",
            field=field,
        )
    if absent := [label for label in strata.names if label not in by_label]:
        raise InvalidDataError(
            f"{field} has no entry for {name_strata(absent)}. Add one; 0 leaves a stratum out.", field=field
        )
    return [by_label[label] for label in strata.names]


def _read_sizes(table: Table) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for label, n in zip(table.texts("stratum"), table.numbers("n").tolist(), strict=True):
        if label in sizes:
            raise InvalidDataError(f"The table n lists stratum {label!r} twice. Keep one row.", field="n")
        if not (0 <= n < 2**53 and n.is_integer()):
            raise InvalidDataError(
                f"n is {n:g} for stratum {label!r}. Make it a whole number, 0 or more.", field="n"
            )
        sizes[label] = int(n)
    return sizes


def _take_all(n: Any, strata: Labels | None) -> Bools | None:
    if strata is None or not isinstance(n, Table) or n.find("take_all") is None:
        return None
    flags = dict(zip(n.texts("stratum"), n.flags("take_all"), strict=True))
    return np.array([flags[label] for label in strata.names])


def _sort_key(frame: Table, columns: list[str]) -> Floats:
    keys = [
        frame.numbers(name) if frame.column(name).info.type == "number" else frame.labels(name).codes
        for name in columns
    ]
    key = keys[0] if len(keys) == 1 else np.argsort(np.lexsort(keys[::-1]))
    return np.asarray(key, np.float64)
