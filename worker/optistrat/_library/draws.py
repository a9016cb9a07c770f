"""The `select` request that carries out a plan."""

from typing import Any

from optistrat._errors import OptistratError
from optistrat._kinds._context import Request
from optistrat._library.calls import Outcome


def draw_request(plan: Outcome, given: Request) -> Request:
    """`given` has the caller's own fields, which take the place of the plan's."""
    if "design" in plan.result:
        # A further stage: `frame` lists what the units of this draw hold.
        return given | {"parent": {"design": plan.result["design"], **given.get("parent", {})}}
    if plan.kind not in _PLANS:
        kinds = ", ".join(_PLANS)
        raise OptistratError(f"A result of {plan.kind} is no plan to draw from. Use one of {kinds}.")
    if "frame" in given and plan.kind != "allocate":
        raise OptistratError(f"This plan is for the frame that {plan.kind} was given. Leave out `frame`.")
    return _PLANS[plan.kind](plan.request, plan.result, given) | given


def _by_size(request: Request) -> Request:
    """With `size`, a plan's variance is that of draws with replacement, in proportion to size."""
    return {"method": "pps_with_replacement", "size": request["size"]} if "size" in request else {}


def _stratify(request: Request, result: dict[str, Any], _: Request) -> Request:
    tables = result["tables"]
    return {"frame": tables["frame"], "stratum": "sample_stratum", "n": tables["strata"], **_by_size(request)}


def _allocate(request: Request, result: dict[str, Any], given: Request) -> Request:
    fields = {name: request[name] for name in ("frame", "stratum", "cluster") if name in request}
    if "frame" not in fields | given:
        raise OptistratError(
            "This plan was made without a frame. Give `frame`, and its column of strata as `stratum`.",
            field="frame",
        )
    strata = result["tables"]["strata"]
    is_whole = "stratum" not in fields | given and strata.rows == 1 and "take" not in request
    return fields | {"n": result["strata"][0]["n"] if is_whole else strata} | _by_size(request)


def _balance(request: Request, result: dict[str, Any], _: Request) -> Request:
    tables = result["tables"]
    sizes = {"stratum": request["stratum"], "n": tables["strata"]} if "stratum" in request else {"n": 1}
    return {"frame": tables["frame"], "cluster": "sample_cluster", **sizes}


def _evaluate(request: Request, result: dict[str, Any], _: Request) -> Request:
    """The best candidate."""
    if (best := result["designs"][0].get("request")) is None:
        raise OptistratError("The first design is your own. Give its options to select, with the frame.")
    return {"frame": request["frame"], **best}


_PLANS = {"evaluate": _evaluate, "stratify": _stratify, "allocate": _allocate, "balance": _balance}
