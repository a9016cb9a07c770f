import copy
import json

import numpy as np
import polars as pl
import pytest

import optistrat
from optistrat_client import ServiceError
from tests.stack import SWISS

pytestmark = pytest.mark.filterwarnings("ignore::optistrat.OptistratWarning")

EACH = {"variable": "Airbat", "per": "domain", "cv": 0.05}
FIRMS = {
    "region": ["north"] * 12 + ["south"] * 6,
    "form": ["ltd", "sole", "coop"] * 6,
    "staff": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 1, 2, 3, 40, 50, 60],
    "sales": [100, 11, 12, 101, 13, 14, 102, 15, 16, 103, 17, 18, 5, 6, 7, 80, 90, 99],
}
TREES = {"by": ["staff", "form"], "domain": "region", "strata": 2, "study": "sales", "noise": 0, "n": 9}


def codes(plan):
    return {warning["code"]: warning["message"] for warning in plan["warnings"]}


@pytest.fixture(scope="module")
def towns():
    return pl.read_csv(SWISS)


@pytest.mark.parametrize(
    ("goal", "n", "cv"),
    [
        ({"study": "Airbat", "cv": 0.01}, 589, None),
        ({"estimates": [EACH, {"variable": "Airbat", "cv": 0.015}]}, 372, None),
        ({"study": "Airbat", "n": 300}, 300, 0.0172488),
    ],
)
def test_published_optima_of_the_swiss_regions(client, swiss, goal, n, cv):
    plan = client.stratify(frame=swiss, by="POPTOT", domain="REG", strata=5, **goal)
    assert (plan["n"], plan["proven_optimal"], plan["gap"]) == (n, True, 0)
    assert plan["cv"] == pytest.approx(cv or plan["cv"], rel=1e-5)
    assert "at most 5 strata in each domain, cut anywhere on POPTOT" in plan["bound_over"]


def test_two_variables_that_pull_apart_are_proven(towns):
    estimates = [EACH, EACH | {"variable": "Airind", "cv": 0.12}]
    plan = optistrat.stratify(
        towns.filter(pl.col("REG") <= 3),
        by="POPTOT",
        domain="REG",
        strata={1: 4, 2: 5, 3: 5},
        estimates=estimates,
    )
    assert (plan.n, plan.proven_optimal) == (161, True)
    assert all(one["cv"] <= (0.05 if one["variable"] == "Airbat" else 0.12) for one in plan.estimates)


@pytest.mark.parametrize("options", [{}, {"noise": 0.2, "response_rate": 0.8}, {"digits": 1, "take_all": 1}])
def test_one_domain_agrees_with_the_search_without_domains(towns, options):
    request = {"by": "POPTOT", "strata": 4, "n": 150, "study": "Airbat", **options}
    plain, one = (
        optistrat.stratify(towns.with_columns(all=1), **request, **more) for more in ({}, {"domain": "all"})
    )
    for name in ("variance", "cv", "total", "variance_srs", "n_srs", "objective"):
        assert one[name] == pytest.approx(plain[name], rel=1e-9), name
    for name in ("upper", "N", "n", "mean", "sd", "variance"):
        assert [row[name] for row in one.strata] == pytest.approx([row[name] for row in plain.strata]), name


def test_the_tables_go_into_select_and_allocate_confirms_the_estimates(client, swiss):
    estimates = [EACH, {"variable": "Airind", "of": "total", "weight": 0}]
    plan = client.stratify(frame=swiss, by="POPTOT", domain="REG", strata=3, estimates=estimates)
    frame, strata = plan["tables"]["frame"], plan["tables"]["strata"]
    assert client.rows(strata) == plan["strata"]
    assert len({one["stratum"] for one in plan["strata"]}) == len(plan["strata"]) == 21
    sample = client.rows(
        client.select(frame=frame, stratum="sample_stratum", n=strata, seed=1)["tables"]["sample"]
    )
    for one in plan["strata"]:
        drawn = [row for row in sample if row["sample_stratum"] == one["stratum"]]
        assert len(drawn) == one["n"]
        assert all(str(row["REG"]) == one["domain"] and eval(one["rule"], {}, row) for row in drawn)
    estimates[0] = EACH | {"per": "REG"}
    shared = client.allocate(frame=frame, stratum="sample_stratum", estimates=estimates)
    assert shared["n"] == plan["n"]
    for ours, theirs in zip(plan["estimates"], shared["estimates"], strict=True):
        assert [ours[name] for name in ("name", "domain")] == [theirs[name] for name in ("name", "domain")]
        for name in ("value", "variance_limit"):
            assert ours[name] == pytest.approx(theirs[name])
        assert (ours["saving"] or 0) == pytest.approx(theirs["saving"] or 0, rel=0.5)


