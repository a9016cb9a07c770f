"""How a result of `estimate` prints and plots."""

from collections.abc import Iterator
from typing import Any

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure
from optistrat._kinds.estimate.schema import is_external

Entry = dict[str, Any]

_MOST_PLOTTED = 60
_STEPS = {
    "calibrated": "Calibration",
    "post_stratified": "Post-stratification",
    "reweighted": "Reweighting for non-response",
}


def report(result: Result, request: Request) -> Iterator[Block]:
    if entries := result["estimates"]:
        level = f"{100 * request.get('confidence', 0.95):g} %"
        columns = {
            "variable": [_variable(entry) for entry in entries],
            "domain": [_domain(entry) for entry in entries],
            "of": [_figure_name(entry) for entry in entries],
            "estimate": [figure(entry["value"]) for entry in entries],
            "se": [figure(entry["se"]) for entry in entries],
            f"{level} interval": [_interval(entry) for entry in entries],
            "n": [figure(entry["n"]) for entry in entries],
        }
        if "per" not in request:
            del columns["domain"]
        yield Grid(
            list(columns), list(zip(*columns.values(), strict=True)), words=("variable", "domain", "of")
        )
        if replicates := result.get("replicates"):
            yield (
                f"Standard errors are from {replicates['count']:,} {replicates['method'].replace('_', ' ')} "
                "replicates."
            )
        elif is_external(request["design"]) and not request["design"].get("stages"):
            yield (
                "Standard errors allow for the weights alone. If there are strata or clusters, name them "
                "in `design`."
            )
    if (change := result.get("calibration")) and change["step"] in _STEPS:
        yield (
            f"{_STEPS[change['step']]} multiplied the weights by {figure(change['least_factor'])} to "
            f"{figure(change['greatest_factor'])}. Their effective sample size went from "
            f"{figure(change['effective_n_before'])} to {figure(change['effective_n'])}."
        )
    if "weights" in result["tables"]:
        yield "The table of weights has the final ones, in sample_final_weight."


def plot(result: Result, request: Request, axes: Any) -> None:
    """The first variable's means or shares with their intervals; or else the weights, before and after."""
    entries = [entry for entry in result["estimates"] if entry["of"] in ("mean", "proportion")]
    if not entries:
        _plot_weights(result, axes)
        return
    # Others would be in other units.
    alike = [e for e in entries if (e["variable"], e["of"]) == (entries[0]["variable"], entries[0]["of"])]
    shown = [entry for entry in alike if entry["value"] is not None][:_MOST_PLOTTED]
    for place, entry in enumerate(shown):
        if entry["interval"]:
            axes.hlines(place, *entry["interval"], color="C0")
    axes.plot([entry["value"] for entry in shown], range(len(shown)), "o", color="C0")
    axes.set_yticks(range(len(shown)), [", ".join(filter(None, (_domain(e), _category(e)))) for e in shown])
    first = entries[0]
    axes.set(
        xlabel=f"{first['of']} of {first.get('variable_label') or first['variable']}",
        ylim=(len(shown) - 0.5, -0.5),
        title=f"The first {len(shown)} of {len(alike):,}" if len(alike) > _MOST_PLOTTED else "",
    )


def _plot_weights(result: Result, axes: Any) -> None:
    if "calibration" in result:
        histogram = result["calibration"]["histogram"]
        for name in ("before", "after"):
            axes.stairs(histogram[name], histogram["edges"], label=name)
        axes.legend()
    else:
        axes.hist(result["tables"]["weights"].numbers("sample_final_weight"), 30)
    axes.set(xlabel="weight", ylabel="rows")


def _category(entry: Entry) -> str:
    return entry.get("category_label") or entry.get("category") or ""


def _variable(entry: Entry) -> str:
    return ": ".join(filter(None, (entry.get("variable_label") or entry["variable"], _category(entry))))


def _domain(entry: Entry) -> str:
    if entry.get("between"):
        return " - ".join(entry.get("between_labels") or entry["between"])
    return "all" if entry["domain"] is None else entry.get("domain_label") or entry["domain"]


def _figure_name(entry: Entry) -> str:
    if entry["of"] == "quantile":
        return "median" if entry["probability"] == 0.5 else f"quantile {entry['probability']:g}"
    return f"difference of {entry['compares']}s" if entry["of"] == "difference" else entry["of"]


def _interval(entry: Entry) -> str:
    return " to ".join(figure(limit) or "?" for limit in entry["interval"] or ())
