"""`allocate` with `take`: clusters, and rows in each."""

import subprocess

import numpy as np
import polars as pl
import pytest

import optistrat
from optistrat_client import ServiceError
from tests.naive import two_stage as naive
from tests.stack import not_installed, program

POOR = {"proportion": 0.15, "margin": 0.04, "icc": 0.08}
VILLAGES = {"stratum": ["all"], "N": [9600], "clusters": [120]}
COSTS = {"take": [2, 80], "cluster_cost": 450, "cost": 15}
SIZES = {"a": [2, 3, 3, 4, 12], "b": [2, 2, 5, 4]}
FRAME = pl.DataFrame(
    [
        (g, c, (7 * c + 3 * row) % 11 + 4 * (g == "a"), (c + row) % 2)
        for g, sizes in SIZES.items()
        for c, size in enumerate(sizes)
        for row in range(size)
    ],
    ["g", "village", "y", "sex"],
    orient="row",
)
FROM_FRAME = {
    "frame": FRAME.to_dicts(),
    "stratum": "g",
    "cluster": "village",
    "take": [2, 2],
    "cluster_cost": 3,
}


@pytest.fixture(scope="module")
def schools(tmp_path_factory):
    """A sample of California schools from R's package survey, taken here as a population."""
    path = tmp_path_factory.mktemp("schools") / "schools.csv"
    script = f'data(api, package="survey"); write.csv(apiclus1, "{path.as_posix()}", row.names=FALSE)'
    if (
        subprocess.run([program("Rscript"), "-e", script], capture_output=True).returncode
        or not path.exists()
    ):
        not_installed("R's package survey")
    return {"frame": path, "stratum": "stype", "cluster": "dnum", "take": [2, 10], "cluster_cost": 10}


def test_a_table_of_clusters_needs_no_strata():
    clusters = {"stratum": ["a"] * 120, "size": [80] * 120}
    plan = optistrat.allocate(clusters=clusters, estimates=[POOR], **COSTS)
    assert (plan["n"], plan["strata"][0]["take"], plan["cost"]) == (32, 19, 23520)


def test_a_column_whose_name_is_set_must_be_renamed():
    with pytest.raises(optistrat.OptistratError, match=r"table `clusters` has no column 'size'.* or rename"):
        optistrat.allocate(clusters={"households": [80] * 120}, estimates=[POOR], **COSTS)


def test_the_rows_of_a_certain_cluster_do_not_hide_too_few_random_ones():
    clusters = {"size": [3000] + [100] * 20}
    with pytest.warns(optistrat.OptistratWarning):
        plan = optistrat.allocate(
            clusters=clusters, estimates=[POOR | {"margin": 0.2, "icc": 0.01}], take=[30, 30]
        )
    assert (plan["n"], plan["strata"][0]["certain"]) == (3, 1)
    # 90 rows of the certain cluster have 29 degrees of freedom at least, and the two others have one.
    fixed = 3000 * 2910 / 90 * 0.99
    random = 20 * (100 * (1 + 0.01 * 99) * 9 + 100 * 70 / 30 / 0.1 * 0.99)
    df = (fixed + random) ** 2 / (fixed**2 / 29 + random**2)
    assert f"about {df:.0f} degrees of freedom" in plan["warnings"][0]["message"]


def design(plan):
    return [(row["n"], row["take"]) for row in plan["strata"]]


def codes(plan):
    return [warning["code"] for warning in plan["warnings"]]


@pytest.mark.parametrize(
    ("options", "expected", "cost", "variances"),
    [
        ({}, [(5, 6), (3, 2), (4, 2)], 163.2535714, [12139189.12, 48657234.54]),
        ({"first_stage": "srs"}, [(15, 4), (7, 2), (6, 2)], 345.125, [11704472.25, 48463004.02]),
        ({"budget": 130}, [(5, 6), (2, 2), (2, 4)], 129.6107143, [14090363.24]),
    ],
)
def test_the_schools(client, schools, options, expected, cost, variances):
    limits = [("api00", None)] if "budget" in options else [("api00", 0.03), ("enroll", 0.07)]
    estimates = [{"variable": name, "of": "total", "cv": cv} for name, cv in limits]
    plan = client.allocate(**schools, **options, estimates=estimates)
    assert (design(plan), plan["cost"], plan["proven_optimal"]) == (
        expected,
        pytest.approx(cost, abs=1e-7),
        True,
    )
    assert [one["variance"] for one in plan["estimates"]] == pytest.approx(variances, abs=0.01)
    assert {one["computed_by"] for one in plan["estimates"]} == {"exact"}
    first = client.rows(plan["tables"]["strata"])[0]
    method, certain = ("srs", 15) if "first_stage" in options else ("pps_sampford", 2)
    assert (first["N"], first["certain"], first["sample_take"], first["sample_method"]) == (
        15,
        certain,
        expected[0][1],
        method,
    )


