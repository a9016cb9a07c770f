"""Columns are stored once, every byte is accounted for, and nothing is left behind."""

import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from optistrat._tables import Column, Table
from optistrat_client import JobFailedError, RequestError
from optistrat_worker.problems import NotFoundError
from optistrat_worker.settings import Settings
from optistrat_worker.store import NewJob, Store
from optistrat_worker.store.columns import CHUNK_ROWS
from optistrat_worker.store.scripts import QuotaError
from tests.service.workloads import tiny
from tests.stack import RedisServer, Stack, eventually

MIB = 2**20
QUOTA = 32 * MIB
KEYS = [f"key-{number}" for number in range(9)]


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    settings = {"api_keys": ",".join(KEYS), "key_storage_bytes": QUOTA, "express_lane": False}
    with Stack(tmp_path_factory.mktemp("storage"), **settings) as stack:
        stack.unused_keys = list(KEYS)
        yield stack.wait_until_ready()


class Team:
    """A key that has stored nothing yet."""

    def __init__(self, stack):
        self.stack, self.key = stack, stack.unused_keys.pop()
        self.client = stack.client(self.key)

    def http(self, method, path, **options):
        return self.stack.http(method, path, headers={"Authorization": f"Bearer {self.key}"}, **options)

    def upload(self, frame, name="frame.parquet"):
        frame.write_parquet(file := io.BytesIO())
        return self.http("POST", f"/v1/tables?name={name}", body=file.getvalue()).json()

    def tables(self, query="limit=1000"):
        return self.http("GET", f"/v1/tables?{query}").json()

    def read(self, table, query=""):
        return pl.read_parquet(self.http("GET", f"/v1/tables/{table}/data?format=parquet&{query}").data)


@pytest.fixture
def team(keyed):
    return Team(keyed)


def noise(rows, columns, seed=0):
    return pl.DataFrame(np.random.default_rng(seed).lognormal(size=(rows, columns))).rename(
        lambda name: name.replace("column_", "x")
    )


def test_twenty_rounds_stay_under_twice_the_frame_and_outlive_it(keyed, team):
    data = noise(CHUNK_ROWS + 2_000, 20)
    data[[5, CHUNK_ROWS - 1, CHUNK_ROWS + 7], "x0"] = None
    client = team.client
    with keyed.redis() as redis:
        empty, metric = redis.info()["used_memory"], keyed.metrics()["optistrat_storage_bytes",]
        frame = team.upload(data)
        for n in range(100, 120):
            plan = client.stratify(frame=frame["id"], by="x0", strata=3, n=n, missing="drop")["tables"]
            draw = client.select(frame=plan["frame"], stratum="sample_stratum", n=plan["strata"])["tables"]
        assert redis.info()["used_memory"] - empty < 1.5 * frame["bytes"]
    assert frame["bytes"] == pytest.approx(8 * 20 * data.height, rel=0.01)
    assert frame["bytes"] < team.tables()["bytes"] < 1.3 * frame["bytes"]
    assert keyed.metrics()["optistrat_storage_bytes",] - metric == team.tables()["bytes"]

    large = client.select(frame=draw["frame"], n=60_000)["tables"]["sample"]
    assert team.tables()["bytes"] < 1.4 * frame["bytes"]
    kept = {draw["frame"], draw["sample"], large}
    for table in team.tables()["tables"]:
        if table["id"] not in kept:
            client.delete_table(table["id"])
    data = data.drop_nulls()
    assert team.read(draw["frame"]).select(data.columns).equals(data)
    page = team.read(draw["frame"], f"offset={CHUNK_ROWS - 5}&limit=20")
    assert page.select(data.columns).equals(data.slice(CHUNK_ROWS - 5, 20))
    assert team.read(draw["frame"], "offset=999999").height == 0
    for sample in map(team.read, (large, draw["sample"])):
        assert sample.select(data.columns).equals(data[sample["sample_unit"] - 1])

    client.delete_table(draw["frame"])
    client.delete_table(large)
    assert team.tables()["bytes"] < frame["bytes"] / 100
    client.delete_table(draw["sample"])
    assert team.tables() == {"tables": [], "total": 0, "bytes": 0}


def test_a_file_with_one_more_column_takes_only_that_columns_room(team):
    data = noise(10_000, 11)
    first = team.upload(data.drop("x10"))
    team.upload(data)
    assert team.tables()["bytes"] == pytest.approx(1.1 * first["bytes"], rel=0.02)


