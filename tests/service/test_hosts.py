"""The faults of real hosts: other ways to start a process, full disks, failovers, and a Redis with rules."""

import contextlib
import os
import pty
import re
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from optistrat import OptistratError
from optistrat._tables import Table
from optistrat_client import Client
from optistrat_service.stack.embedded_redis import machine_memory
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store, requirements
from optistrat_worker.store.requirements import check_redis
from tests.service.workloads import tiny
from tests.stack import (
    OPTISTRAT,
    RedisServer,
    Server,
    Stack,
    environment,
    eventually,
    free_port,
    private_certificate,
    program,
)

MIB = 2**20
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it sets the limits of another process")

AS_ON_MACOS = """
from billiard import context
context._default_context._default_context = context._concrete_contexts["spawn"]
"""


def test_jobs_run_where_processes_are_spawned_as_on_macos(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(AS_ON_MACOS)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    with Stack(tmp_path, express_lane=False, lease_seconds=2, variables={"PYTHONPATH": path}) as stack:
        for _ in range(2):
            assert stack.client().select(**tiny(), timeout=120)["n"] == 5
            process = psutil.Process(eventually(lambda: stack.events("attempt started"))[-1]["pid"])
            assert "spawn_main" in " ".join(process.cmdline())
            process.kill()
        assert stack.events("job failed") == []


@linux_only
def test_with_a_full_disk_it_stays_up_serves_reads_names_the_cause_and_recovers(tmp_path):
    key = {"Authorization": "Bearer key"}
    with Stack(tmp_path, api_keys="key") as stack:
        client = stack.wait_until_ready().client("key")
        job = client.submit("select", **tiny())
        sample, processes = job.wait()["tables"]["sample"], stack.descendants()
        redis = stack.child("valkey")
        redis.rlimit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        eventually(lambda: stack.events("Redis cannot write to its disk"))
        for refused in (
            stack.http("POST", "/v1/select", json=tiny(), headers=key),
            stack.http("POST", "/v1/tables", body=b"x\n1\n", headers=key),
            stack.http("GET", "/readyz"),
        ):
            assert (refused.status, "disk" in refused.json()["detail"]) == (503, True)
        assert len(client.rows(sample)) == 5
        assert job.refresh().status == "succeeded"
        for path in (
            "/v1/tables",
            "/v1/jobs",
            f"/v1/jobs/{job.id}/request",
            "/metrics",
            "/readyz?worker=false",
        ):
            assert stack.http("GET", path, headers=key).status == 200, path
        # A worker that starts meanwhile must not die of it either.
        stack.child("optistrat_worker.express").kill()
        eventually(lambda: stack.events("child died"))

        redis.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        assert client.select(**tiny())["n"] == 5
        eventually(lambda: stack.events("Redis works again"))
        assert sum(not process.is_running() for process in processes) == 1
        assert len(stack.events("Redis cannot write")) == 1
        assert [event for event in stack.events("") if "stack" in event] == []
        assert not re.search("Traceback|Warning:", stack.log.read_text())


def test_after_a_failover_that_leaves_connections_open_it_finds_the_new_primary(tmp_path):
    address = tmp_path / "primary"
    with (
        RedisServer(tmp_path / "a", repl_diskless_sync_delay=0) as first,
        RedisServer(tmp_path / "b", repl_diskless_sync_delay=0) as second,
    ):
        second.client.replicaof("127.0.0.1", first.port)
        address.symlink_to(first.socket)
        with Stack(tmp_path, redis_url=f"unix://{address}", express_lane=False) as stack:
            client = stack.client(retry_for=0)
            sample = client.select(**tiny())["tables"]["sample"]
            eventually(lambda: second.client.keys(f"*:table:*:{sample}"))
            second.client.replicaof("no", "one")
            address.unlink()
            address.symlink_to(second.socket)
            # It follows no primary, so what it still holds goes stale.
            first.client.replicaof("127.0.0.1", first.port)
            assert client.select(**tiny(), timeout=120)["n"] == 5
            assert len(client.rows(sample)) == 5


def test_a_connection_left_to_a_demoted_primary_does_not_call_a_new_table_missing(tmp_path):
    address = tmp_path / "primary"
    with RedisServer(tmp_path / "a") as first, RedisServer(tmp_path / "b") as second:
        address.symlink_to(first.socket)
        stale, fresh = (Store(Settings(redis_url=f"unix://{address}")).tables for _ in range(2))
        assert stale.page("a", 0, 1)[1] == 0
        address.unlink()
        address.symlink_to(second.socket)
        first.client.replicaof("127.0.0.1", first.port)
        fresh.save("a", "new", Table.of({"x": [7]}))
        assert stale.open("a", fresh.get("a", "new")).numbers("x").tolist() == [7]


@pytest.fixture(scope="module", params=["embedded binary", "redis-server"])
def server(request, tmp_path_factory):
    binary = program("redis-server") if request.param == "redis-server" else None
    with RedisServer(tmp_path_factory.mktemp("own"), binary, maxmemory="1gb", appendonly="yes") as server:
        yield server


def url_of_user(server, rights):
    server.client.execute_command("ACL", "SETUSER", "us", "reset", "on", ">p@ss", *rights.split())
    return server.url.replace("//", "//us:p%40ss@")


def test_options_in_the_url_and_narrow_rights_serve(server, tmp_path):
    url = url_of_user(server, "~optistrat:* +@all -@dangerous")
    with Stack(tmp_path, redis_url=f"{url}?db=2&health_check_interval=30", express_lane=False) as stack:
        client = stack.client()
        frame = client.upload(b"x\n" + b"".join(b"%d.5\n" % row for row in range(200_000)))
        assert client.select(frame=frame, n=5, timeout=120)["n"] == 5
        assert len(stack.events("Redis refuses INFO")) == 1
    assert list(server.client.info("keyspace")) == ["db2"]
    assert {entry["object"] for entry in server.client.acl_log()} == {"info"}


@pytest.mark.parametrize(
    ("rights", "option", "words"),
    [
        ("~other:* +@all", "", "does not let us use .* on the keys optistrat:"),
        ("~optistrat:* +@all -xadd", "", "does not let us use XADD"),
        ("~optistrat:* +@all -@scripting", "", "Give its user the rights"),
        ("~optistrat:* +@all resetpass >other", "", "refuses the user or password"),
        ("~optistrat:* +@all", "?db=99", "DB index is out of range"),
        ("~optistrat:* +@all", "?db=two", "option 'db'"),
        ("~optistrat:* +@all", "?colour=red", "option 'colour'"),
    ],
)
def test_a_redis_that_would_not_do_is_named(server, rights, option, words):
    with pytest.raises(OptistratError, match=words):
        check_redis(url_of_user(server, rights) + option)


def test_the_rights_that_we_advise_are_enough(server):
    assert check_redis(url_of_user(server, "~optistrat:* +@all -@dangerous +info")) == []


def test_a_certificate_that_is_not_trusted_is_named_and_the_remedy_works(tmp_path):
    (certificate, key), port = private_certificate(tmp_path), free_port()
    tls = {"tls_port": port, "tls_cert_file": certificate, "tls_key_file": key, "tls_auth_clients": "no"}
    with RedisServer(tmp_path, program("redis-server"), maxmemory="1gb", appendonly="yes", **tls):
        with pytest.raises(OptistratError, match=r"not trusted: self.signed.*ssl_ca_certs"):
            check_redis(f"rediss://127.0.0.1:{port}")
        assert check_redis(f"rediss://127.0.0.1:{port}?ssl_ca_certs={certificate}") == []


def test_a_redis_before_version_7_is_refused(server, monkeypatch):
    """Such a server lacks the function by which the check asks for its rights."""
    monkeypatch.setattr(requirements, "_PROBE", "local redis = {}\n" + requirements._PROBE)
    with pytest.raises(OptistratError, match="Redis 7 or later"):
        check_redis(server.url)


@pytest.mark.parametrize("command", [["api", "--port", "0"], ["worker"]], ids=["api", "worker"])
def test_a_redis_that_evicts_ends_the_start_with_one_message(tmp_path, command):
    with RedisServer(tmp_path, maxmemory_policy="allkeys-lru") as server:
        settings = environment(redis_url=server.url)
        ended = subprocess.run(
            [OPTISTRAT, *command], env=settings, capture_output=True, text=True, timeout=120
        )
    [message] = ended.stderr.splitlines()
    assert (ended.returncode, ended.stdout) == (1, "")
    assert message.endswith("Set maxmemory-policy to noeviction.")


@linux_only
def test_large_json_requests_at_once_fit_in_the_memory_of_about_one(tmp_path):
    """Each takes some 90 MiB once parsed."""
    rows = b'{"x":1.5},' * 400_000
    headers = {"Content-Type": "application/json"}
    with (
        RedisServer(tmp_path) as server,
        Server(tmp_path / "log", "api", "--port", 0, redis_url=server.url) as api,
    ):

        def submit(number):
            body = b'{"n": %d, "frame": [%s{"x":%d}]}' % (number % 2, rows, number)
            while (
                "busy" in (answer := api.http("POST", "/v1/select", body=body, headers=headers)).data.decode()
            ):
                pass
            return answer.status

        assert submit(1) == 202
        [process] = api.child("optistrat_service.server").children()
        threads = 10 * 10 * MIB
        cap = process.memory_info().data + threads + 250 * MIB
        process.rlimit(resource.RLIMIT_DATA, (cap, cap))
        with ThreadPoolExecutor(10) as callers:
            assert list(callers.map(submit, range(2, 12))) == [422, 202] * 5
        assert process.is_running()
        assert api.events("request failed") == []


def test_the_embedded_redis_takes_a_third_of_the_memory_that_it_may_use(stack, tmp_path):
    with stack.redis() as redis:
        assert redis.info()["maxmemory"] == pytest.approx(machine_memory() / 3)
    assert machine_memory(tmp_path) == psutil.virtual_memory().total
    for name, text in {
        "proc/self/cgroup": "0::/system.slice/optistrat.service\n",
        "sys/fs/cgroup/system.slice/optistrat.service/memory.max": "max\n",
        "sys/fs/cgroup/system.slice/memory.max": "300000000\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine_memory(tmp_path) == 300_000_000


def test_in_a_terminal_up_prints_its_address_and_what_matters(tmp_path):
    ours, theirs = pty.openpty()
    command = [OPTISTRAT, "up", "--port", "0", "--workers", "1", "--data-dir", tmp_path]
    settings = environment(warm_up=False, express_lane=False)
    with (
        subprocess.Popen(command, env=settings, stdout=theirs, stderr=theirs) as up,
        os.fdopen(ours) as terminal,
    ):
        os.close(theirs)
        try:
            lines = [terminal.readline() for _ in range(3)]
            with Client(lines[0].split()[-1]) as client:
                assert client.select(**tiny())["n"] == 5
        finally:
            up.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # Linux ends a terminal so.
            while line := terminal.readline():
                lines.append(line)
    assert lines[0].startswith("optistrat is at http://127.0.0.1:")
    said = [line.strip().partition(" ")[2] for line in lines[1:]]
    assert said == [f"Keeping data in {tmp_path}", "Ready for jobs", "stopping, signal: SIGINT"]
