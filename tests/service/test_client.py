"""The Python client, against the real stack."""

import contextlib
import json
import socket
import ssl
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import polars as pl
import pytest

import optistrat
import optistrat_client
from optistrat._kinds import all_kinds
from optistrat_client import Client, DeadlineError, JobFailedError, RequestError, UnreachableError
from tests.service.workloads import endless, tiny
from tests.stack import eventually, private_certificate

COLUMNS = {"code": ["007", "008", "009"], "size": [1.125, 2.5, None], "count": [1, 2, 3]}


def test_the_client_has_a_method_for_each_kind_and_the_version_of_the_service():
    assert [kind.name for kind in all_kinds() if not hasattr(Client, kind.name.replace("-", "_"))] == []
    assert optistrat_client.__version__ == optistrat.__version__


@pytest.mark.parametrize("frame", [pd.DataFrame(COLUMNS), pl.DataFrame(COLUMNS), COLUMNS], ids=type)
def test_a_table_argument_arrives_unchanged(client, frame):
    rows = client.rows(client.select(frame=frame, n=np.int64(3), seed=1)["tables"]["sample"])
    assert {name: [row[name] for row in rows] for name in COLUMNS} == COLUMNS


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_keeps_every_row_and_the_type_of_each_cell(client, library):
    columns = {
        'the "name"': ["Zürich ", None, "北京", "Total"],
        "code": ["1", None, "NA", "'=x"],
        "day": [date(2024, 1, 31), None, date(2024, 2, 1), date(2024, 2, 2)],
        "open": [True, None, False, True],
        "share": [0.1, None, 0.4, 0.5],
        "kind": ["b", None, "a", "b"],
    }
    if library == "pandas":
        types = {"day": "datetime64[s]", "open": "boolean", "share": "float32", "kind": "category"}
        frame = pd.DataFrame(columns).astype(types).set_index('the "name"')
    else:
        frame = pl.DataFrame(columns).cast({"share": pl.Float32, "kind": pl.Categorical})
    rows = client.rows(client.upload(frame))
    assert {name: [row[name] for row in rows] for name in rows[0]} == columns | {
        "day": ["2024-01-31", None, "2024-02-01", "2024-02-02"],
        "open": ["true", None, "false", "true"],
    }


def test_a_pandas_summary_by_group_is_a_table_of_strata(client):
    summary = pd.DataFrame({"stratum": list("aab"), "y": [1, 3, 8]}).groupby("stratum").agg(["mean", "size"])
    assert client.rows(client.upload(summary))[0] == {"stratum": "a", "y_mean": 2, "y_size": 2}


def test_a_large_pandas_frame_arrives_whole(client):
    table = client.table(client.upload(pd.DataFrame({"x": np.arange(2_000_001)})))
    assert (table["rows"], table["columns"]) == (2_000_001, [{"name": "x", "type": "number", "missing": 0}])


def test_a_table_inside_a_design_may_be_a_frame_too(client):
    design = {"stratum": "group", "n": pd.DataFrame({"stratum": ["a", "b"], "n": [1, 2]})}
    frame = {"group": list("aabbb"), "y": [1, 3, 4, 8, 9]}
    result = client.evaluate(frame=frame, study="y", designs=[design])
    assert result["designs"][0]["variance"] == pytest.approx(4 + 10.5)


def test_the_status_of_a_job_follows_the_service(client):
    job = client.submit("select", **tiny())
    eventually(lambda: job.status == "succeeded", 60)
    assert job.result["n"] == 5


def test_the_address_comes_from_the_environment(stack, monkeypatch):
    monkeypatch.setenv("OPTISTRAT_URL", stack.url + "/")
    assert Client().select(**tiny())["n"] == 5


def test_a_refusal_and_a_failure_have_their_own_types(client):
    with pytest.raises(RequestError) as refusal:
        client.select(**tiny(), cluster="village")
    assert (refusal.value.status, refusal.value.errors[0]["field"]) == (422, "cluster")
    with pytest.raises(JobFailedError) as failure:
        client.stratify(frame={"x": [1, None, 3, 4]}, by="x", strata=1, n=2)
    assert client.job(failure.value.job_id).error["code"] == failure.value.code == "invalid_data"


def test_a_deadline_leaves_the_job_running_and_progress_is_reported(client):
    seen = []
    with pytest.raises(DeadlineError) as late:
        client.stratify(**endless(client), timeout=1.5, on_progress=lambda *progress: seen.append(progress))
    assert seen
    assert client.job(late.value.job_id).cancel().status == "cancelled"


def test_ctrl_c_cancels_the_job(client):
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.stratify(**endless(client), on_progress=interrupt)
    assert client.jobs(limit=1)[0].status == "cancelled"


def test_a_failed_download_leaves_the_old_file(client, tmp_path):
    path = tmp_path / "sample.csv"
    path.write_text("earlier")
    with pytest.raises(RequestError):
        client.download("tbl_" + "0" * 32, path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"sample.csv": "earlier"}


