"""The life of a job, over HTTP."""

import json
from datetime import datetime

import pytest

from optistrat_client import JobCancelledError, JobFailedError
from tests.service.workloads import computing, endless, running, tiny
from tests.stack import eventually

WAIT = {"Prefer": "wait=30"}


def submit(stack, request, kind="select", headers=WAIT):
    return stack.http("POST", f"/v1/{kind}", json=request, headers=headers)


def attempts(stack, job_id):
    return [event for event in stack.events("attempt started") if event["job_id"] == job_id]


def test_a_submission_answers_202_and_its_location_leads_to_the_result(stack):
    accepted = submit(stack, tiny(), headers={})
    assert (accepted.status, accepted.headers["Retry-After"]) == (202, "1")
    answer = stack.http("GET", accepted.headers["Location"], headers=WAIT)
    job = answer.json()
    assert "Retry-After" not in answer.headers
    assert (job["id"], job["kind"], job["status"]) == (accepted.json()["id"], "select", "succeeded")
    assert (job["cached"], job["error"], job["progress"]["fraction"], job["result"]["n"]) == (
        False,
        None,
        1,
        5,
    )
    times = [datetime.fromisoformat(job[f"{moment}_at"]) for moment in ("created", "started", "finished")]
    assert times == sorted(times)


def test_a_failed_job_answers_200_with_a_problem_in_error(stack):
    answer = submit(
        stack, {"frame": {"x": [1, 2, None, 4, 5, 6]}, "by": "x", "strata": 2, "n": 4}, "stratify"
    )
    job = answer.json()
    assert (answer.status, job["status"], job["result"]) == (200, "failed", None)
    assert job["error"]["code"] == "invalid_data"
    assert "row 3" in job["error"]["detail"]


def test_an_equal_request_comes_from_the_cache_whatever_its_defaults_and_order(stack):
    request = tiny()
    first = submit(stack, request).json()
    again = submit(stack, {"method": "srs", "stratum": None, **dict(reversed(request.items()))}, headers={})
    assert (again.status, again.json()["cached"]) == (200, True)
    assert again.json()["result"] == first["result"]
    assert again.json()["id"] != first["id"]


def test_a_cache_hit_needs_its_tables(stack, client):
    request = tiny()
    client.delete_table(submit(stack, request).json()["result"]["tables"]["sample"])
    again = submit(stack, request).json()
    assert not again["cached"]
    assert len(client.rows(again["result"]["tables"]["sample"])) == 5


def test_a_draw_without_a_seed_is_fresh_and_its_seed_repeats_it(stack):
    request = tiny() | {"seed": None}
    first, second = (submit(stack, request).json() for _ in range(2))
    assert not second["cached"]
    assert first["result"]["seed"] != second["result"]["seed"]
    ran = stack.http("GET", f"/v1/jobs/{first['id']}/request").json()
    assert submit(stack, ran).json()["result"]["design"] == first["result"]["design"]


def test_a_result_cut_short_by_its_time_limit_is_not_cached(client):
    request = endless(client, time_limit=0.05)
    assert "time_limit" in [warning["code"] for warning in client.stratify(**request)["warnings"]]
    again = client.submit("stratify", **request)
    again.wait()
    assert not again.cached


def test_equal_requests_in_flight_compute_once(stack, client):
    blocker = running(client.submit("stratify", **endless(client)))
    request = tiny()
    jobs = [client.submit("select", **request) for _ in range(3)]
    blocker.cancel()
    assert jobs[0].wait() == jobs[1].wait() == jobs[2].wait()
    assert [job.cached for job in jobs] == [False, True, True]
    assert [len(attempts(stack, job.id)) for job in jobs] == [1, 0, 0]


def test_cancelling_one_of_two_equal_jobs_leaves_the_other_to_run(client):
    blocker = running(client.submit("stratify", **endless(client)))
    request = tiny()
    first, second = (client.submit("select", **request) for _ in range(2))
    first.cancel()
    blocker.cancel()
    assert second.wait()["n"] == 5
    assert first.refresh().status == "cancelled"


def test_cancel_stops_the_computation_and_frees_the_worker(stack, client):
    job = computing(client.submit("stratify", **endless(client)))
    assert job.cancel().status == "cancelled"
    following = submit(stack, tiny()).json()
    waited = datetime.fromisoformat(following["started_at"]) - datetime.fromisoformat(following["created_at"])
    assert waited.total_seconds() < 8  # The guard ends the process after one second at the latest.
    with pytest.raises(JobCancelledError):
        job.refresh().wait()


def test_cancel_leaves_an_ended_job_as_it_is(client):
    job = client.submit("select", **tiny())
    result = job.wait()
    assert (job.cancel().status, job.result) == ("succeeded", result)


def test_an_idempotency_key_repeats_the_job_and_refuses_another_request(stack):
    request, headers = tiny() | {"seed": None}, {"Idempotency-Key": "draw 1"} | WAIT
    first, second = (submit(stack, request, headers=headers).json() for _ in range(2))
    assert first == second
    other = submit(stack, request | {"n": 6}, headers=headers)
    assert (other.status, other.json()["errors"][0]["field"]) == (422, "Idempotency-Key")


