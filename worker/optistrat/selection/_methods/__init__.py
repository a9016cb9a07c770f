"""The selection methods. All that differs by method is in its class: see `_base.Method`.

A change to a draw changes users' samples. Only comparisons, the four basic operations and running sums
touch the random numbers: those give the same result on every machine.
"""

from collections.abc import Collection, Mapping

from optistrat._errors import OptistratError
from optistrat.selection._methods import balanced, equal, order, ordered, proportional, ratio, sampford
from optistrat.selection._methods._base import Method
from optistrat.selection._methods.two_way import TwoWay

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        equal.SimpleRandom(),
        equal.Systematic(),
        proportional.Systematic(),
        sampford.Sampford(),
        proportional.WithReplacement(),
        proportional.SubUnits(),
        proportional.BalancedSystematic(),
        ordered.Ordered(),
        ratio.Midzuno(),
        ratio.Lahiri(),
        order.Pareto(),
        order.SequentialPoisson(),
        balanced.Cube(),
        balanced.LocalPivotal(),
    )
}
"""Those that a plan may ask for."""
OF_DESIGNS: dict[str, Method] = METHODS | {TwoWay.name: TwoWay()}

METHODS_OF_OPTION = {
    option: tuple(name for name, method in METHODS.items() if option in method.options)
    for option in dict.fromkeys(option for method in METHODS.values() for option in method.options)
}
EQUAL = tuple(name for name in METHODS if name not in METHODS_OF_OPTION["size"])

_PURPOSES = {
    "size": "draws in proportion to size. To give sizes, name the column in `size`",
    "balance_on": "keeps the totals of some columns right. Name them in `balance_on`",
    "spread_on": "spreads the sample over some columns, such as coordinates. Name them in `spread_on`",
}


def check_options(
    method: str, given: Collection[str], methods_of_option: Mapping[str, Collection[str]] = METHODS_OF_OPTION
) -> None:
    """Refuse options that do not go with `method` or with each other.

    `given` names those that were passed, with "combined" for that ratio and "nested" if that is false.
    """
    if method not in METHODS:
        raise OptistratError(f"`method` must be one of {', '.join(METHODS)}, not {method!r}.", field="method")
    for name, methods in methods_of_option.items():
        if name in given and method not in methods:
            raise OptistratError(
                f"{name} has no meaning here. It goes with {', '.join(methods)}, not with {method}. "
                "Leave it out, or choose another `method`.",
                field=name,
            )
    for name in METHODS[method].needs:
        if name not in given and not (name == "size" and "take" in given):
            raise OptistratError(f"{method} {_PURPOSES[name]}.", field=name)
    for name, (partners, fault) in _NEEDS.items():
        if name in given and not any(partner in given for partner in partners):
            raise OptistratError(fault, field=name)
    for (name, other), fault in _CLASHES.items():
        if name in given and other in given:
            raise OptistratError(fault, field=name)


_NEEDS = {
    "nested": (["first_phase"], "`nested` is for double sampling. Give `first_phase`, or leave it out."),
    "take": (
        ["cluster"],
        "`take` draws rows within clusters. Give `cluster: COLUMN`, or for so many rows of each group, "
        "`stratum: COLUMN` with `per_stratum`.",
    ),
    "start": (["prn", "id"], "`start` is a place among permanent random numbers. Give `prn` or `id` too."),
}
_CLASHES = {
    ("first_phase", "combined"): "Double sampling takes `ratio: separate`.",
    ("parent", "combined"): "Each parent is drawn from on its own, so a later stage takes `ratio: separate`.",
    ("id", "prn"): "Give `prn` or `id`, not both: the permanent random numbers come from one of them.",
}