@pytest.mark.parametrize(
    "source",
    [
        {"strata": VILLAGES},
        {"strata": VILLAGES, "first_stage": "srs"},
        {"strata": {"stratum": ["all"]}, "clusters": {"stratum": ["all"] * 120, "size": [80] * 120}},
        {"population": 9600, "clusters": {"size": [80] * 120}},
        {"frame": {"village": list(range(120)) * 80}, "cluster": "village"},
        {
            "strata": {
                **VILLAGES,
                "v_proportion": [0.15],
                "v_icc": [0.08],
                "cost": [15],
                "cluster_cost": [450],
            },
            "estimates": [{"variable": "v", "margin": 0.04}],
            **{"cost": None, "cluster_cost": None},
        },
    ],
)
def test_120_villages_of_80_however_they_are_given(client, source):
    plan = client.allocate(**{"estimates": [POOR], **COSTS, **source})
    assert (design(plan), plan["n"], plan["rows"], plan["cost"]) == ([(32, 19)], 32, 608, 23520)
    (estimate,) = plan["estimates"]
    assert (estimate["margin"], estimate["computed_by"]) == (pytest.approx(0.03990354, abs=1e-8), "model")
    assert (plan["proven_optimal"], plan["warnings"]) == (True, [])


@pytest.mark.parametrize(
    ("rate", "clusters", "effect"), [(1, 40, 1 + 18 * 0.08), (10 / 19, 53, 1 + 9 * 0.08)]
)
def test_an_infinite_population_has_the_textbook_design_effect(client, rate, clusters, effect):
    plan = client.allocate(population="infinite", estimates=[POOR], take=[19, 19], response_rate=rate)
    assert (design(plan), plan["estimates"][0]["design_effect"]) == ([(clusters, 19)], pytest.approx(effect))


@pytest.mark.parametrize("first_stage", ["pps", "srs"])
def test_domains_against_every_sample(client, first_stage):
    estimates = [{"variable": "y", "per": per, "of": of} for per in ("g", "sex") for of in ("total", "mean")]
    plan = client.allocate(**FROM_FRAME, estimates=estimates, budget=37, first_stage=first_stage)
    for one, asked in zip(plan["estimates"], np.repeat(estimates, 2), strict=True):
        inside = pl.col(asked["per"]).cast(str) == one["domain"]
        u = inside * (pl.col("y") if asked["of"] == "total" else (pl.col("y") - one["value"]) / inside.sum())
        clusters = FRAME.with_columns(u=u).group_by("g", "village").agg("u")
        variance = sum(
            naive.by_listing(clusters.filter(g=g)["u"].to_list(), m, b, first_stage == "pps")[1]
            for g, (m, b) in zip(SIZES, design(plan), strict=True)
        )
        assert one["variance"] == pytest.approx(variance)
        ratio = asked["of"] == "mean" and (asked["per"] == "sex" or first_stage == "srs")
        assert one["computed_by"] == ("linearisation" if ratio else "exact")


