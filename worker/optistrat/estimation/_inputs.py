"""Checks of the arrays that `estimate` is given. A row is named so that the user can look it up."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError
from optistrat._results import Notice
from optistrat.estimation._arguments import ExternalDesign, Groups, require
from optistrat.selection import Design
from optistrat.selection._checks import MAX_MAGNITUDE, name_some, per_row

BLANK_REMEDIES = (
    "If an answer was due, set `nonresponse: reweight`, so that respondents stand for the rest "
    "(with `nonresponse_classes: COLUMN` to pool strata that have none). If the question did not apply, "
    "set `nonresponse: exclude`, or flag the rows to which it did with `eligible: COLUMN`."
)
_IN_ORDER = "Each array must follow the order of design.rows"


@dataclass(frozen=True)
class Rows:
    """The rows of the sample, which users know as `column` with the numbers `index` + 1."""

    column: str
    index: Ints
    drawn_here: bool
    notices: dict[Notice, None] = field(default_factory=dict)
    _labels: list[ArrayLike] = field(default_factory=list)

    @classmethod
    def of(cls, design: Design | ExternalDesign) -> Self:
        if isinstance(design, Design):
            return cls(design.row_column, design.rows, True)
        require(np.size(design.weights) > 0, "The sample has no rows.", "sample")
        return cls("row", np.arange(np.size(design.weights)), False)

    @property
    def size(self) -> int:
        return self.index.size

    def refuse(self, faulty: Bools, fault: str, field: str) -> None:
        """`fault` has a place for the rows."""
        if faulty.any():
            plural = self.column if self.drawn_here else "rows"
            rows = name_some(self.column, plural, (self.index[faulty] + 1).tolist())
            raise InvalidDataError(fault.replace("{rows}", rows), field=field)

    def numbers(self, values: ArrayLike, name: str, field: str, limit: float = MAX_MAGNITUDE) -> Floats:
        """NaN is a blank."""
        array = per_row(values, self.size, field)
        self._check_order(values, name, field)
        self.refuse(np.abs(array) > limit, f"{name!r} is beyond ±{limit:g} for {{rows}}. Rescale it.", field)
        return array

    def codes(self, groups: Groups, field: str) -> Ints:
        """-1 is a blank."""
        codes = np.asarray(groups.codes)
        valid = codes.shape == self.index.shape and codes.dtype.kind in "iu" and len(groups.labels) > 0
        if not valid or codes.min() < -1 or codes.max() >= len(groups.labels):
            message = f"`{field}` must give each row drawn the number of its label, or -1."
            raise OptistratError(message, field=field)
        self._check_order(groups.codes, field, field)
        return codes.astype(np.int64, copy=False)

    def labelled(self, codes: Ints, needed: Bools, fault: str, field: str) -> Ints:
        """`codes` with 0 for a blank, which only a row that is not `needed` may be."""
        if codes.min() >= 0:
            return codes
        self.refuse(needed & (codes < 0), fault, field)
        return np.maximum(codes, 0)

    def _check_order(self, values: ArrayLike, name: str, field: str) -> None:
        """The index of a pandas Series can show that it was re-sorted."""
        index = getattr(values, "index", None)
        if index is None or not hasattr(index, "is_monotonic_increasing"):
            return
        if not self.drawn_here:
            self._labels.append(index)
            message = f"The index of {name!r} is not that of the weights. Put its rows in their order."
            if not index.equals(self._labels[0]):
                raise InvalidDataError(message, field=field)
        elif not index.is_monotonic_increasing:
            ordered = index.sort_values()
            if any(
                np.array_equal(ordered, own) for own in (self.index, self.index + 1, np.arange(self.size))
            ):
                raise InvalidDataError(
                    f"The index of {name!r} shows that its rows were re-sorted. {_IN_ORDER}: call "
                    "sort_index() on it, or give the whole table to optistrat.estimate, which matches rows.",
                    field=field,
                )
            message = f"The index of {name!r} does not ascend, and was not used. {_IN_ORDER}; check that."
            self.notices[Notice("row_order", message)] = None


def check_names(names: Collection[str], variables: Collection[str], field: str) -> None:
    for name in names:
        require(name in variables, f"`{field}` names {name!r}, which is not among the variables.", field)


def second_stage(rows: Rows, variances: ArrayLike, values: Floats, name: str) -> Floats:
    field = "second_stage_variance"
    array = rows.numbers(variances, f"the second-stage variance of {name}", field, MAX_MAGNITUDE**2)
    fault = f"The second-stage variance of {name!r} is blank or negative for {{rows}}."
    remedy = "Correct it; it is 0 where a unit was observed in full."
    rows.refuse(~np.isnan(values) & ~(array >= 0), f"{fault} {remedy}", field)
    return array
