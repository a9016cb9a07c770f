"""The OpenAPI document is true, and no request that it suggests ends in a fault of ours."""

import subprocess
import sys

import pytest

from optistrat._kinds import all_kinds
from tests.stack import Stack, eventually


def test_each_kind_has_a_route_and_a_description_of_every_field(stack):
    document = stack.http("GET", "/openapi.json").json()
    assert document["openapi"].startswith("3.1")
    for kind in all_kinds():
        body = document["paths"][f"/v1/{kind.name}"]["post"]["requestBody"]["content"]["application/json"]
        request = document["components"]["schemas"][body["schema"]["$ref"].rpartition("/")[2]]
        assert [name for name, field in request["properties"].items() if "description" not in field] == []


@pytest.mark.parametrize("path", ["/docs", "/docs/start.js", "/docs/swagger/swagger-ui-bundle.js"])
def test_the_viewer_is_served_from_here(stack, path):
    assert stack.http("GET", path).status == 200


def test_schemathesis_finds_no_fault(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with Stack(tmp_path, express_lane=False, max_run_seconds=20) as stack:
        stack.wait_until_ready()
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{stack.url}/openapi.json"]
        options = ["--checks", checks, "--phases", "fuzzing", "--max-examples", "15", "--seed", "1"]
        options += [
            "--suppress-health-check",
            "all",
            "--generation-database",
            "none",
            "--exclude-path",
            "/readyz",
        ]
        fuzzed = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
        assert fuzzed.returncode == 0, fuzzed.stdout
        eventually(
            lambda: all(job.status not in ("queued", "running") for job in stack.client().jobs(limit=1000))
        )
        assert stack.events("job failed") + stack.events("request failed") == []
