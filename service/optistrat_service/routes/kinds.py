"""One route for each kind of job."""

from typing import Any

from flask import Response, g, request, url_for
from flask_smorest import Blueprint

from optistrat._kinds import all_kinds
from optistrat._kinds._schemas import Kind
from optistrat_service.bodies import with_json_body
from optistrat_service.routes.jobs import PREFER, after_waiting, job_response
from optistrat_service.schemas.jobs import job_schema_of
from optistrat_service.submission import submit
from optistrat_worker.store import Job

blueprint = Blueprint("kinds", __name__, url_prefix="/v1", description="Submit a job")

_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "schema": {"type": "string"},
    "description": "A request repeated with the same key gets the same job.",
}


def _add_route(kind: Kind) -> None:
    schema = kind.request()

    def submitted(body: dict[str, Any]) -> Job:
        return submit(
            kind.name,
            schema,
            body,
            size=request.content_length,
            owner=g.owner,
            idempotency_key=request.headers.get("Idempotency-Key"),
            request_id=g.request_id,
        )

    def view() -> Response:
        job = after_waiting(with_json_body(submitted))
        response = job_response(job, 200 if job.ended else 202)
        response.location = url_for("jobs.show", job_id=job.id)
        return response

    job = {"application/json": {"schema": job_schema_of(kind)}}
    documented = blueprint.doc(
        summary=kind.summary,
        operationId=kind.name,
        parameters=[PREFER, _IDEMPOTENCY_KEY],
        requestBody={"required": True, "content": {"application/json": {"schema": kind.request}}},
        responses={
            200: {"description": "The job has ended, perhaps in failure", "content": job},
            202: {"description": "The job is queued or running", "content": job},
        },
    )
    blueprint.route(f"/{kind.name}", methods=["POST"], endpoint=kind.name)(documented(view))


for _kind in all_kinds():
    _add_route(_kind)
