"""Strict fields: a value of the wrong JSON type is refused, never converted."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from marshmallow import ValidationError, fields, validate

from optistrat._random import SEED_LIMIT
from optistrat._tables import Table

TABLE_ID = r"tbl_[0-9a-f]{32}"


def about(description: str) -> dict[str, Any]:
    """The `metadata` of a field. OpenAPI and the dashboard's forms show the description."""
    return {"description": description}


class Count(fields.Integer):
    default_error_messages = {"invalid": "Must be a whole number, without quotes."}  # noqa: RUF012

    def __init__(self, least: int = 1, most: int = 2**53 - 1, **options: Any) -> None:
        super().__init__(strict=True, validate=validate.Range(least, most), **options)

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> int:
        # JSON has one number type, and R writes 100 as 100.0 when told to keep decimals.
        whole = isinstance(value, float) and value.is_integer()
        return super()._deserialize(int(value) if whole else value, *args, **kwargs)


class Number(fields.Float):
    """A finite number, within the bounds that are given."""

    default_error_messages = {"invalid": "Must be a number, without quotes."}  # noqa: RUF012

    def __init__(
        self,
        *,
        above: float | None = None,
        least: float | None = None,
        below: float | None = None,
        most: float | None = None,
        **options: Any,
    ) -> None:
        low, high = least if above is None else above, most if below is None else below
        within = validate.Range(low, high, min_inclusive=above is None, max_inclusive=below is None)
        super().__init__(validate=None if low is None and high is None else within, **options)

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> float:
        if isinstance(value, str):
            raise self.make_error("invalid")
        return super()._deserialize(value, *args, **kwargs)


class Flag(fields.Boolean):
    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> bool:
        if not isinstance(value, bool):
            raise ValidationError("Must be true or false.")
        return value


class Choice(fields.String):
    def __init__(self, choices: Iterable[str], **options: Any) -> None:
        super().__init__(validate=validate.OneOf(list(choices)), **options)


class Seed(Count):
    """A request that has this field and leaves it out gets a fresh seed, and bypasses the cache."""

    def __init__(self) -> None:
        super().__init__(0, SEED_LIMIT - 1, metadata=about("Fixes the draw. Default: a fresh seed."))


class TimeLimit(Number):
    def __init__(self) -> None:
        description = "Seconds after which the search returns its best design, with the gap."
        super().__init__(above=0, load_default=60.0, metadata=about(description))


class Figure(fields.Float):
    """A number in a result, which is null where it does not exist."""

    def __init__(self, description: str, *, required: bool = True) -> None:
        super().__init__(required=required, allow_none=True, metadata=about(description))


class Either(fields.Field[Any]):
    """The first of several fields that accepts the value. `expected` names them all, for the error."""

    def __init__(self, *alternatives: fields.Field[Any], expected: str, **options: Any) -> None:
        super().__init__(**options)
        self.alternatives = alternatives
        self.expected = expected

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        for alternative in self.alternatives:
            try:
                return alternative.deserialize(value)
            except ValidationError:
                continue
        raise ValidationError(f"Must be {self.expected}.")


@dataclass(frozen=True)
class TableReference:
    """A table id, an inline table, or a `Table` in the process. Checking swaps it for the `Table`."""

    source: Any


class TableField(fields.Field[TableReference]):
    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> TableReference:
        if isinstance(value, str):
            validate.Regexp(TABLE_ID + r"\Z", error="Not a table id. Upload the file to /v1/tables first.")(
                value
            )
        elif not (isinstance(value, Table) or _all_of(value, dict, list) or _all_of(value, list, dict)):
            raise ValidationError("Must be a table, such as an object of columns or an array of row objects.")
        return TableReference(value)


def _all_of(value: Any, outer: type, inner: type) -> bool:
    if not isinstance(value, outer) or not value:
        return False
    return all(isinstance(item, inner) for item in (value.values() if isinstance(value, dict) else value))  # type: ignore[attr-defined]


class ColumnReference(str):
    """A column name. Checking finds it in the table and swaps it for the table's spelling."""

    of: str
    numeric: bool


class ColumnName(fields.String):
    """Names a column of the table in the request's top-level field `of`, at any depth of the request."""

    def __init__(self, of: str = "frame", *, numeric: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.of = of
        self.numeric = numeric

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> ColumnReference:
        reference = ColumnReference(super()._deserialize(value, *args, **kwargs))
        reference.of, reference.numeric = self.of, self.numeric
        return reference


class ColumnNames(Either):
    """One column or several. It always loads as a list."""

    def __init__(self, of: str = "frame", *, numeric: bool = False, **options: Any) -> None:
        several = fields.List(ColumnName(of, numeric=numeric), validate=validate.Length(1, 200))
        super().__init__(
            ColumnName(of, numeric=numeric), several, expected="a column name or a list of them", **options
        )

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        names = super()._deserialize(value, *args, **kwargs)
        return names if isinstance(names, list) else [names]
