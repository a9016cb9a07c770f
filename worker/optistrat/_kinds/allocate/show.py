"""How a result of `allocate` prints and plots."""

from collections.abc import Iterator
from typing import Any

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure, percent, proof

_MOST_LABELS = 40


def report(result: Result, request: Request) -> Iterator[Block]:
    yield grid(result["strata"], {"N": "N", "n": "n"})
    rows = [(one["name"], figure(one["value"]), percent(one["cv"])) for one in result["estimates"]]
    if rows:
        yield Grid(("estimate", "value", "cv"), rows, words=["estimate"])
    yield f"Sample size {result['n']:,}; cost {figure(result['cost'])}."
    yield proof(result, "allocations to these strata")


def plot(result: Result, request: Request, axes: Any) -> None:
    """The sample of each stratum."""
    bars(result["strata"], {"n": "sample size"}, axes)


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
            axes.bar_label(axes.barh(places, sizes, label=legend), padding=2)
        else:
            axes.fill_betweenx(places, sizes, step="mid", label=legend)
    if few:
        axes.set_yticks(places, [one["stratum"] for one in strata], parse_math=False)
    axes.set(xlabel=next(iter(legends.values())), ylabel="stratum", ylim=(len(strata) + 0.6, 0.4))
    if len(legends) > 1:
        axes.set(xlabel="units")
        axes.legend()
