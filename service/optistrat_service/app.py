"""The Flask application."""

import re
import secrets
import time
from collections.abc import Callable

from flask import Flask, Response, g, request
from flask_cors import CORS
from werkzeug.middleware.proxy_fix import ProxyFix

from optistrat_service.access import check_access
from optistrat_service.backend import Backend
from optistrat_service.connections import limit_silence, linger_after_refusal
from optistrat_service.errors import register_error_handlers
from optistrat_service.openapi import create_api
from optistrat_service.routes import dashboard, health, histograms, jobs, kinds, labels, pages, tables
from optistrat_worker.logs import log
from optistrat_worker.settings import Settings

_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def create_app(settings: Settings, stopping: Callable[[], bool] = lambda: False) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.extensions["optistrat"] = Backend(settings, stopping)
    app.before_request(_begin)
    app.before_request(limit_silence)
    app.before_request(check_access)
    app.after_request(linger_after_refusal)
    app.after_request(_end)

    api = create_api(app)
    for routes in (tables, histograms, labels, kinds, jobs, health):
        api.register_blueprint(routes.blueprint)
    app.register_blueprint(pages.blueprint)
    app.register_blueprint(dashboard.blueprint)
    register_error_handlers(app)

    if settings.cors_origins:
        exposed = ["Location", "Retry-After", "X-Request-Id", "X-Notes", "Content-Disposition"]
        CORS(app, origins=list(settings.cors_origins), expose_headers=exposed)
    if hops := settings.proxies:
        app.wsgi_app = ProxyFix(app.wsgi_app, x_for=hops, x_proto=hops, x_host=hops, x_prefix=hops)  # type: ignore[method-assign]
    return app


def _begin() -> None:
    given = request.headers.get("X-Request-Id", "")
    g.request_id = given if re.fullmatch(r"[\w-]{1,64}", given, re.ASCII) else secrets.token_hex(8)
    g.started = time.perf_counter()


def _end(response: Response) -> Response:
    response.headers["X-Request-Id"] = g.request_id
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers.setdefault("Content-Security-Policy", _CONTENT_SECURITY_POLICY)
    response.headers.setdefault("Cache-Control", "no-store")
    if request.blueprint in (pages.blueprint.name, dashboard.blueprint.name) and response.status_code < 400:
        return response
    # The route's pattern is logged, never the path or query: those hold whatever the caller typed.
    log(
        "request",
        request_id=g.request_id,
        job_id=g.get("job_id"),
        method=request.method,
        route=request.url_rule and request.url_rule.rule,
        status=response.status_code,
        seconds=round(time.perf_counter() - g.started, 4),
    )
    return response
