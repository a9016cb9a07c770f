"""Bad requests get a problem document at once."""

import pytest

FRAME = {"turnover": [1, 2, 3, 5, 8, 13], "name": ["1", "2", "n/k", "4", "5", "6"]}
GOOD = {"frame": FRAME, "by": "turnover", "strata": 2, "n": 4}
JSON = {"Content-Type": "application/json"}


def problem(response):
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.json()["status"] == response.status
    return response.json()


@pytest.mark.parametrize(
    ("change", "code", "field", "words"),
    [
        ({"by": "turnovr"}, "invalid_request", "by", "nearest are 'turnover'"),
        ({"by": "name"}, "invalid_data", "by", "row 3 holds 'n/k'"),
        ({"colour": "red"}, "invalid_request", "colour", "Unknown field"),
        ({"n": 4.5}, "invalid_request", "n", "whole number"),
        ({"n": "4"}, "invalid_request", "n", "whole number"),
        ({"n": True}, "invalid_request", "n", "whole number"),
        ({"cv": 0.1}, "invalid_request", "n", "exactly one of"),
        ({"frame": "firms.csv"}, "invalid_request", "frame", "Upload the file"),
        ({"frame": "tbl_" + "0" * 32}, "not_found", "frame", "upload it again"),
        ({"frame": {"turnover": [1, 2], "name": [1]}}, "invalid_request", "frame", "name"),
    ],
)
def test_a_bad_field_is_named(stack, change, code, field, words):
    refusal = problem(stack.http("POST", "/v1/stratify", json=GOOD | change))
    assert (refusal["status"], refusal["code"], refusal["errors"][0]["field"]) == (422, code, field)
    assert words in refusal["detail"]


def test_a_column_is_found_in_another_letter_case(client):
    assert client.stratify(**GOOD | {"by": "TURNOVER"}) == client.stratify(**GOOD)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "not valid JSON"),
        (b'{"n": NaN}', 400, "use null"),
        (b'{"n": 1, "n": 2}', 400, "'n' stands twice"),
        (b'{"by": "\xff"}', 400, "UTF-8"),
        (b'{"by": "\\ud800"}', 400, "Unicode"),
        (b"[]", 422, "JSON object"),
        (b'{"n": ' + b"[" * 16 + b"]" * 16 + b"}", 413, "16 levels"),
        (b"[" * 100_000, 413, "16 levels"),
    ],
    ids=range(8),
)
def test_a_malformed_body_is_refused(stack, body, status, words):
    refusal = problem(stack.http("POST", "/v1/stratify", body=body, headers=JSON))
    assert refusal["status"] == status
    assert words in refusal["detail"]


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("POST", "/v1/stratify", 415, "invalid_request"),
        ("POST", "/v1/stratifi", 404, "not_found"),
        ("GET", "/v1/stratify", 405, "invalid_request"),
        ("GET", "/v1/jobs/job_0", 404, "not_found"),
        ("POST", "/v1/jobs/job_0/cancel", 404, "not_found"),
        ("DELETE", "/v1/tables/tbl_0", 404, "not_found"),
        pytest.param("GET", "/v1/jobs?limit=" + "0" * 5_000, 414, "too_large", id="long"),
        ("GET", "/v1/jobs?limit=0", 422, "invalid_request"),
        ("POST", "/v1/tables?delimiter=x", 422, "invalid_request"),
    ],
)
def test_every_http_error_is_a_problem(stack, method, path, status, code):
    response = stack.http(method, path)
    assert (response.status, problem(response)["code"]) == (status, code)
    assert ("Allow" in response.headers) == (status == 405)
