"""The parts of a result that are the same with and without domains."""

from collections.abc import Collection
from typing import Any

import numpy as np

from optistrat._arrays import Ints
from optistrat._kinds._context import Context, Request
from optistrat._tables import Labels, Table
from optistrat.boundaries import Stratum


def stratum_fields(stratum: Stratum, with_cost: bool) -> dict[str, Any]:
    return {
        "stratum": stratum.label,
        "lower": stratum.lower,
        "upper": stratum.upper,
        "N": stratum.units,
        "n": stratum.n,
        "mean": stratum.mean,
        "sd": stratum.sd,
        "take_all": stratum.take_all,
        "variance": stratum.variance,
        **({"cost": stratum.unit_cost} if with_cost else {}),
    }


def result_tables(
    frame: Table, strata: list[dict[str, Any]], membership: Ints, inputs: Collection[Any], context: Context
) -> dict[str, Table]:
    """The strata, and the frame plus `sample_stratum` less any dropped rows: what `select` draws from."""
    if membership.min() < 0:
        rows = np.flatnonzero(membership >= 0)
        frame, membership = frame.take(rows), membership[rows]
    labels = Labels(membership, [stratum["stratum"] for stratum in strata])
    return {
        "strata": Table.of({name: [stratum[name] for stratum in strata] for name in strata[0]}),
        "frame": context.add_columns(frame, {"sample_stratum": labels}, inputs=inputs),
    }


def terms_of(request: Request, strata: str) -> str:
    """The conditions on the designs that a bound covers, after those on their strata."""
    terms = [strata]
    if request["allocation"] != "optimal":
        terms.append(f"{request['allocation']} allocation")
    if request.get("take_all"):
        terms.append(f"the top {request['take_all']} taken whole")
    if "min_size" in request:
        terms.append(f"at least {request['min_size']} units in each")
    return f"{', '.join(terms)} and at least {request['min_per_stratum']} drawn from each"
