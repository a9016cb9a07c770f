"""Which options of `allocate` go together."""

from optistrat import OptistratError
from optistrat._kinds._context import Request
from optistrat._options.allocation import require_goal

EXAMPLE = 'For a share within 5 points either way, `estimates` is [{"proportion": 0.5, "margin": 0.05}].'

_NEEDS = {
    "stratum": "frame",
    "cluster": "frame",
    **dict.fromkeys(("first_stage", "cluster_cost", "clusters"), "take"),
}
_ONE_STAGE = {"rule": "optimal", "cost_exponent": 1, "fpc": True, "size": None}
"""With `take` these options must keep their defaults."""


def check_combinations(request: Request) -> None:
    estimates = request.get("estimates", [])
    sources = [name for name in ("strata", "frame", "population") if name in request]
    if len(sources or request.keys() & {"clusters"}) != 1:
        example = (
            ""
            if sources
            else f" With `population: 2000` or `population: infinite` no table is needed. {EXAMPLE}"
        )
        raise OptistratError(
            f"Give exactly one of `strata`, `frame`, `population`.{example}", field=(sources or ["strata"])[0]
        )
    for name, needed in _NEEDS.items():
        _refuse(name in request and needed not in request, name, f"`{name}` goes with `{needed}` only.")
    _refuse(
        "power" in request and request["rule"] != "power", "power", "`power` goes with `rule: power` only."
    )
    if not estimates and "strata" not in request and request["rule"] not in ("proportional", "equal"):
        plain = " To share out `n` by the strata's sizes alone, give `rule: proportional`." * ("n" in request)
        raise OptistratError(f"Say what is to be estimated. {EXAMPLE}{plain}", field="estimates")
    own_budgets = ["budget" in one for one in estimates]
    _refuse(
        any(own_budgets) and not all(own_budgets), "estimates", "Give every estimate its own budget, or none."
    )
    if "population" in request:
        _check_population(request)
    _refuse(
        not sources and any("variable" in one for one in estimates),
        "strata",
        "A variable needs `strata`, with a column v_sd or v_proportion for a variable v.",
    )
    (_check_two_stages if "take" in request else _check_one_stage)(request)
    limits = any(name in one for one in estimates for name in ("margin", "cv", "variance"))
    require_goal(
        request["rule"], n="n" in request, budget="budget" in request or any(own_budgets), limits=limits
    )


def _refuse(wrong: bool, field: str, message: str) -> None:
    if wrong:
        raise OptistratError(message, field=field)


def _check_population(request: Request) -> None:
    estimates = request.get("estimates", [])
    _refuse(
        any(name in one for one in estimates for name in ("variable", "per", "coefficients")),
        "estimates",
        "With `population` an estimate is one proportion. For domains or other variables give `strata`: "
        "a row for each domain, with the columns stratum and N, and v_sd for a variable v.",
    )
    for name in ("size", "response_rate"):
        _refuse(
            isinstance(request.get(name), str), name, f"`{name}` names a column, but `population` has none."
        )
    _refuse(request["rule"] == "mixed", "rule", "The rule mixed needs groups of `strata`.")
    if request["population"] == "infinite":
        total = any(one["of"] == "total" for one in estimates)
        _refuse(total, "population", "An infinite population has no total. Give `population` as a number.")
        _refuse(
            "clusters" in request, "population", "With `clusters`, `population` is the sum of their sizes."
        )


def _check_one_stage(request: Request) -> None:
    remedy = "Give `take`, the least and the most rows to draw in a cluster, such as [20, 20]"
    _refuse("cluster" in request, "take", f"`cluster` asks for two stages. {remedy}.")
    _refuse(
        any("icc" in one for one in request.get("estimates", [])),
        "take",
        f"What an icc does depends on the rows of a cluster. {remedy}; or give a design_effect in its place.",
    )


def _check_two_stages(request: Request) -> None:
    estimates, (least, most) = request.get("estimates", []), request["take"]
    _refuse(least > most, "take", f"`take` is the least and then the most: [{most}, {least}].")
    for name, default in _ONE_STAGE.items():
        _refuse(request.get(name) != default, name, f"`{name}` is for one stage. Leave it or `take` out.")
    _refuse(
        "n" in request,
        "n",
        "With `take`, `n` could mean clusters or rows. Give `budget`: with `cost: 1` and `cluster_cost: 0` "
        "it counts rows.",
    )
    _refuse(any("budget" in one for one in estimates), "estimates", "With `take` there is only one `budget`.")
    _refuse(
        any("design_effect" in one for one in estimates),
        "estimates",
        "With `take` the design effect is computed, and another would count clustering twice. Give an icc.",
    )
    if "frame" in request:
        _refuse("cluster" not in request, "cluster", "Name the frame's clusters: `cluster: COLUMN`.")
        _refuse("clusters" in request, "clusters", "The clusters come from `frame`. Leave `clusters` out.")
    _refuse(
        isinstance(request.get("population"), int) and "clusters" not in request,
        "population",
        "Two stages need the clusters too. Give `strata` with columns stratum, N and clusters (a count), "
        "or `population: infinite` if the sample will hold few of them.",
    )
    _refuse(
        any("proportion" in one and "icc" not in one for one in estimates),
        "estimates",
        "With `take` a proportion needs an icc: how alike two rows of a cluster are, often 0.02 to 0.2.",
    )
