"""Which requests are searched domain by domain, and the options that cannot go with those."""

from typing import Any

from optistrat import InvalidDataError, OptistratError

_ONE_LIST_ONLY = (
    ("boundaries", None, "The strata of an earlier result come back as `rules`"),
    ("method", "optimum", "The approximate rules cut one list for one variable"),
    ("allocation", "optimal", "The sample is always shared out for the best here"),
    ("power", None, "The sample is always shared out for the best here"),
    ("size", None, "Strata for draws by size are cut on one list for one variable"),
    ("take_none", False, "The biases of the units left out would not add up by domain"),
)
_CLASHES = (
    ("estimates", "cv", "An estimate has its own cv"),
    ("estimates", "study", "An estimate names its own variable"),
    ("estimates", "model", "An estimate has its own model"),
    ("rules", "digits", "Given cuts are never rounded"),
    ("rules", "min_size", "Given strata are never merged"),
    ("n", "budget", "Each of them says how large the sample is"),
    ("n", "cv", "Each of them says how large the sample is"),
    ("budget", "cv", "Each of them says how large the sample is"),
)


def columns_of(request: dict[str, Any], field: str) -> list[str]:
    """Of `by` or `domain`."""
    names = request.get(field, request["rules"][field] if "rules" in request else [])
    return [names] if isinstance(names, str) else list(names)


def in_domains(request: dict[str, Any]) -> bool:
    return _reason(request) is not None


def on_labels_alone(request: dict[str, Any]) -> bool:
    """Whether nothing but text in `by` calls for a tree. It needs the frame, and a variable to order by."""
    return not in_domains(request) and "study" in request and _starts_with_text(request)


def require_numbers_in_by(request: dict[str, Any]) -> None:
    try:
        request["frame"].require_numbers(request["by"])
    except OptistratError as error:
        error.field = "by"
        if isinstance(error, InvalidDataError) and _starts_with_text(request):
            raise InvalidDataError(
                f"To group the labels of {request['by']!r} into strata, say what the survey will measure: "
                f"give `study: COLUMN`, or `estimates`. Otherwise c{str(error)[1:]}",
                field="by",
            ) from None
        raise


def _starts_with_text(request: dict[str, Any]) -> bool:
    info = request["frame"].column(request["by"]).info
    return info.first_text is not None and info.first_text[0] <= info.missing + 1


def _reason(request: dict[str, Any]) -> str | None:
    given = (f"`{name}`" for name in ("rules", "domain", "estimates") if name in request)
    return next(given, "several columns in `by`" if len(columns_of(request, "by")) > 1 else None)


def check_domain_options(request: dict[str, Any]) -> None:
    cause = _reason(request) or "text in `by`"
    for name, idle, reason in _ONE_LIST_ONLY:
        if request.get(name, idle) != idle:
            raise OptistratError(f"`{name}` cannot go with {cause}. {reason}.", field=name)
    if isinstance(request["response_rate"], list):
        message = f"A list in `response_rate` cannot go with {cause}, as the number of strata varies."
        raise OptistratError(f"{message} Give one number.", field="response_rate")
    for one, other, reason in _CLASHES:
        if one in request and other in request:
            raise OptistratError(f"{reason}. Give `{one}` or `{other}`, not both.", field=other)
    goals = [request, *request.get("estimates", ())]
    if not any(name in goal for goal in goals for name in ("n", "budget", "cv", "variance")):
        raise OptistratError("Give `n`, `budget` or `cv`, or a limit in one of the `estimates`.", field="n")
    most = request.get("strata", 0)
    if isinstance(most, dict) and "domain" not in request:
        raise OptistratError("Without `domain`, give `strata` one number.", field="strata")
    if 0 < max(most.values() if isinstance(most, dict) else [most], default=0) <= request.get("take_all", 0):
        raise OptistratError(
            "That leaves no stratum to sample. Lower `take_all`, or raise `strata`.", field="take_all"
        )


def check_domain_columns(request: dict[str, Any]) -> None:
    frame, by, domain = request["frame"], columns_of(request, "by"), columns_of(request, "domain")
    for field, names in (("by", by), ("domain", domain)):
        if len(set(names)) < len(names):
            raise OptistratError(f"`{field}` names a column twice. Name each once.", field=field)
        if "rules" in request and names != (made := request["rules"][field]):
            message = f"The rules were made with {', '.join(made) or 'no column'} as `{field}`. Leave it out."
            raise OptistratError(message, field=field)
    texts = [name for name in by if frame.column(name).info.first_text is not None]
    if request.get("take_all") and (len(by) > 1 or texts):
        raise OptistratError(
            "`take_all` cannot go with several columns or text in `by`: a tree has no top strata. Flag the "
            "units in a column, and give `certain: COLUMN`.",
            field="take_all",
        )
    if "digits" in request and texts == by:
        raise OptistratError(
            "`digits` cannot go with a `by` that has only text. Leave it out.", field="digits"
        )
    for estimate in request.get("estimates", ()):
        if "per" in estimate and not (
            domain and (estimate["per"] == "domain" or frame.find(estimate["per"]) in domain)
        ):
            raise OptistratError(
                f"An estimate is per {estimate['per']!r}, but per must be the word domain or a column of "
                "`domain`, since a stratum lies inside one domain. Add the column to `domain`.",
                field="estimates",
            )
