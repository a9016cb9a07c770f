"""The request and the result of `select`."""

from itertools import pairwise
from typing import Any

from marshmallow import Schema, ValidationError, fields, post_load, validate, validates_schema

from optistrat import InfeasibleError, OptistratError
from optistrat._kinds._fields import (
    Choice,
    ColumnName,
    ColumnNames,
    Count,
    Either,
    Flag,
    Number,
    Seed,
    TableField,
    TableReference,
    about,
)
from optistrat._kinds._schemas import DrawSchema, Kind, RequestSchema
from optistrat.selection import read_design
from optistrat.selection._methods import METHODS, METHODS_OF_OPTION, check_options

PLANNED_METHODS = ("pps_sampford", "srs")
"""What a two-stage plan may ask for."""
DEFAULT_METHOD = "srs"
_COUNTS = "a whole number from 1, or an object of stratum label to whole number"
_PLAIN_RULES = "`per_stratum: 10` for up to ten from each stratum, or `rate: 0.05` for 5 % of each"


def _by_label(value: fields.Field[Any] | None = None) -> fields.Dict:
    return fields.Dict(fields.String(), value or Count(0), validate=validate.Length(min=1))


def _counts(description: str) -> Either:
    return Either(Count(), _by_label(), expected=_COUNTS, metadata=about(description))


def _method(newest_format: int) -> Choice:
    methods = {name: method.summary for name, method in METHODS.items() if method.format <= newest_format}
    listed = " ".join(f"{name}: {summary}." for name, summary in methods.items())
    return Choice(methods, load_default=DEFAULT_METHOD, metadata=about(f"How units are drawn. {listed}"))


def _for(option: str, description: str) -> str:
    return f"{description} For {', '.join(METHODS_OF_OPTION[option])}."


