"""One attempt at a job: its request to its kind, and the outcome to the store."""

import json
from collections.abc import Callable

from redis import ConnectionError as RedisConnectionError
from redis import OutOfMemoryError
from redis import TimeoutError as RedisTimeoutError

from optistrat import OptistratError, TooLargeError
from optistrat._kinds._context import Context, Result
from optistrat._kinds._paths import with_fields
from optistrat._kinds._running import run_kind
from optistrat_worker.catalogue import warm_up
from optistrat_worker.guard import Guard, Stopped, out_of_memory
from optistrat_worker.logs import log, log_exception
from optistrat_worker.problems import Problem, is_full_disk, no_such_table, problem, problem_of
from optistrat_worker.settings import Settings
from optistrat_worker.store import Attempt, Store, new_table_id, result_name
from optistrat_worker.store.scripts import MissingColumnError
from optistrat_worker.version import code_version


class Executor:
    def __init__(self, settings: Settings) -> None:
        self.store = Store(settings, patient=True)
        self._guard_store = Store(settings)
        self._settings = settings

    def execute(self, attempt: Attempt, give_up: Callable[[], bool] = lambda: False) -> None:
        facts = {"job_id": attempt.job_id, "request_id": attempt.request_id, "kind": attempt.kind}
        log("attempt started", attempt=attempt.number, **facts)
        outcome, failure = "dropped", None
        with Guard(self._guard_store, attempt, self._settings.limits, give_up) as guard:
            try:
                outcome = "succeeded" if self._run(attempt, guard) else "dropped"
            except (Stopped, RedisConnectionError, RedisTimeoutError, MissingColumnError):
                failure = guard.breach
            except BaseException as error:  # A panic in a Rust library is no Exception.
                if isinstance(error, SystemExit | KeyboardInterrupt):
                    raise
                failure = self._problem(error, attempt, facts)
        if failure:
            self.store.work.fail(attempt.job_id, attempt.number, failure, guard.seconds)
            outcome = failure["code"]
        log(
            "attempt ended", attempt=attempt.number, outcome=outcome, seconds=round(guard.seconds, 3), **facts
        )

    def _run(self, attempt: Attempt, guard: Guard) -> bool:
        tables, owner = self.store.tables, attempt.owner
        inputs = {}
        for field, table_id in attempt.inputs.items():
            if table_id not in attempt.tables:
                raise no_such_table(table_id, field)
            inputs[field] = tables.open(owner, attempt.tables[table_id], field=field)
        context = Context(guard.progress, self._settings.job_threads)
        guard.progress(0, "Loading the method; its first use compiles it")
        warm_up(attempt.kind)
        guard.start_clock()
        guard.progress(0, "Starting")
        result = run_kind(attempt.kind, with_fields(attempt.request, inputs), context)

        ids = {name: new_table_id() for name in result["tables"]}
        document = self._document(result | {"tables": ids})
        cut_short = any(notice.code == "time_limit" for notice in context.notices)
        cache = not cut_short and attempt.version == code_version()
        source = max(attempt.tables.values(), key=lambda record: record.rows).source if inputs else ""
        with tables.draft(owner) as draft:
            for name, table in result["tables"].items():
                guard.progress(1, "Saving the result")
                title = result_name(name, source, attempt.kind, attempt.job_id)
                draft.add(ids[name], table, name=title, source=source)
            if not (stands := self.store.work.succeed(attempt, document, draft, guard.seconds, cache=cache)):
                draft.abandon()
        return stands

    def _document(self, result: Result) -> str:
        document = json.dumps(result, allow_nan=False, separators=(",", ":"))
        if len(document) > (limit := self._settings.limits.result_bytes):
            raise TooLargeError(
                f"The result has {len(document)} bytes; the limit is {limit}. Ask for less at once."
            )
        return document

    def _problem(self, error: BaseException, attempt: Attempt, facts: dict[str, str]) -> Problem:
        if isinstance(error, OptistratError):
            return problem_of(error)
        if isinstance(error, OutOfMemoryError):
            return problem_of(self.store.usage.no_room(attempt.owner, error))
        if isinstance(error, MemoryError):
            return out_of_memory(self._settings.limits)
        if is_full_disk(error):
            return problem(
                "unavailable", "The worker's disk is full. Tell the operator, then submit it again."
            )
        log_exception("job failed", error, **facts)
        return problem("internal", f"The job failed by a fault of ours. Report its id, {facts['job_id']}.")
