"""Des Raj's rule, for our designs and for samples drawn elsewhere."""

from dataclasses import replace
from itertools import combinations, product
from math import comb, prod

import numpy as np
import pytest

from optistrat import InvalidDataError, OptistratError
from optistrat.estimation import ExternalDesign, ExternalStage, Groups, Replicates, estimate
from optistrat.selection import draw_sample, plan_sample
from optistrat.selection._design import Parent
from optistrat.selection._stages import within
from tests.core.estimation.samples import codes, external, groups, moments
from tests.naive import selection as naive


@pytest.mark.parametrize(
    ("method", "rows", "n"),
    [
        ("srs", [3, 1, 3], 2),
        ("pps_sampford", [4, 1, 2, 2, 1], 3),
        ("pps_with_replacement", [3, 2, 1], 2),
        ("pps_ordered", [3, 2, 1], 2),
        ("midzuno", [3, 2, 1], 2),
    ],
)
def test_two_stages_of_ours_by_listing(method, rows, n):
    """Under Sampford's method the first cluster is certain, and adds variance all the same."""
    cluster = np.repeat(np.arange(len(rows)), rows)
    plan = plan_sample(cluster.size, n, method=method, cluster=cluster, take=2)
    rng, chances, found = np.random.default_rng(1), naive.outcomes(method, [rows], [n]), {}
    y = rng.normal(10, 8, cluster.size)
    for design in (draw_sample(plan, seed=seed) for seed in range(700)):
        first = design.stages[0]
        order = np.lexsort((first.rows, first.units.order))
        draws = tuple(np.repeat(cluster[first.rows][order], first.units.hits[order]).tolist())
        ways = prod(map(comb, design.strata.count.tolist(), design.strata.n.tolist()))
        found[draws, tuple(design.rows)] = float(chances[draws, ()]) / ways, design
    outcomes = [(p, estimate(design, {"y": y[design.rows]}).estimates[0]) for p, design in found.values()]
    mean, variance, estimated = moments(outcomes)
    assert (mean, estimated) == pytest.approx((y.sum(), variance))


def test_three_stages_drawn_elsewhere_by_listing():
    """Two of three towns, two streets of each and two houses of each; the first town has three of both."""
    houses = {(0, 0): 3, (0, 1): 1, (0, 2): 2, (1, 0): 3, (1, 1): 1, (2, 0): 2}
    streets, rng = [3, 2, 1], np.random.default_rng(2)
    y = {(*street, house): rng.normal(10, 8) for street, count in houses.items() for house in range(count)}

    def samples(place, count, take=2):
        """Each with its probability and its rows, which carry their weight."""
        if len(place) == 3:
            return [(1, [(place, 1)])]
        take, listed = min(take, count), []
        for chosen in combinations(range(count), take):
            inner = [samples((*place, k), houses.get((*place, k), streets[k])) for k in chosen]
            for parts in product(*inner):
                rows = [(row, weight * count / take) for _, part in parts for row, weight in part]
                listed.append((prod(p for p, _ in parts) / comb(count, take), rows))
        return listed

    outcomes = []
    for p, rows in samples((), 3):
        places, weights = zip(*rows, strict=True)
        town, street, _ = np.transpose(places)
        stages = [
            ExternalStage(cluster=groups(town), population=np.full(town.size, 3)),
            ExternalStage(cluster=groups(street), population=np.take(streets, town)),
            ExternalStage(population=[houses[place[:2]] for place in places]),
        ]
        result = estimate(ExternalDesign(weights, stages), {"y": [y[place] for place in places]})
        outcomes.append((p, result.estimates[0]))
    mean, variance, estimated = moments(outcomes)
    assert (mean, estimated) == pytest.approx((sum(y.values()), variance))


def test_three_stages_of_ours_are_the_same_sample_described_by_columns():
    """The second stage's rows count with a share, and one of them turns out to be empty."""
    rng, town = np.random.default_rng(3), np.repeat(np.arange(6), 5)
    streets = draw_sample(plan_sample(30, 3, cluster=town, take=3, share=rng.uniform(0.5, 1, 30)), seed=1)
    street = np.repeat(np.arange(8), 7)
    listing = plan_sample(street.size, np.full(8, 3), stratum=street)
    design = draw_sample(within(listing, Parent(streets, np.arange(8))), seed=2)
    y, street = rng.normal(10, 8, 24), np.append(street[design.rows], 8)
    stages = [
        ExternalStage(cluster=groups(town[streets.rows][street]), population=np.full(25, 6)),
        ExternalStage(cluster=groups(street), population=np.full(25, 5)),
        ExternalStage(population=np.append(np.full(24, 7), 1)),
    ]
    per = np.arange(25) % 2
    ours = estimate(design, {"y": y}, per=groups(per[:24]))
    described = ExternalDesign(np.append(design.weights, 0), stages)
    theirs = estimate(described, {"y": np.append(y, np.nan)}, per=groups(per))
    for one, other in zip(ours.estimates, theirs.estimates, strict=True):
        assert (one.value, one.variance, one.df) == pytest.approx((other.value, other.variance, other.df))


