"""The kind `two-way`."""

import collections
import math

import numpy as np
import pytest

import optistrat
from optistrat_client import ServiceError

COUNTS = [[3, 2, 4], [1, 5, 2], [4, 0, 3]]
ROW_LIMITS, COLUMN_LIMITS = [[1, 3], [2, 3], [1, 3]], [[2, 3], [1, 2], [1, 3]]
REGIONS, INDUSTRIES = ["east", "north", "south"], ["farm", "mill", "shop"]


@pytest.fixture(scope="module")
def frame():
    """The units of COUNTS, shuffled."""
    cells = np.repeat(np.arange(9), np.ravel(COUNTS))[7 * np.arange(24) % 24].tolist()
    return {
        "region": [REGIONS[cell // 3] for cell in cells],
        "industry": [INDUSTRIES[cell % 3] for cell in cells],
        "y": [10 * cell + row for row, cell in enumerate(cells)],
    }


@pytest.fixture(scope="module")
def drawn(client, frame):
    return client.two_way(
        frame=frame,
        rows="region",
        columns="industry",
        n=6,
        row_limits=dict(zip(REGIONS, ROW_LIMITS, strict=True)),
        column_limits=dict(zip(INDUSTRIES, COLUMN_LIMITS, strict=True)),
        study="y",
        seed=7,
    )


def test_counts_give_probabilities_a_matrix_its_units_and_a_list(client):
    result = client.two_way(
        counts=COUNTS, n=6, row_limits=ROW_LIMITS, column_limits=COLUMN_LIMITS, list=1000, seed=7
    )
    assert result["count"] == "123"
    assert result["inclusion"][2] == pytest.approx([0.268293, 0, 0.222222], abs=5e-7)
    assert [check["passed"] for check in result["checks"].values()] == [True] * 3
    assert len(result["matrices"]) == 123
    assert result["matrix"] in result["matrices"]
    assert "design" not in result

    listed = np.array(result["matrices"])
    joint = {(r["cell"], r["other_cell"]): r["probability"] for r in client.rows(result["tables"]["joint"])}
    assert len(joint) == 64
    assert joint["1 / 2", "3 / 1"] == pytest.approx(np.mean(listed[:, 0, 1] * listed[:, 2, 0]) / (2 * 4))

    taken = np.zeros((3, 3), int)
    for unit in client.rows(result["tables"]["units"]):
        row, column = (int(label) - 1 for label in unit["cell"].split(" / "))
        assert 1 <= unit["unit"] <= COUNTS[row][column]
        taken[row, column] += 1
    assert taken.tolist() == result["matrix"]


def test_the_sample_fills_the_matrix_and_its_weights_give_the_estimate(client, frame, drawn):
    sample, design = client.rows(drawn["tables"]["sample"]), drawn["design"]
    taken = collections.Counter((row["region"], row["industry"]) for row in sample)
    assert [[taken[region, industry] for industry in INDUSTRIES] for region in REGIONS] == drawn["matrix"]
    assert [row["sample_unit"] for row in sample] == design["units"] == [5, 8, 9, 10, 14, 17]
    for row, cell in zip(sample, design["cell"], strict=True):
        i, j = REGIONS.index(row["region"]), INDUSTRIES.index(row["industry"])
        assert row["y"] == frame["y"][row["sample_unit"] - 1]
        assert row["sample_stratum"] == f"{row['region']} / {row['industry']}" == design["cells"][cell]
        assert row["sample_stratum_size"] == COUNTS[i][j] == design["cell_sizes"][cell]
        assert row["sample_probability"] == drawn["inclusion"][i][j] == design["inclusion"][cell]
    assert drawn["estimated_total"] == pytest.approx(sum(row["sample_weight"] * row["y"] for row in sample))
    assert drawn["total"] == sum(frame["y"]) == pytest.approx(24 * drawn["mean"])
    assert drawn["variance"] == pytest.approx(24**2 * drawn["mean_variance"])


@pytest.mark.parametrize("side", [None, "rows", "columns"])
def test_variances_equal_the_sums_over_pairs_of_units(frame, drawn, side):
    entry = drawn["one_way_designs"][side] if side else drawn
    design, y = entry["design"], np.array(frame["y"])
    crossed = [" / ".join(pair) for pair in zip(frame["region"], frame["industry"], strict=True)]
    labels = {None: crossed, "rows": frame["region"], "columns": frame["industry"]}[side]
    cell = [design["cells"].index(label) for label in labels]
    p, joint = np.array(design["inclusion"])[cell], np.array(design["joint"])[np.ix_(cell, cell)]
    terms = (np.outer(p, p) - joint) * np.subtract.outer(y / p, y / p) ** 2 / 2
    sample = np.array(design["units"]) - 1
    assert entry["variance"] == pytest.approx(terms.sum())
    assert entry["variance_estimate"] == pytest.approx(
        sum(terms[i, j] / joint[i, j] for i in sample for j in sample if i != j)
    )
    if side:
        assert drawn["one_way"][side] == entry["variance"]
        assert {f"sample_by_{side}", f"joint_by_{side}"} <= drawn["tables"].keys()


@pytest.mark.parametrize("name", ["sample_unit", "sample_weight", "sample_stratum_size"])
def test_a_reserved_column_named_as_input_is_kept_and_the_sample_still_estimates(client, frame, name):
    frame = frame | {name: frame["y"]}
    result = client.two_way(frame=frame, rows="region", columns="industry", study=name, n=9, seed=1)
    assert "column_kept" in [warning["code"] for warning in result["warnings"]]
    estimates = client.estimate(sample=result["tables"]["sample"], design=result["design"], variables=name)
    assert estimates["estimates"][0]["value"] == pytest.approx(result["estimated_total"])


def test_estimate_takes_the_sample_and_its_design(client, drawn):
    result = client.estimate(sample=drawn["tables"]["sample"], design=drawn["design"], variables=["y"])
    total = next(entry for entry in result["estimates"] if entry["of"] == "total")
    assert total["value"] == pytest.approx(drawn["estimated_total"])
    assert total["variance"] == pytest.approx(drawn["variance_estimate"])


def test_a_fresh_seed_is_reported_and_repeats_the_draw(client, swiss):
    request = {"frame": swiss, "rows": "CT", "columns": "REG", "n": 8, "weighting": "srs"}
    first = client.two_way(**request)
    assert client.two_way(**request, seed=first["seed"])["design"] == first["design"]
    assert [warning["code"] for warning in first["warnings"]] == ["never_together"]


def test_a_count_past_two_to_the_64_arrives_exactly(client):
    result = client.two_way(counts=[[5, 5]] * 80, n=80, list=2)
    assert result["count"] == str(math.comb(80, 40))
    assert result["matrices"][0] == [[0, 1]] * 40 + [[1, 0]] * 40


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        ({"counts": [[1, 2], [3]]}, "invalid_request", "Row 2 has 1 cells"),
        ({"row_limits": [[1, 2]]}, "invalid_request", "a list of 3"),
        ({"row_limits": {"1": [1, 2]}}, "invalid_request", "a list of 3"),
        ({"row_limits": [[1, 2], [3, 1], None]}, "invalid_request", "minimum first"),
        ({"study": "y"}, "invalid_request", "give a frame"),
        ({"column_limits": [[3, 3], [3, 3], [1, 3]]}, "infeasible", "column minima add up to 7"),
        ({"counts": [[99] * 10] * 10, "n": 100}, "too_large", "Lower the maxima in `column_limits`"),
        ({"counts": [[9] * 10] * 10, "list": 100_000}, "too_large", "Lower `list` to 50,000"),
    ],
)
def test_refusals_with_counts(client, change, code, message):
    with pytest.raises(ServiceError, match=message) as refusal:
        client.two_way(**{"counts": COUNTS, "n": 6} | change)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        ({"columns": None}, "invalid_request", "name the column"),
        ({"counts": COUNTS}, "invalid_request", "exactly one"),
        ({"row_limits": ROW_LIMITS}, "invalid_request", "by label"),
        ({"row_limits": {"west": [1, 2]}}, "invalid_data", "'west'.*'east', 'north', 'south'"),
        ({"row_limits": {"south": [8, 9]}}, "infeasible", "row 'south' is 8, more than its 7 units"),
    ],
)
def test_refusals_with_a_frame(client, frame, change, code, message):
    with pytest.raises(ServiceError, match=message) as refusal:
        client.two_way(**{"frame": frame, "rows": "region", "columns": "industry", "n": 6} | change)
    assert refusal.value.code == code


