"""Refusals of a table that is too large, or holds nothing."""

from optistrat import InvalidDataError, TooLargeError
from optistrat._limits import Limits


def check_shape(limits: Limits, rows: int, columns: int) -> None:
    """`rows` may be those seen so far."""
    if columns > limits.columns:
        raise _past(limits, "columns", "Keep only the columns that the survey needs")
    if rows > limits.rows:
        raise _past(limits, "rows", "Split it")
    if rows * columns > limits.cells:
        raise _past(limits, "cells", "Keep only the columns that the survey needs")


def check_unpacked(limits: Limits, size: int) -> None:
    if size > limits.unpacked_bytes:
        raise TooLargeError(
            f"Unpacked, the file is larger than the limit of {limits.unpacked_bytes:,} bytes. Keep only the "
            "columns that the survey needs, or ask the operator to raise OPTISTRAT_MAX_UNPACKED_BYTES."
        )


def no_rows() -> InvalidDataError:
    return InvalidDataError("The table has no rows of data. It needs column names and at least one row.")


def _past(limits: Limits, name: str, remedy: str) -> TooLargeError:
    return TooLargeError(
        f"The table has more than {getattr(limits, name):,} {name}, which is the limit. "
        f"{remedy}, or ask the operator to raise OPTISTRAT_MAX_{name.upper()}."
    )
