"""The columns that a request needs, checked before any cell is read."""

from optistrat import OptistratError
from optistrat._kinds._context import Request
from optistrat._tables import Table


def require_column(table: Table, column: str, field: str, *, numeric: bool = True, remedy: str = "") -> None:
    """Refuse a table that lacks `column`, or its numbers, and blame the request's `field`."""
    try:
        table.column(column)
        if numeric:
            table.require_numbers(column)
    except OptistratError as error:
        raise type(error)(f"{error}{remedy}", field=field) from error


def is_proportion(strata: Table, variable: str) -> bool:
    """Whether a strata table gives a variable by its column v_proportion. A column v_sd comes first."""
    return strata.find(f"{variable}_sd") is None and strata.find(f"{variable}_proportion") is not None


def check_columns(request: Request) -> None:
    if "clusters" in request:
        require_column(request["clusters"], "size", "clusters")
    if not request.keys() & {"frame", "strata"}:
        return
    table = request["frame"] if "frame" in request else request["strata"]
    if "strata" in request:
        _check_strata(request, table)
    for option in ("size", "response_rate"):
        if isinstance(request.get(option), str):
            require_column(table, request[option], option)
    for estimate in request.get("estimates", []):
        if "frame" in request and "variable" in estimate:
            require_column(table, estimate["variable"], "estimates")
        if "budget" in estimate:
            require_column(table, f"{estimate['variable']}_cost", "estimates")
        if "per" in estimate:
            require_column(table, estimate["per"], "estimates", numeric=False)


def _check_strata(request: Request, table: Table) -> None:
    mixed = ("group", "group_rule") if request["rule"] == "mixed" else ()
    for column in ("stratum", *mixed):
        require_column(table, column, "strata", numeric=False)
    if "clusters" not in request:
        require_column(table, "N", "strata")
    if "take" in request and "clusters" not in request and table.find("clusters") is None:
        raise OptistratError(
            "Two stages need the clusters. Add the column clusters (how many) to `strata`, or list them with "
            "their stratum and size in `clusters`.",
            field="strata",
        )
    for estimate in request.get("estimates", []):
        if "variable" not in estimate or is_proportion(table, variable := estimate["variable"]):
            continue
        remedy = (
            f" For a share, give the column {variable}_proportion, or a proportion in place of the variable."
        )
        require_column(table, f"{variable}_sd", "estimates", remedy=remedy)
        if "cv" in estimate:
            require_column(table, f"{variable}_mean", "estimates")