def test_a_plain_goal_is_the_whole_frames_and_says_so(client, swiss):
    plan = client.stratify(frame=swiss, by="POPTOT", domain="REG", strata=3, cv=0.02)
    whole, *regions = plan["estimates"]
    assert 0.0199 < whole["cv"] == plan["cv"] <= 0.02
    assert [(one["domain"], one["variance_limit"]) for one in regions] == [
        (str(k), None) for k in range(1, 8)
    ]
    assert list(codes(plan)) == ["domains_not_limited"]
    assert f"REG 7 has a cv of {100 * regions[6]['cv']:.3g} %" in codes(plan)["domains_not_limited"]


@pytest.mark.parametrize(
    ("estimate", "warned"),
    [
        ({}, True),
        ({"noise": 0}, False),
        ({"model": {"name": "loglinear"}}, False),
        ({"variable": "staff"}, False),
    ],
)
def test_cuts_fitted_to_a_study_variable_are_warned_of(client, estimate, warned):
    estimates = [{"variable": "sales", "cv": 0.2} | estimate, {"variable": "sales", "weight": 0}]
    plan = client.stratify(frame=FIRMS, by="staff", domain="region", strata=2, estimates=estimates)
    assert ("fitted_to_study" in codes(plan)) == warned


def test_small_domains_get_fewer_strata(client):
    frame = {"d": ["one", *["same"] * 5, *["zero"] * 4], "x": [7, 3, 3, 3, 3, 3, 0, 0, 0, 0]}
    plan = client.stratify(frame=frame, by="x", domain="d", strata=4, estimates=[EACH | {"variable": "x"}])
    assert [(one["stratum"], one["N"], one["n"], one["rule"]) for one in plan["strata"]] == [
        ("one_1", 1, 1, "all units"), ("same_1", 5, 2, "all units"), ("zero_1", 4, 2, "all units"),
    ]  # fmt: skip
    assert plan["proven_optimal"]


def test_rows_of_which_nothing_is_known_are_sampled_at_the_overall_rate(client):
    frame = {"d": [1] * 30, "x": [*range(1, 21), *[None] * 10]}
    for goal in ({"n": 15}, {"cv": 0.06}):
        plan = client.stratify(frame=frame, by="x", domain="d", strata=2, missing="stratum", **goal)
        *known, unknown = plan["strata"]
        assert (unknown["stratum"], unknown["rule"], unknown["variance"]) == ("1_missing", "x is blank", None)
        assert unknown["n"] == int(sum(one["n"] for one in known) / 2 + 0.5)
        assert (plan["total"], plan["n"]) == (210, goal.get("n", plan["objective"]))
        assert "missing_not_counted" in codes(plan)


def test_text_is_cut_into_sets_of_labels(client):
    plan = client.stratify(frame=FIRMS, **TREES)
    assert [one["rule"] for one in plan["strata"]] == [
        "form not in {ltd}",
        "form in {ltd}",
        "staff < 40",
        "staff >= 40",
    ]
    assert plan["proven_optimal"]
    assert "labels of form kept in order" in plan["bound_over"]
    assert plan["rules"]["trees"][0] == {
        "domain": "north",
        "nodes": [
            {"column": "form", "levels": ["ltd"], "others": ["coop", "sole"], "yes": 2, "no": 1},
            {"stratum": "north_1"},
            {"stratum": "north_2"},
        ],
    }


def test_rules_give_the_same_design_on_the_same_frame(client):
    plan = client.stratify(frame=FIRMS, **TREES)
    again = client.stratify(frame=FIRMS, rules=json.loads(json.dumps(plan["rules"])), study="sales", n=9)
    assert [again[name] for name in ("strata", "rules", "method")] == [plan["strata"], plan["rules"], "given"]
    assert "the strata of the given rules" in again["bound_over"]


