"""HTTP with deadlines and retries."""

import contextlib
import json
import math
import random
import time
from collections.abc import Mapping
from typing import IO, Any
from urllib.parse import urlencode

import urllib3

from optistrat_client._errors import RequestError, ServiceError, UnreachableError

_PASSING = (429, 502, 503, 504)
_CONNECT_SECONDS = 5.0
_ANSWER_SECONDS = 600.0


class Transport:
    """Retries a call while the service is away or busy, and never once it is refused.

    That is safe: a submission carries an idempotency key, and a table's id follows from its bytes.
    """

    def __init__(self, url: str, api_key: str | None, retry_for: float) -> None:
        if not url.startswith(("http://", "https://")):
            raise ValueError(f"The service's address must start with http:// or https://, not {url!r}.")
        self.url = url.rstrip("/")
        self._headers = {"Authorization": f"Bearer {api_key.strip()}"} if api_key else {}
        self._retry_for = retry_for
        self.pool = urllib3.PoolManager(maxsize=16, retries=False, blocksize=2**20)

    def json(self, method: str, path: str, **options: Any) -> Any:
        data = self.send(method, path, **options)
        try:
            return json.loads(data)
        except ValueError:
            raise ServiceError(f"{self.url} does not answer as optistrat does. Check the address.") from None

    def send(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, Any] | None = None,
        body: bytes | IO[bytes] | None = None,
        headers: Mapping[str, str] | None = None,
        into: IO[bytes] | None = None,
        deadline: float = math.inf,
    ) -> bytes:
        """The answer's body, unless it is written `into` a file. `deadline` is on `time.monotonic`."""
        given = {name: value for name, value in (query or {}).items() if value is not None}
        url = self.url + path + (f"?{urlencode(given)}" if given else "")
        give_up, pause = None, 0.05
        while True:
            try:
                return self._once(method, url, body, {**self._headers, **(headers or {})}, into, deadline)
            except _Passing as passing:
                if give_up is None:
                    give_up = min(deadline, time.monotonic() + self._retry_for)
                wait = max(passing.retry_after, pause * random.uniform(0.5, 1))
                if time.monotonic() + wait > give_up:
                    raise passing.error from passing.__cause__
            time.sleep(wait)
            pause = min(2 * pause, 2)

    def _once(
        self,
        method: str,
        url: str,
        body: bytes | IO[bytes] | None,
        headers: dict[str, str],
        into: IO[bytes] | None,
        deadline: float,
    ) -> bytes:
        if body is not None and not isinstance(body, bytes):
            headers["Content-Length"] = str(body.seek(0, 2))
            body.seek(0)
        left = max(deadline - time.monotonic(), 0) + 1
        timeout = urllib3.Timeout(connect=min(_CONNECT_SECONDS, left), read=min(_ANSWER_SECONDS, left))
        try:
            response = self.pool.urlopen(
                method,
                url,
                body=body,
                headers=headers,
                timeout=timeout,
                redirect=False,
                preload_content=False,
            )
            if response.status >= 300:
                raise _refusal(response)
            if into is None:
                return response.data
            into.seek(0)
            into.truncate()
            into.writelines(response.stream(2**20))
            return b""
        except urllib3.exceptions.SSLError as error:
            raise UnreachableError(f"No secure connection to {self.url}: {error}") from error
        except urllib3.exceptions.HTTPError as error:
            message = f"The service at {self.url} does not answer. Check the address, or run `optistrat up`."
            raise _Passing(UnreachableError(message)) from error


class _Passing(Exception):
    """A failure that may pass, with the error to raise if it does not."""

    def __init__(self, error: ServiceError, retry_after: float = 0) -> None:
        self.error, self.retry_after = error, retry_after


def _refusal(response: urllib3.BaseHTTPResponse) -> Exception:
    problem = {
        "status": response.status,
        "detail": f"The server answered with HTTP status {response.status}.",
    }
    with contextlib.suppress(ValueError, TypeError):
        problem |= json.loads(response.data)
    unavailable = response.status in _PASSING and response.status != 429
    error = (UnreachableError if unavailable else RequestError)(str(problem["detail"]), problem)
    if response.status not in _PASSING:
        return error
    retry_after = response.headers.get("Retry-After", "")
    return _Passing(error, float(retry_after) if retry_after.isdecimal() else 0)
