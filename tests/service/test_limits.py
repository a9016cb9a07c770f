"""Input past a limit gets a clear refusal, and the service carries on."""

import numpy as np
import polars as pl
import pytest

from optistrat_client import JobFailedError, UnreachableError
from tests.service.workloads import endless, slow, tiny
from tests.stack import Stack

MIB = 2**20


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    limits = {
        "max_upload_bytes": 2 * MIB,
        "max_request_bytes": 5_000,
        "max_result_bytes": 20_000,
        "max_run_seconds": 3,
    }
    with Stack(tmp_path_factory.mktemp("tight"), express_lane=False, **limits) as stack:
        yield stack.wait_until_ready()


@pytest.mark.parametrize("how", ["declared", "chunked", "multipart"])
def test_an_upload_past_the_limit_is_refused_not_cut_short(tight, how):
    csv = b"x\n" + b"1\n" * MIB
    body = {
        "declared": {"body": csv},
        "chunked": {"body": iter([csv])},
        "multipart": {"fields": {"file": ("f", csv)}},
    }
    refusal = tight.http("POST", "/v1/tables", **body[how]).json()
    assert (refusal["status"], refusal["code"]) == (413, "too_large")
    assert f"{2 * MIB} bytes" in refusal["detail"]


def test_an_upload_at_the_limit_is_read_whole(tight):
    assert (
        tight.http("POST", "/v1/tables", body=iter([b"x\n" + b"1\n" * (MIB - 1)])).json()["rows"] == MIB - 1
    )


@pytest.mark.parametrize("chunked", [False, True])
def test_a_json_request_past_the_limit_is_refused(tight, chunked):
    body = b"{}" + b" " * 5_000
    headers = {"Content-Type": "application/json"}
    refusal = tight.http("POST", "/v1/select", body=iter([body]) if chunked else body, headers=headers).json()
    assert refusal["code"] == "too_large"


def test_a_result_past_the_limit_fails_its_job(tight):
    with pytest.raises(JobFailedError, match="the limit is 20000") as failure:
        tight.client().select(frame=pl.DataFrame({"x": range(9_000)}), n=8_000)
    assert failure.value.code == "too_large"


def test_a_job_past_the_run_time_is_stopped(tight):
    client = tight.client()
    with pytest.raises(JobFailedError, match="limit of 3 s") as failure:
        client.stratify(**endless(client))
    assert failure.value.code == "time_limit"
    assert client.select(**tiny())["n"] == 5


def test_a_job_past_its_memory_is_stopped(tmp_path):
    with Stack(tmp_path, express_lane=False, max_job_memory_bytes=MIB) as stack:
        with pytest.raises(JobFailedError, match="1 MiB of memory") as failure:
            stack.client().two_way(**slow(1))
        assert failure.value.code == "too_large"
        stack.wait_until_ready()


def test_a_full_redis_refuses_new_work_and_corrupts_nothing(tmp_path):
    def noise(seed):
        return pl.DataFrame({"x": np.random.default_rng(seed).random(400_000)})

    with Stack(tmp_path, express_lane=False, redis_memory_bytes=24 * MIB) as stack, stack.redis() as redis:
        client = stack.wait_until_ready().client(retry_for=0)
        job = client.submit("select", **tiny())
        result, tables = job.wait(), []
        with pytest.raises(UnreachableError, match="storage is full"):
            tables.extend(client.upload(noise(seed).write_csv().encode()) for seed in range(20))
        listed = stack.http("GET", "/v1/tables").json()
        assert listed["bytes"] == pytest.approx(len(tables) * 3_200_000, rel=0.01)
        advice = rf"Your tables \({listed['total']}\) take .* MiB.*largest table is tbl_.*DELETE /v1/tables"
        redis.config_set("maxmemory", redis.info()["used_memory"] + MIB)
        with pytest.raises(JobFailedError, match=f"storage is full. {advice}"):
            client.select(frame=tables[0], n=2, method="pps_systematic", size="x")

        redis.config_set("maxmemory", 2 * MIB)
        with pytest.raises(UnreachableError, match="storage is full"):
            client.select(**tiny())
        assert job.refresh().result == result
        assert [row["x"] for row in client.rows(tables[-1])] == noise(len(tables) - 1)["x"].to_list()
        # A worker that starts now must still run the jobs that were accepted.
        redis.config_set("maxmemory", 24 * MIB)
        (worker := stack.child("optistrat_worker.pool")).suspend()
        accepted = client.submit("select", **tiny())
        redis.config_set("maxmemory", MIB)
        worker.kill()
        assert len(client.rows(accepted.wait(120)["tables"]["sample"])) == 5
        for table in tables:
            client.delete_table(table)
        redis.config_set("maxmemory", 24 * MIB)
        assert client.select(**tiny())["n"] == 5
