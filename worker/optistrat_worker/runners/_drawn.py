"""The sample table that every drawing job returns."""

from collections.abc import Collection
from typing import Any

from optistrat._arrays import Floats, Ints
from optistrat.selection._document import FORMAT
from optistrat_worker.runners._context import Context
from optistrat_worker.tables import Labels, Table

DESIGN_FORMAT = FORMAT


def sample_table(
    frame: Table,
    context: Context,
    *,
    rows: Ints,
    stratum: Labels,
    stratum_size: Ints,
    probability: Floats,
    hits: Ints,
    weight: Floats,
    inputs: Collection[Any] = (),
) -> Table:
    """`rows` are the distinct rows drawn, from 0 and ascending. The other arrays have one entry for each."""
    return context.add_columns(
        frame.take(rows),
        {
            "sample_unit": rows + 1,
            "sample_stratum": stratum,
            "sample_stratum_size": stratum_size,
            "sample_probability": probability,
            "sample_hits": hits,
            "sample_weight": weight,
        },
        inputs=inputs,
    )
