"""Liveness, readiness and metrics."""

from flask import Response, request
from flask_smorest import Blueprint
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from optistrat_service.backend import backend
from optistrat_service.metrics import Metrics
from optistrat_worker.problems import UnavailableError
from optistrat_worker.store.connection import DiskError

blueprint = Blueprint("health", __name__, description="For operators; these need no key")

_OK = {"type": "object", "properties": {"status": {"const": "ok"}}}
_WORKER = {
    "name": "worker",
    "in": "query",
    "schema": {"type": "boolean", "default": True},
    "description": "If false, ask only whether Redis answers.",
}


@blueprint.route("/healthz")
@blueprint.response(200, _OK)
def alive() -> Response:
    """The API process answers"""
    return _ok()


@blueprint.route("/readyz")
@blueprint.response(200, _OK)
@blueprint.doc(parameters=[_WORKER])
def ready() -> Response:
    """Redis and a worker answer"""
    snapshot = backend().store.usage.snapshot()
    if request.args.get("worker", "").lower() in ("false", "0"):
        return _ok()
    if not snapshot.writable:
        raise DiskError
    if not snapshot.worker_alive:
        raise UnavailableError("No worker answers, so jobs wait in the queue. Start `optistrat worker`.")
    return _ok()


@blueprint.route("/metrics")
@blueprint.response(200, {"type": "string"}, content_type="text/plain")
def metrics() -> Response:
    """Prometheus metrics of the whole service, the same on every replica"""
    collector = Metrics(backend().store.usage.snapshot())
    return Response(generate_latest(collector), content_type=CONTENT_TYPE_PLAIN_0_0_4)


def _ok() -> Response:
    return Response('{"status": "ok"}', mimetype="application/json")
