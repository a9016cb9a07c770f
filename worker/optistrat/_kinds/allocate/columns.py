"""What the two allocation kinds share."""

from optistrat import OptistratError
from optistrat._tables import Table


def require_column(table: Table, column: str, field: str, *, numeric: bool = True) -> None:
    """Refuse a table that lacks `column`, or its numbers, and blame the request's `field`."""
    try:
        table.column(column)
        if numeric:
            table.require_numbers(column)
    except OptistratError as error:
        error.field = field
        raise
