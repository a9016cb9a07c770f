"""How a result of `evaluate` prints and plots."""

from collections.abc import Iterator
from typing import Any

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure, percent

_MOST_COLUMNS = 2


def report(result: Result, request: Request) -> Iterator[Block]:
    entries, study = result["designs"], _study(request)
    columns = {
        "design": _names(entries, request),
        "method": [entry["method"] for entry in entries],
        "rows": [figure(entry["rows"]) for entry in entries],
        "se": [figure(entry["se"]) for entry in entries],
        "design effect": [figure(entry["design_effect"]) for entry in entries],
        f"cv of {study}": [percent(entry["cv"]) for entry in entries],
    }
    others = {
        other["variable"]: [percent(entry["variables"][index]["cv"]) for entry in entries]
        for index, other in enumerate(entries[0].get("variables", ()))
    }
    numbers = [f"({number})" for number in range(1, len(entries) + 1)]
    is_wide = len(others) > _MOST_COLUMNS
    columns = {"": numbers} | columns if is_wide else columns | {f"cv of {k}": v for k, v in others.items()}
    if any(entry.get("bias") for entry in entries):
        columns["bias"] = [figure(entry.get("bias", 0)) for entry in entries]
    yield Grid(list(columns), list(zip(*columns.values(), strict=True)), words=("design", "method"))
    if is_wide:
        yield Grid(["cv of", *numbers], [(name, *cvs) for name, cvs in others.items()], words=["cv of"])
    if "left_out" in result:
        yield f"The best for the total of {study} comes first, whatever its cost, domains or other variables."
    exact = all(entry["computed_by"] != "approximation" for entry in entries)
    yield f"The figures are {'exact, ' * exact}for estimated totals in this frame, with full response."


def plot(result: Result, request: Request, axes: Any) -> None:
    entries = result["designs"]
    axes.barh(range(len(entries)), [entry.get("mse", entry["variance"]) ** 0.5 for entry in entries])
    axes.set_yticks(range(len(entries)), _names(entries, request))
    axes.invert_yaxis()
    axes.set(xlabel=f"root mean squared error of the total of {_study(request)}")


def _study(request: Request) -> str:
    return str(request.get("study") or request["by"])


def _names(entries: list[Result], request: Request) -> list[str]:
    is_alone = len(request.get("designs", ())) == 1
    names = (entry.get("name", f"design {number}") for number, entry in enumerate(entries, 1))
    return ["your design" if is_alone and name == "design 1" else name for name in names]
