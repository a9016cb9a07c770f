"""How a result of `allocate` prints and plots."""

from collections.abc import Iterator
from typing import Any

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure, percent, proof

_MOST_LABELS = 40
_TWO_STAGES = {"N": "clusters", "n": "to draw", "certain": "certain", "take": "take", "rows": "rows"}


def report(result: Result, request: Request) -> Iterator[Block]:
    two_stages, estimates, rates = (
        "take" in request,
        result["estimates"],
        request.get("response_rate", 1) != 1,
    )
    headings = _TWO_STAGES if two_stages else {"N": "N", "n": "n"}
    if len(result["strata"]) > 1 or two_stages:
        yield grid(result["strata"], headings)
    if estimates:
        margin = f"margin at {100 * request.get('confidence', 0.95):g} %"
        figures = [
            (
                one["name"],
                *map(figure, (one["value"], one["margin"])),
                percent(one["cv"]),
                figure(one["design_effect"]),
            )
            for one in estimates
        ]
        yield Grid(("estimate", "value", margin, "cv", "design effect"), figures, words=["estimate"])
    size = (
        f"Draw {result['n']:,} clusters and about {result['rows']:,.0f} rows"
        if two_stages
        else f"Sample size {result['n']:,}"
    )
    cost = "" if result["cost"] == result.get("rows", result["n"]) else f"; cost {figure(result['cost'])}"
    yield f"{size}{', before non-response' * rates}{cost}."
    methods = {one["computed_by"] for one in estimates}
    if "model" in methods:
        yield "The precision rests on the icc, design effect or response rate that was given."
    if "linearisation" in methods:
        yield "The variance of a mean over a random number of rows is a large-sample approximation."
    if two_stages:
        takes = " to ".join(f"{take:,.0f}" for take in dict.fromkeys(request["take"]))
        yield proof(result, f"designs in these strata with takes of {takes}")
    elif result["rule"] == "mixed":
        yield proof(result, "allocations in which each group follows its pattern")
    elif len(result["strata"]) > 1 or not result["proven_optimal"]:
        yield proof(result, "allocations to these strata")


def plot(result: Result, request: Request, axes: Any) -> None:
    """The sample of each stratum."""
    legends = {"rows": "rows", "n": "clusters"} if "take" in request else {"n": "sample size"}
    bars(result["strata"], legends, axes)


def grid(strata: list[Result], headings: dict[str, str]) -> Grid:
    rows = [(one["stratum"], *(figure(one[name]) for name in headings)) for one in strata]
    return Grid(("stratum", *headings.values()), rows, words=["stratum"])


def bars(strata: list[Result], legends: dict[str, str], axes: Any) -> None:
    """A bar for each stratum, in the order of the table. A later figure is drawn over an earlier one."""
    places = range(1, len(strata) + 1)
    few = len(strata) <= _MOST_LABELS
    for name, legend in legends.items():
        sizes = [one[name] for one in strata]
        if few:
            axes.bar_label(axes.barh(places, sizes, label=legend), fmt="{:,.0f}", padding=2)
        else:
            axes.fill_betweenx(places, sizes, step="mid", label=legend)
    if few:
        axes.set_yticks(places, [one["stratum"] for one in strata], parse_math=False)
    axes.set(xlabel=next(iter(legends.values())), ylabel="stratum", ylim=(len(strata) + 0.6, 0.4))
    if len(legends) > 1:
        axes.set(xlabel="number")
        axes.legend()