def test_an_absent_service_is_unreachable():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(UnreachableError, match="optistrat up"):
            Client(f"http://127.0.0.1:{reserved.getsockname()[1]}", retry_for=0.2).jobs()


def test_a_submission_is_retried_under_one_idempotency_key_until_it_is_refused():
    with answering([503, 429, 422]) as (port, seen), pytest.raises(RequestError, match="422"):
        Client(f"http://127.0.0.1:{port}").select(**tiny())
    assert [request.headers["Idempotency-Key"] for request in seen] == [
        seen[0].headers["Idempotency-Key"]
    ] * 3


@contextlib.contextmanager
def answering(statuses, tls=None):
    """A server on loopback that gives these statuses in turn; its port, and the requests that it saw."""
    seen = []
    job = dict.fromkeys(["kind", "cached", "result", "error"])
    job |= {"id": "job_1", "status": "queued", "progress": {"fraction": 0, "message": ""}}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers["Content-Length"] or 0))
            seen.append(self)
            self.send_response(statuses[len(seen) - 1])
            self.end_headers()
            self.wfile.write(json.dumps(job if statuses[len(seen) - 1] == 202 else {"jobs": []}).encode())

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.server_port, seen
        finally:
            server.shutdown()


def test_a_rate_limit_is_waited_out_within_the_deadline():
    with answering([429] * 4 + [422]) as (port, seen), pytest.raises(RequestError) as refusal:
        Client(f"http://127.0.0.1:{port}", retry_for=0.001).select(**tiny())
    assert (refusal.value.status, len(seen)) == (422, 5)
    with answering([429] * 50) as (port, _), pytest.raises(RequestError) as refusal:
        Client(f"http://127.0.0.1:{port}").select(**tiny(), timeout=0.2)
    assert refusal.value.status == 429


def test_a_wait_that_a_rate_limit_ends_names_its_job():
    with answering([202] + [429] * 50) as (port, _), pytest.raises(RequestError) as refusal:
        Client(f"http://127.0.0.1:{port}").select(**tiny(), timeout=0.3)
    assert (refusal.value.status, refusal.value.job_id) == (429, "job_1")


def test_a_rate_limit_does_not_hold_up_ctrl_c():
    def interrupt(*_):
        raise KeyboardInterrupt

    with answering([202] + [429] * 50) as (port, seen), pytest.raises(KeyboardInterrupt):
        Client(f"http://127.0.0.1:{port}").select(**tiny(), on_progress=interrupt)
    assert seen[-1].path.endswith("/cancel")
    assert len(seen) < 9  # Its pauses double, and so many take more than its second.


def test_the_proxy_of_the_environment_is_used_but_not_for_this_machine(stack, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with answering([200]) as (port, seen):
        monkeypatch.setenv("http_proxy", f"http://me:s%40me@127.0.0.1:{port}")
        assert Client("http://service.invalid").jobs() == []
        Client(stack.url).jobs()
    [request] = seen
    assert request.path.startswith("http://service.invalid/v1/jobs")
    assert request.headers["Proxy-Authorization"] == "Basic bWU6c0BtZQ=="
    monkeypatch.setenv("no_proxy", ".invalid")
    assert not hasattr(Client("http://service.invalid")._transport.pool, "proxy_headers")


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"])
def test_a_private_authority_is_trusted_once_it_is_named(tmp_path, monkeypatch, variable):
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*private_certificate(tmp_path))
    with answering([200], tls) as (port, _):
        with pytest.raises(UnreachableError, match="SSL_CERT_FILE"):
            Client(f"https://127.0.0.1:{port}").jobs()
        monkeypatch.setenv(variable, str(tmp_path / "cert"))
        assert Client(f"https://127.0.0.1:{port}").jobs() == []


def test_the_warnings_of_a_result_are_logged(client, caplog):
    result = client.stratify(frame={"x": [1, None, 3, 4]}, by="x", strata=1, n=2, missing="drop")
    assert caplog.messages == [warning["message"] for warning in result["warnings"]] != []


def test_what_a_format_could_not_hold_is_logged_and_fits_a_header(stack, client, caplog, tmp_path):
    table = client.upload(json.dumps({f"{number} {'大' * 90}": [1, 2] for number in range(9)}).encode())
    client.download(table, tmp_path / "table.dta")
    assert any(note.startswith("For Stata, columns '0 大") for note in caplog.messages)
    assert len(stack.http("GET", f"/v1/tables/{table}/data?format=dta").headers["X-Notes"]) < 3000


def test_a_frame_sent_as_the_first_client_does_keeps_a_row_that_a_file_loses(stack, client):
    columns = {"name": [*"ABCDEF", "Total"], "size": [10, 20, 30, 45, 50, 95, 250]}
    body = json.dumps(columns).encode()
    assert stack.http("POST", "/v1/tables", body=body).json()["rows"] == 7
    assert client.table(client.upload(body))["rows"] == 6
