"""The routes behind the dashboard. These need no browser."""

import itertools
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optistrat._kinds._declared import BETTER_DEFAULTS


def histogram(stack, client, values, **query):
    cells = "".join(f"{row},{'' if value is None else repr(value)}\n" for row, value in enumerate(values))
    table = client.upload(f"id,x\n{cells}".encode(), decimal=".")
    answer = stack.http("GET", f"/v1/tables/{table}/histogram", fields={"column": "x"} | query)
    assert answer.status == 200, answer.data
    return answer.json()


def test_the_page_and_its_files_are_served_under_the_strict_policy(stack, swiss):
    page = stack.http("GET", "/")
    assert "script-src 'self';" in page.headers["Content-Security-Policy"]
    files = re.findall(r'(?:src|href)="(dashboard/[^"]+)"', page.data.decode())
    assert {stack.http("GET", f"/{name}").status for name in files} == {200}
    assert stack.http("GET", "/dashboard/swiss.csv").data == swiss.read_bytes()
    assert stack.http("GET", "/dashboard/%2e%2e/app.py").status == 404


def test_openapi_has_the_better_defaults_and_no_others(stack):
    document, found = stack.http("GET", "/openapi.json").json(), {}
    kinds = {
        path["post"]["requestBody"]["content"]["application/json"]["schema"]["$ref"]: path["post"][
            "operationId"
        ]
        for path in document["paths"].values()
        if path.get("post", {}).get("tags") == ["kinds"]
    }
    for name, schema in document["components"]["schemas"].items():
        for field, about in schema.get("properties", {}).items():
            if "x-better-default" in about:
                found.setdefault(kinds[f"#/components/schemas/{name}"], {})[field] = about["x-better-default"]
                assert about["default"] != about["x-better-default"]
    assert found == BETTER_DEFAULTS


def test_a_skewed_column_gets_a_log_scale_and_counts_what_it_leaves_out(stack, client):
    bins = histogram(stack, client, [0, 0, None, 1, 2, 3, 20, 1000], bins=3)
    assert bins.pop("edges") == pytest.approx([1, 10, 100, 1000])
    assert bins == {"column": "x", "scale": "log", "counts": [3, 1, 1], "missing": 1, "off_scale": 2}


@pytest.mark.parametrize(
    ("values", "edges", "counts"),
    [
        ([1, 2, 2, 4], [0.5, 1.5, 2.5, 3.5, 4.5], [1, 2, 0, 1]),
        (range(10), [-0.5, 2.5, 5.5, 8.5, 11.5], [3, 3, 3, 1]),
        ([-2.5, 1, 2, 997.5], [-2.5, 247.5, 497.5, 747.5, 997.5], [3, 0, 0, 1]),
        ([7, 7, 7], [7, 7], [3]),
        ([0, 0], [0, 0], [2]),
        ([None, None], [], []),
    ],
)
def test_linear_bins(stack, client, values, edges, counts):
    bins = histogram(stack, client, values, bins=4)
    assert (bins["scale"], bins["edges"], bins["counts"]) == ("linear", edges, counts)


@settings(max_examples=80)
@given(
    st.lists(st.none() | st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=12),
    st.sampled_from(["auto", "linear", "log"]),
    st.integers(1, 30),
)
def test_every_value_is_counted_once_and_in_its_bin(stack, client, values, scale, most):
    bins = histogram(stack, client, values, scale=scale, bins=most)
    shown = [value for value in values if value is not None and (value > 0 or bins["scale"] == "linear")]
    counts = [sum(low <= value < high for value in shown) for low, high in itertools.pairwise(bins["edges"])]
    if counts:
        counts[-1] += shown.count(bins["edges"][-1])
    assert bins["counts"] == counts
    assert len(counts) <= most
    assert sum(counts) + bins["off_scale"] + bins["missing"] == len(values)


@pytest.mark.parametrize(
    ("query", "field", "words"),
    [
        ({"column": "Nom"}, "column", "must hold numbers"),
        ({"column": "POPTO"}, "column", "'POPTOT'"),
        ({}, "column", "required"),
        ({"column": "POPTOT", "bins": 1001}, "bins", "1000"),
    ],
)
def test_refusals_name_the_field(stack, client, swiss, query, field, words):
    answer = stack.http("GET", f"/v1/tables/{client.upload(swiss)}/histogram", fields=query)
    [error] = answer.json()["errors"]
    assert (answer.status, error["field"]) == (422, field)
    assert words in error["message"]
