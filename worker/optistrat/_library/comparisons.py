"""The `evaluate` request that sets a plan beside the usual other designs."""

from typing import Any

from optistrat._errors import OptistratError
from optistrat._kinds._context import Request
from optistrat._library.calls import Outcome
from optistrat._library.draws import draw_request
from optistrat._tables import Table

EVALUABLE = ("stratify", "allocate")
_MOST_VARIABLES = 12
_LABELS = ("stratum", "cluster", "domain", "certain")


def invitation(plan: Outcome, how: str) -> list[str]:
    """A proof covers one kind of design and the variables named, so each plan says how to look further."""
    text = f"Other variables fare differently, and other methods may do better: {how} compares them."
    return [text] if _is_evaluable(plan) else []


def _is_evaluable(plan: Outcome) -> bool:
    return plan.kind in EVALUABLE and "frame" in plan.request


def evaluation_request(plan: Outcome, given: Request) -> Request:
    """`given` has the caller's own fields, which take the place of those chosen here."""
    if not _is_evaluable(plan):
        raise OptistratError("Only a plan that stratify or allocate made from a frame can be evaluated.")
    request, own = plan.request, draw_request(plan, {})
    frame: Table = own.pop("frame")
    complete = [
        name
        for name, column in frame.columns.items()
        if column.info.type == "number" and not column.info.missing and not name.startswith("sample_")
    ]

    def among_complete(*options: Any) -> list[str]:
        names = (name for one in options for name in ([one] if isinstance(one, str) else one or ()))
        return [found for name in names if name and (found := frame.find(name)) and found in complete]

    sizes = among_complete(request.get("size"), request.get("by"))
    aims = among_complete(request.get("study"), [one.get("variable") for one in request.get("estimates", ())])
    labels = among_complete(*map(request.get, _LABELS))
    columns = list(dict.fromkeys([*aims, *sizes, *(name for name in complete if name not in labels)]))
    if (study := given.get("study") or next(iter(columns), None)) is None:
        raise OptistratError("The frame has no column of numbers without blanks on which to judge the plan.")
    fields = {"frame": frame, "study": study, "designs": [own]}
    if others := [name for name in columns if name != study]:
        fields["variables"] = others[: _MOST_VARIABLES - 1]
    if by := given.get("by") or next(iter(sizes + aims), None):
        fields |= {"by": by, "n": min(round(plan.result.get("rows") or plan.result["n"]), frame.rows)}
    return fields | given
