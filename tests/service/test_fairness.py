"""Keys take turns, planned stops cost nothing, and limits hold without Redis."""

import contextlib
import signal

import psutil
import pytest

from optistrat_client import JobFailedError
from optistrat_worker.settings import Settings
from optistrat_worker.store import NewJob, Store
from tests.service.workloads import computing, endless, running, tiny
from tests.stack import RedisServer, Stack, eventually


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    settings = {"api_keys": "a,b", "express_lane": False, "lease_seconds": 2, "drain_seconds": 1}
    with Stack(tmp_path_factory.mktemp("shared"), **settings) as stack:
        yield stack.wait_until_ready()


def events_of(stack, message, job):
    return [event for event in stack.events(message) if event["job_id"] == job.id]


def test_one_keys_backlog_does_not_hold_back_anothers_job(shared):
    a, b = shared.client("a"), shared.client("b")
    blocker = running(a.submit("stratify", **endless(a)))
    backlog = [a.submit("select", **tiny()) for _ in range(5)]
    late = [b.submit("select", **tiny()) for _ in range(2)]
    blocker.cancel()
    backlog[-1].wait()
    started = [event["job_id"] for event in shared.events("attempt started")][-7:]
    assert started == [job.id for job in (late[0], backlog[0], late[1], *backlog[1:])]


def test_the_key_with_the_fewest_running_jobs_goes_first_and_the_express_lane_takes_turns(tmp_path):
    with RedisServer(tmp_path) as server:
        store = Store(Settings(redis_url=f"unix://{server.socket}"))
        for number, owner in enumerate("aaaabbbbaaa"):
            store.jobs.submit(NewJob(owner, "select", {"n": number}, {}, None, None, ""))
        long_job = store.work.claim("worker")
        for _ in range(3):
            short_job = store.work.claim("worker")
            assert short_job.owner != long_job.owner
            store.jobs.cancel(short_job.owner, short_job.job_id)
        for owner in "ab":  # As if they had waited for long.
            untried = f"optistrat:2:untried:{owner}"
            server.client.zunionstore(untried, {untried: 0.5})
        assert {store.work.overtake().owner for _ in range(2)} == {"a", "b"}


def test_planned_restarts_use_up_no_attempt(shared):
    client = shared.client("a")
    job = client.submit("stratify", **endless(client))

    def attempts():
        return len(events_of(shared, "attempt started", job))

    def terminate_all():
        """As systemd does by default."""
        for process in [shared.process, *shared.descendants()]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.terminate()
        shared.process.wait(120)

    for attempt, stop in enumerate(
        [shared.stop, lambda: shared.stop(signal.SIGTERM), terminate_all], start=1
    ):
        eventually(lambda expected=attempt: attempts() == expected)
        stop()
        shared.start()
    eventually(lambda: attempts() == 4 or job.status == "failed")
    assert job.status == "running"
    assert shared.metrics()["optistrat_leases_lapsed_total",] == 0
    job.cancel()


STUCK_WITHOUT_REDIS = """
import pathlib, sys, time

if "optistrat_worker.pool" in sys.orig_argv:
    from optistrat._kinds.select import run

    def stuck(request, context):
        context.progress(0.5, "Waiting")
        while not pathlib.Path(__file__).with_name(f"go-{request['n']}").exists():
            time.sleep(0.05)
        ballast = b"x" * 2**29 if request["n"] == 1 else None
        try:
            while True:
                time.sleep(0.05)
                if ballast:
                    context.progress(0.5, "Holding memory")
        finally:
            pathlib.Path(__file__).with_name("stopped").touch()

    run.run = stuck
"""


def test_limits_on_memory_and_time_hold_while_redis_is_away(tmp_path):
    """The first job stops when it is told to. The second never asks, as compiled code does not."""
    (tmp_path / "sitecustomize.py").write_text(STUCK_WITHOUT_REDIS)
    limits = {"max_job_memory_bytes": 2**29, "max_run_seconds": 6, "express_lane": False}
    with Stack(tmp_path, variables={"PYTHONPATH": str(tmp_path)}, **limits) as stack:
        client, redis = stack.wait_until_ready().client(), stack.child("valkey")
        for n, code in [(1, "too_large"), (2, "time_limit")]:
            job = computing(client.submit("select", **tiny() | {"n": n}))
            redis.suspend()
            try:
                (tmp_path / f"go-{n}").touch()
                eventually((tmp_path / "stopped").exists if n == 1 else lambda: stack.events("process ended"))
            finally:
                redis.resume()
            with pytest.raises(JobFailedError) as failure:
                job.wait(120)
            assert failure.value.code == code
            assert len(events_of(stack, "attempt started", job)) == 1