def test_tables_are_listed_newest_first_with_names_that_say_what_they_are(team):
    csv = "size;town\n1,5;Zürich\n2,5;Genève\n3,5;Bern\n".encode("cp1252")
    frame = team.http("POST", "/v1/tables?name=towns.csv", body=csv).json()
    first = team.client.submit("select", frame=frame["id"], n=2)
    second = team.client.submit("select", frame=first.wait()["tables"]["frame"], n=1)
    sample = second.wait()["tables"]["sample"]
    listed = team.tables()
    assert (listed["total"], listed["tables"][-1]) == (5, frame)
    names = {table["id"]: table["name"] for table in listed["tables"][:2]}
    assert names[sample] == f"sample of towns.csv (select, {second.id[:12]})"
    assert team.tables("offset=1&limit=2") == listed | {"tables": listed["tables"][1:3]}
    assert frame["notes"]
    assert all(table["notes"] == frame["notes"] for table in listed["tables"])


def test_a_job_is_deleted_with_its_tables_once_no_equal_job_shows_them(team):
    frame = team.upload(noise(50, 2))
    jobs = []
    for _ in range(3):
        jobs.append(team.client.submit("select", frame=frame["id"], n=5, seed=1))
        jobs[-1].wait()
    jobs[0].delete()
    assert team.http("DELETE", f"/v1/jobs/{jobs[1].id}?tables=true").status == 204
    assert team.read(jobs[2].result["tables"]["sample"]).height == 5
    assert team.http("DELETE", f"/v1/jobs/{jobs[2].id}?tables=true").status == 204
    assert team.tables() == {"tables": [frame], "total": 1, "bytes": frame["bytes"]}
    assert team.client.jobs() == []


def test_a_key_at_its_quota_is_told_what_to_delete_and_holds_up_no_other(keyed, team):
    rows = QUOTA // 8 // 10 - 20_000
    frame = team.upload(noise(rows, 10), "big.parquet")
    refusal = team.upload(noise(100_000, 10, seed=1))
    assert (refusal["status"], refusal["code"]) == (413, "too_large")
    for words in ("quota of 32.0 MiB", "Your tables (1) take 30.", f"big.parquet, {frame['id']}", "DELETE"):
        assert words in refusal["detail"]
    with pytest.raises(JobFailedError, match="quota"):
        team.client.select(frame=frame["id"], n=5, method="pps_systematic", size="x0")
    assert team.tables() == {"tables": [frame], "total": 1, "bytes": frame["bytes"]}
    assert Team(keyed).upload(noise(100_000, 10))["rows"] == 100_000
    team.client.delete_table(frame["id"])
    assert team.upload(noise(100_000, 10, seed=1))["rows"] == 100_000


