"""The `rules` of a result, which come back in a request. A format never changes once it is released.

A tree's nodes are a flat list, since JSON that is nested as deep as a tree would be refused.
"""

from typing import Any

from marshmallow import ValidationError, fields, validate, validates_schema

from optistrat._kinds._fields import ColumnName, Count, Number, about
from optistrat._kinds._schemas import RequestSchema
from optistrat._options.stratification import MAX_STRATA

FORMAT = 1
_LEAF, _NUMBER_CUT, _TEXT_CUT = (
    {"stratum"},
    {"column", "yes", "no", "below"},
    {"column", "yes", "no", "levels", "others"},
)


class RuleNodeSchema(RequestSchema):
    stratum = fields.String(validate=validate.Length(1, 1000), metadata=about("A leaf: its stratum's label."))
    column = ColumnName(metadata=about("A cut: the column that it asks about."))
    below = Number(metadata=about("Yes for the values below this."))
    levels = fields.List(fields.String(), metadata=about("Yes for these labels, and no for any other."))
    others = fields.List(fields.String(), metadata=about("The other labels that the cut has met."))
    yes = Count(metadata=about("The place in nodes, from 0, to go to on a yes."))
    no = Count(metadata=about("The place to go to on a no."))

    @validates_schema
    def _whole(self, node: dict[str, Any], **_: Any) -> None:
        if set(node) not in (_LEAF, _NUMBER_CUT, _TEXT_CUT):
            raise ValidationError(
                "A leaf has only a stratum. A cut has column, yes, no, and below or else levels and others."
            )


class RuleTreeSchema(RequestSchema):
    domain = fields.String(load_default=None, metadata=about("The domain's label; null without domains."))
    nodes = fields.List(
        fields.Nested(RuleNodeSchema),
        required=True,
        validate=validate.Length(1, 2 * MAX_STRATA - 1),
        metadata=about("The cuts and leaves, the root first."),
    )

    @validates_schema
    def _is_a_tree(self, tree: dict[str, Any], **_: Any) -> None:
        nodes = tree["nodes"]
        steps = [
            (place, node[side]) for place, node in enumerate(nodes) for side in ("yes", "no") if side in node
        ]
        if sorted(to for _, to in steps) != list(range(1, len(nodes))) or any(to <= at for at, to in steps):
            raise ValidationError(
                "Each node but the first must be the yes or no of one earlier node.", "nodes"
            )


class RulesSchema(RequestSchema):
    format = fields.Integer(
        strict=True,
        required=True,
        validate=validate.Equal(FORMAT, error="This release reads format {other} of rules, not {input}."),
        metadata=about("The version of this layout."),
    )
    by = fields.List(
        ColumnName(),
        required=True,
        validate=validate.Length(1, 200),
        metadata=about("The columns that may be cut."),
    )
    domain = fields.List(ColumnName(), required=True, metadata=about("The columns of the domains, if any."))
    trees = fields.List(
        fields.Nested(RuleTreeSchema),
        required=True,
        validate=validate.Length(min=1),
        metadata=about("One tree of cuts for each domain."),
    )

    @validates_schema
    def _consistent(self, rules: dict[str, Any], **_: Any) -> None:
        domains = [tree["domain"] for tree in rules["trees"]]
        if len(set(domains)) < len(domains) or any((one is None) == bool(rules["domain"]) for one in domains):
            raise ValidationError(
                "Give one tree for each domain's label, or one alone without domains.", "trees"
            )
        cuts = {(node["column"], "below" in node) for node in nodes_of(rules) if "column" in node}
        columns = [column for column, _ in cuts]
        if len(set(columns)) < len(columns) or not set(columns) <= set(rules["by"]):
            raise ValidationError("Each cut must be on a column of by, and all of one column alike.", "trees")


def nodes_of(rules: dict[str, Any]) -> list[dict[str, Any]]:
    return [node for tree in rules["trees"] for node in tree["nodes"]]