class DesignOptionsSchema(RequestSchema):
    """What `select` and `evaluate` share. It can be nested in a request that has a `frame`."""

    method = _method(1)
    n = Either(
        Count(),
        _by_label(),
        TableField(),
        expected=f"{_COUNTS}, or a table with columns stratum and n. For a share, use `rate`",
        metadata=about(
            "How many units (rows, or else clusters) to draw. With stratum: an object of label to number; a "
            "table with columns stratum and n, such as the strata table of stratify or allocate; or one "
            "number, with allocation. A two-stage plan also sets method and take."
        ),
    )
    per_stratum = Count(
        metadata=about("In place of n: so many units from each stratum, or all of a smaller one.")
    )
    rate = Number(
        above=0, most=1, metadata=about("In place of n: this share of each stratum's units, rounded up.")
    )
    allocation = Choice(
        ("proportional", "equal"),
        metadata=about(
            "Shares one number n among the strata: in proportion to their units, or equally. Each gets at "
            "least one."
        ),
    )
    stratum = ColumnNames(
        metadata=about("Column of each row's stratum, or several crossed. Each stratum is drawn from apart.")
    )
    boundaries = fields.List(
        Number(),
        validate=validate.Length(max=10_000),
        metadata=about(
            "Ascending numbers at which to cut the one column of numbers named in stratum, such as the "
            "boundaries of stratify. The strata are called 1, 2 and so on; each includes its lower boundary."
        ),
    )
    cluster = ColumnNames(
        metadata=about(
            "Column of each row's cluster, such as its village. Clusters are then drawn, not rows."
        )
    )
    take = _counts(
        "With cluster: how many rows to draw at random in each cluster drawn, as a number or by stratum. A "
        "cluster that is certain by its size gives more. Default: all its rows."
    )
    size = ColumnName(
        numeric=True,
        metadata=about(
            "Column of positive sizes, for a method that draws by size. A cluster's size is the sum over its "
            "rows; with take it defaults to their count."
        ),
    )
    sort_by = ColumnNames(
        metadata=about("Columns that order the frame for a systematic method. Default: the frame's order.")
    )
    ratio = Choice(
        ("separate", "combined"),
        metadata=about(_for("ratio", "One ratio in each stratum (the default), or one for all.")),
    )
    first_phase = _counts(_for("first_phase", "Units in the first phase of double sampling, given like n."))
    nested = Flag(load_default=True, metadata=about("Draw the second phase from within the first."))
    share = ColumnName(
        numeric=True,
        metadata=about(
            "Column of the share of its unit's value that a row stands for, such as 0.5 for a household "
            "that is listed twice."
        ),
    )

    def methods_of_option(self, options: dict[str, Any]) -> dict[str, tuple[str, ...]]:
        """The methods that each restricted option goes with."""
        return METHODS_OF_OPTION

    def _check_method(self, options: dict[str, Any], *implied: str) -> None:
        given = [name for name in options if name != "nested" or not options[name]]
        try:
            check_options(
                options.get("method", DEFAULT_METHOD),
                [*given, *implied, options.get("ratio", "")],
                self.methods_of_option(options),
            )
        except OptistratError as error:
            raise ValidationError(str(error), error.field or "method") from error

    @post_load(pass_original=True)
    def _options_fit_the_method(self, options: dict[str, Any], original: Any, **_: Any) -> dict[str, Any]:
        """With a table `n` this waits for its columns: it may be a plan, whose method is the default."""
        if not isinstance(options.get("n"), TableReference):
            self._check_method(options)
        elif original.get("method") is None:
            del options["method"]
        return options

    @validates_schema
    def _counts_fit_the_strata(self, options: dict[str, Any], **_: Any) -> None:
        rules = [name for name in ("n", "per_stratum", "rate") if name in options]
        if not rules:
            raise ValidationError(f"Say how many to draw: `n`, or {_PLAIN_RULES}.", "n")
        if len(rules) > 1:
            raise ValidationError("Give just one of `n`, `per_stratum` and `rate`.", rules[1])
        n, first, stratified = options.get("n"), options.get("first_phase"), "stratum" in options
        if "allocation" in options and not (stratified and isinstance(n, int)):
            raise ValidationError(
                "Goes with `stratum` and one number `n`, which it shares out.", "allocation"
            )
        if stratified and isinstance(n, int) and "allocation" not in options:
            raise ValidationError(
                f"Say how much of it each stratum gets: `allocation: proportional` or `allocation: equal`. "
                f"Or give a number for each stratum's label, or in place of `n` use {_PLAIN_RULES}.",
                "n",
            )
        if stratified and isinstance(first, int):
            raise ValidationError("With `stratum`, give a number for each stratum's label.", "first_phase")
        for name in ("n", "first_phase", "take", "start", "reserve"):
            if isinstance(options.get(name), dict) and not stratified and "parent" not in options:
                raise ValidationError("Give one number, or name the stratum column in `stratum`.", name)
        if isinstance(n, dict) and not any(n.values()):
            raise ValidationError("Ask for at least one unit.", "n")
        if isinstance(n, int) and isinstance(first, int) and options["nested"] and first < n:
            raise ValidationError("A nested first phase must be at least as large as `n`.", "first_phase")

    @validates_schema
    def _boundaries_cut_one_column(self, options: dict[str, Any], **_: Any) -> None:
        if "boundaries" in options and len(options.get("stratum", ())) != 1:
            raise ValidationError("Name the one column to cut in `stratum`.", "boundaries")
        if any(low >= high for low, high in pairwise(options.get("boundaries", ()))):
            raise ValidationError("Must ascend.", "boundaries")

    def check_tables(self, request: dict[str, Any]) -> None:
        n, rows, parent = request.get("n", 0), request["frame"].rows, "parent" in request
        if not isinstance(n, int | dict):
            for name in ("stratum", "n"):
                if n.find(name) is None:
                    raise OptistratError(f"The table `n` has no column {name!r}. Add it.", field="n")
            if n.rows > 1 and "stratum" not in request and not parent:
                raise OptistratError("Give one number, or name the stratum column in `stratum`.", field="n")
            if "method" in request or not n.find("sample_method"):
                self._check_method(request, *["take"] * bool("cluster" in request and n.find("sample_take")))
        recurs = "size" in request and METHODS[request.get("method", DEFAULT_METHOD)].recurs
        if isinstance(n, int) and n > rows and not recurs and not parent:
            raise InfeasibleError(
                f"n is {n}, but the frame has only {rows} rows. Ask for {rows} or fewer.", field="n"
            )