def test_equal_weights_reach_the_sample_and_the_estimate(client, frame):
    request = {"frame": frame, "rows": "region", "columns": "industry", "n": 9, "study": "y", "seed": 1}
    result = client.two_way(**request, weighting="proportional")
    weights = [row["sample_weight"] for row in client.rows(result["tables"]["sample"])]
    assert weights == pytest.approx([24 / 9] * 9, rel=1e-15)
    assert result["design_effect"] == pytest.approx(result["variance"] / (40 * np.var(frame["y"], ddof=1)))
    assert (
        result["design"]["format"] == 1
    )  # It holds every probability, so the first release reads it rightly.
    estimates = client.estimate(sample=result["tables"]["sample"], design=result["design"], variables="y")
    assert estimates["estimates"][0]["variance"] == pytest.approx(result["variance_estimate"])


def test_the_list_keeps_to_the_limits_that_equal_weights_leave(client):
    request = {"counts": [[10, 10], [15, 25]], "n": 6, "row_limits": [[2, 5], [1, 5]], "list": 99}
    result = client.two_way(**request, weighting="proportional")
    assert (result["count"], len(result["matrices"])) == ("6", 6)
    assert [warning["code"] for warning in result["warnings"]] == ["limits_narrowed"]


def test_the_printed_result_shows_the_table_the_weights_and_the_gain(frame):
    result = optistrat.select_two_way(frame, rows="region", columns="industry", n=9, study="y", seed=1)
    lines = [line.split() for line in str(result).splitlines()]
    assert ["region", "/", "industry", *INDUSTRIES, "all"] in lines
    assert ["east", *map(str, result.matrix[0]), str(sum(result.matrix[0]))] in lines
    assert "Every weight is 2.667." in str(result)
    assert f"{result.design_effect:.4g}" in next(line for line in lines if line[:1] == ["two-way"])


def test_the_released_default_warns_of_its_weights_in_print():
    with pytest.warns(optistrat.OptistratWarning):
        result = optistrat.select_two_way(
            counts=[[9, 90] * 7, [90, 9] * 7], n=14, weighting="uniform", seed=1
        )
    assert "The weights run from" in str(result)
    assert "design effect of" in str(result)
    assert "column / row" in str(result)
