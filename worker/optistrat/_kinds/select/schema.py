"""The request and the result of `select`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from optistrat import InfeasibleError, OptistratError
from optistrat._kinds._fields import (
    Choice,
    ColumnName,
    ColumnNames,
    Count,
    Either,
    Flag,
    Seed,
    TableField,
    about,
)
from optistrat._kinds._schemas import DrawSchema, Kind, RequestSchema
from optistrat.selection._methods import EQUAL, METHODS, RATIO, RECURRING, SYSTEMATIC

_METHODS_OF_OPTION = {
    "size": tuple(method for method in METHODS if method not in EQUAL),
    "sort_by": SYSTEMATIC,
    "ratio": RATIO,
    "first_phase": RATIO,
}
_COUNTS = "a whole number from 1, or an object of stratum label to whole number"


def _by_label() -> fields.Dict:
    return fields.Dict(fields.String(), Count(0), validate=validate.Length(min=1))


class DesignOptionsSchema(RequestSchema):
    """A design without its frame and seed. It can be nested in a request that has a `frame`."""

    method = Choice(METHODS, load_default="srs", metadata=about("How units are drawn."))
    n = Either(
        Count(),
        _by_label(),
        expected=_COUNTS,
        required=True,
        metadata=about("Units to draw: a number; with stratum, an object of label to number."),
    )
    stratum = ColumnNames(metadata=about("Column of each row's stratum, or several crossed."))
    cluster = ColumnNames(metadata=about("Column of each row's cluster. Whole clusters are then drawn."))
    size = ColumnName(
        numeric=True, metadata=about("Column of positive sizes. A cluster's size is the sum over its rows.")
    )
    sort_by = ColumnNames(
        metadata=about("Columns that order the frame for a systematic method. Default: the frame's order.")
    )
    ratio = Choice(
        ("separate", "combined"),
        metadata=about("For midzuno and lahiri: one ratio in each stratum (the default), or one for all."),
    )
    first_phase = Either(
        Count(),
        _by_label(),
        expected=_COUNTS,
        metadata=about("For midzuno and lahiri: units in the first phase of double sampling, given like n."),
    )
    nested = Flag(load_default=True, metadata=about("Draw the second phase from within the first."))
    share = ColumnName(
        numeric=True, metadata=about("Column of the share of its unit's value that a row stands for.")
    )

    def methods_of_option(self, options: dict[str, Any]) -> dict[str, tuple[str, ...]]:
        """The methods that each restricted option goes with."""
        return _METHODS_OF_OPTION

    @validates_schema
    def _options_fit_the_method(self, options: dict[str, Any], **_: Any) -> None:
        method = options["method"]
        for name, methods in self.methods_of_option(options).items():
            if name in options and method not in methods:
                raise ValidationError(f"Goes with {', '.join(methods)}, not with {method}.", name)
        if "size" not in options and method not in (*EQUAL, "balanced_systematic"):
            raise ValidationError(f"{method} draws in proportion to size: name the column.", "size")
        if not options["nested"] and "first_phase" not in options:
            raise ValidationError("Goes with first_phase. Give that, or leave this out.", "nested")
        if "first_phase" in options and options.get("ratio") == "combined":
            raise ValidationError("Double sampling takes ratio: separate.", "first_phase")

    @validates_schema
    def _counts_fit_the_strata(self, options: dict[str, Any], **_: Any) -> None:
        for name in ("n", "first_phase"):
            if name not in options:
                continue
            if "stratum" in options and isinstance(options[name], int):
                raise ValidationError("With stratum, give a number for each stratum's label.", name)
            if "stratum" not in options and not isinstance(options[name], int):
                raise ValidationError("Give one number, or name the stratum column.", name)
        n, first = options["n"], options.get("first_phase")
        if isinstance(n, dict) and not any(n.values()):
            raise ValidationError("Ask for at least one unit.", "n")
        if isinstance(n, int) and first is not None and options["nested"] and first < n:
            raise ValidationError("A nested first phase must be at least as large as n.", "first_phase")


class SelectRequestSchema(DesignOptionsSchema):
    frame = TableField(required=True, metadata=about("The population, one row for each unit."))
    n = Either(
        Count(),
        _by_label(),
        TableField(),
        expected=f"{_COUNTS}, or a table with columns stratum and n",
        required=True,
        metadata=about(
            "Units to draw: a number; with stratum, an object of label to number, or a table with columns "
            "stratum and n, such as the strata table of stratify or allocate."
        ),
    )
    seed = Seed()

    def check_tables(self, request: dict[str, Any]) -> None:
        n, rows = request["n"], request["frame"].rows
        if not isinstance(n, int | dict):
            for name in ("stratum", "n"):
                if n.find(name) is None:
                    raise OptistratError(f"The table n has no column {name!r}. Add it.", field="n")
        recurs = "size" in request and request["method"] in RECURRING
        if isinstance(n, int) and n > rows and not recurs:
            raise InfeasibleError(
                f"n is {n}, but the frame has only {rows} rows. Ask for {rows} or fewer.", field="n"
            )


class SelectedStratumSchema(Schema):
    stratum = fields.String(required=True)
    N = fields.Integer(required=True, metadata=about("Units in the frame: clusters, or else rows."))
    n = fields.Integer(required=True, metadata=about("Draws, the certain units included."))
    certain = fields.Integer(required=True, metadata=about("Units taken with certainty."))


class SelectResultSchema(DrawSchema):
    n = fields.Integer(required=True, metadata=about("Draws in all. A unit that recurs counts each time."))
    strata = fields.List(fields.Nested(SelectedStratumSchema), required=True)
    certain = fields.List(
        fields.Integer(), required=True, metadata=about("The sample_unit of each row taken with certainty.")
    )


KIND = Kind("select", "Draw the sample", SelectRequestSchema, SelectResultSchema)
