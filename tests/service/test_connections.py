"""Callers who wait, stall, break off, or send much in vain."""

import contextlib
import http.client
import json
import signal
import socket
from urllib.parse import urlsplit

import pytest

from optistrat_service.backend import THREADS
from tests.service.workloads import tiny
from tests.stack import Server, Stack, eventually


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """The settings of an API whose Redis no worker reads, so that a job stays queued."""
    with Stack(tmp_path_factory.mktemp("idle"), express_lane=False) as stack:
        stack.wait_until_ready()
        yield {"redis_url": f"unix://{stack.data}/redis/socket?db=1"}


@pytest.fixture
def api(idle, tmp_path):
    with Server(tmp_path / "log", "api", "--port", 0, **idle) as api:
        assert api.http("GET", "/healthz").status == 200
        yield api


@pytest.fixture
def call():
    """Sends a request with the standard library's client, and leaves its answer unread."""
    with contextlib.ExitStack() as cleanup:

        def send(server, *request):
            connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=20)
            cleanup.callback(connection.close)
            connection.request(*request)
            return connection

        yield send


def test_an_upload_that_breaks_off_is_not_stored_as_a_shorter_table(stack, call):
    connection = call(stack, "POST", "/v1/tables", b"x\n1\n2\n", {"Content-Length": "1000"})
    connection.sock.shutdown(socket.SHUT_WR)
    answer = connection.getresponse()
    assert (answer.status, "broke off" in json.load(answer)["detail"]) == (400, True)


def test_a_client_that_sends_all_before_it_reads_gets_its_refusal(stack, call):
    assert call(stack, "POST", "/v1/tables?shet=1", bytes(2**24)).getresponse().status == 422


def test_health_checks_are_answered_among_long_polls_and_stalled_uploads(api, call):
    job = api.client().submit("select", **tiny())
    for _ in range(THREADS):
        call(api, "GET", f"/v1/jobs/{job.id}", None, {"Prefer": "wait=30"})
        call(api, "POST", "/v1/tables", None, {"Content-Length": "1000", "Connection": "keep-alive"})
    assert call(api, "GET", "/healthz").getresponse().status == 200


def test_sigterm_answers_the_long_polls_and_waits_for_no_idle_connection(api, call):
    client = api.client()
    headers = {"Prefer": "wait=30", "Content-Type": "application/json"}
    before = client.jobs(limit=1_000)
    waiting = call(api, "POST", "/v1/select", json.dumps(tiny()), headers)
    eventually(lambda: len(client.jobs(limit=1_000)) > len(before))
    api.process.send_signal(signal.SIGTERM)
    assert waiting.getresponse().status == 202
    assert api.process.wait(20) == 0


def test_callers_who_are_slow_to_hang_up_hold_up_nobody(stack):
    address = urlsplit(stack.url)
    with contextlib.ExitStack() as cleanup:
        for _ in range(3):
            callers = [socket.create_connection((address.hostname, address.port), 20) for _ in range(20)]
            for caller in callers:
                cleanup.enter_context(caller).sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            assert all(caller.recv(2**10).startswith(b"HTTP/1.0 200") for caller in reversed(callers))


def test_slow_downloads_count_among_the_64_transfers_until_they_end(api, call):
    frame = api.client().upload(b"x\n" + (b"long text " * 1_000 + b"\n") * 600)  # More than a socket holds.
    path = f"/v1/tables/{frame}/data?format=json"
    downloads = [call(api, "GET", path) for _ in range(64)]
    assert {download.getresponse().status for download in downloads} == {200}
    assert api.http("GET", f"{path}&limit=1").status == 503
    downloads[0].close()
    eventually(lambda: api.http("GET", f"{path}&limit=1").status == 200)


def test_an_api_is_ready_without_a_worker_if_asked_so(api):
    assert [api.http("GET", path).status for path in ("/readyz", "/readyz?worker=false")] == [503, 200]


def test_static_files_are_not_logged(api):
    assert [api.http("GET", path).status for path in ("/", "/docs", "/v1/jobs")] == [200] * 3
    assert {event["route"] for event in api.events("request")} == {"/healthz", "/v1/jobs"}
