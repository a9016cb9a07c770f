"""Keys, owners, limits on callers, and the rules for a service without keys."""

import stat
import subprocess

import pytest

from optistrat_client import RequestError
from tests.service.workloads import endless, running, tiny
from tests.stack import OPTISTRAT, Stack, environment

KEYS = ("key-of-team-a", "key-of-team-b", "key-that-hurries", "key-that-queues")
PAGE = "https://dashboard.example"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    settings = {"requests_per_minute": 400, "queued_jobs": 2, "cors_origins": PAGE, "express_lane": False}
    with Stack(tmp_path_factory.mktemp("keyed"), api_keys=", ".join(KEYS), **settings) as stack:
        yield stack.wait_until_ready()


@pytest.mark.parametrize(
    "headers", [{}, bearer(""), bearer(KEYS[0][:-1]), bearer("é"), {"Authorization": KEYS[0]}]
)
def test_a_missing_or_wrong_key_is_refused(keyed, headers):
    response = keyed.http("GET", "/v1/jobs", headers=headers)
    assert (response.status, response.json()["code"]) == (401, "unauthorized")
    assert response.headers["WWW-Authenticate"].startswith("Bearer")


def test_every_route_under_v1_needs_a_key(keyed):
    paths = keyed.http("GET", "/openapi.json").json()["paths"]
    calls = [(method, path) for path in paths for method in paths[path] if method != "parameters"]
    statuses = {path: keyed.http(method.upper(), path).status for method, path in calls}
    assert {path for path, status in statuses.items() if status != 401} == {"/healthz", "/readyz", "/metrics"}


def test_one_key_sees_nothing_of_another(keyed):
    a, b = keyed.client(KEYS[0]), keyed.client(KEYS[1])
    frame = a.upload(b"secret\n1\n2\n3\n")
    job = a.submit("select", frame=frame, n=2, seed=1)
    sample = job.wait()["tables"]["sample"]
    for method, path in [
        ("GET", f"/v1/jobs/{job.id}"),
        ("GET", f"/v1/jobs/{job.id}/request"),
        ("POST", f"/v1/jobs/{job.id}/cancel"),
        ("DELETE", f"/v1/jobs/{job.id}"),
        ("GET", f"/v1/tables/{frame}"),
        ("GET", f"/v1/tables/{frame}/histogram?column=secret"),
        ("GET", f"/v1/tables/{frame}/labels?column=secret"),
        ("GET", f"/v1/tables/{sample}/data"),
        ("DELETE", f"/v1/tables/{frame}"),
    ]:
        assert keyed.http(method, path, headers=bearer(KEYS[1])).status == 404, path
    assert b.jobs() == []
    assert keyed.http("GET", "/v1/tables", headers=bearer(KEYS[1])).json() == {
        "tables": [],
        "total": 0,
        "bytes": 0,
    }
    with pytest.raises(RequestError, match="no table"):
        b.select(frame=frame, n=2, seed=1)
    same = b.submit("select", frame=b.upload(b"secret\n1\n2\n3\n"), n=2, seed=1)
    same.wait()
    assert not same.cached
    b.delete_table(frame)
    assert a.table(frame)["rows"] == 3


def test_the_rate_limit_is_each_keys_own(keyed):
    answers = [keyed.http("GET", "/v1/jobs", headers=bearer(KEYS[2])) for _ in range(401)]
    assert [answer.status for answer in answers] == [200] * 400 + [429]
    assert answers[-1].json()["code"] == "rate_limited"
    assert 1 <= int(answers[-1].headers["Retry-After"]) <= 60
    assert keyed.http("GET", "/v1/jobs", headers=bearer(KEYS[0])).status == 200


def test_the_queue_limit_is_each_keys_own(keyed):
    client = keyed.client(KEYS[3])
    blocker = running(client.submit("stratify", **endless(client)))
    queued = [client.submit("select", **tiny()) for _ in range(2)]
    refusal = keyed.http("POST", "/v1/select", json=tiny(), headers=bearer(KEYS[3]))
    assert (refusal.status, refusal.json()["code"], refusal.headers["Retry-After"]) == (
        429,
        "rate_limited",
        "5",
    )
    queued.append(keyed.client(KEYS[0]).submit("select", **tiny()))
    blocker.cancel()
    assert [job.wait()["n"] for job in queued] == [5, 5, 5]


@pytest.mark.parametrize(("origin", "allowed"), [(PAGE, PAGE), ("https://dashboard.example.org", None)])
def test_cors_admits_the_listed_origins_alone(keyed, origin, allowed):
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    preflight = keyed.http("OPTIONS", "/v1/select", headers={"Origin": origin} | asking)
    assert (preflight.status, preflight.headers.get("Access-Control-Allow-Origin")) == (200, allowed)


def test_no_key_and_no_cell_reaches_the_log(keyed):
    client = keyed.client(KEYS[0])
    with pytest.raises(RequestError, match="Confidential AG"):
        client.stratify(frame={"x": ["Confidential AG", "987654321"]}, by="x", strata=1, n=2)
    client.select(frame={"x": ["Confidential AG", "987654321"]}, n=1)
    keyed.http("GET", f"/v1/jobs/{KEYS[0]}?key={KEYS[0]}")
    log = keyed.log.read_text()
    assert not [secret for secret in (*KEYS, "Confidential", "987654321") if secret in log]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "localhost.rebound.example"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:9000"}, 403),
    ],
)
def test_without_keys_host_and_origin_must_be_our_own(stack, headers, status):
    assert stack.http("GET", "/v1/jobs", headers=headers).status == status


def test_without_keys_it_refuses_to_listen_beyond_loopback(tmp_path):
    command = [OPTISTRAT, "up", "--host", "0.0.0.0", "--port", "0", "--data-dir", tmp_path]
    refused = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=60)
    assert refused.returncode == 1
    assert "OPTISTRAT_API_KEYS" in refused.stderr


def test_a_proxys_prefix_is_ignored_unless_a_proxy_is_declared(stack):
    answer = stack.http("POST", "/v1/select", json=tiny(), headers={"X-Forwarded-Prefix": "/elsewhere"})
    assert answer.headers["Location"].startswith("/v1/jobs/")


def test_the_embedded_redis_is_private(stack):
    files = [stack.data, *stack.data.rglob("*")]
    assert any(file.suffix == ".aof" for file in files)
    assert [file for file in files if file.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)] == []
    assert stack.child("valkey").net_connections("inet") == []
