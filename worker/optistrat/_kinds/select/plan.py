"""From the design options of a request to the core's plan: the step that `select` and `evaluate` share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optistrat import InvalidDataError, Notice, OptistratError
from optistrat._arrays import Floats, Ints
from optistrat._kinds.select.schema import DEFAULT_METHOD, PLANNED_METHODS
from optistrat._kinds.select.strata import UNUSED_OFFSETS, FrameStrata
from optistrat._tables import Table
from optistrat.selection import Plan, plan_sample
from optistrat.selection._checks import name_some, name_strata
from optistrat.selection._frame import FrameUnits, numbers_of_identifiers
from optistrat.selection._methods import METHODS
from optistrat.selection._sizes import at_rate, shared_out
from optistrat.selection._stages import within

OFFSET_COLUMN = "sample_offset"

Options = Mapping[str, Any]


def plan_of(frame: Table, options: Options) -> Plan:
    """`options` have passed `DesignOptionsSchema`. The caller passes on the plan's notices."""
    strata = FrameStrata.of(frame, options)
    cluster = frame.labels(*options["cluster"]).codes if "cluster" in options else None
    notices, take_all = list(strata.notices), None

    def units() -> FrameUnits:
        return FrameUnits.of(
            np.zeros(frame.rows, np.int64) if strata.codes is None else strata.codes, cluster
        )

    if isinstance(table := options.get("n"), Table):
        options = {**options, "n": _by_stratum(table, "n")}
        options |= _planned(table, options, frame, notices)
        if table.find("take_all") is not None:
            take_all = strata.each(
                dict(zip(table.texts("stratum"), table.flags("take_all"), strict=True)), "n"
            )
    if "n" in options and "allocation" not in options and strata.parent is None:
        n = strata.each(options["n"], "n")
    else:
        counts = np.bincount(units().stratum)
        n = _by_rule(options, strata, counts, notices)
        take_all = n == counts if take_all is None else take_all
    offset = frame.numbers(OFFSET_COLUMN) if OFFSET_COLUMN in frame.columns else None
    if offset is not None and ("take" in options or "parent" in options):
        offset, notices = None, [*notices, UNUSED_OFFSETS]
    prn = frame.numbers(options["prn"], blanks=True) if "prn" in options else None
    if "id" in options:
        prn = _numbers_of_identifiers(frame, options, units(), strata)
    try:
        plan = plan_sample(
            frame.rows,
            n,
            method=options.get("method", DEFAULT_METHOD),
            stratum=strata.codes,
            labels=strata.labels,
            take_all=take_all,
            cluster=cluster,
            size=frame.numbers(options["size"], blanks=True) if "size" in options else None,
            sort_by=_sort_key(frame, options["sort_by"]) if "sort_by" in options else None,
            ratio=options.get("ratio", "separate"),
            nested=options.get("nested", True),
            share=frame.numbers(options["share"], blanks=True) if "share" in options else None,
            offset=offset,
            prn=prn,
            balance_on=_matrix(frame, options.get("balance_on")),
            spread_on=_matrix(frame, options.get("spread_on")),
            **{
                name: strata.each(options.get(name), name)
                for name in ("first_phase", "take", "start", "reserve")
            },
        )
    except InvalidDataError as error:
        if error.field not in ("size", "share", "prn"):
            raise
        raise InvalidDataError(f"Column {options[error.field]!r}: {error}", field=error.field) from error
    plan = replace(plan, notices=(*dict.fromkeys(notices), *plan.notices))
    return plan if strata.parent is None else within(plan, strata.parent)


def _by_rule(options: Options, strata: FrameStrata, counts: Ints, notices: list[Notice]) -> Ints:
    """The number to draw from each stratum, where it depends on the stratum's count of units."""
    if "rate" in options:
        return at_rate(counts, options["rate"])
    if "allocation" in options and strata.parent is None:
        return shared_out(options["n"], counts, options["allocation"])
    asked = np.array(strata.each(options.get("per_stratum", options.get("n")), "n"))
    if "allocation" in options and strata.parent is not None:
        parents = np.split(counts, np.flatnonzero(np.diff(strata.parent.row)) + 1)
        n = np.concatenate([shared_out(min(asked[0], c.sum()), c, options["allocation"]) for c in parents])
        short = np.concatenate([np.full(c.size, c.sum() < asked[0]) for c in parents])
    else:
        recurs = "n" in options and "size" in options and METHODS[options["method"]].recurs
        n = asked if recurs else np.minimum(asked, counts)
        short = n < asked
    if strata.parent is not None and short.any():
        labels = [strata.labels[index] for index in np.flatnonzero(short)]
        named = name_strata(labels) if "stratum" in options else name_some("parent", "parents", labels)
        notices.append(
            Notice("taken_whole", f"Fewer units than asked for are listed in {named}. All are taken.")
        )
    return n


