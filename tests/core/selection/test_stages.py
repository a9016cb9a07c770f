"""Over every sample of tiny populations of clusters."""

import json
from itertools import product

import numpy as np
import pytest

from optistrat.estimation import estimate
from optistrat.selection import (
    design_document,
    draw_sample,
    inclusion_probabilities,
    plan_sample,
    read_design,
)
from optistrat.selection._design import Parent
from optistrat.selection._stages import within
from tests.naive import selection as naive


def through_json(design):
    return read_design(json.loads(json.dumps(design_document(design))))


def clusters_drawn(stage):
    order = np.argsort(stage.units.order, kind="stable")
    return np.repeat(stage.rows[order], stage.units.hits[order])


def assert_unbiased(outcomes, y):
    entries = [(p, estimate(design, {"y": y[rows]}).estimates[0]) for p, design, rows in outcomes]
    p, value, variance = np.array([(p, entry.value, entry.variance) for p, entry in entries], float).T
    assert p.sum() == pytest.approx(1)
    assert p @ value == pytest.approx(y.sum(), rel=1e-12)
    assert p @ variance == pytest.approx(p @ (value - y.sum()) ** 2, rel=1e-9)


@pytest.mark.parametrize(
    ("method", "rows", "n", "takes"),
    [
        ("srs", [1, 3, 4], 2, [1, 2, 2]),
        ("pps_sampford", [2, 5, 3, 3], 3, [2, 3, 2, 2]),
        ("pps_with_replacement", [2, 3, 3], 2, [2, 2, 2]),
        ("pps_ordered", [2, 3, 3], 2, [2, 2, 2]),
        ("midzuno", [2, 3, 4], 2, [2, 2, 2]),
    ],
)
def test_two_stages_at_once_are_unbiased_and_so_are_their_variances(method, rows, n, takes):
    cluster = np.repeat(np.arange(len(rows)), rows)
    plan = plan_sample(cluster.size, n, method=method, cluster=cluster, take=2)
    chances, found = naive.two_stage_outcomes(method, rows, n, takes), {}
    for seed in range(20_000):
        design = draw_sample(plan, seed=seed)
        found[tuple(cluster[clusters_drawn(design.stages[0])]), tuple(design.rows)] = design
        if len(found) == len(chances):
            break
    assert set(found) == set(chances)
    expected = np.zeros(cluster.size)
    for (draws, sample), chance in chances.items():
        expected[list(sample)] += [float(chance * draws.count(cluster[row])) for row in sample]
    assert inclusion_probabilities(plan).values == pytest.approx(expected)
    y = np.random.default_rng(1).normal(10, 8, cluster.size)
    assert_unbiased([(chances[key], through_json(d), d.rows) for key, d in found.items()], y)


def test_rows_are_drawn_with_the_stated_probabilities():
    cluster = np.random.default_rng(0).permutation(np.repeat(np.arange(5), [2, 4, 5, 6, 20]))
    plan, hits = plan_sample(37, 3, method="pps_sampford", cluster=cluster, take=3), np.zeros(37)
    for seed in range(1000):
        hits[draw_sample(plan, seed=seed).rows] += 1
    assert hits / 1000 == pytest.approx(inclusion_probabilities(plan).values, abs=0.05)


@pytest.mark.parametrize(
    ("method", "n", "takes"),
    [("srs", 4, [4, 4, 4, 4]), ("pps_sampford", 3, [4, 4, 4, 13]), ("pps_systematic", 4, [4, 8, 12, 40])],
)
def test_a_cluster_that_is_certain_by_its_size_gives_more(method, n, takes):
    cluster = np.repeat(np.arange(4), [10, 20, 30, 100])
    assert plan_sample(160, n, method=method, cluster=cluster, take=4).take.drawn.tolist() == takes


def further_stage(parent, members, counts):
    """Every sample of two from each of the parent's `members`, with its probability and its members."""
    counts = [counts[member] for member in members]
    listing = [
        (*member, index) for member, count in zip(members, counts, strict=True) for index in range(count)
    ]
    n, stratum = np.minimum(counts, 2), np.repeat(np.arange(len(counts)), counts)
    for (rows, _), chance in naive.outcomes("srs", [[1] * count for count in counts], n).items():
        numbers = np.where(np.isin(np.arange(len(listing)), rows), 0.25, 0.75)
        plan = within(
            plan_sample(len(listing), n, stratum=stratum, prn=numbers), Parent(parent, np.arange(n.size))
        )
        yield chance, draw_sample(plan, seed=1), [listing[row] for row in rows]


def test_three_stages_months_apart_are_unbiased_and_so_are_their_variances():
    counts = {(0,): 3, (1,): 2, (2,): 1, (0, 0): 3, (0, 1): 1, (0, 2): 2, (1, 0): 3, (1, 1): 2, (2, 0): 3}
    persons = [
        (*home, index) for home, index in product(counts, range(3)) if home[1:] and index < counts[home]
    ]
    plan = plan_sample(3, 2, method="pps_sampford", size=[2, 3, 4])
    firsts = {tuple(d.rows.tolist()): d for d in (draw_sample(plan, seed=seed) for seed in range(40))}
    outcomes = [
        (p * q * r, through_json(third), [persons.index(person) for person in sample])
        for (villages, _), p in naive.outcomes("pps_sampford", [[2, 3, 4]], [2]).items()
        for q, second, homes in further_stage(firsts[villages], [(v,) for v in villages], counts)
        for r, third, sample in further_stage(second, homes, counts)
    ]
    assert_unbiased(outcomes, np.random.default_rng(2).normal(10, 8, len(persons)))


def test_a_later_stage_is_independent_of_the_first_though_the_seed_is_the_same():
    first, pairs = plan_sample(4, 1), set()
    for seed in range(120):
        parent = draw_sample(first, seed=seed)
        later = draw_sample(within(first, Parent(parent, np.array([0]))), seed=seed)
        pairs.add((parent.rows[0], later.rows[0]))
    assert len(pairs) == 16
