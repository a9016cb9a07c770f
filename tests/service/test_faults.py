"""Whatever is killed, every accepted job ends once, with the right result."""

import collections
import contextlib
import os
import signal

import psutil
import pytest

from optistrat_client import JobFailedError
from tests.service.workloads import computing, endless, running, slow, tiny
from tests.stack import Server, Stack, eventually, gone

POOL, API, REDIS = "optistrat_worker.pool", "optistrat_service.server", "valkey"


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("fragile"), lease_seconds=2, express_lane=False) as stack:
        yield stack.wait_until_ready()


@pytest.fixture(scope="module")
def expected(client):
    """What the undisturbed stack answers."""
    return outcome(client.two_way(**slow(1))), [outcome(client.select(**tiny(seed))) for seed in range(3)]


def outcome(result):
    return {name: value for name, value in result.items() if name != "tables"}


def kill(*processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def family(stack, module):
    parent = eventually(lambda: stack.child(module))
    return [parent, *parent.children()]


def pid_running(stack, job, attempt):
    def pids():
        started = stack.events("attempt started")
        return [event["pid"] for event in started if (event["job_id"], event["attempt"]) == (job.id, attempt)]

    return eventually(pids)[0]


def start_work(client):
    """One job running and three queued."""
    for job in client.jobs():
        job.delete()
    first = running(client.submit("two-way", **slow(1)))
    return first, [client.submit("select", **tiny(seed)) for seed in range(3)]


def assert_right(stack, first, queued, expected):
    assert (outcome(first.wait(240)), [outcome(job.wait(240)) for job in queued]) == expected
    assert not any(job.cached for job in (first, *queued))
    ended = stack.events("attempt ended")
    assert set(collections.Counter(e["job_id"] for e in ended if e["outcome"] == "succeeded").values()) == {1}


@pytest.mark.parametrize("victims", ["pool process", "worker", "api", "redis", "worker api redis"])
def test_jobs_survive_a_sigkill(fragile, expected, victims):
    first, queued = start_work(fragile.client())
    targets = {"process": family(fragile, POOL)[1:], "worker": family(fragile, POOL)}
    targets |= {"api": family(fragile, API), "redis": family(fragile, REDIS)}
    kill(*(process for name in victims.split() for process in targets.get(name, [])))
    assert_right(fragile, first, queued, expected)


def test_jobs_survive_a_redis_that_is_killed_again_and_again(fragile, expected):
    first, queued = start_work(fragile.client())
    for _ in range(12):
        redis = eventually(lambda: fragile.child(REDIS))
        kill(redis)
        gone([redis])
    assert_right(fragile, first, queued, expected)


def test_a_lost_message_is_sent_again(fragile, expected):
    first, queued = start_work(fragile.client())
    with fragile.redis() as redis:
        assert redis.delete("optistrat:2:messages") == 1
    assert_right(fragile, first, queued, expected)


def test_a_job_that_kills_its_worker_fails_and_blocks_nothing(fragile):
    client = fragile.client()
    poison = client.submit("stratify", **endless(client))
    behind = client.submit("select", **tiny())
    for attempt in (1, 2, 3):
        kill(psutil.Process(pid_running(fragile, poison, attempt)))
    with pytest.raises(JobFailedError) as failure:
        poison.wait(120)
    assert failure.value.code == "worker_lost"
    assert behind.wait(120)["n"] == 5


def test_a_worker_that_wakes_after_its_lease_cannot_write(tmp_path, expected):
    with Stack(tmp_path, workers=2, lease_seconds=2, express_lane=False) as stack:
        job = stack.client().submit("two-way", **slow(1))
        sleeper = psutil.Process(pid_running(stack, job, 1))
        sleeper.suspend()
        result = job.wait(240)
        sleeper.resume()
        eventually(
            lambda: len(stack.events("attempt ended") + stack.events("process ended to stop its job")) > 1
        )
        assert job.refresh().result == result
        assert_right(stack, job, [], (expected[0], []))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "sigkill"])
def test_everything_outlives_a_restart_and_no_process_is_left(fragile, expected, ending):
    client = fragile.client()
    first, queued = start_work(client)
    table, processes = client.upload(b"kept\n7\n"), fragile.descendants()
    fragile.stop(ending)
    assert gone(processes)
    fragile.start()
    assert_right(fragile, first, queued, expected)
    assert client.rows(table) == [{"kept": 7}]


def test_sigterm_lets_the_running_job_finish(fragile, expected):
    first, queued = start_work(fragile.client())
    processes = fragile.descendants()
    # No child is in the command's process group, so a signal to that group is the same as this one.
    assert os.getpgid(fragile.process.pid) not in [os.getpgid(process.pid) for process in processes]
    assert fragile.stop(signal.SIGTERM) == 0
    assert gone(processes)
    assert [e["outcome"] for e in fragile.events("attempt ended") if e["job_id"] == first.id] == ["succeeded"]
    fragile.start()
    assert_right(fragile, first, queued, expected)


def test_long_jobs_cannot_starve_a_short_one(tmp_path):
    with Stack(tmp_path) as stack:
        client = stack.client()
        long_jobs = [client.submit("stratify", **endless(client)) for _ in range(4)]
        computing(long_jobs[0])
        assert client.select(**tiny(), timeout=100)["n"] == 5
        original, heir = (client.submit("select", **tiny(7)) for _ in range(2))
        original.cancel()
        assert heir.wait(100)["n"] == 5
        assert long_jobs[-1].refresh().status == "queued"


def test_a_frozen_redis_gives_503_not_a_hang(fragile):
    redis = fragile.wait_until_ready().child(REDIS)
    redis.suspend()
    try:
        assert fragile.http("POST", "/v1/select", json=tiny()).status == 503
    finally:
        redis.resume()
    assert fragile.client().select(**tiny())["n"] == 5


def test_without_redis_the_api_is_alive_but_unavailable(tmp_path):
    with Server(tmp_path / "log", "api", "--port", 0, redis_url=f"unix://{tmp_path}/absent") as api:
        assert api.http("GET", "/healthz").status == 200
        for answer in (api.http("GET", "/readyz"), api.http("POST", "/v1/select", json=tiny())):
            assert (answer.status, answer.json()["code"], answer.headers["Retry-After"]) == (
                503,
                "unavailable",
                "1",
            )