def test_rules_place_every_row_of_next_years_frame(client):
    rules = client.stratify(frame=FIRMS, **TREES)["rules"]
    later = {
        "region": ["north"] * 5 + ["west"] * 3,
        "form": ["plc", "sole", "coop", None, "sole", "ltd", "ltd", "sole"],
        "staff": [3, 4, 5, 6, None, 1, 2, 3],
        "sales": [1, 2, 3, 4, 5, 6, 7, 8],
    }
    plan = client.stratify(frame=later, rules=rules, study="sales", cv=0.1)
    labels = [row["sample_stratum"] for row in client.rows(plan["tables"]["frame"])]
    assert labels == ["north_1"] * 3 + ["north_missing"] * 2 + ["west_1"] * 3
    for code, named in (
        ("unseen_levels", "'plc'"), ("new_domains", "'west'"), ("absent_domains", "'south'"),
        ("empty_strata", "'north_2'"), ("blank_rows", "2 row(s)"),
    ):  # fmt: skip
        assert named in codes(plan)[code]
    assert [tree["domain"] for tree in plan["rules"]["trees"]] == ["north", "west", "south"]
    with pytest.raises(ServiceError, match="'staff': row 5 is blank"):
        client.stratify(frame=later, rules=rules, study="sales", cv=0.1, missing="error")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda rules: rules.update(format=2), "reads format 1 of rules, not 2"),
        (lambda rules: rules.pop("format"), "rules.format"),
        (lambda rules: rules["trees"][0]["nodes"][0].update(yes=1), "of one earlier node"),
        (lambda rules: rules["trees"][0]["nodes"][0].update(below=3), "A leaf has only"),
        (lambda rules: rules["trees"][1].update(domain="north"), "one tree for each"),
        (lambda rules: rules["trees"][1]["nodes"][0].update(column="sales"), "on a column of by"),
        (lambda rules: rules["trees"][1]["nodes"][1].update(stratum="north_1"), "Two strata have the label"),
        (lambda rules: rules.update(domain=["county"]), "no column 'county'"),
    ],
)
def test_damaged_rules_are_refused(client, damage, message):
    rules = copy.deepcopy(client.stratify(frame=FIRMS, **TREES)["rules"])
    damage(rules)
    with pytest.raises(ServiceError, match=message):
        client.stratify(frame=FIRMS, rules=rules, study="sales", n=9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"allocation": "equal"}, "`allocation` cannot go with `domain`"),
        ({"method": "geometric", "domain": None}, "`method` cannot go with several columns"),
        ({"size": "staff"}, "`size` cannot go"),
        ({"take_none": True}, "`take_none` cannot go"),
        ({"boundaries": [3], "strata": None}, "`boundaries` cannot go"),
        ({"response_rate": [0.5, 0.9]}, "list in `response_rate`"),
        ({"take_all": 1}, "`take_all` cannot go"),
        ({"estimates": [{"variable": "sales"}]}, "`estimates` or `study`"),
        ({"study": None, "estimates": [{"variable": "sales", "per": "form"}]}, "Add the column to `domain`"),
        ({"study": None, "estimates": [{"variable": "sales", "weight": 0}]}, "no variance to minimise"),
        ({"study": None, "by": "form"}, "Give `study: COLUMN`"),
        ({"n": None}, "Give `n`, `budget` or `cv`"),
        ({"n": 19}, "only 18 units"),
        ({"n": 3}, "least samples of the 2 domain.*need `n: 4`"),
        ({"strata": {"north": 2}}, "no number for 'south'"),
        ({"strata": {"north": 2, "south": 2, "east": 2}}, "names 'east'"),
    ],
)
def test_refusals_name_the_option(client, change, message):
    with pytest.raises(ServiceError, match=message):
        client.stratify(frame=FIRMS, **TREES | change)


def test_compare_strata_takes_no_domains(client):
    with pytest.raises(ServiceError, match="domain: Unknown field"):
        client.run("compare-strata", frame=FIRMS, by="staff", n=9, domain="region")


