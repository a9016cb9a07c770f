"""Who may call, and whose jobs and tables they see."""

import hashlib
import hmac
from urllib.parse import urlsplit

from flask import g, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from optistrat_service.addresses import is_loopback
from optistrat_service.backend import backend
from optistrat_worker.settings import LOCAL_OWNER, Settings


def check_access() -> None:
    """Set `g.owner` for a route under /v1. The others hold no user's data."""
    shared = backend()
    settings = shared.settings
    if not settings.api_keys:
        _require_local_caller(settings)
    if not request.path.startswith("/v1/") or request.method == "OPTIONS":
        return
    if settings.api_keys:
        g.owner = _owner_of_key(settings.api_keys)
        shared.store.usage.admit(g.owner, settings.requests_per_minute)
    else:
        g.owner = LOCAL_OWNER


def _owner_of_key(keys: tuple[str, ...]) -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    # Digests have one length, and every key is compared, so the time taken tells nothing of the keys.
    given = hashlib.sha256(token.strip().encode("latin-1", "replace")).digest()
    matches = [hmac.compare_digest(given, hashlib.sha256(key.encode()).digest()) for key in keys]
    if scheme.lower() != "bearer" or not any(matches):
        message = "Send a valid API key in the header `Authorization: Bearer KEY`."
        raise Unauthorized(message, www_authenticate=WWWAuthenticate("bearer"))
    return given.hex()[:32]


def _require_local_caller(settings: Settings) -> None:
    """Without keys, any web page in the user's browser could call us, or rebind its name to us."""
    if not settings.trust_gateway and not is_loopback(_host_name(request.headers.get("Host", "localhost"))):
        raise Forbidden("Without API keys the service answers only as localhost. Set OPTISTRAT_API_KEYS.")
    origin = request.headers.get("Origin")
    allowed = origin is None or origin.partition("://")[2] == request.host
    if not allowed and not {origin, "*"} & set(settings.cors_origins):
        raise Forbidden("Pages of that origin may not call this service. Add it to OPTISTRAT_CORS_ORIGINS.")


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
