"""Tables over HTTP, and in the store."""

import polars as pl
import pyreadstat
import pytest

from optistrat_client import RequestError
from optistrat_worker.store.columns import CHUNK_ROWS

CSV = b"code,size,name\n00123,1.5,=SUM(A1)\n00124,,NA\n00125,-3,Firm\n"


def test_an_upload_is_described_and_its_id_follows_from_bytes_and_options(stack):
    raw = stack.http("POST", "/v1/tables", body=CSV)
    table = raw.json()
    assert (raw.status, table["rows"]) == (201, 3)
    assert table["columns"] == [
        {"name": "code", "type": "text", "missing": 0},
        {"name": "size", "type": "number", "missing": 1},
        {"name": "name", "type": "text", "missing": 0},
    ]
    assert stack.http("GET", raw.headers["Location"]).json() == table
    assert stack.http("POST", "/v1/tables", body=iter([CSV[:9], CSV[9:]])).json() == table
    other = stack.http("POST", "/v1/tables?separator=,", body=CSV).json()
    assert (other["id"] != table["id"], other["reading"], table["reading"]) == (True, {"separator": ","}, {})
    multipart = stack.http("POST", "/v1/tables", fields={"file": ("folder/firms.csv", CSV)})
    assert multipart.json() == table | {"name": "firms.csv"}
    assert stack.http("POST", "/v1/tables?name=Bern.csv", body=CSV).json()["name"] == "Bern.csv"
    named = {"Content-Disposition": "attachment; filename*=UTF-8''Z%C3%BCrich.csv"}
    assert stack.http("POST", "/v1/tables", body=CSV, headers=named).json()["name"] == "Zürich.csv"
    assert stack.http("POST", "/v1/tables", body=CSV).json()["name"] == "Zürich.csv"


def test_an_option_sent_as_a_form_field_is_refused_not_ignored(stack):
    answer = stack.http("POST", "/v1/tables", fields={"file": ("f", CSV), "encoding": "cp1250"})
    assert (answer.status, answer.json()["errors"][0]["field"]) == (422, "encoding")


def test_csv_guards_formulas_unless_told_not_to(stack, client):
    path = f"/v1/tables/{client.upload(CSV)}/data"
    assert stack.http("GET", f"{path}?escape=false").data == CSV
    assert stack.http("GET", path).data == CSV.replace(b"=SUM", b"'=SUM")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_download_reads_back_as_the_same_rows(client, tmp_path, suffix):
    table = client.upload(CSV)
    saved = client.download(table, tmp_path / f"table.{suffix}")
    assert client.rows(client.upload(saved)) == client.rows(table)


def test_true_and_false_serve_as_one_and_zero_and_come_back_as_typed(client):
    draw = client.select(frame=client.upload(b"exports,other\nTRUE,true\nFALSE,maybe\nTrue,true\n"), n=3)
    sample = {"sample": draw["tables"]["sample"], "design": draw["design"]}
    assert [row["exports"] for row in client.rows(sample["sample"])] == ["TRUE", "FALSE", "True"]
    estimates = client.estimate(**sample, variables=["exports"])["estimates"]
    assert [estimate["value"] for estimate in estimates] == pytest.approx([2, 2 / 3])
    with pytest.raises(RequestError, match="must hold numbers"):
        client.select(frame=sample["sample"], n=2, method="pps_systematic", size="other")


def test_pages_cross_the_chunks_of_the_store(stack, client):
    rows = 2 * CHUNK_ROWS + 5
    table = client.upload(pl.DataFrame({"row": range(rows)}))
    for offset, limit in [
        (0, 3),
        (CHUNK_ROWS - 2, 4),
        (CHUNK_ROWS, 1),
        (rows - 2, 10),
        (rows + 9, 1),
        (5, 0),
    ]:
        page = stack.http("GET", f"/v1/tables/{table}/data?format=json&offset={offset}&limit={limit}").json()
        assert [row["row"] for row in page] == list(range(rows)[offset : offset + limit])
    assert len(client.rows(table)) == rows


def test_a_result_table_outlives_the_table_it_extends(client):
    frame = client.upload(b"x,sample_stratum,y\n1,old,a\n2,old,b\n30,old,c\n40,old,d\n")
    plan = client.stratify(frame=frame, by="x", strata=2, n=4)
    client.delete_table(frame)
    assert [warning["code"] for warning in plan["warnings"]].count("column_replaced") == 1
    assert [tuple(row.values()) for row in client.rows(plan["tables"]["frame"])] == [
        (1, "a", "1"),
        (2, "b", "1"),
        (30, "c", "2"),
        (40, "d", "2"),
    ]
    with pytest.raises(RequestError, match="no table"):
        client.table(frame)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_our_own_labels_survive_a_saved_file(client, tmp_path, suffix):
    plan = client.stratify(frame={"x": [1, 2, 30, 40, None, None]}, by="x", strata=2, n=6, missing="stratum")
    frame, strata = (
        client.download(plan["tables"][name], tmp_path / f"{name}.{suffix}") for name in ("frame", "strata")
    )
    draw = client.select(frame=frame, stratum="sample_stratum", n=strata)
    assert [stratum["stratum"] for stratum in draw["strata"]] == ["1", "2", "missing"]


def test_labels_are_listed_as_a_job_names_them(stack, client):
    table = client.upload(b"zone,size,none\nb,10,\na,2,\n,2,\nb,10,\n")
    path = f"/v1/tables/{table}/labels"
    assert stack.http("GET", f"{path}?column=SIZE&limit=1").json() == {
        "columns": ["size"],
        "labels": [{"label": "2", "count": 2}],
        "total": 2,
        "missing": 0,
    }
    crossed = stack.http("GET", f"{path}?column=zone&column=size").json()
    assert [tuple(entry.values()) for entry in crossed["labels"]] == [("a / 2", 1), ("b / 10", 2)]
    assert (crossed["total"], crossed["missing"]) == (2, 1)
    blank = stack.http("GET", f"{path}?column=none").json()
    assert (blank["labels"], blank["missing"]) == ([], 4)
    assert stack.http("GET", f"{path}?column=zoen").json()["errors"][0]["field"] == "column"


def test_a_description_shows_the_labels_of_a_stata_file(stack, tmp_path):
    labels = {"column_labels": ["Sex"], "variable_value_labels": {"sex": {1: "Male", 2: "Female"}}}
    pyreadstat.write_dta(pl.DataFrame({"sex": [1, 2, 2]}), tmp_path / "people.dta", **labels)
    [column] = stack.http("POST", "/v1/tables", body=(tmp_path / "people.dta").read_bytes()).json()["columns"]
    assert (column["label"], column["value_labels"]) == ("Sex", {"1": "Male", "2": "Female"})
