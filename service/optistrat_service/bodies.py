"""Reading request bodies within the limits."""

import json
import shutil
import tempfile
import traceback
from collections.abc import Callable
from typing import IO, Any, TypeVar

from flask import request
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, UnsupportedMediaType
from werkzeug.http import parse_options_header

from optistrat import OptistratError, TooLargeError
from optistrat._limits import Limits
from optistrat._tables import ReadOptions
from optistrat_service.backend import SMALL_FILE, backend

_TINY_BYTES = 2**15
_NESTING = {dict, list}

T = TypeVar("T")


def with_json_body(use: Callable[[dict[str, Any]], T]) -> T:
    """A body of any size waits for its turn in a file, and is in memory only while it is used."""
    if not request.is_json:
        raise UnsupportedMediaType("Send the request as JSON, with `Content-Type: application/json`.")
    shared = backend()
    limits = shared.settings.limits
    too_large = TooLargeError(
        f"A JSON request may have {limits.request_bytes} bytes. Upload large tables to /v1/tables first."
    )
    _limit_body(limits.request_bytes, too_large)
    if request.content_length is not None and request.content_length <= _TINY_BYTES:
        return use(_parsed(request.stream, limits.json_depth))
    with shared.transfer_slot(), tempfile.SpooledTemporaryFile(SMALL_FILE) as file:
        _copy(lambda: request.stream, file, limits.request_bytes, too_large)
        with shared.json_slot(file.tell()):
            file.seek(0)
            try:
                return use(_parsed(file, limits.json_depth))
            except Exception as error:
                _forget_locals(error)
                raise


def save_upload(file: IO[bytes], limits: Limits) -> str:
    """Copy the raw body, or the multipart field `file`, into `file`. Returns the name that came with it."""
    too_large = TooLargeError(
        f"An upload may have {limits.upload_bytes} bytes. Compress it with gzip, or save it as Parquet."
    )
    _limit_body(limits.upload_bytes, too_large)
    _copy(_upload_stream, file, limits.upload_bytes, too_large)
    if request.mimetype == "multipart/form-data":
        return request.files["file"].filename or ""
    if file.tell() < (request.content_length or 0):
        raise BadRequest("The upload broke off before its Content-Length. Send the file again.")
    return parse_options_header(request.headers.get("Content-Disposition"))[1].get("filename", "")


def _copy(stream: Callable[[], IO[bytes]], file: IO[bytes], limit: int, too_large: TooLargeError) -> None:
    try:
        shutil.copyfileobj(stream(), file, 2**20)
    except RequestEntityTooLarge:
        raise too_large from None
    if file.tell() > limit:
        raise too_large
    file.flush()


def _forget_locals(error: BaseException | None) -> None:
    """Or else the traceback of a refusal would keep the body in memory past its turn."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _upload_stream() -> IO[bytes]:
    if request.mimetype != "multipart/form-data":
        return request.stream
    if "file" not in request.files:
        raise OptistratError("Send the table as the multipart file `file`, or as the raw body.", field="file")
    if misplaced := next((name for name in request.form if name in vars(ReadOptions())), None):
        raise OptistratError(f"Give {misplaced} in the query: /v1/tables?{misplaced}=...", field=misplaced)
    return request.files["file"].stream


def _limit_body(limit: int, too_large: TooLargeError) -> None:
    if (request.content_length or 0) > limit:
        raise too_large
    # Werkzeug cuts a chunked body off at this length in silence; the extra byte shows that it did.
    request.max_content_length = limit + 1


def _parsed(file: IO[bytes], depth: int) -> dict[str, Any]:
    too_deep = TooLargeError(f"JSON may be nested {depth} levels deep. Flatten the request.")
    try:
        text = file.read().decode("utf-8-sig")
        body = json.loads(text, parse_constant=_refuse_constant, object_pairs_hook=_without_repeats)
        if "\\ud" in text or "\\uD" in text:
            json.dumps(body, ensure_ascii=False).encode()
    except RecursionError:
        raise too_deep from None
    except UnicodeError:
        raise BadRequest("The request is not valid Unicode. Send JSON as UTF-8.") from None
    except ValueError as error:
        raise BadRequest(f"The request is not valid JSON: {error}.") from None
    level = [body] if type(body) in _NESTING else []
    for _ in range(depth):
        inside = (node.values() if isinstance(node, dict) else node for node in level)
        level = [item for items in inside for item in items if type(item) in _NESTING]
    if level:
        raise too_deep
    if not isinstance(body, dict):
        raise OptistratError("The request must be a JSON object.")
    return body


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is no JSON value; use null for a blank")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise ValueError(f"the name {name!r} stands twice in one object; keep one")
        members[name] = value
    return members