@pytest.mark.parametrize(
    ("fields", "filled_in"),
    [
        ({}, {}),
        ({"stratum": "x", "n": {"stratum": ["7"], "n": [1]}, "frame": {"x": [7, 7]}}, {"method": "srs"}),
    ],
    ids=["a default came", "a default went"],
)
def test_an_idempotency_key_still_repeats_its_job_after_an_upgrade(stack, client, fields, filled_in):
    """0.1.0 filled in `method` beside a table `n`, which may now bring its own."""
    request = tiny() | {"seed": None} | fields
    if fields:
        request["n"] = client.upload(json.dumps(request["n"]).encode())
    headers = {"Idempotency-Key": f"before the upgrade {len(fields)}"} | WAIT
    first = submit(stack, request, headers=headers).json()
    with stack.redis() as redis:
        ran = stack.http("GET", f"/v1/jobs/{first['id']}/request").json()
        older = {name: ran[name] for name in request} | filled_in
        assert older != ran
        assert not filled_in.keys() & ran.keys()
        redis.hset(
            f"optistrat:2:job:{first['id']}", mapping={"version": "older", "request": json.dumps(older)}
        )
        [key] = [key for key in redis.keys("*:idempotency:*") if redis.hget(key, "job") == first["id"]]
        redis.hset(key, "fingerprint", "of the older request")
    assert submit(stack, request, headers=headers).json() == first
    other = submit(stack, request | {"method": "systematic"}, headers=headers)
    assert (other.status, other.json()["errors"][0]["field"]) == (422, "Idempotency-Key")


def test_a_request_that_passed_before_still_needs_its_tables(stack, client):
    inline = tiny() | {"frame": {"repeated": list(range(50))}}
    job = submit(stack, inline).json()
    frame = stack.http("GET", f"/v1/jobs/{job['id']}/request").json()["frame"]
    assert submit(stack, inline | {"frame": frame}).json()["cached"]
    client.delete_table(frame)
    refusal = submit(stack, inline | {"frame": frame}).json()
    assert (refusal["status"], refusal["code"], refusal["errors"][0]["field"]) == (422, "not_found", "frame")
    assert submit(stack, inline).json()["result"] == job["result"]
    assert client.table(frame)["rows"] == 50


def test_jobs_are_listed_newest_first_and_can_be_deleted(stack, client):
    jobs = [client.submit("select", **tiny()) for _ in range(3)]
    assert [job.id for job in client.jobs(limit=2)] == [jobs[2].id, jobs[1].id]
    assert client.jobs(offset=2, limit=1)[0].wait() == jobs[0].wait()
    jobs[2].delete()
    assert client.jobs(limit=1)[0].id == jobs[1].id
    assert stack.http("GET", f"/v1/jobs/{jobs[2].id}").json()["code"] == "not_found"


def test_a_table_does_not_expire_under_a_job(stack, client):
    request = endless(client)
    job = client.submit("stratify", **request)
    with stack.redis() as redis:
        [key] = redis.keys(f"*:table:*:{request['frame']}")
        endless(client)
        assert redis.ttl(key) == -1
        job.cancel()
        assert redis.ttl(key) > 0


def test_the_tables_of_a_result_are_kept_for_the_whole_retention_time(stack, client):
    sample = client.select(**tiny())["tables"]["sample"]
    with stack.redis() as redis:
        [key] = redis.keys(f"*:table:*:{sample}")
        assert redis.ttl(key) == pytest.approx(7 * 24 * 3_600, abs=600)


def test_a_job_whose_table_was_deleted_says_so(client):
    blocker = running(client.submit("stratify", **endless(client)))
    frame = client.upload(b"doomed\n1\n2\n3\n")
    job = client.submit("select", frame=frame, n=2)
    client.delete_table(frame)
    blocker.cancel()
    with pytest.raises(JobFailedError, match=f"no table {frame}"):
        job.wait()


def test_every_key_of_an_ended_job_expires(stack, client):
    client.select(**tiny())
    with stack.redis() as redis:
        eventually(lambda: not redis.exists("optistrat:2:running", "optistrat:2:queued"))
        lasting = {key.split(":")[2] for key in redis.scan_iter() if redis.ttl(key) == -1}
        assert lasting - {"messages"} == {"metrics", "state"}


def test_metrics_count_jobs_hits_and_failures(stack):
    before, request = stack.metrics(), tiny()
    submit(stack, request)
    submit(stack, request)
    submit(stack, {"frame": {"x": [7, None, 9, 9]}, "by": "x", "strata": 1, "n": 2}, "stratify")
    after = stack.metrics()
    grown = {name: value - before.get(name, 0) for name, value in after.items()}
    assert grown["optistrat_jobs_submitted_total",] == 3
    assert grown["optistrat_cache_hits_total",] == 1
    assert grown["optistrat_job_failures_total", "invalid_data"] == 1
    assert (
        grown["optistrat_job_wait_seconds_count",] == grown["optistrat_job_run_seconds_bucket", "+Inf"] == 2
    )
    assert after["optistrat_queue_depth",] == 0


def test_logs_are_json_and_tie_a_request_to_its_job(stack):
    job = submit(stack, tiny(), headers={"X-Request-Id": "from-the-gateway"} | WAIT).json()
    assert attempts(stack, job["id"])[0]["request_id"] == "from-the-gateway"
    assert all(json.loads(line)["time"] for line in stack.log.read_text().splitlines())


def test_a_request_with_a_nested_table_can_be_read_back_and_sent_again(stack):
    design = {"stratum": "group", "n": {"stratum": ["a", "b"], "n": [1, 2]}}
    request = {"frame": {"group": list("aabbb"), "y": [1, 3, 4, 8, 9]}, "study": "y", "designs": [design]}
    job = submit(stack, request, "evaluate").json()
    ran = stack.http("GET", f"/v1/jobs/{job['id']}/request").json()
    assert job["result"]["designs"][0]["variance"] == pytest.approx(4 + 10.5)
    assert submit(stack, ran, "evaluate").json()["cached"]
