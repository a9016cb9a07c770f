"""Follow, list, cancel and delete jobs."""

import json
import re
from datetime import UTC, datetime
from typing import Any

from flask import Response, g, request
from flask_smorest import Blueprint
from redis import RedisError

from optistrat_service.backend import backend
from optistrat_service.schemas.jobs import DeleteJobQuerySchema, JobPageSchema, JobSchema, PageQuerySchema
from optistrat_worker.store import Job

blueprint = Blueprint("jobs", __name__, url_prefix="/v1/jobs", description="The caller's jobs")

LONGEST_WAIT = 30
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+\.?[0-9]*)', re.IGNORECASE)
PREFER = {
    "name": "Prefer",
    "in": "header",
    "schema": {"type": "string"},
    "description": f"`wait=SECONDS` holds the answer until the job ends, for at most {LONGEST_WAIT} s.",
}


@blueprint.route("")
@blueprint.arguments(PageQuerySchema, location="query", unknown="raise")
@blueprint.response(200, JobPageSchema)
def page(query: dict[str, int]) -> Response:
    """List jobs, newest first"""
    jobs, total = backend().store.jobs.page(g.owner, query["offset"], query["limit"])
    body = b'{"jobs":[%s],"total":%d}' % (b",".join(map(_document, jobs)), total)
    return Response(body, mimetype="application/json")


@blueprint.route("/<job_id>")
@blueprint.response(200, JobSchema)
@blueprint.doc(parameters=[PREFER])
def show(job_id: str) -> Response:
    """Read a job"""
    return job_response(after_waiting(backend().store.jobs.get(g.owner, job_id)))


@blueprint.route("/<job_id>/request")
@blueprint.response(200, {"type": "object"})
def show_request(job_id: str) -> Response:
    """Read a job's request as it ran: with its defaults, its seed and its table ids"""
    return Response(backend().store.jobs.request(g.owner, job_id), mimetype="application/json")


@blueprint.route("/<job_id>/cancel", methods=["POST"])
@blueprint.response(200, JobSchema)
def cancel(job_id: str) -> Response:
    """Cancel a job; one that has ended stays as it is"""
    return job_response(backend().store.jobs.cancel(g.owner, job_id))


@blueprint.route("/<job_id>", methods=["DELETE"])
@blueprint.arguments(DeleteJobQuerySchema, location="query", unknown="raise")
@blueprint.response(204)
def delete(query: dict[str, bool], job_id: str) -> None:
    """Cancel and delete a job, with or without its result tables"""
    backend().store.jobs.delete(g.owner, job_id, tables=query["tables"])


def after_waiting(job: Job) -> Job:
    """Honour `Prefer: wait`, unless too many requests are waiting already, or the API is stopping."""
    asked = None if job.ended else _WAIT.search(request.headers.get("Prefer", ""))
    shared = backend()
    if not asked or not shared.waiting.acquire(blocking=False):
        return job
    try:
        return shared.store.jobs.wait(g.owner, job, min(float(asked[1]), LONGEST_WAIT), shared.stopping)
    except RedisError:
        # The job is on record, and a 503 would make its caller submit it again.
        return job
    finally:
        shared.waiting.release()


def job_response(job: Job, status: int = 200) -> Response:
    g.job_id = job.id
    return Response(_document(job), status, {} if job.ended else {"Retry-After": "1"}, "application/json")


def _document(job: Job) -> bytes:
    fields: dict[str, Any] = {
        "id": job.id,
        "kind": job.kind,
        "status": job.status,
        "cached": job.cached,
        "progress": {"fraction": job.fraction, "message": job.message},
        "created_at": _timestamp(job.created),
        "started_at": _timestamp(job.started),
        "finished_at": _timestamp(job.finished),
        "error": job.error,
    }
    return b'%s, "result": %s}' % (json.dumps(fields)[:-1].encode(), job.result or b"null")


def _timestamp(milliseconds: int | None) -> str | None:
    if milliseconds is None:
        return None
    return datetime.fromtimestamp(milliseconds / 1000, UTC).isoformat(timespec="milliseconds")
