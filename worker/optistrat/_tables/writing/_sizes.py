"""Refusals of a table that a format cannot hold."""

from optistrat import TooLargeError

MOST_CELLS = 20_000_000
"""Our limit for the formats that are written cell by cell: so many take a minute or two."""


def check_sizes(file_format: str, *sizes: tuple[int, int, str]) -> None:
    """Each size comes with its limit and its unit."""
    for size, most, unit in sizes:
        if size > most:
            raise too_large(f"The table has {size:,} {unit}, and {file_format} takes {most:,}.")


def too_large(fault: str) -> TooLargeError:
    return TooLargeError(f"{fault} Ask for csv or parquet.", field="format")
