"""The rules of allocation, and which goals go with them: for the core and the request's schema alike."""

from optistrat._errors import OptistratError

AVERAGES = ("average", "weighted_average")
CLASSICAL = ("proportional", "equal", "power")
RULES = (
    *("optimal", "cost_plus_loss", "precision_ratios", *AVERAGES),
    *("chatterjee", "minimum_deviation", *CLASSICAL, "mixed"),
)
COST_EXPONENTS, POWERS, CONFIDENCES = (0.1, 5), (0, 2), (0.5, 0.999999)
LEAST_RESPONSE_RATE = 1e-6
MOST_UNITS = 10**12


def require_goal(rule: str, *, n: bool, budget: bool, limits: bool) -> None:
    """Refuse a rule that cannot work from what is given."""
    if rule not in RULES:
        raise OptistratError(f"There is no rule {rule!r}. Use one of {', '.join(RULES)}.", field="rule")
    if n and budget:
        raise OptistratError("Give `n` or `budget`, not both.", field="n")
    if rule == "cost_plus_loss":
        if n or budget:
            raise OptistratError(f"{rule} finds its own size: leave out `n` and `budget`.", field="rule")
    elif not (n or budget) and rule in ("precision_ratios", "chatterjee", "minimum_deviation"):
        raise OptistratError(f"The rule {rule} needs `n` or `budget`.", field="n")
    elif not (n or budget or limits):
        raise OptistratError(
            "Give `n`, `budget`, or a limit on an estimate: a margin, cv or variance.", field="n"
        )
