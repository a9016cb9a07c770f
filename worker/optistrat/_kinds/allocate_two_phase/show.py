"""How a result of `allocate-two-phase` prints and plots."""

from collections.abc import Iterator
from typing import Any

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, figure, proof
from optistrat._kinds.allocate.show import bars, grid


def report(result: Result, request: Request) -> Iterator[Block]:
    headings = {"n": "approach", "nonrespondents": "expected not to answer", "follow_up": "follow up"}
    yield grid(result["strata"], headings)
    follow_ups = sum(one["follow_up"] for one in result["strata"])
    cost = figure(result["follow_up_cost"])
    yield f"Approach {result['n']:,}, and follow up {follow_ups:,} at a cost of {cost}."
    yield proof(result, "follow-ups of these approaches; the two phases are solved in turn, not jointly")


def plot(result: Result, request: Request, axes: Any) -> None:
    """The approaches of each stratum, and the follow-ups among them."""
    bars(result["strata"], {"n": "approached", "follow_up": "followed up"}, axes)
