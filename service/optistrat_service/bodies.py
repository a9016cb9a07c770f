"""Reading request bodies within the limits."""

import json
import shutil
from typing import IO, Any

from flask import request
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, UnsupportedMediaType

from optistrat import OptistratError, TooLargeError
from optistrat._limits import Limits
from optistrat._tables import ReadOptions


def json_body(limits: Limits) -> dict[str, Any]:
    if not request.is_json:
        raise UnsupportedMediaType("Send the request as JSON, with `Content-Type: application/json`.")
    too_large = TooLargeError(
        f"A JSON request may have {limits.request_bytes} bytes. Upload large tables to /v1/tables first."
    )
    _limit_body(limits.request_bytes, too_large)
    if len(data := request.get_data(cache=False)) > limits.request_bytes:
        raise too_large
    body = _parsed(data, limits.json_depth)
    if not isinstance(body, dict):
        raise OptistratError("The request must be a JSON object.")
    return body


def save_upload(file: IO[bytes], limits: Limits) -> None:
    """Copy the raw body, or the multipart field `file`, into `file`."""
    too_large = TooLargeError(
        f"An upload may have {limits.upload_bytes} bytes. Compress it with gzip, or save it as Parquet."
    )
    _limit_body(limits.upload_bytes, too_large)
    try:
        shutil.copyfileobj(_upload_stream(), file, 2**20)
    except RequestEntityTooLarge:
        raise too_large from None
    if file.tell() > limits.upload_bytes:
        raise too_large
    if request.mimetype != "multipart/form-data" and file.tell() < (request.content_length or 0):
        raise BadRequest("The upload broke off before its Content-Length. Send the file again.")
    file.flush()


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


def _parsed(data: bytes, depth: int) -> Any:
    too_deep = TooLargeError(f"JSON may be nested {depth} levels deep. Flatten the request.")
    try:
        text = data.decode("utf-8-sig")
        body = json.loads(text, parse_constant=_refuse_constant, object_pairs_hook=_without_repeats)
        if "\\ud" in text or "\\uD" in text:
            json.dumps(body, ensure_ascii=False).encode()
    except RecursionError:
        raise too_deep from None
    except UnicodeError:
        raise BadRequest("The request is not valid Unicode. Send JSON as UTF-8.") from None
    except ValueError as error:
        raise BadRequest(f"The request is not valid JSON: {error}.") from None
    level = [body] if isinstance(body, dict | list) else []
    for _ in range(depth):
        inside = (node.values() if isinstance(node, dict) else node for node in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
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