def _planned(table: Table, options: Options, frame: Table, notices: list[Notice]) -> dict[str, Any]:
    """The method and the takes of a two-stage plan, as options."""
    planned: dict[str, Any] = {}
    if table.find("sample_method") is not None:
        method, *others = dict.fromkeys(table.texts("sample_method"))
        if others or method not in PLANNED_METHODS:
            raise InvalidDataError(
                f"In the table `n`, sample_method must be {' or '.join(PLANNED_METHODS)} in every row.",
                field="n",
            )
        if method != options.get("method", method):
            raise OptistratError(
                f"The plan in `n` was made for {method}, and its precision does not hold under "
                f"{options['method']}. Leave out `method`.",
                field="method",
            )
        planned["method"] = method
    if table.find("sample_take") is None:
        return planned
    takes = _by_stratum(table, "sample_take")
    given = options.get("take", takes)
    if takes != (given if isinstance(given, dict) else dict.fromkeys(takes, given)):
        raise OptistratError(
            "The plan in `n` has other takes, in sample_take. Leave out `take`.", field="take"
        )
    if "cluster" in options:
        if "size" in options and np.ptp(frame.numbers(options["size"], blanks=True)):
            message = (
                "The plan in `n` draws clusters by their count of rows, and its precision does not hold for "
                "other sizes. Leave out `size` to follow it."
            )
            notices.append(Notice("plan_not_followed", message))
        return planned | {"take": takes}
    if table.find("N") is not None and (clusters := table.numbers("N").sum()) != frame.rows:
        raise OptistratError(
            f"The plan in `n` draws from {clusters:.0f} clusters, and the frame has {frame.rows} rows. "
            "Give `cluster: COLUMN`, or a frame with one row for each cluster.",
            field="cluster",
        )
    message = (
        "The plan is for two stages, and there is no `cluster`, so each row is drawn as a cluster. List what "
        "the clusters drawn hold, and draw the plan's sample_take from each with `parent`. A cluster that is "
        "certain by its size needs more, in proportion."
    )
    notices.append(Notice("first_stage_only", message))
    return planned


def _by_stratum(table: Table, column: str) -> dict[str, int]:
    counts: dict[str, int] = {}
    for label, count in zip(table.texts("stratum"), table.numbers(column).tolist(), strict=True):
        if label in counts:
            raise InvalidDataError(f"The table `n` lists stratum {label!r} twice. Keep one row.", field="n")
        if not (0 <= count < 2**53 and count.is_integer()):
            raise InvalidDataError(
                f"{column} is {count:g} for stratum {label!r}. Make it a whole number, 0 or more.", field="n"
            )
        counts[label] = int(count)
    return counts


def _numbers_of_identifiers(frame: Table, options: Options, units: FrameUnits, strata: FrameStrata) -> Floats:
    identifiers = frame.labels(*options["id"])
    codes = np.asarray(units.common(identifiers.codes, "id"), np.int64)
    if codes.size > len(identifiers.names):
        code = np.bincount(codes).argmax()
        twins = np.flatnonzero(codes == code)[:2]
        first, second = 1 + (twins if units.first_row is None else units.first_row[twins])
        raise InvalidDataError(
            f"Rows {first} and {second} both have the identifier {identifiers.names[code]!r}, but each unit "
            "needs its own. Remove the double, or name in `id` all the columns that tell units apart.",
            field="id",
        )
    stage = 0 if strata.parent is None else len(strata.parent.design.stages)
    return numbers_of_identifiers(identifiers.names, options["seed"], stage)[identifiers.codes]


def _matrix(frame: Table, columns: list[str] | None) -> Floats | None:
    return None if columns is None else np.column_stack([frame.numbers(name) for name in columns])


def _sort_key(frame: Table, columns: list[str]) -> Floats:
    keys = [
        frame.numbers(name) if frame.column(name).info.type == "number" else frame.labels(name).codes
        for name in columns
    ]
    key = keys[0] if len(keys) == 1 else np.argsort(np.lexsort(keys[::-1]))
    return np.asarray(key, np.float64)
