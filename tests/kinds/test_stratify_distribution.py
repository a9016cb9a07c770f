import pytest

from optistrat_client import RequestError, ServiceError

CHI_SQUARE = {"name": "chi_square", "df": 4}


def test_the_optimum(client):
    result = client.stratify_distribution(distribution=CHI_SQUARE, strata=3)
    assert result["boundaries"] == pytest.approx([3.14477, 6.50149], abs=5e-6)
    assert result["variance_ratio"] == result["objective"] == pytest.approx(0.15373, abs=5e-6)
    assert result["proven_optimal"]
    assert [stratum["lower"] for stratum in result["strata"]] == [None, *result["boundaries"]]
    assert sum(stratum["weight"] * stratum["mean"] for stratum in result["strata"]) == pytest.approx(4)
    assert client.rows(result["tables"]["strata"]) == result["strata"]


def test_a_cost(client):
    result = client.stratify_distribution(
        distribution=CHI_SQUARE, strata=3, cost={"fixed": 1, "slope": 1, "power": 1}
    )
    assert result["boundaries"] == pytest.approx([3.57011, 7.11667], abs=5e-6)
    assert result["strata"][0]["cost"] == pytest.approx(1 + result["strata"][0]["mean"])


def test_a_rule_on_a_truncated_histogram(client):
    histogram = {"name": "histogram", "edges": [0, 1, 2, 9], "counts": [16, 4, 1]}
    result = client.stratify_distribution(distribution=histogram, range=[0, 2], strata=2, method="cum_sqrt_f")
    assert result["boundaries"] == pytest.approx([0.75])
    assert result["loss"] > 0
    assert not result["proven_optimal"]


def test_one_stratum(client):
    result = client.stratify_distribution(distribution=CHI_SQUARE, strata=1)
    assert (result["boundaries"], result["variance_ratio"]) == ([], 1)


@pytest.mark.parametrize(
    ("options", "field", "message"),
    [
        (
            {"distribution": {"name": "cauchy", "location": 0, "scale": 1}},
            "range",
            "infinite. Give a `range`",
        ),
        ({"distribution": {"name": "pareto", "shape": 1.5, "scale": 1}}, "range", "infinite. Give a `range`"),
        ({"distribution": CHI_SQUARE | {"sd": 1}}, "distribution", "takes df"),
        ({"distribution": CHI_SQUARE | {"df": -1}}, "distribution", "must be a number from"),
        ({"range": [3, 1]}, "range", "low < high"),
        ({"method": "equal_ranges"}, "method", "Give a `range`"),
        ({"cost": {"fixed": 1}, "allocation": "equal"}, "cost", "only with `allocation: neyman`"),
    ],
)
def test_what_the_request_shows_to_be_wrong_is_refused_at_once(client, options, field, message):
    with pytest.raises(RequestError, match=message) as refusal:
        client.stratify_distribution(**{"distribution": CHI_SQUARE, "strata": 3} | options)
    assert [error["field"] for error in refusal.value.errors] == [field]


def test_a_negative_cost_fails_the_job(client):
    with pytest.raises(ServiceError, match="not a positive number near x"):
        client.stratify_distribution(distribution=CHI_SQUARE, strata=3, cost={"fixed": 5, "slope": -1})
