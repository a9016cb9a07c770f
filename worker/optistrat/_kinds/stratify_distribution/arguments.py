"""From a request with a distribution to the arguments of the core."""

from typing import Any

from optistrat._kinds._context import Request
from optistrat.boundaries.distribution import UnitCost


def distribution_arguments(request: Request) -> dict[str, Any]:
    return {
        "distribution": request["distribution"],
        "value_range": request.get("range"),
        "cost": UnitCost(**request["cost"]) if "cost" in request else None,
    }
