"""HTTP with deadlines and retries."""

import contextlib
import json
import math
import os
import random
import re
import time
import urllib.request
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote, urlencode, urlsplit

import urllib3

from optistrat_client._errors import RequestError, ServiceError, UnreachableError

_PASSING = (429, 502, 503, 504)
_CONNECT_SECONDS = 5.0
_ANSWER_SECONDS = 600.0
_RATE_SECONDS = 65.0


class Transport:
    """Retries a call while the service is away or busy, and never once it is refused.

    That is safe: a submission carries an idempotency key, and a table's id follows from its bytes.
    """

    def __init__(self, url: str, api_key: str | None, retry_for: float) -> None:
        if not url.startswith(("http://", "https://")):
            raise ValueError(f"The service's address must start with http:// or https://, not {url!r}.")
        self.url = url.rstrip("/")
        self._headers = {"User-Agent": "optistrat-client"}
        if api_key:
            self._headers["Authorization"] = f"Bearer {api_key.strip()}"
        self._retry_for = retry_for
        self.pool = _pool(self.url)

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
        patient_until: float | None = None,
    ) -> bytes:
        """The answer's body or, if that is written `into` a file, its notes. Times are on `time.monotonic`.

        A rate limit is waited out until `patient_until`, or else for the minute over which it is counted.
        """
        given = {name: value for name, value in (query or {}).items() if value is not None}
        url = self.url + path + (f"?{urlencode(given, doseq=True)}" if given else "")
        give_up, pause = None, 0.05
        patient_until = patient_until or time.monotonic() + max(self._retry_for, _RATE_SECONDS)
        while True:
            try:
                return self._once(method, url, body, {**self._headers, **(headers or {})}, into, deadline)
            except _Passing as passing:
                if passing.error.status == 429 and self._retry_for:
                    give_up, until = None, min(deadline, patient_until)
                else:
                    until = give_up = give_up or min(deadline, time.monotonic() + self._retry_for)
                wait = max(passing.retry_after, pause * random.uniform(0.5, 1))
                if time.monotonic() + wait > until:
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
            return response.headers.get("X-Notes", "[]").encode()
        except urllib3.exceptions.SSLError as error:
            remedy = "If its certificate is from a private authority, name that in SSL_CERT_FILE."
            raise UnreachableError(f"No secure connection to {self.url}: {error}. {remedy}") from error
        except urllib3.exceptions.ProxyError as error:
            message = f"The proxy does not pass calls on to {self.url}. Mend it, or add the host to NO_PROXY."
            raise _Passing(UnreachableError(message)) from error
        except urllib3.exceptions.HTTPError as error:
            message = f"The service at {self.url} does not answer. Check the address, or run `optistrat up`."
            raise _Passing(UnreachableError(message)) from error


def _pool(url: str) -> urllib3.PoolManager:
    """With the proxy and the certificate authorities that the environment names, as for curl and requests."""
    options: dict[str, Any] = {"maxsize": 16, "retries": False, "blocksize": 2**20}
    # OpenSSL itself reads SSL_CERT_FILE and SSL_CERT_DIR.
    if bundle := os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE"):
        options["ca_cert_dir" if Path(bundle).is_dir() else "ca_certs"] = bundle
    address, proxies = urlsplit(url), urllib.request.getproxies()
    proxy = proxies.get(address.scheme) or proxies.get("all")
    # To a proxy, this machine's own address would mean the proxy's.
    is_own = re.fullmatch(r"localhost|127(\.\d+){3}|::1", address.hostname or "")
    if not proxy or is_own or urllib.request.proxy_bypass(address.netloc):
        return urllib3.PoolManager(**options)
    via = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
    if via.scheme not in ("http", "https"):
        raise ValueError(
            f"A {via.scheme} proxy cannot be used. Name an HTTP one, or add the host to NO_PROXY."
        )
    login = urllib3.make_headers(proxy_basic_auth=unquote(via.auth)) if via.auth else None
    return urllib3.ProxyManager(via._replace(auth=None).url, proxy_headers=login, **options)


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
