import csv
import io
import json
from pathlib import Path

import pytest

from optistrat_client import ServiceError

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures/format1/designs").glob("*.json"))
BY_REGION = {"1": 30, "2": 40, "3": 321, "4": 12, "5": 25, "6": 8, "7": 15}


def drawn(client, frame, **request):
    draw = client.select(frame=frame, **request)
    rows = client.rows(draw["tables"]["sample"])
    return draw["design"], [row | {"large": "yes" if row["POPTOT"] >= 1000 else "no"} for row in rows]


@pytest.fixture(scope="module")
def stratified(client, swiss):
    return drawn(client, swiss, stratum="REG", n=BY_REGION, seed=7)


@pytest.fixture(scope="module")
def ordered(client, swiss):
    return drawn(client, swiss, n=12, method="pps_ordered", size="POPTOT", seed=1)


def figures(result):
    return {(entry["domain"], entry["of"]): (entry["value"], entry["se"]) for entry in result["estimates"]}


def warnings(result):
    return [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_a_design_of_format_1_gives_the_same_estimates_for_good(client, path):
    fixture = json.loads(path.read_text())
    result = client.estimate(sample=fixture["sample"], design=fixture["design"], variables="y", per="kind")
    for name, expected in fixture["expected"].items():
        assert [entry[name] for entry in result["estimates"]] == (
            expected if name in ("domain", "of") else pytest.approx(expected, rel=1e-9)
        )


def test_agreement_with_r_survey(client, stratified):
    """survey 4.1.1, with the svydesign call of docs/estimation.md on the downloaded sample."""
    design, rows = stratified
    result = client.estimate(
        sample=rows, design=design, variables="Airbat", denominator="POPTOT", per="large"
    )
    for key, expected in {
        (None, "total"): (138583.37, 17030.88614386),
        (None, "mean"): (47.853373618785, 5.880830850782),
        (None, "ratio"): (0.019369088253296, 0.001629701834352),
        ("no", "total"): (29314.33666667, 2540.623515981),
        ("yes", "total"): (109269.03333333, 17780.347171167),
        ("no", "mean"): (18.17915174442, 1.113669054754),
        ("yes", "mean"): (85.13530324575, 11.954606257975),
    }.items():
        assert figures(result)[key] == pytest.approx(expected, rel=1e-11)
    assert result["warnings"] == []
    table = client.rows(result["tables"]["estimates"])
    assert [[row["lower"], row["upper"]] for row in table] == [e["interval"] for e in result["estimates"]]


def test_agreement_with_r_survey_after_post_stratification(client, stratified):
    design, rows = stratified
    post_strata = {"column": "large", "counts": {"yes": 1396, "no": 1500}}
    result = client.estimate(
        sample=rows, design=design, variables="Airbat", per="REG", post_strata=post_strata
    )
    assert figures(result)[None, "total"] == pytest.approx((146117.61094769, 16766.52095408), rel=1e-11)
    assert figures(result)["1", "mean"] == pytest.approx((38.52916133424, 7.937764856453), rel=1e-11)


@pytest.mark.parametrize("shown", [".15g", ".2f"])
def test_a_sample_re_sorted_and_saved_through_a_spreadsheet(client, ordered, shown):
    design, rows = ordered
    file = io.StringIO()
    writer = csv.DictWriter(file, list(rows[0]))
    writer.writeheader()
    for row in sorted(rows, key=lambda row: row["Nom"]):
        rounded = {name: format(value, shown) for name, value in row.items() if not isinstance(value, str)}
        writer.writerow(row | rounded | {"sample_stratum": "02-Jan"})
    saved = client.upload(file.getvalue().encode("utf-8-sig"))
    result = client.estimate(sample=saved, design=design, variables="Airbat")
    assert result["estimates"] == client.estimate(sample=rows, design=design, variables="Airbat")["estimates"]
    assert result["estimates"][0]["value"] == pytest.approx(
        sum(r["sample_weight"] * r["Airbat"] for r in rows)
    )


@pytest.mark.parametrize("nonresponse", ["error", "reweight"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: [*rows, rows[1]], "Rows 2 and 13 both"),
        (lambda rows: [rows[0] | {"sample_unit": 2896}, *rows[1:]], "Row 1 .* did not draw"),
        (lambda rows: [*rows[:-1], rows[-1] | {"sample_weight": 3.5}], "Row 12 has sample_weight 3.5"),
        (
            lambda rows: [{k.upper(): v for k, v in (row | {"sample_hits": 2}).items()} for row in rows],
            "Row 1 has sample_hits 2",
        ),
        (lambda rows: [rows[0] | {"sample_unit": None}, *rows[1:]], "blank in row 1"),
    ],
)
def test_rows_that_do_not_belong_are_caught(client, ordered, change, message, nonresponse):
    design, rows = ordered
    with pytest.raises(ServiceError, match=message) as failure:
        client.estimate(sample=change(rows), design=design, variables="Airbat", nonresponse=nonresponse)
    assert failure.value.code == "invalid_data"


