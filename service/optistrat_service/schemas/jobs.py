"""Jobs and problem documents."""

import functools

from marshmallow import Schema, fields, validate

from optistrat._kinds._fields import Choice, about
from optistrat._kinds._schemas import Kind
from optistrat_worker.problems import STATUS
from optistrat_worker.store import Status


class FieldErrorSchema(Schema):
    field = fields.String(required=True, metadata=about("Dotted where it is nested, as in `estimates.0.cv`."))
    message = fields.String(required=True)


class ProblemSchema(Schema):
    type = fields.String(required=True)
    title = fields.String(required=True)
    status = fields.Integer(required=True)
    code = Choice(STATUS, required=True, metadata=about("Stable: branch on this, not on the text."))
    detail = fields.String(required=True, metadata=about("The cause and a remedy."))
    errors = fields.List(fields.Nested(FieldErrorSchema), required=True)


class ProgressSchema(Schema):
    fraction = fields.Float(required=True)
    message = fields.String(required=True)


class JobSchema(Schema):
    id = fields.String(required=True)
    kind = fields.String(required=True)
    status = Choice([status.value for status in Status], required=True)
    cached = fields.Boolean(required=True, metadata=about("The result is that of an equal request."))
    progress = fields.Nested(ProgressSchema, required=True)
    created_at = fields.DateTime(required=True)
    started_at = fields.DateTime(required=True, allow_none=True)
    finished_at = fields.DateTime(required=True, allow_none=True)
    result = fields.Dict(required=True, allow_none=True, metadata=about("As the job's kind describes it."))
    error = fields.Nested(ProblemSchema, required=True, allow_none=True)


class DeleteJobQuerySchema(Schema):
    tables = fields.Boolean(
        load_default=False,
        metadata=about("Also delete its result tables, unless another job still has the same result."),
    )


class PageQuerySchema(Schema):
    offset = fields.Integer(load_default=0, validate=validate.Range(0, 2**31))
    limit = fields.Integer(load_default=50, validate=validate.Range(1, 1_000))


class JobPageSchema(Schema):
    jobs = fields.List(fields.Nested(JobSchema), required=True, metadata=about("Each with `result` null."))
    total = fields.Integer(required=True)


@functools.cache
def job_schema_of(kind: Kind) -> type[Schema]:
    name = f"{kind.name.title().replace('-', '')}JobSchema"
    return JobSchema.from_dict(
        {"result": fields.Nested(kind.result, required=True, allow_none=True)}, name=name
    )
