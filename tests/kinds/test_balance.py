import statistics

import pytest

import optistrat
from optistrat_client import RequestError, ServiceError

FRAME = {"y": [1, 2, 20, 5, 9, 30, 11], "region": list("nnnssss"), "extra": [0, 3, 0, 0, 0, -8, 0]}


def test_repeated_balancing(client):
    frame = {"y": [4, 7, 8, 10, 39, 45, 58, 60], "x": [2, 3, 4, 4, 6, 3, 4, 4]}
    result = client.balance(frame=frame, by=["y", "x"], cluster_size=4)
    assert [(entry["variable"], entry["variance"]) for entry in result["variables"]] == [("y", 25), ("x", 4)]
    rows = client.rows(result["tables"]["frame"])
    assert [row["sample_cluster"] for row in rows] == list("12211221")
    assert list(rows[0]) == ["y", "x", "sample_cluster"]


def test_balanced_clusters_beat_a_simple_random_sample(client, swiss):
    by = ["Surfacesbois", "Surfacescult", "Surfacescult"]
    result = client.balance(frame=swiss, by=by, cluster_size=16)
    assert result["clusters"] == 181
    assert [entry["variance"] < entry["variance_srs"] for entry in result["variables"]] == [True, True]


@pytest.mark.parametrize("options", [{}, {"dummy": 15}, {"dummy": -4, "increment": "extra"}])
def test_every_draw_from_balance_through_select_to_estimate(client, options):
    result = client.balance(frame=FRAME, by="y", cluster_size=2, stratum="region", **options)
    tables, estimates = result["tables"], {}
    assert len(client.rows(tables["frame"])) == 7
    for seed in range(40):
        draw = client.select(
            frame=tables["frame"], stratum="region", cluster="sample_cluster", n=tables["strata"], seed=seed
        )
        drawn = frozenset(row["sample_cluster"] for row in client.rows(draw["tables"]["sample"]))
        if drawn not in estimates:
            found = client.estimate(
                sample=draw["tables"]["sample"],
                design=draw["design"],
                variables=["y"],
                single_unit="collapse",
            )
            estimates[drawn] = next(entry["value"] for entry in found["estimates"] if entry["of"] == "total")
        if len(estimates) == 4:
            break
    assert len(estimates) == 4
    assert statistics.fmean(estimates.values()) == pytest.approx(sum(FRAME["y"]))
    assert statistics.pvariance(estimates.values()) == pytest.approx(result["variables"][0]["variance"])


def test_one_cluster_gives_a_total_and_two_give_its_variance_too(client):
    frame = client.balance(frame=FRAME, by="y", cluster_size=2)["tables"]["frame"]

    def total(clusters, **options):
        draw = client.select(frame=frame, cluster="sample_cluster", n=clusters, seed=1)
        assert ("single_unit" in [warning["code"] for warning in draw["warnings"]]) == (clusters == 1)
        sample = {"sample": draw["tables"]["sample"], "design": draw["design"]}
        return client.estimate(**sample, variables=["y"], **options)["estimates"][0]

    with pytest.raises(ServiceError, match="collapse"):
        total(1)
    alone = total(1, single_unit="collapse")
    assert alone["value"] in [4 * pair for pair in (0 + 30, 1 + 20, 2 + 11, 5 + 9)]
    assert alone["variance"] is None
    assert total(2)["variance"] > 0


@pytest.mark.parametrize("increment", [0, 3, 8.5, 17])
def test_an_increment_under_balanced_systematic_sampling(client, increment):
    """Sethi, section 9.6."""
    frame = {"y": [1, 2, 20], "sample_offset": [0, increment, 0]}
    design = {"method": "balanced_systematic", "n": 2, "sort_by": "y"}
    found = client.evaluate(frame=frame, study="y", designs=[design])["designs"][0]
    assert found["variance"] == pytest.approx(2 * (8.5 - increment) ** 2, abs=1e-9)


def test_offsets_of_an_earlier_balancing_do_not_linger(client):
    first = client.balance(frame=FRAME, by="y", cluster_size=2, dummy=15)
    second = client.balance(frame=first["tables"]["frame"], by="y", cluster_size=3)
    assert {row["sample_offset"] for row in client.rows(second["tables"]["frame"])} == {0}
    assert {warning["code"] for warning in second["warnings"]} == {"uneven_clusters", "column_replaced"}


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"cluster_size": 1}, "cluster_size"),
        ({"cluster_size": 8}, "cluster_size"),
        ({"cluster_size": 4, "scheme": "S4"}, "scheme"),
        ({"stratum": "sample_cluster"}, "stratum"),
        ({"increment": "sample_offset", "dummy": 1}, "increment"),
    ],
)
def test_refusals(client, options, field):
    frame = FRAME | {"sample_cluster": [1] * 7, "sample_offset": [0] * 7}
    with pytest.raises(RequestError) as refusal:
        client.balance(**{"frame": frame, "by": "y", "cluster_size": 2} | options)
    assert [error["field"] for error in refusal.value.errors] == [field]


def test_a_blank_is_named_by_column_and_row(client):
    with pytest.raises(ServiceError, match="Column 'y' is blank in row 2"):
        client.balance(frame={"y": [1, None, 3, 4]}, by="y", cluster_size=2)


def test_the_printed_result_gives_the_gain_and_says_what_is_proven():
    frame = {"y": [21, 22, 24, 28, 36, 52]}
    pairs, triples = (str(optistrat.balance(frame, by="y", cluster_size=size)) for size in (2, 3))
    assert ["y", "26.5", "41.09", "0.4158"] in [line.split() for line in pairs.splitlines()]
    assert "Proven optimal" in pairs
    assert "Not proven optimal" in triples