def test_the_design_of_another_draw_is_caught_even_if_it_holds_every_unit(client, swiss, ordered):
    census = client.select(frame=swiss, n=2896, seed=1)["design"]
    with pytest.raises(ServiceError, match="not of the same draw"):
        client.estimate(sample=ordered[1], design=census, variables="Airbat", nonresponse="reweight")


def test_blank_and_absent_rows_are_never_zeros(client, stratified):
    design, rows = stratified
    blank = [rows[0] | {"Airbat": None, "large": None}, *rows[1:]]
    request = {"design": design, "variables": ["Airbat", "POPTOT"]}
    with pytest.raises(ServiceError, match=r"blank in row 1.* reweight"):
        client.estimate(sample=blank, **request)
    with pytest.raises(ServiceError, match=f"no row for sample_unit {rows[0]['sample_unit']}"):
        client.estimate(sample=rows[1:], **request)
    with_blank, with_absent = (
        client.estimate(sample=sample, nonresponse="reweight", **request) for sample in (blank, rows[1:])
    )
    means = [[r["Airbat"] for r in rows[1:] if r["sample_stratum"] == h] for h in design["strata"]["label"]]
    expected = sum(size * sum(y) / len(y) for size, y in zip(design["strata"]["N"], means, strict=True))
    assert with_blank["estimates"][0] == with_absent["estimates"][0]
    assert with_blank["estimates"][0]["value"] == pytest.approx(expected)
    assert [entry["n"] for entry in with_blank["estimates"]] == [450, 450, 451, 451]
    assert warnings(with_blank) == ["nonresponse_reweighted"]


def test_a_blank_label_is_a_domain_only_where_something_was_observed(client, stratified):
    design, rows = stratified
    request = {"design": design, "variables": "Airbat", "per": "large", "nonresponse": "reweight"}
    result = client.estimate(sample=[rows[0] | {"large": None}, *rows[1:]], **request)
    assert [entry["domain"] for entry in result["estimates"][::2]] == [None, "no", "yes", "(blank)"]
    result = client.estimate(sample=[rows[0] | {"large": None, "Airbat": None}, *rows[1:]], **request)
    assert [entry["domain"] for entry in result["estimates"][::2]] == [None, "no", "yes"]


def test_domains_without_a_sampled_unit_are_listed_as_null(client, swiss):
    design, rows = drawn(client, swiss, stratum="REG", n=BY_REGION | {"7": 0}, seed=1)
    result = client.estimate(
        sample=rows, design=design, variables="Airbat", per="sample_stratum", domains=["8"]
    )
    assert figures(result)["7", "total"] == figures(result)["8", "mean"] == (None, None)
    assert warnings(result) == ["stratum_not_sampled", "empty_domain"]


def test_from_stratify_with_a_stratum_that_is_left_out(client, swiss):
    plan = client.stratify(frame=swiss, by="POPTOT", strata=4, n=60, take_none=True)
    design, rows = drawn(
        client, plan["tables"]["frame"], stratum="sample_stratum", n=plan["tables"]["strata"], seed=1
    )
    result = client.estimate(sample=rows, design=design, variables="POPTOT")
    covered = sum(entry["N"] * entry["mean"] for entry in plan["strata"] if entry["n"])
    low, high = result["estimates"][0]["interval"]
    assert low < covered < high
    assert warnings(result) == ["stratum_not_sampled"]


def test_from_balance_with_a_dummy(client):
    clusters = client.balance(frame={"y": [1, 2, 20]}, by="y", cluster_size=2, dummy=19)
    for seed in range(4):
        draw = client.select(frame=clusters["tables"]["frame"], cluster="sample_cluster", n=1, seed=seed)
        request = {"sample": draw["tables"]["sample"], "design": draw["design"], "single_unit": "collapse"}
        assert figures(client.estimate(variables="y", **request))[None, "total"] == (23, None)


def test_second_stage_variances_are_added_with_the_weights(client, stratified):
    design, rows = stratified
    request = {"sample": [row | {"s2": 2} for row in rows], "design": design, "variables": "Airbat"}
    one, two = client.estimate(**request), client.estimate(second_stage_variance="s2", **request)
    assert two["estimates"][0]["variance"] - one["estimates"][0]["variance"] == pytest.approx(2 * 2896)


@pytest.mark.parametrize(
    ("change", "field", "message"),
    [
        ({"design": {"format": 9}}, "design", "format 9"),
        ({"design": {"format": 1, "units": [1]}}, "design", "damaged"),
        ({"sample": {"Airbat": [1]}}, "sample", "sample_unit"),
        ({"variables": ["Airbat", "airbat"]}, "variables", "twice"),
        ({"domains": ["a"]}, "domains", "per"),
        ({"second_stage_variance": ["REG", "CT"]}, "second_stage_variance", "each variable"),
    ],
)
def test_what_the_request_shows_to_be_wrong_is_refused_at_once(client, ordered, change, field, message):
    with pytest.raises(ServiceError, match=message) as refusal:
        client.submit(
            "estimate", **{"design": ordered[0], "sample": ordered[1], "variables": "Airbat"} | change
        )
    assert [error["field"] for error in refusal.value.errors] == [field]