def test_a_limit_out_of_reach_names_its_domain_and_the_best_cv(client):
    request = {"frame": FIRMS, "by": "staff", "domain": "region", "strata": 1}
    south = np.array(FIRMS["staff"][12:])
    best = np.sqrt(6 * south.var(ddof=1) * (1 / 0.5 - 1)) / south.sum()
    estimates = [{"variable": "staff", "per": "domain", "cv": 0.2}]
    with pytest.raises(
        ServiceError, match=f"give a cv of 0.2 for the mean of staff in region south, .* {best:.4g}\\."
    ):
        client.stratify(**request, estimates=estimates, response_rate=0.5)
    with pytest.raises(ServiceError, match=f"need `n: 10`.*region south.* {best / np.sqrt(2):.4g}\\."):
        client.stratify(**request, estimates=estimates, n=6)


def test_a_stray_word_among_numbers_is_told_of(client):
    plan = client.stratify(frame=FIRMS | {"staff": ["many", *map(str, FIRMS["staff"][1:])]}, **TREES)
    assert "row 1 holds 'many'" in codes(plan)["taken_as_text"]


@pytest.mark.parametrize(
    ("options", "printed", "drawn"),
    [
        (
            {"by": "staff", "domain": None},
            "Proven optimal among stratified random samples with 2 strata",
            "lines",
        ),
        ({"by": "staff"}, "south_2   staff >= 40", "patches"),
        ({"by": ["staff", "sales"]}, "total of sales in region south", "collections"),
        ({}, "form in {ltd}", "patches"),
    ],
)
def test_a_plan_prints_and_plots(options, printed, drawn):
    from matplotlib.figure import Figure

    plan = optistrat.stratify(pl.DataFrame(FIRMS), **TREES | options)
    assert printed in str(plan)
    assert ".evaluate() compares them" in str(plan)
    assert getattr(plan.plot(Figure().subplots()), drawn)


def test_one_text_column_is_cut_without_domains():
    plan = optistrat.stratify(FIRMS, by="form", study="sales", strata=2, n=6)
    same = optistrat.stratify(FIRMS, by="form", estimates=[{"variable": "sales"}], strata=2, n=6)
    assert [one["N"] for one in plan["strata"]] == [12, 6]
    assert plan["strata"] == same["strata"]
    with pytest.raises(optistrat.OptistratError, match="cannot go with text in"):
        optistrat.stratify(FIRMS, by="form", study="sales", strata=2, n=6, allocation="equal")


def test_one_text_column_without_a_study_variable_is_told_to_name_one():
    with pytest.raises(optistrat.InvalidDataError, match=r"^To group the labels of 'form'.*study.*estimates"):
        optistrat.stratify(FIRMS, by="form", strata=2, n=6)
    with pytest.raises(optistrat.InvalidDataError, match=r"^Column 'x' must hold numbers, but row 4"):
        optistrat.stratify({"x": ["1", "2", "3", "many"]}, by="x", strata=1, n=2)


@pytest.mark.parametrize("staff", [["many", *FIRMS["staff"][1:]], [f"{x},5" for x in FIRMS["staff"]]])
def test_one_column_of_misread_numbers_is_not_taken_as_labels(staff):
    with pytest.raises(optistrat.OptistratError, match="must hold numbers"):
        optistrat.stratify(FIRMS | {"staff": list(map(str, staff))}, by="staff", study="sales", strata=2, n=6)


def test_a_limit_with_room_to_spare_is_not_binding(towns):
    estimates = [EACH | {"cv": 0.5}, {"variable": "Airbat", "cv": 0.015}]
    *each, overall = optistrat.stratify(towns, by="POPTOT", domain="REG", strata=3, estimates=estimates)[
        "estimates"
    ]
    assert {(one["binding"], one["shadow_price"], one["saving"]) for one in each} == {(False, 0, 0)}
    assert overall["binding"]


def test_the_variance_after_post_stratification_is_that_of_allocate(towns):
    plan = optistrat.stratify(
        towns, by="POPTOT", domain="REG", strata=2, n=200, estimates=[{"variable": "Airbat"}]
    )
    strata = [{"stratum": one["stratum"], "N": one["N"], "y_sd": one["sd"]} for one in plan["strata"]]
    allocated = optistrat.allocate(strata, n=200, estimates=[{"variable": "y"}])
    found, expected = plan["estimates"][0], allocated["estimates"][0]
    assert found["variance_post_stratified"] == pytest.approx(expected["variance_post_stratified"])
