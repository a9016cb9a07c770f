"""Non-response classes, post-strata and calibration: alone, in sequence and in replicates."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from optistrat import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat.estimation import Calibration, ExternalDesign, Groups, Replicates, ReplicateWeights, estimate
from optistrat.estimation.variance import _linearisation, _replication
from optistrat.selection import draw_sample, plan_sample
from tests.core.estimation.samples import codes, external, groups, stratified
from tests.naive import estimation as naive

pytestmark = pytest.mark.interpreted

NAN, ROWS, RNG = np.nan, 90, np.random.default_rng(1)
STRATUM, CLUSTER = np.arange(ROWS) // 30, np.arange(ROWS) // 5 % 6
D, X, Y = RNG.uniform(5, 15, ROWS), RNG.uniform(1, 9, ROWS), RNG.lognormal(2, 0.5, ROWS)
CLASS, POST, SEX, AGE, DOMAIN = (RNG.integers(0, count, ROWS) for count in (2, 3, 2, 3, 3))
DESIGN = external(D, STRATUM, CLUSTER)
COUNTS = {"sex": [420, 480], "age": [260, 300, 340]}
MARGINS = {"sex": (groups(SEX), COUNTS["sex"]), "age": (groups(AGE), COUNTS["age"])}
MATRIX = np.column_stack([naive.indicators(SEX), naive.indicators(AGE), X])
TARGETS = np.array([*COUNTS["sex"], *COUNTS["age"], 4700])
KNOWN = Calibration(MARGINS, {"x": (X, 4700)})


def figures(weights):
    """In the order of the entries: the population, three domains, and the first less the second."""
    inside = np.column_stack([np.ones(ROWS), naive.indicators(DOMAIN)])
    table = np.column_stack([(weights * Y) @ inside, (weights * Y) @ inside / (weights @ inside)])
    return np.append(table, table[1] - table[2])


def entries(result, field):
    return np.array([getattr(entry, field) for entry in result.estimates])


@pytest.mark.parametrize("cells", [2_000_000, 1], ids=["at once", "in blocks"])
@pytest.mark.parametrize("jackknife", [False, True], ids=["linearised", "jackknife"])
def test_a_sequence_of_adjustments(monkeypatch, jackknife, cells):
    monkeypatch.setattr(_linearisation, "_CELLS", 2 * ROWS if cells == 1 else cells)
    monkeypatch.setattr(_replication, "_CELLS", cells)
    known, eligible, answers = (np.arange(ROWS) % step > 0 for step in (13, 7, 4))

    def weighted(weights):
        weights = naive.reweighted(weights, CLASS, np.full(ROWS, True), known)
        weights = naive.reweighted(weights, CLASS, known & eligible, answers)
        return naive.linear(naive.raked(weights, [(POST, np.array([280, 300, 320]))]), MATRIX, TARGETS)

    result = estimate(
        DESIGN,
        {"y": np.where(known & answers, Y, NAN)},
        per=groups(DOMAIN),
        differences=[("0", "1")],
        nonresponse="reweight",
        nonresponse_classes=groups(CLASS),
        eligible=np.where(known, eligible, NAN),
        post_strata=groups(POST),
        post_counts=[280, 300, 320],
        calibrate=replace(KNOWN, method="linear"),
        replicates=Replicates("jackknife") if jackknife else None,
    )
    variances = naive.jackknife_variances if jackknife else naive.linearised_variances
    assert result.weights == pytest.approx(weighted(D))
    assert entries(result, "value") == pytest.approx(figures(weighted(D)))
    expected = variances(lambda weights: figures(weighted(weights)), D, STRATUM, CLUSTER)
    assert entries(result, "variance") == pytest.approx(expected)
    assert "post_strata_moved" in codes(result)


def test_margins_count_only_the_eligible_rows():
    eligible, options = np.arange(ROWS) % 7 > 0, {"per": groups(DOMAIN), "differences": [("0", "1")]}
    options |= {"eligible": eligible, "calibrate": replace(KNOWN, method="linear")}

    def calibrated(weights):
        return figures(naive.linear(weights * eligible, MATRIX, TARGETS))

    for replicates, variances in (
        (None, naive.linearised_variances),
        (Replicates("jackknife"), naive.jackknife_variances),
    ):
        result = estimate(DESIGN, {"y": np.where(eligible, Y, NAN)}, **options, replicates=replicates)
        assert entries(result, "value") == pytest.approx(calibrated(D))
        assert entries(result, "variance") == pytest.approx(variances(calibrated, D, STRATUM, CLUSTER))


def test_a_ratio_is_reweighted_for_the_blanks_of_both_its_parts():
    y, x = (np.where(np.arange(ROWS) % step, values, NAN) for step, values in ((4, Y), (7, X)))
    weights = naive.reweighted(D, STRATUM, np.full(ROWS, True), ~np.isnan(x + y))
    total, _, ratio = estimate(DESIGN, {"y": y}, denominator=x, nonresponse="reweight").estimates
    assert (ratio.value, ratio.n, total.n) == (pytest.approx(weights @ Y / (weights @ X)), 58, 67)


def test_classes_with_one_respondent_or_none():
    options = {"nonresponse": "reweight", "nonresponse_classes": groups(list("aaabb"))}
    result = estimate(stratified([50], [5]), {"y": [1, 2, 4, 9, NAN]}, **options)
    assert (codes(result)[0], "class 'b'" in result.notices[0].message) == ("small_class", True)
    with pytest.raises(InvalidDataError, match="No unit of class 'b'"):
        estimate(stratified([50], [5]), {"y": [1, 2, 4, NAN, NAN]}, **options)


@pytest.mark.parametrize(
    ("design", "error", "message"),
    [
        (ExternalDesign(np.full(80_000, 2)), TooLargeError, "count of at most 62,500"),
        (ExternalDesign(np.full(2_000, 2)), TooLargeError, "can hold 1,500 replicates"),
        (external([1] * 3, population=[3] * 3), InvalidDataError, "two units drawn at random"),
    ],
)
def test_replicates_that_cannot_be_made(design, error, message):
    with pytest.raises(error, match=message):
        estimate(design, {}, replicates=Replicates("jackknife"), single_unit="collapse")


def test_raking_is_iterative_proportional_fitting():
    result = estimate(DESIGN, {}, calibrate=Calibration(MARGINS))
    expected = naive.raked(D, [(SEX, np.array(COUNTS["sex"])), (AGE, np.array(COUNTS["age"]))])
    assert result.weights == pytest.approx(expected, rel=1e-11)
    change = result.change
    assert (change.least_factor, change.greatest_factor) == pytest.approx(
        (min(expected / D), max(expected / D))
    )
    assert change.effective_n == pytest.approx(expected.sum() ** 2 / (expected @ expected))
    assert (sum(change.before), sum(change.after), result.estimates) == (ROWS, ROWS, ())
    assert [control.before for control in change.controls] == pytest.approx(D @ MATRIX[:, :5])


def test_margins_with_more_cells_than_are_crossed():
    rng = np.random.default_rng(2)
    margins = [(rng.permutation(np.arange(600) % size), np.full(size, 6000 / size)) for size in (50, 60, 3)]
    asked = Calibration({str(k): (groups(column), counts) for k, (column, counts) in enumerate(margins)})
    weights = rng.uniform(5, 15, 600)
    assert estimate(ExternalDesign(weights), {}, calibrate=asked).weights == pytest.approx(
        naive.raked(weights, margins)
    )


@pytest.mark.parametrize(
    ("method", "link"),
    [("linear", lambda g: g), ("raking", np.log), ("logit", lambda g: np.log((g - 0.62) / (1.42 - g)))],
)
def test_bounded_weights_meet_the_totals_and_follow_their_link(method, link):
    result = estimate(DESIGN, {}, calibrate=replace(KNOWN, method=method, bounds=(0.62, 1.42)))
    factor = result.weights / D
    assert result.weights @ MATRIX == pytest.approx(TARGETS, rel=1e-11)
    assert 0.62 - 1e-12 < factor.min() < factor.max() < 1.42 + 1e-12
    free = (factor > 0.62 + 1e-9) & (factor < 1.42 - 1e-9)
    assert free.all() == (method == "logit")
    slopes = np.linalg.lstsq(MATRIX[free], link(factor[free]))[0]
    assert MATRIX[free] @ slopes == pytest.approx(link(factor[free]))


@pytest.mark.parametrize("scale", [1e-3, 1e5])
def test_raking_reaches_totals_far_from_the_weights(scale):
    near, far = (estimate(ExternalDesign(D * s), {}, calibrate=KNOWN).weights for s in (1, scale))
    assert far == pytest.approx(near)


@pytest.mark.parametrize("replicates", [None, Replicates("bootstrap", 5)])
def test_one_margin_is_post_stratification_also_with_shares(replicates):
    design = draw_sample(plan_sample(300, ROWS, share=np.linspace(0.2, 1, 300)), seed=1)
    options = {"variables": {"y": Y}, "per": groups(DOMAIN), "mean": "weighted", "replicates": replicates}
    post = estimate(design, **options, post_strata=groups(AGE), post_counts=[50, 60, 70])
    raked = estimate(design, **options, calibrate=Calibration({"age": (groups(AGE), [50, 60, 70])}))
    for field in ("value", "variance", "design_effect"):
        assert entries(raked, field) == pytest.approx(entries(post, field))


@pytest.mark.parametrize("method", ["linear", "raking", "logit"])
def test_the_bounds_that_an_error_offers_do_and_narrower_ones_do_not(method):
    asked = replace(KNOWN, method=method, bounds=(0.95, 1.05))
    with pytest.raises(
        InfeasibleError, match=r"new weight over the old. Category '.' of '\w+' alone"
    ) as error:
        estimate(DESIGN, {}, calibrate=asked)
    offered = re.findall(r"([\d.]+) to (\d+\.?\d*)", str(error.value).partition("would do")[2])
    assert offered
    for low, high in np.array(offered, float):
        assert estimate(DESIGN, {}, calibrate=replace(asked, bounds=(low, high))).change.misfit < 1e-10
        with pytest.raises(InfeasibleError):
            estimate(DESIGN, {}, calibrate=replace(asked, bounds=(low + 0.002, high - 0.002)))


@pytest.mark.parametrize(
    ("margins", "totals", "error", "message"),
    [
        ({"sex": (groups(SEX), [420, 481])}, {}, InfeasibleError, "disagree.* 'sex' to 901, 'age' to 900"),
        (
            {"sex": (Groups(SEX, "fmx"), [420, 470, 10])},
            {},
            InfeasibleError,
            "count for category 'x', but no row",
        ),
        ({"sex": (Groups(SEX, "fm"), [900, 0])}, {}, InfeasibleError, "count of 0 for category 'm'"),
        ({"sex": (Groups(SEX - 1, "f"), [900])}, {}, InvalidDataError, "'sex' is blank for rows"),
        (
            {"old": (groups(AGE == 2), [500, 400])},
            {},
            InfeasibleError,
            "No weights meet 'age' together with 'old':",
        ),
        ({}, {"x": (X, 9000)}, InfeasibleError, "No positive weights meet 'sex' together with 'x':"),
        ({}, {"x": (np.where(SEX, X, NAN), 4700)}, InvalidDataError, "'x', which has a total.* is blank"),
        (
            {"id": (Groups(np.arange(ROWS), "a" * ROWS), [-1] * ROWS)},
            {},
            OptistratError,
            "count of 0 or more",
        ),
        ({}, {str(k): (X, 1) for k in range(2000)}, TooLargeError, "2,005 counts and totals"),
    ],
)
def test_each_fault_of_the_totals_has_its_own_message(margins, totals, error, message):
    with pytest.raises(error, match=message):
        estimate(DESIGN, {}, calibrate=Calibration(MARGINS | margins, totals))


def test_a_category_with_no_count_and_no_row_is_no_fault():
    margins = {"sex": (Groups(SEX + 1, "xfm"), [0, 420, 480])}
    assert estimate(DESIGN, {}, calibrate=Calibration(margins)).weights @ SEX == pytest.approx(480)


def test_weights_that_need_a_look_bring_warnings():
    far = Calibration(MARGINS, {"x": (X, 7600)}, "linear")
    assert codes(estimate(DESIGN, {}, calibrate=far)) == ["extreme_weights", "negative_weights"]
    shares = Calibration({"sex": (groups(SEX), [0.5, 0.5])})
    assert codes(estimate(DESIGN, {}, calibrate=shares)) == ["margins_total"]
    fine = Calibration({"fine": (groups(np.arange(ROWS) % 30), [30] * 30)})
    assert codes(estimate(DESIGN, {}, calibrate=fine)) == ["small_calibration_group"]


def test_classes_count_the_variance_of_response_in_a_census():
    """Over all sets of 10 respondents among 12, it is right but for a divisor of 10 in place of 9."""
    design, totals, variances = stratified([12], [12]), [], []
    for silent in combinations(range(12), 2):
        values = np.where(np.isin(np.arange(12), silent), NAN, Y[:12])
        result = estimate(design, {"y": values}, nonresponse="reweight", nonresponse_classes=groups([0] * 12))
        totals.append(result.estimates[0].value)
        variances.append(result.estimates[0].variance)
    assert (np.mean(totals), np.mean(variances) * 10 / 9) == pytest.approx((Y[:12].sum(), np.var(totals)))


def test_ineligible_rows_are_not_non_respondents():
    design = stratified([60], [6])
    options = {"eligible": [1, 1, 1, 1, 0, 0], "nonresponse": "reweight"}
    result = estimate(design, {"y": [2, 4, 6, NAN, 99, NAN]}, **options)
    assert entries(result, "value") == pytest.approx([160, 4])
    assert result.weights == pytest.approx([40 / 3] * 3 + [0] * 3)
    # Half of the four whose eligibility is known are eligible, so half of the other two are.
    options["eligible"] = [1, 1, NAN, NAN, 0, 0]
    assert estimate(design, {"y": [2, 4] + [NAN] * 4}, **options).estimates[0].value == pytest.approx(90)
    with pytest.raises(InvalidDataError, match="no flag in `eligible`"):
        estimate(design, {"y": [2, 4, 6] + [NAN] * 3}, **options)
    with pytest.raises(InvalidDataError, match="whether it is eligible"):
        estimate(design, {"y": [2, 4] + [NAN] * 4}, eligible=options["eligible"])


@pytest.mark.parametrize(
    "options", [{}, {"method": "pps_with_replacement", "size": np.arange(1, 16)}], ids=["srs", "with hits"]
)
def test_replicates_of_a_total_give_its_variance(options):
    design = stratified([6, 9], [5, 6], **options)
    assert design.units.hits.max() > 1 or not options
    y = {"y": Y[: design.rows.size]}
    exact, jackknife, bootstrap = (
        estimate(design, y, replicates=replicates).estimates[0]
        for replicates in (None, Replicates("jackknife"), Replicates("bootstrap", 3000, seed=1))
    )
    assert (jackknife.variance, jackknife.df) == pytest.approx((exact.variance, exact.df))
    assert bootstrap.variance == pytest.approx(exact.variance, rel=0.08)


def test_a_seed_fixes_the_bootstrap_for_good():
    result = estimate(stratified([8], [4]), {}, replicates=Replicates("bootstrap", 2, seed=1, table=True))
    hits = ((result.replication.weights / 2 - 1) / 0.5**0.5 + 1) * 3 / 4
    assert hits == pytest.approx(np.array([[1, 0, 1, 1], [0, 2, 0, 1]]))


def test_the_jackknife_reweights_each_replicate_as_a_sample_of_its_respondents():
    values = np.where(np.arange(9) % 3, Y[:9], NAN)
    result = estimate(
        stratified([10**6], [9]), {"y": values}, nonresponse="reweight", replicates=Replicates("jackknife")
    )
    assert result.estimates[1].variance == pytest.approx(8 / 9 * np.nanvar(values, ddof=1) / 5, rel=1e-4)


def test_replicates_that_fall_short_are_counted():
    asked = Calibration(MARGINS, method="logit", bounds=(0.62, 1.42))
    result = estimate(DESIGN, {"y": Y}, calibrate=asked, replicates=Replicates("jackknife", table=True))
    count = result.replication.infeasible
    assert 0 < count < 18
    assert f"{count} of the 18 replicates" in result.notices[0].message
    assert result.replication.weights @ MATRIX[:, :5] == pytest.approx(np.tile(TARGETS[:5], (18, 1)))
    rare = estimate(
        DESIGN, {"y": Y}, per=groups(np.arange(ROWS) < 10), replicates=Replicates("bootstrap", 50)
    )
    assert codes(rare) == ["empty_replicates"]
    census = estimate(
        stratified([4, 50], [4, 3]),
        {"y": [NAN, *Y[:6]]},
        nonresponse="reweight",
        replicates=Replicates("jackknife"),
    )
    assert "replicates_omit_variance" in codes(census)


def test_given_replicates_that_look_wrong():
    made = estimate(DESIGN, {"y": Y}, replicates=Replicates("jackknife", table=True))
    weights, scales = made.replication.weights, made.replication.scales.tolist()

    def with_replicates(*arguments, **options):
        return estimate(ExternalDesign(D, replicates=ReplicateWeights(*arguments, **options)), {"y": Y})

    again = with_replicates(weights, "jackknife", scale=scales)
    assert (again.estimates[1].se, again.estimates[1].df, codes(again)) == (
        pytest.approx(made.estimates[1].se),
        15,
        [],
    )
    assert codes(with_replicates(weights, "jackknife")) == ["replicate_scale"]
    assert codes(with_replicates((weights + D) / 2, "brr")) == ["replicate_scale"]
    with pytest.raises(InvalidDataError, match="only factors"):
        with_replicates(weights / D, "jackknife")
    with pytest.raises(OptistratError, match="goes with the method brr"):
        with_replicates(weights, "jackknife", fay=0.5)