def test_a_certain_cluster_is_a_stratum_whose_rows_are_the_draws():
    town, y = np.array([0, 0, 0, 1, 1, 2, 2]), {"y": [1, 5, 9, 2, 4, 7, 8]}
    first = ExternalStage(groups(town > 0), groups(town), np.where(town > 0, 10, 1))
    design = ExternalDesign([4] * 3 + [5] * 4, [first, ExternalStage(population=np.where(town > 0, 2, 12))])
    for options in ({}, {"replicates": Replicates("jackknife")}):
        total = estimate(design, y, **options).estimates[0]
        assert (total.variance, total.df) == pytest.approx((144 * 0.75 * 16 / 3 + 0.8 * 45**2, 2 + 1))


def test_one_row_in_each_cluster_of_ours_is_no_fault():
    design = draw_sample(plan_sample(40, 4, cluster=np.arange(40) // 5, take=1), seed=1)
    result = estimate(design, {"y": [1, 3, 8, 4]})
    between, within_pairs = 0.5 * 4 * 100 * 26 / 3, 0.5 * 100 * (2**2 + 4**2)
    assert (result.estimates[0].variance, codes(result)) == (
        pytest.approx(between + within_pairs),
        ["strata_collapsed"],
    )


@pytest.mark.parametrize(
    ("rule", "added", "code"),
    [
        ("certain", 0, "single_unit_certain"),
        ("centre", (50 - 30) ** 2, "strata_centred"),
        ("collapse", (50 - 40 / 2) ** 2, "strata_collapsed"),
    ],
)
def test_a_lonely_cluster(rule, added, code):
    design, y = external([10, 10, 10], stratum=["a", "a", "b"]), {"y": [1, 3, 5]}
    with pytest.raises(InvalidDataError, match=r"stratum 'b'.*collapse.*centre.*certain"):
        estimate(design, y)
    result = estimate(design, y, single_unit=rule)
    assert (result.estimates[0].variance, codes(result)) == (pytest.approx(400 + added), [code])


def test_a_lonely_unit_at_a_later_stage_is_named_with_its_cluster():
    stages = [
        ExternalStage(cluster=groups(list("aab")), population=[9] * 3),
        ExternalStage(population=[4] * 3),
    ]
    with pytest.raises(InvalidDataError, match="stratum 'b' of stage 2"):
        estimate(ExternalDesign([1, 2, 3], stages), {"y": [1, 2, 3]})
    # With replacement at the first stage, the later ones have nothing to add.
    stages[0] = replace(stages[0], population=None)
    assert estimate(ExternalDesign([1, 2, 3], stages), {"y": [1, 2, 3]}).estimates[0].variance == 16


def test_scaled_weights_bring_a_warning_and_no_absurd_design_effect():
    result = estimate(ExternalDesign([1, 1, 1, 1]), {"y": [1, 2, 3, 7]})
    assert (codes(result), result.estimates[1].design_effect) == (["scaled_weights"], pytest.approx(1))


def test_a_balanced_sample_loses_the_degrees_of_freedom_that_it_fitted():
    x = np.random.default_rng(4).normal(size=(60, 2))
    design = draw_sample(plan_sample(60, 12, method="cube", balance_on=x), seed=1)
    assert estimate(design, {"y": np.arange(12)}).estimates[0].df == 12 - 3


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda: ExternalDesign([1, -9, 2]), "negative for row 2"),
        (lambda: ExternalDesign([0, 0, 0]), "Every weight is 0"),
        (lambda: external([2, 2, 2], population=[6, 6, 7]), "counts 6 and 7"),
        (lambda: external([2, 2, 2], population=[0.5] * 3), "not a fraction"),
        (lambda: external([2, 2, 2], population=[6, np.nan, 6]), "blank for row 2"),
        (
            lambda: ExternalDesign([2] * 3, [ExternalStage(Groups([0, 0, -1], "a"))]),
            "stratum is blank for row 3",
        ),
        (lambda: ExternalDesign([2] * 3, [ExternalStage(), ExternalStage()]), "Only the last stage"),
    ],
)
def test_faults_in_the_description(design, message):
    with pytest.raises(OptistratError, match=message):
        estimate(design(), {"y": [1, 2, 3]})
