"""From a request with a frame to stratify, to the arguments of the core."""

import contextlib
from collections.abc import Iterator
from typing import Any

from optistrat import OptistratError
from optistrat._kinds._context import Request
from optistrat.boundaries import CorrelationModel, LinearModel, LoglinearModel

_MODELS = {"linear": LinearModel, "loglinear": LoglinearModel, "correlation": CorrelationModel}
_NUMBER_COLUMNS = {"values": "by", "study": "study", "cost": "cost", "size": "size"}
_PLAN_OPTIONS = ("n", "cv", "budget", "allocation", "min_per_stratum", "take_none")


def frame_arguments(request: Request) -> dict[str, Any]:
    """The arguments of `stratify` that describe the frame. The core judges the blanks."""
    frame = request["frame"]
    arguments = {name: request[name] for name in ("response_rate", "missing")}
    for argument, field in _NUMBER_COLUMNS.items():
        if field in request:
            arguments[argument] = frame.numbers(request[field], blanks=True)
    if "certain" in request:
        arguments["certain"] = frame.flags(request["certain"])
    if "model" in request:
        parameters = dict(request["model"])
        arguments["model"] = _MODELS[parameters.pop("name")](**parameters)
    return arguments


def plan_arguments(request: Request) -> dict[str, Any]:
    """The arguments of `stratify` that say what is wanted, but for the strata and the method."""
    return {name: request[name] for name in _PLAN_OPTIONS if name in request}


@contextlib.contextmanager
def naming_columns(request: Request) -> Iterator[None]:
    """The core blames an argument; name the request's column instead."""
    try:
        yield
    except OptistratError as error:
        field = _NUMBER_COLUMNS.get(error.field or "")
        if field not in request:
            raise
        message = str(error)
        raise type(error)(
            f"Column {request[field]!r}: {message[0].lower()}{message[1:]}", field=field
        ) from None