def test_jobs_count_towards_the_quota(keyed, team):
    team.upload(noise(QUOTA // 8 // 10 - 20_000, 10))
    request = {"frame": team.upload(pl.DataFrame({"x": [1] * 20_000}))["id"], "n": 19_000, "seed": 1}
    with pytest.raises(RequestError, match=r"quota.*your jobs \(\d+\) [\d.]+ [KM]iB"):
        [team.client.select(**request) for _ in range(20)]
    for job in team.client.jobs():
        job.delete()
    assert team.client.select(**tiny())["n"] == 5


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis"), maxmemory=40 * MIB) as server:
        yield server


@pytest.fixture
def settings(server):
    server.client.flushall()
    return Settings(redis_url=f"unix://{server.socket}")


def opened(tables, table_id):
    return tables.open("a", tables.get("a", table_id))


def table_of(frame):
    return Table.of({column.name: column.to_numpy() for column in frame})


def test_without_a_quota_one_key_still_leaves_room_for_others(settings):
    tables = Store(settings).tables
    with pytest.raises(QuotaError):
        [tables.save("a", str(seed), table_of(noise(CHUNK_ROWS, 1, seed))) for seed in range(40)]
    assert tables.page("a", 0, 1)[2] == pytest.approx(30 * MIB, abs=MIB)
    tables.save("b", "frame", table_of(noise(100_000, 1)))


def test_the_copies_of_a_result_for_equal_jobs_count_towards_the_quota(settings):
    store = Store(replace(settings, key_storage_bytes=MIB))
    for _ in range(30):
        store.jobs.submit(NewJob("a", "select", {}, {}, None, None, ""))
    attempt = store.work.claim("worker")
    with pytest.raises(QuotaError):
        store.work.succeed(attempt, " " * 50_000, store.tables.draft("a"), 0, cache=True)
    assert store.work.succeed(attempt, " " * 30_000, store.tables.draft("a"), 0, cache=True)
    assert 900_000 < store.usage.snapshot().stored["jobs"] < MIB


def test_a_frame_that_expires_takes_only_the_columns_that_no_result_needs(server, settings):
    lasting, brief = (Store(replace(settings, retention_seconds=seconds)).tables for seconds in (600, 1))
    data = noise(1_000, 2)
    lasting.save("a", "frame", table_of(data))
    lasting.save("a", "result", opened(lasting, "frame").with_columns({"x1": np.ones(1_000)}))
    assert len(server.client.keys("*:column:*")) == 3
    brief.renew("a", "frame")
    eventually(lambda: lasting.page("a", 0, 9)[1] == 1)
    assert len(server.client.keys("*:column:*")) == 2
    assert lasting.page("a", 0, 9)[2] == lasting.get("a", "result").bytes
    assert opened(lasting, "result").numbers("x0").tolist() == data["x0"].to_list()
    brief.renew("a", "result")
    eventually(lambda: server.client.keys() == [])


def test_a_result_whose_frame_was_deleted_meanwhile_is_not_saved_in_part(server, settings):
    tables = Store(settings).tables
    tables.save("a", "frame", table_of(noise(10, 2)))
    result = opened(tables, "frame").with_columns({"new": np.ones(10)})
    tables.delete("a", "frame")
    with pytest.raises(NotFoundError, match="no table frame"):
        tables.save("a", "result", result)
    assert server.client.keys() == []


KILLED_WHILE_SAVING = """
import os, sys, numpy as np
from dataclasses import replace
from optistrat._tables import Table
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store

tables = Store(Settings(redis_url=sys.argv[1], lease_seconds=1)).tables
table = tables.open("a", tables.get("a", "frame")).with_columns({"new": np.random.random(200_000)})
table.columns["last"] = replace(table.columns["new"], load=lambda: os.kill(os.getpid(), 9))
tables.save("a", "result", table)
"""


def test_a_process_killed_while_it_saves_leaves_nothing(server, settings):
    tables = Store(settings).tables
    tables.save("a", "frame", table_of(noise(200_000, 1)))
    before, keys = tables.page("a", 0, 9), set(server.client.keys())
    server.client.config_resetstat()
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, settings.redis_url]).returncode == -9
    assert server.client.info("commandstats")["cmdstat_hsetnx"]["calls"] > 1
    eventually(lambda: tables.page("a", 0, 9) == before and set(server.client.keys()) == keys, 30)


def test_whatever_is_saved_and_deleted_the_rest_is_whole_and_the_ledger_true(server, settings):
    tables, rng = Store(settings).tables, np.random.default_rng(1)
    expected = {}
    for step in map(str, range(150)):
        action, chosen = rng.integers(4), rng.choice([*expected] or [""])
        if action == 0 or not chosen:
            expected[step] = noise(2_000, 2, rng.integers(3))
            tables.save("a", step, table_of(expected[step]))
        elif action == 1:
            rows = rng.integers(expected[chosen].height, size=rng.choice([5, 300, 1_500]))
            expected[step] = expected[chosen][rows].with_columns(x1=pl.Series(rng.random(len(rows))))
            taken = opened(tables, chosen).take(rows)
            tables.save("a", step, taken.with_columns({"x1": expected[step]["x1"].to_numpy()}))
        elif action == 2:
            expected[step] = expected[chosen]
            tables.save("a", step, opened(tables, chosen))
        else:
            tables.delete("a", chosen)
            del expected[chosen]
    chunks = [server.client.hvals(key) for key in server.client.keys("*:column:*")]
    stored = sum(len(blob) for blobs in chunks for blob in blobs)
    assert stored < tables.page("a", 0, 1)[2] < stored + 1_000 * (len(chunks) + len(expected))
    for table_id, data in expected.items():
        table = opened(tables, table_id)
        assert [table.numbers(name).tolist() for name in data.columns] == [c.to_list() for c in data]
        tables.delete("a", table_id)
    assert server.client.keys() == []


def test_labels_of_columns_and_codes_are_kept(settings):
    tables, plain = Store(settings).tables, table_of(noise(5, 1)).columns["x0"]
    info = replace(plain.info, label="Sex", value_labels={"2": "Female"})
    tables.save("a", "frame", Table([Column(info, plain.load)], 5))
    tables.save("a", "result", opened(tables, "frame").with_columns({"new": np.ones(5)}))
    assert opened(tables, "result").columns["x0"].info == info
