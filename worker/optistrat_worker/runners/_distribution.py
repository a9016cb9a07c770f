"""From a request with a distribution to the arguments of the core."""

from typing import Any

from optistrat.boundaries.distribution import UnitCost
from optistrat_worker.runners._context import Request


def distribution_arguments(request: Request) -> dict[str, Any]:
    return {
        "distribution": request["distribution"],
        "value_range": request.get("range"),
        "cost": UnitCost(**request["cost"]) if "cost" in request else None,
    }
