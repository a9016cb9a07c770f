"""Surveys as they come back, from the request to the result."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import optistrat
from optistrat_client import ServiceError

pytestmark = pytest.mark.filterwarnings("ignore::optistrat.OptistratWarning")

PAY = [10, 12, 14, 16] * 2 + [None] * 2 + [40, 50] + [None] * 8
ELSEWHERE = {"s": list("aaabbb"), "w": [10] * 3 + [30] * 3, "y": [1, 2, 3, 4, 6, 8]}


def returned(client, counts, n, **answers):
    """The sample of a stratified draw, with answers, and its design."""
    frame = {"s": np.repeat(np.arange(len(counts)), counts).tolist()}
    draw = client.select(frame=frame, stratum="s", n={str(s): size for s, size in enumerate(n)}, seed=1)
    rows = client.rows(draw["tables"]["sample"])
    sample = [row | {name: values[k] for name, values in answers.items()} for k, row in enumerate(rows)]
    return {"sample": sample, "design": draw["design"]}


def entry(result, of, domain=None, **fields):
    wanted = fields | {"of": of, "domain": domain}
    [found] = [each for each in result["estimates"] if wanted.items() <= each.items()]
    return found


def figures(*arguments, **fields):
    found = entry(*arguments, **fields)
    return pytest.approx((found["value"], found["se"]), rel=2e-3)


def warnings(result):
    return [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize("seed", [1, 4])
def test_a_vaccination_rate_stays_a_rate(client, seed):
    village = np.repeat(np.arange(10), [5] * 8 + [80] * 2)
    frame = {"village": village.tolist(), "vaccinated": (np.arange(200) % 5 > 0).astype(int).tolist()}
    draw = client.select(frame=frame, cluster="village", n=3, seed=seed)
    result = client.estimate(sample=draw["tables"]["sample"], design=draw["design"], variables="vaccinated")
    assert entry(result, "mean")["value"] == pytest.approx(0.8)
    assert entry(result, "total")["interval"][0] >= 0


def test_a_rare_answer_as_numbers_or_as_words(client):
    ones = ([1] + [0] * 19) * 2
    request = returned(client, [100, 300], [20, 20], one=ones, word=[("no", "yes")[one] for one in ones])
    result = client.estimate(**request, variables=["one", "word"], categories="one")
    for share in (entry(result, "mean"), *(entry(result, "proportion", category=c) for c in ("yes", "1"))):
        assert (share["value"], share["se"]) == pytest.approx((0.05, 0.03791), abs=5e-6)
        assert share["interval"] == pytest.approx([0.0104, 0.2094], abs=5e-5)
    assert entry(result, "total", category="yes")["interval"] == pytest.approx(
        [400 * 0.0104, 400 * 0.2094], abs=0.02
    )
    assert warnings(result) == []


def test_no_event_is_not_proof_of_none(client):
    result = client.estimate(**returned(client, [2000], [60], y=[0] * 60), variables="y")
    assert entry(result, "mean")["interval"] == pytest.approx([0, 1 - 0.025 ** (1 / 60)])
    assert entry(result, "total")["interval"] == pytest.approx([0, 2000 * (1 - 0.025 ** (1 / 60))])


def test_a_question_that_was_not_asked_of_all(client):
    works = ["no" if pay is None else "yes" for pay in PAY]
    request = returned(client, [100, 100], [10, 10], pay=PAY, works=works) | {
        "variables": "pay",
        "per": "works",
    }
    with pytest.raises(
        ServiceError, match=r"`nonresponse: reweight`.*`nonresponse: exclude`.*`eligible: COLUMN`"
    ):
        client.estimate(**request)
    for remedy in (
        {"nonresponse": "exclude"},
        {"eligible": "works"},
        {"eligible": "works", "nonresponse": "reweight"},
    ):
        result = client.estimate(**request, **remedy)
        for domain in (None, "yes"):
            assert (figures(result, "total", domain), figures(result, "mean", domain)) == (
                (1940, 600.03),
                (19.4, 3.47),
            )
    result = client.estimate(**request, nonresponse="reweight")
    assert (
        "gather in domain 'no'"
        in result["warnings"][warnings(result).index("blanks_follow_domain")]["message"]
    )


def test_a_blank_group_is_a_domain_of_its_own(client):
    request = returned(
        client, [60], [6], y=[1, 2, 3, 4, 5, 6], sex=["f", "f", None, "m", "m", "f"], age=[9, 10] * 3
    )
    result = client.estimate(**request, variables="y", per="sex")
    assert (figures(result, "mean", "f"), figures(result, "mean", "m")) == ((3, 1.296), (4.5, 0.367))
    assert (entry(result, "total", "(blank)")["value"], warnings(result)[0]) == (30, "blank_domain")
    crossed = client.estimate(**request, variables="y", per=["age", "sex"])
    assert [each["domain"] for each in crossed["estimates"][2::2]] == [
        "9 / (blank)",
        "9 / f",
        "9 / m",
        "10 / f",
        "10 / m",
    ]


def test_a_stratum_with_no_respondent(client):
    request = returned(client, [5, 5, 5], [2, 2, 2], y=[1, 3, 5, 7, None, None], pool=list("aabbbb"))
    request |= {"variables": "y", "nonresponse": "reweight"}
    with pytest.raises(ServiceError, match=r"stratum '2'.*`nonresponse_classes: COLUMN`"):
        client.estimate(**request)
    result = client.estimate(**request, nonresponse_classes="pool")
    assert entry(result, "total")["value"] == pytest.approx(70)
    assert [row["sample_final_weight"] for row in client.rows(result["tables"]["weights"])] == [
        2.5,
        2.5,
        5,
        5,
        0,
        0,
    ]
    assert (result["calibration"]["least_factor"], result["calibration"]["greatest_factor"]) == (1, 2)
    with pytest.raises(ServiceError, match="add any row that is absent"):
        client.estimate(**request | {"sample": request["sample"][:4]}, nonresponse_classes="pool")


def test_absent_rows_are_not_excluded_in_silence(client):
    request = returned(client, [60], [4], y=[1, 2, 3, 4])
    request["sample"].pop()
    assert warnings(client.estimate(**request, variables="y", nonresponse="exclude")) == [
        "absent_rows_excluded"
    ]
    weights = client.estimate(**request, nonresponse="reweight")
    assert [row["sample_final_weight"] for row in client.rows(weights["tables"]["weights"])] == [20] * 3
    assert (weights["estimates"], list(weights["tables"])) == ([], ["weights"])


def test_a_sample_drawn_elsewhere(client):
    result = client.estimate(
        sample=ELSEWHERE, design={"weight": "W", "stages": [{"stratum": "s"}]}, variables="y"
    )
    assert (figures(result, "total"), warnings(result)) == ((600, 105.357), [])
    assert (list(result["tables"]), "calibration" in result) == (["estimates"], False)


def test_reserves_that_were_released(client):
    draw = client.select(frame={"y": list(range(100))}, n=10, reserve=8, seed=1)
    rows = client.rows(draw["tables"]["sample"]) + client.rows(draw["tables"]["reserve"])[:5]
    request = {"sample": rows, "design": draw["design"], "variables": "y"}
    with pytest.raises(ServiceError, match=r"Row 11 .* a reserve .*`released: NUMBER`"):
        client.estimate(**request)
    result, y = client.estimate(**request, released=5), [row["y"] for row in rows]
    assert figures(result, "mean") == (np.mean(y), np.sqrt(0.85 * np.var(y, ddof=1) / 15))
    weights = [row["sample_final_weight"] for row in client.rows(result["tables"]["weights"])]
    assert weights == pytest.approx([100 / 15] * 15)


def test_the_table_of_weights_follows_the_rows_as_they_were_returned(client):
    request = returned(client, [40, 60], [4, 4], y=list(range(8)), sex=list("fmmmffmm"))
    request["sample"].reverse()
    replicates = {"method": "bootstrap", "count": 3, "table": True}
    result = client.estimate(
        **request, calibrate={"margins": {"sex": {"f": 50, "m": 50}}}, replicates=replicates, seed=4
    )
    table = pd.DataFrame(client.rows(result["tables"]["weights"]))
    assert table["y"].tolist() == list(range(8))[::-1]
    assert list(table)[-4:] == ["sample_final_weight", *(f"sample_replicate_{k}" for k in (1, 2, 3))]
    assert table.groupby("sex")[list(table)[-4:]].sum().to_numpy() == pytest.approx(50)
    assert (result["seed"], result["replicates"]["scale"]) == (4, [1 / 3] * 3)


def test_a_check_column_that_a_spreadsheet_mangled_may_be_removed(client):
    request = returned(client, [13], [3], y=[1, 2, 3])
    lines = [f"{row['sample_unit']};4.333.333.333.333.330;{row['y']},5" for row in request["sample"][:2]]
    text = "\n".join(
        ["sample_unit;sample_weight;y", *lines, f"{request['sample'][2]['sample_unit']};2.5;3,5"]
    )
    with pytest.raises(ServiceError, match=r"sample_weight .* only a check, and may be removed"):
        client.estimate(**request | {"sample": client.upload(text.encode())}, variables="y")


@pytest.mark.parametrize(
    ("per", "pair", "between"),
    [
        ("flag", [True, False], ["true", "false"]),
        ("code", [2.0, 1], ["2", "1"]),
        (["flag", "code"], [(True, 2.0), "False / 1"], ["true / 2", "false / 1"]),
    ],
)
def test_labels_are_named_as_the_frame_holds_them(per, pair, between):
    frame = pd.DataFrame(ELSEWHERE | {"flag": [False] * 3 + [True] * 3, "code": [1.0] * 3 + [2.0] * 3})
    margins = {"flag": {"False": 30, "TRUE": 90}, "code": {"1.0": 30, "2.0": 90}}
    result = optistrat.estimate(
        frame,
        design={"weight": "w"},
        variables="y",
        per=per,
        differences=[pair],
        calibrate={"margins": margins},
    )
    difference = entry(result, "difference", compares="mean")
    assert (list(difference["between"]), difference["value"]) == (between, pytest.approx(4))


def test_a_lone_cluster_joins_its_neighbour_in_replicates(client):
    def total(strata, **options):
        design = {"weight": "w", "stages": [{"stratum": "s"}]}
        sample = ELSEWHERE | {"s": list(strata)}
        request = {"sample": sample, "design": design, "replicates": {"method": "jackknife"}}
        return entry(client.estimate(**request, variables="y", **options), "total")

    assert total("aaabbc", single_unit="collapse")["se"] == pytest.approx(total("aaabbb")["se"])


@pytest.mark.parametrize(("counts", "warned"), [({"a": 30, "b": 90}, True), ({"a": 22, "b": 55}, False)])
def test_margins_that_count_ineligible_units_bring_a_warning(client, counts, warned):
    request = {"sample": ELSEWHERE | {"works": [1, 1, 0] * 2}, "design": {"weight": "w"}, "variables": "y"}
    result = client.estimate(**request, eligible="works", calibrate={"margins": {"s": counts}})
    assert ("margins_total" in warnings(result)) == warned


def test_few_random_clusters_beside_a_certain_one_bring_a_warning(client):
    frame = {"c": np.repeat(np.arange(7), [300] + [10] * 6).tolist(), "y": list(range(360))}
    draw = client.select(frame=frame, cluster="c", method="pps_sampford", n=3, take=5, seed=1)
    request = {"sample": draw["tables"]["sample"], "design": draw["design"], "variables": "y"}
    assert "few_clusters" in warnings(client.estimate(**request))
    assert "few_clusters" not in warnings(client.estimate(**request, df="satterthwaite"))


def test_post_strata_of_a_sample_drawn_elsewhere_are_a_margin(client):
    request, counts = {"sample": ELSEWHERE, "design": {"weight": "w"}, "variables": "y"}, {"a": 40, "b": 70}
    post = entry(client.estimate(**request, post_strata={"column": "s", "counts": counts}), "total")
    raked = entry(client.estimate(**request, calibrate={"margins": {"s": counts}}), "total")
    assert post["df"] == 5
    assert post["interval"] == pytest.approx(raked["interval"])


def test_an_idle_seed_brings_a_warning(client):
    result = client.estimate(sample=ELSEWHERE, design={"weight": "w"}, variables="y", seed=1)
    assert warnings(result) == ["seed_unused"]


def test_labelled_codes_taken_as_numbers_bring_a_warning(tmp_path):
    frame = pd.DataFrame(ELSEWHERE | {"q": [1, 1, 2, 2, 1, 2], "flag": [0, 1] * 3})
    labels = {"q": {1: "Yes", 2: "No"}, "flag": {0: "No", 1: "Yes"}, "y": {99: "Refused"}}
    pyreadstat.write_sav(frame, tmp_path / "s.sav", variable_value_labels=labels)
    result = optistrat.estimate(tmp_path / "s.sav", design={"weight": "w"}, variables=["q", "flag", "y"])
    [warning] = result["warnings"]
    assert "'q' was added up as numbers, though 1 stands for 'Yes'" in warning["message"]


def test_value_labels_are_shown_beside_the_codes(tmp_path):
    frame = pd.DataFrame(ELSEWHERE | {"sex": [1, 2, 2, 1, 1, 2], "q": [1, 1, 2, 2, 1, 2]})
    labels = {"sex": {1: "Male", 2: "Female"}, "q": {1: "Agree", 2: "Disagree"}}
    pyreadstat.write_sav(
        frame, tmp_path / "s.sav", column_labels={"q": "Opinion"}, variable_value_labels=labels
    )
    result = optistrat.estimate(
        tmp_path / "s.sav",
        design={"weight": "w"},
        categories="q",
        per="sex",
        differences=[["Female", 1]],
        calibrate={"margins": {"sex": {"Male": 70, 2: 50}}},
    )
    share = entry(result, "proportion", "2", category="1")
    assert (share["variable_label"], share["domain_label"], share["category_label"]) == (
        "Opinion",
        "Female",
        "Agree",
    )
    assert entry(result, "difference", category="1", compares="proportion")["between"] == ["2", "1"]
    words = " ".join(str(result).split())
    assert "Opinion: Agree Female proportion 0.2" in words
    assert "Opinion: Agree Female - Male difference of proportions -0.3714" in words
    assert [label.get_text() for label in result.plot().get_yticklabels()][-1] == "Female, Disagree"


def test_a_result_prints_and_plots():
    options = {"design": {"weight": "w"}, "calibrate": {"margins": {"s": {"a": 60, "b": 60}}}}
    result = optistrat.estimate(
        pd.DataFrame(ELSEWHERE), **options, variables="y", quantiles=[0.5], confidence=0.9
    )
    words = " ".join(str(result).split())
    assert "se 90 % interval n" in words
    assert "y median 3" in words
    assert "multiplied the weights by 0.6667 to 2" in words
    weights = optistrat.estimate(pd.DataFrame(ELSEWHERE), **options).plot()
    assert weights.get_legend_handles_labels()[1] == ["before", "after"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"design": None}, "For a sample drawn elsewhere"),
        ({"design": {"stages": []}}, "name its weight"),
        ({"design": {"weight": "w", "strata": "s"}}, "design.strata: Unknown field.*stages"),
        ({"design": {"weight": "w", "stages": [{"cluster": "psu"}]}}, "no column 'psu'"),
        (
            {"sample": ELSEWHERE | {"y": [1, 2, "refused", 4, 5, 6]}},
            "mostly numbers.*`missing_values`.*`categories`",
        ),
        ({"variables": "s", "quantiles": [0.5]}, "'s' holds text"),
        ({"calibrate": {"margins": {"s": {"a": 5, "B": 5}}}}, "label 'b' in 's', with no count"),
        ({"calibrate": {"margins": {"z": {"a": 5}}}}, "no column 'z'"),
        ({"calibrate": {"totals": {"y": 600}, "method": "logit"}}, "needs a bound below 1"),
        ({"calibrate": {"totals": {"y": 600}, "bounds": [2, 1]}}, "the lower first"),
        ({"calibrate": {}}, "Give margins or totals"),
        ({"replicates": {"method": "jackknife", "count": 9}}, "Leave the count out"),
        ({"released": 1}, "does not go with a sample drawn elsewhere"),
        ({"variables": None, "per": "s"}, "`per` goes with `variables`"),
    ],
)
def test_refusals(client, change, message):
    with pytest.raises(ServiceError, match=message):
        client.estimate(**{"sample": ELSEWHERE, "design": {"weight": "w"}, "variables": "y"} | change)
