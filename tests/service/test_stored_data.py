"""A data folder of format 1 opens whole. Its keys were written to last 200 years."""

import json
import shutil

from tests.stack import ROOT, Stack

STORED = ROOT / "tests" / "fixtures" / "format1" / "data"
KEY = "format-1"


def test_tables_and_jobs_of_format_1_open_and_unfinished_jobs_run(tmp_path):
    expected = json.loads((STORED / "expected.json").read_text())
    shutil.copytree(STORED / "redis", tmp_path / "data" / "redis")
    with Stack(tmp_path, api_keys=KEY, lease_seconds=2, express_lane=False) as stack:
        client, headers = stack.wait_until_ready().client(KEY), {"Authorization": f"Bearer {KEY}"}
        assert len(client.jobs()) == 7
        for job in expected["ended"]:
            assert stack.http("GET", f"/v1/jobs/{job['id']}", headers=headers).json().items() >= job.items()
        for table, csv in expected["tables"].items():
            assert stack.http("GET", f"/v1/tables/{table}/data", headers=headers).data.decode() == csv
        assert client.job(expected["running"]).wait()["matrix"] == [[1, 2, 0], [1, 0, 1], [1, 0, 0]]
        assert [client.job(job_id).wait()["n"] for job_id in expected["queued"]] == [5, 5]
