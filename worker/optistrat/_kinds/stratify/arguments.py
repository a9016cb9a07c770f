"""From a request with a frame to stratify, to the arguments of the core."""

import contextlib
from collections.abc import Iterator
from typing import Any

from optistrat import OptistratError
from optistrat._kinds._context import Request
from optistrat.boundaries import CorrelationModel, LinearModel, LoglinearModel
from optistrat.boundaries._models import Model

_MODELS = {"linear": LinearModel, "loglinear": LoglinearModel, "correlation": CorrelationModel}
_NUMBER_COLUMNS = {"values": "by", "study": "study", "cost": "cost", "size": "size"}


def frame_arguments(request: Request) -> dict[str, Any]:
    """The arguments of `stratify` that describe the frame. The core judges the blanks."""
    frame = request["frame"]
    arguments: dict[str, Any] = {
        name: request[name] for name in ("missing", "noise", "digits") if name in request
    }
    for argument, field in _NUMBER_COLUMNS.items():
        if field in request:
            arguments[argument] = frame.numbers(request[field], blanks=True)
    if "certain" in request:
        arguments["certain"] = frame.flags(request["certain"])
    if "model" in request:
        arguments["model"] = model_of(request)
    return arguments


def model_of(request: Request) -> Model | None:
    """Of a request, or of one of its estimates."""
    if "model" not in request:
        return None
    parameters = dict(request["model"])
    model: Model = _MODELS[parameters.pop("name")](**parameters)
    return model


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
