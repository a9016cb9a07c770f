"""The strata of a draw, which may lie within the rows of an earlier one, and the options given by stratum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optistrat import InvalidDataError, Notice
from optistrat._arrays import Floats, Ints
from optistrat._tables import Labels, Table
from optistrat.selection import Design, read_design
from optistrat.selection._checks import name_some, name_strata
from optistrat.selection._design import Parent
from optistrat.selection._reserves import release
from optistrat.selection._stages import one_row_per_unit


@dataclass(frozen=True)
class FrameStrata:
    codes: Ints | None
    """Of each row; None where there is but one."""
    labels: list[str]
    keys: list[str]
    """What an option calls each stratum. A stratum within parents has the same key in all of them."""
    parent: Parent | None = None
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, frame: Table, options: Mapping[str, Any]) -> "FrameStrata":
        own = _own_strata(frame, options) if "stratum" in options else None
        if "parent" not in options:
            return cls(None, ["all"], ["all"]) if own is None else cls(own.codes, own.names, own.names)
        design, parents, notices = _parents(frame, options["parent"])
        width = 1 if own is None else len(own.names)
        pairs, codes = np.unique(parents.codes * width + (own.codes if own else 0), return_inverse=True)
        labels = keys = [parents.names[row] for row in (pairs // width).tolist()]
        if own is not None:
            keys = [own.names[code] for code in (pairs % width).tolist()]
            labels = [f"{parent} / {key}" for parent, key in zip(labels, keys, strict=True)]
        return cls(codes, labels, keys, Parent(design, pairs // width), notices)

    def each(self, given: Any, field: str) -> Any:
        """An entry for each stratum, from one value for all or from a mapping by label. None stays None."""
        if not isinstance(given, Mapping):
            return given if given is None else [given] * len(self.keys)
        known = dict.fromkeys(self.keys)
        if unknown := [label for label in given if label not in known]:
            raise InvalidDataError(
                f"`{field}` names {name_strata(unknown)}, which the frame does not have. "
                f"Use the frame's labels: {name_strata(list(known))}.",
                field=field,
            )
        if absent := [label for label in known if label not in given]:
            remedy = "Add one; 0 leaves a stratum out." if field == "n" else "Add one."
            raise InvalidDataError(f"`{field}` has no entry for {name_strata(absent)}. {remedy}", field=field)
        return [given[key] for key in self.keys]


def _own_strata(frame: Table, options: Mapping[str, Any]) -> Labels:
    if "boundaries" not in options:
        return frame.labels(*options["stratum"])
    codes = np.searchsorted(options["boundaries"], frame.numbers(*options["stratum"]), side="right")
    occupied = np.bincount(codes) > 0
    return Labels((np.cumsum(occupied) - 1)[codes], [str(code + 1) for code in np.flatnonzero(occupied)])


def _parents(frame: Table, parent: Mapping[str, Any]) -> tuple[Design, Labels, tuple[Notice, ...]]:
    """The earlier design, and for each row of the frame the row of that design that it lies in."""
    drawn = read_design(parent["design"])
    design = release(drawn, parent.get("released", 0), "parent.released")
    column = parent["column"]
    remedy = f"Give each row the {design.row_column} of the unit that it lies in, from the earlier sample."
    if (text := frame.column(column).info.first_text) is not None:
        raise InvalidDataError(
            f"Row {text[0]} has {text[1]!r} in {column!r}. {remedy}", field="parent.column"
        )
    listed = frame.numbers(column, remedy=remedy)
    row = _matched(drawn, design, listed, column)
    empty = _matched(drawn, design, np.array(parent.get("empty", []), np.float64), None)
    names, key = design.rows + 1, design.row_column
    if (both := np.intersect1d(empty, row)).size:
        raise InvalidDataError(
            f"`parent` calls {name_some(key, key, names[both].tolist())} empty, but the frame lists it.",
            field="parent.empty",
        )
    times, notices = np.bincount(np.append(row, empty), minlength=names.size), list[Notice]()
    if _lists_clusters(design, times):
        message = (
            "The earlier draw took whole clusters, and the frame is taken to list those clusters rather than "
            "their rows. So the numbers to draw are for each cluster."
        )
        notices.append(Notice("parents_are_clusters", message))
        named = np.flatnonzero(times)
        names = names[named[np.unique(design.unit[named], return_index=True)[1]]]
        design, row = one_row_per_unit(design), design.unit[row]
    elif not times.all():
        raise InvalidDataError(
            f"The earlier draw has {name_some(key, key, names[times == 0].tolist())}, but no row of the "
            f"frame has that in {column!r}. Add the rows. If there was nothing to list, name it under empty "
            "in `parent`: it then counts as zero.",
            field="parent.column",
        )
    if design.has_offsets:
        notices.append(UNUSED_OFFSETS)
    return design, Labels(row, list(map(str, names.tolist()))), tuple(notices)


def _lists_clusters(design: Design, times: Ints) -> bool:
    """The frame names one row of each cluster, or else it is the earlier sample itself."""
    if design.units.size.size == design.rows.size or (design.share != 1).any():
        return False
    return bool((np.bincount(design.unit, times > 0) == 1).all() or (times == 1).all())


def _matched(drawn: Design, design: Design, units: Floats, column: str | None) -> Ints:
    """Where these units stand in `design.rows`."""
    position = np.minimum(np.searchsorted(design.rows + 1, units), design.rows.size - 1)
    if not (foreign := design.rows[position] + 1 != units).any():
        return np.asarray(position)
    row, key = int(foreign.argmax()), design.row_column
    where = (
        f"Row {row + 1} has {units[row]:.15g} in {column!r}"
        if column
        else f"`parent` calls {units[row]:.15g} empty"
    )
    if drawn.reserve is not None and units[row] - 1 in drawn.reserve.rows:
        fault = "which is a reserve. Say how many reserves were issued, under released in `parent`."
    else:
        fault = (
            f"which the earlier design did not draw. Use the numbers in the earlier sample's {key} "
            f"({name_some('here', 'here', (design.rows + 1).tolist())}), and remove rows of any other unit."
        )
    raise InvalidDataError(f"{where}, {fault}", field="parent.column" if column else "parent.empty")


UNUSED_OFFSETS = Notice(
    "offsets_unused",
    "The offsets of sample_offset are for a draw in one stage, and are left out. Estimates stay unbiased.",
)