@pytest.mark.parametrize("first_stage", ["pps", "srs"])
def test_select_draws_what_was_planned_and_estimate_follows(client, first_stage):
    estimates = [{"variable": "y", "of": "total"}]
    plan = client.allocate(**FROM_FRAME, estimates=estimates, budget=37, first_stage=first_stage)
    frame, strata = plan["tables"]["frame"], plan["tables"]["strata"]
    draw = client.select(frame=frame, stratum="sample_stratum", cluster="village", n=strata, seed=1)
    planned = []
    for sizes, (m, b) in zip(SIZES.values(), design(plan), strict=True):
        chances, takes = naive.chances_and_takes(sizes, m, b, first_stage == "pps")
        planned += np.repeat(np.array(chances, float) * takes / sizes, sizes).tolist()
    assert [row["sample_probability"] for row in client.rows(draw["tables"]["frame"])] == pytest.approx(
        planned
    )
    assert sum(planned) == pytest.approx(plan["rows"])
    total = client.estimate(sample=draw["tables"]["sample"], design=draw["design"], variables=["y"])[
        "estimates"
    ][0]
    assert abs(total["value"] - FRAME["y"].sum()) < 4 * plan["estimates"][0]["variance"] ** 0.5
    assert total["se"] > 0


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"cluster_cost": None}, "no_cluster_cost"),
        ({"take": [1, 1], "estimates": [{**POOR, "margin": 0.07}]}, "single_row"),
        ({"take": [80, 80], "estimates": [{**POOR, "margin": 0.1}]}, "few_clusters"),
        ({"strata": {**VILLAGES, "cost": [3]}}, "column_unused"),
    ],
)
def test_warnings(client, change, code):
    assert codes(client.allocate(**{"strata": VILLAGES, "estimates": [POOR], **COSTS, **change})) == [code]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"take": [9, 3]}, r"\[3, 9\]"),
        ({"take": [9]}, r"\[20, 20\]"),
        ({"take": 9}, r"\[20, 20\]"),
        ({"take": None}, "`cluster_cost` goes with `take`"),
        ({"n": 30}, "clusters or rows"),
        ({"rule": "equal"}, "`rule` is for one stage"),
        ({"estimates": [{"proportion": 0.5, "margin": 0.1}]}, "needs an icc"),
        ({"estimates": [{"proportion": 0.5, "margin": 0.1, "design_effect": 2}]}, "clustering twice"),
        ({"estimates": [{**POOR, "icc": -0.1}]}, "between -0.01265"),
        ({"estimates": [{**POOR, "margin": 0.001}], "take": [2, 9]}, "raise the most of `take`"),
        ({"budget": 20_000}, "costs 23520. Raise `budget`"),
        ({"budget": 900, "estimates": [{"proportion": 0.2, "icc": 0.1}]}, "cost 960. Raise `budget`"),
        ({"strata": {"stratum": [1], "N": [90]}}, "Add the column clusters"),
        ({"strata": {**VILLAGES, "N": [100]}}, "clusters is 120 in stratum 'all'"),
        ({"strata": {**VILLAGES, "v_sd": [1]}, "estimates": [{"variable": "v", "margin": 1}]}, "v_icc"),
        ({"strata": None, "population": 9600}, "`population: infinite`"),
        ({"strata": None, "population": "infinite", "take": [1, 10**12]}, "Narrow `take`"),
        ({"strata": {**VILLAGES, "travel_cost": [1]}}, "travel_cost is for one stage"),
        ({"budget": 99_000, "estimates": [{**POOR, "weight": 0}]}, "weight above 0"),
        (
            {
                "strata": {"stratum": ["all"], "v_sd": [1]},
                "clusters": {"size": [5, 9, 7]},
                "first_stage": "srs",
                "estimates": [{"variable": "v", "of": "total", "icc": 0.1, "margin": 9}],
            },
            "depend on its stratum means",
        ),
        ({"clusters": {"size": [80, 80]}}, "N is 9600 .* which is 160"),
        ({"clusters": {"size": [80, 0]}}, "row 2"),
        ({"clusters": {"size": [80, 80], "stratum": ["all", "b"]}}, "'b' has no row in `strata`"),
        ({"strata": None, "frame": FRAME.to_dicts()}, "`cluster: COLUMN`"),
        ({"strata": None, **FROM_FRAME, "estimates": [{**POOR, "per": "sex"}]}, "cut across"),
        (
            {"strata": None, **FROM_FRAME, "frame": FRAME.with_columns(max=2).to_dicts()},
            "max is 2 in stratum 'a'",
        ),
    ],
)
def test_refusals(client, change, words):
    with pytest.raises(ServiceError, match=words):
        client.allocate(**{"strata": VILLAGES, "estimates": [POOR], **COSTS, **change})


def test_the_plan_prints_and_plots():
    plan = optistrat.allocate(VILLAGES, estimates=[POOR], **COSTS)
    assert "Draw 32 clusters and about 608 rows; cost 23,520." in str(plan)
    assert "Proven optimal among designs in these strata with takes of 2 to 80." in str(plan)
    assert [bar.get_width() for bar in plan.plot().patches] == [608, 32]