class ParentSchema(RequestSchema):
    design = fields.Dict(required=True, metadata=about("The design document of the earlier draw."))
    column = ColumnName(
        required=True,
        metadata=about(
            "Column of the frame with the sample_unit of the earlier unit that each row lies in (its "
            "sample_row, if the earlier draw warned that it numbers its rows there)."
        ),
    )
    empty = fields.List(
        Count(), metadata=about("The sample_unit of each earlier unit in which there was nothing to list.")
    )
    released = Either(
        Count(0),
        _by_label(),
        expected="a whole number, or an object of stratum label to whole number",
        metadata=about(
            "How many reserves of the earlier draw were issued: in each stratum, or by its label."
        ),
    )

    @validates_schema
    def _design_holds_together(self, parent: dict[str, Any], **_: Any) -> None:
        try:
            read_design(parent["design"])
        except OptistratError as error:
            raise ValidationError(str(error), "design") from error


class SelectRequestSchema(DesignOptionsSchema):
    frame = TableField(required=True, metadata=about("The population, one row for each unit."))
    method = _method(2)
    parent = fields.Nested(
        ParentSchema,
        metadata=about(
            "Draws a further stage, such as households in villages drawn earlier. The frame lists what the "
            "earlier sample's units hold, and n or per_stratum is for each of them. Weights cover all stages."
        ),
    )
    prn = ColumnName(
        numeric=True,
        metadata=about(
            _for(
                "prn",
                "Column of permanent random numbers between 0 and 1. They fix the units drawn in place of "
                "the seed, so that samples overlap though the frame changes.",
            )
        ),
    )
    id = ColumnNames(
        metadata=about(
            _for(
                "id",
                "Column that identifies each unit, or several together. Permanent random numbers follow from "
                "it and the seed: keep the seed, and samples overlap though the frame changes.",
            )
        )
    )
    start = Either(
        Number(least=0, most=1),
        _by_label(Number(least=0, most=1)),
        expected="a number from 0 to 1, or an object of stratum label to such a number",
        metadata=about(
            "With prn or id: where between 0 and 1 the draw begins, as a number or by stratum. The same "
            "start keeps samples together, and a distant one keeps them apart. Default: 0."
        ),
    )
    reserve = Either(
        Count(0),
        _by_label(),
        expected="a whole number, or an object of stratum label to whole number",
        metadata=about(
            _for(
                "reserve",
                "So many further units (rows, or else clusters) in each stratum, or by stratum, ranked in "
                "the table reserve. Issue them in that order, and tell estimate how many were released.",
            )
        ),
    )
    balance_on = ColumnNames(
        numeric=True,
        metadata=about(
            _for("balance_on", "Columns whose totals the sample is to reproduce, the most important first.")
        ),
    )
    spread_on = ColumnNames(
        numeric=True,
        metadata=about(_for("spread_on", "Columns, such as coordinates, over which to spread the sample.")),
    )
    seed = Seed()


class SelectedStratumSchema(Schema):
    stratum = fields.String(required=True)
    N = fields.Integer(required=True, metadata=about("Units in the frame: clusters, or else rows."))
    n = fields.Integer(required=True, metadata=about("Draws, the certain units included."))
    certain = fields.Integer(required=True, metadata=about("Units taken with certainty."))
    take = fields.Integer(metadata=about("With take: the rows asked for in each cluster."))
    rows = fields.Integer(metadata=about("With take: the rows drawn."))
    reserve = fields.Integer(metadata=about("With reserve: the units in reserve."))


class BalanceSchema(Schema):
    variable = fields.String(required=True)
    total = fields.Float(required=True, metadata=about("In the frame; with parent, by the earlier weights."))
    estimate = fields.Float(required=True, metadata=about("From the sample."))


class SelectResultSchema(DrawSchema):
    n = fields.Integer(
        required=True,
        metadata=about("Units drawn: clusters, or else rows. One that recurs counts each time."),
    )
    strata = fields.List(
        fields.Nested(SelectedStratumSchema),
        required=True,
        metadata=about(
            "Without stratum there is one, called all. With parent, there is one for each parent."
        ),
    )
    certain = fields.List(
        fields.Integer(),
        required=True,
        metadata=about("The sample_unit of each row that was taken with certainty at every stage."),
    )
    balance = fields.List(fields.Nested(BalanceSchema), metadata=about("Under cube: how near it came."))


KIND = Kind("select", "Draw the sample", SelectRequestSchema, SelectResultSchema)
