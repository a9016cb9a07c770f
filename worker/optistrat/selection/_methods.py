"""The selection methods, in families, and the checks of their arguments."""

from collections.abc import Sequence

from optistrat._errors import OptistratError

EQUAL = ("srs", "systematic")
WITH_CERTAINTY = ("pps_systematic", "pps_sampford")
RECURRING = ("pps_with_replacement", "pps_sub_units", "balanced_systematic")
RATIO = ("midzuno", "lahiri")
SYSTEMATIC = ("systematic", "pps_systematic", "balanced_systematic")
METHODS = (*EQUAL, *WITH_CERTAINTY, *RECURRING, "pps_ordered", *RATIO)


def check_options(method: str, ratio: str, nested: bool, given: Sequence[str]) -> None:
    """Refuse what does not go with `method`. `given` names the optional arguments that were passed."""
    if method not in METHODS:
        raise OptistratError(f"method must be one of {', '.join(METHODS)}, not {method!r}.", field="method")
    if ratio not in ("separate", "combined"):
        raise OptistratError(f"ratio must be separate or combined, not {ratio!r}.", field="ratio")
    if "size" not in given and method not in (*EQUAL, "balanced_systematic"):
        raise OptistratError(f"{method} draws in proportion to size: give size.", field="size")
    unused = {
        "size": "size" in given and method in EQUAL,
        "sort_by": "sort_by" in given and method not in SYSTEMATIC,
        "ratio": ratio == "combined" and method not in RATIO,
        "first_phase": "first_phase" in given and (method not in RATIO or ratio == "combined"),
        "nested": not nested and "first_phase" not in given,
    }
    for name, is_unused in unused.items():
        if is_unused:
            raise OptistratError(f"{name} has no meaning in this {method} design. Leave it out.", field=name)
