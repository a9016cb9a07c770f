"""Checks of what `estimate` is given. A row is named by its sample_unit, which the user can look up."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError
from optistrat.estimation._results import Groups
from optistrat.selection import Design
from optistrat.selection._checks import MAX_MAGNITUDE, name_some, per_row


def check_options(confidence: float, single_unit: str, nonresponse: str) -> None:
    if not 0 < confidence < 1:
        raise OptistratError("confidence must lie between 0 and 1, such as 0.95.", field="confidence")
    if single_unit not in ("error", "collapse"):
        raise OptistratError("single_unit must be error or collapse.", field="single_unit")
    if nonresponse not in ("error", "reweight"):
        raise OptistratError("nonresponse must be error or reweight.", field="nonresponse")


def check_names(names: Collection[str], variables: Collection[str], field: str) -> None:
    if strange := [name for name in names if name not in variables]:
        raise OptistratError(f"{field} names {strange[0]!r}, which is not among the variables.", field=field)


def refuse(design: Design, faulty: Bools, fault: str, field: str) -> None:
    """`fault` has a place for the units."""
    if faulty.any():
        units = name_some(design.row_column, design.row_column, (design.rows[faulty] + 1).tolist())
        raise InvalidDataError(fault.replace("{units}", units), field=field)


def observed(design: Design, values: ArrayLike, name: str, field: str, nonresponse: str) -> Floats:
    array = per_row(values, design.rows.size, field)
    refuse(
        design, np.abs(array) > MAX_MAGNITUDE, f"{name!r} is beyond ±1e50 for {{units}}. Rescale it.", field
    )
    if nonresponse == "error":
        fault = f"There is no value of {name!r} for {{units}}. Fill it in, or set nonresponse to reweight."
        refuse(design, np.isnan(array), fault, field)
    return array


def second_stage(design: Design, variances: ArrayLike, values: Floats, name: str) -> Floats:
    field = "second_stage_variance"
    array = per_row(variances, design.rows.size, field)
    faulty = ~np.isnan(values) & ~((array >= 0) & (array <= MAX_MAGNITUDE**2))
    fault = f"The second-stage variance of {name!r} is blank, negative or too large for {{units}}."
    refuse(design, faulty, f"{fault} Correct it; it is 0 where a unit was observed in full.", field)
    return array


def group_codes(design: Design, groups: Groups, responds: Bools, field: str) -> Ints:
    codes = np.asarray(groups.codes)
    valid = codes.shape == design.rows.shape and codes.dtype.kind in "iu" and len(groups.labels) > 0
    if not valid or codes.min() < -1 or codes.max() >= len(groups.labels):
        raise OptistratError(f"{field} must give each row drawn the number of its label, or -1.", field=field)
    fault = f"The label for {field} is blank for {{units}}, which responded. Fill it in."
    refuse(design, responds & (codes < 0), fault, field)
    return np.asarray(np.maximum(codes, 0), np.int64)


def post_counts(groups: Groups | None, counts: ArrayLike | None) -> Floats | None:
    if groups is None and counts is None:
        return None
    array = np.asarray(counts, np.float64)
    if groups is None or array.shape != (len(groups.labels),) or not ((array > 0) & (array < 2**53)).all():
        raise OptistratError("Give each post-stratum a positive count.", field="post_strata")
    return array
