"""Every proof rests on one claim: no design is shorter than the shortest path through any of its edges."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from optistrat._options.stratification import Plan
from optistrat.boundaries import LinearModel
from optistrat.boundaries._accounts import Accounts
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._stratifier import Stratifier
from optistrat.boundaries.search._enumeration import Enumeration
from optistrat.boundaries.search._graph import Graph
from optistrat.boundaries.search._moments import Moments
from optistrat.boundaries.search._subproblem import Subproblem
from optistrat.boundaries.search.bounds import _segmentation
from optistrat.boundaries.search.bounds._edges import Terms
from optistrat.boundaries.search.bounds._quotas import Span
from optistrat.boundaries.search.bounds._segmentation import Segmentation, cell_masses

ROWS = 90
ANY = Span(0, np.inf)
OPTIONS = ["plain", "study", "model", "cost", "size", "response_rate"]


def frame_options(name, rng, x):
    return {
        "plain": {},
        "study": {"study": x * rng.lognormal(0, 0.3, x.size) - 5},
        "model": {"model": LinearModel(slope=2, variance=0.3, power=1.5)},
        "cost": {"cost": 1 + np.sqrt(x) * rng.uniform(0.8, 1.2, x.size)},
        "size": {"size": rng.uniform(0.5, 3, x.size), "model": LinearModel(variance=0.2, power=1)},
        "response_rate": {},
    }[name]


def problem_of(frame, plan):
    stratifier = Stratifier(frame)
    return stratifier._problem(Accounts(frame, plan), stratifier._open_ranges(plan))


def true_lengths(problem, price, sampled):
    """By first and last cut: the least variance + price · cost over every sample size."""
    rate, fpc = problem.strata.rate[-1], problem.sampling.fpc
    rows = problem.cells.anchors.size
    starts, stops = np.triu_indices(rows + 1, 1)
    part = Moments(*problem.cells.between(starts, stops).T[:, :, None])
    sizes = np.arange(2, rows + 1)
    spread = part.squares * (part.units / np.maximum(part.units - 1, 1)) ** fpc + part.noise
    variance = (spread * part.weight - part.overlap) / (rate * sizes) - fpc * spread
    dual = np.where(sizes <= part.units, variance + price * sizes * part.cost / part.weight, np.inf)
    lengths = np.full((rows + 1, rows + 1), np.inf)
    lengths[starts, stops] = (
        dual.min(axis=1) if sampled else (part.weight * (part.anchor + part.offset))[:, 0] ** 2
    )
    lengths[0, 0] = np.inf if sampled else 0
    return lengths


@pytest.mark.parametrize("take_none", [False, True])
@pytest.mark.parametrize("name", OPTIONS)
def test_blocks_bound_every_design_in_them_and_single_cuts_are_exact(name, take_none):
    rng = np.random.default_rng(4)
    x = rng.lognormal(1, 1, ROWS)
    plan = Plan(
        strata=3 - take_none,
        budget=1e9,
        take_none=take_none,
        response_rate=0.6 if name == "response_rate" else 1,
    )
    problem = problem_of(Frame(x, **frame_options(name, rng, x)), plan)
    for price in (0.3, 30.0, 3000.0):
        lengths = true_lengths(problem, price, sampled=True)
        first = true_lengths(problem, price, sampled=False) if take_none else lengths
        designs = first[0, :, None] + lengths + lengths[None, :, -1]
        branch = Subproblem.root(problem, Graph.complete(problem), Span(0, np.inf), price)
        while True:
            branch, relaxation = branch.relax(Span(0, np.inf))
            graph, sweep = branch.graph, relaxation.sweep(price)
            middle = np.flatnonzero(graph.stratum == 1)
            through = relaxation.backward_pass(sweep)[1][middle]
            spans = [slice(low, high + 1) for low, high in zip(graph.first, graph.last, strict=True)]
            least = [designs[spans[graph.tail[e]], spans[graph.head[e]]].min() for e in middle]
            assert (through <= np.multiply(least, 1 + 1e-11)).all()
            if not (wide := graph.last > graph.first).any():
                break
            branch = branch.halved(wide)[0]
        assert through == pytest.approx(least, rel=1e-11)


def coarse_graph(problem, rng):
    """A few blocks of uneven widths for each cut."""
    layers = []
    for first, last in problem.ranges:
        starts = np.unique(np.append(first, rng.integers(first, last + 1, rng.integers(3, 14))))
        layers.append(problem.blocks.add(starts, np.append(starts[1:] - 1, last)))
    return Graph.joining(problem.blocks, layers)


def strata_of_edges(problem, graph, sweep):
    """For each stratum that an edge stands for: the edge, its cuts, and the bilinear mean of the corners."""
    cuts = np.arange(problem.cells.below.size)
    holds = (graph.first[:, None] <= cuts) & (cuts <= graph.last[:, None])
    edge, start, stop = np.nonzero(
        holds[graph.tail, :, None] & holds[graph.head, None] & (cuts[:, None] < cuts)
    )
    weight, states = problem.cells.between(0 * cuts, cuts)[:, 1], []
    for node, cut in ((graph.tail[edge], start), (graph.head[edge], stop)):
        low, high = weight[graph.first[node]], weight[graph.last[node]]
        share = (weight[cut] - low) / np.where(high > low, high - low, 1)
        states.append([1 - share, share])
    return edge, start, stop, np.einsum("ie,je,eij->e", *states, sweep.lengths[edge])


def random_frame(seed, name):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(1, rng.uniform(0.2, 1.2), 60)
    if name == "study":
        # Steps, so that a block is level in itself but far from the core.
        y = rng.normal(0, 1, 12).repeat(5) + rng.normal(0, rng.choice([0.02, 0.3]), 60)
        return rng, Frame(np.sort(x), study=y)
    return rng, Frame(x, **frame_options(name, rng, x))


@pytest.mark.parametrize(
    "seeds", [pytest.param(range(1), marks=pytest.mark.interpreted), range(1, 150)], ids=str
)
@pytest.mark.parametrize("name", OPTIONS)
def test_no_stratum_is_shorter_than_its_edge_makes_it(name, seeds):
    for seed in seeds:
        rng, frame = random_frame(seed, name)
        rate, take_none = 0.6 if name == "response_rate" else 1, seed % 3 == 0
        problem = problem_of(frame, Plan(strata=3, budget=1e9, take_none=take_none, response_rate=rate))
        price, root = 10 ** rng.uniform(-2, 3), Subproblem.root(problem, coarse_graph(problem, rng), ANY, 1)
        branch, relaxation = root.relax(ANY)
        edge, start, stop, claimed = strata_of_edges(problem, branch.graph, relaxation.sweep(price))
        sampled, left_out = (true_lengths(problem, price, each)[start, stop] for each in (True, False))
        true = np.where(problem.least[branch.graph.stratum[edge]] > 0, sampled, left_out)
        assert (claimed <= true * (1 + 1e-9)).all()


def test_the_chord_error_covers_all_that_the_corners_overstate():
    """Other slack in the bound can hide a fault here, so this step is checked alone."""
    for seed in range(20):
        rng, frame = random_frame(seed, "plain")
        problem = problem_of(frame, Plan(strata=3, budget=1e9))
        terms = Terms(*Subproblem.root(problem, coarse_graph(problem, rng), ANY, 1).relax(ANY)[1].terms.T)
        s, t = np.mgrid[0:1:3j, 0:1:3j][..., None]
        gain = terms.weight + s * terms.weight_lower + t * terms.weight_upper
        gain *= terms.spread + s * terms.spread_lower + t * terms.spread_upper + s * t * terms.spread_both
        chord = (1 - s) * ((1 - t) * gain[0, 0] + t * gain[0, 2]) + s * (
            (1 - t) * gain[2, 0] + t * gain[2, 2]
        )
        assert (chord - terms.overlap <= gain * (1 + 1e-12)).all()


@pytest.mark.parametrize(
    "seeds", [pytest.param(range(2), marks=pytest.mark.interpreted), range(2, 150)], ids=str
)
def test_no_rounded_quota_is_shorter_than_its_edge_makes_it(seeds):
    for seed in seeds:
        rng, frame = random_frame(seed, ["plain", "study"][seed % 2])
        problem = problem_of(frame, Plan(strata=3, budget=1e9, allocation="proportional"))
        root = Subproblem.root(problem, coarse_graph(problem, rng), Span(6, 60), 1)
        scale = Span(*rng.uniform(0.1, 0.7) * np.array([1, 1 + 10 ** rng.uniform(-3, -0.5)]))
        threshold = Span(*np.sort(rng.uniform(0.1, 0.9, 2)))
        branch, relaxation = replace(root, box=replace(root.box, scale=scale, threshold=threshold)).relax(ANY)
        price, rounding_price = 10 ** rng.uniform(-2, 2, 2)
        _, start, stop, claimed = strata_of_edges(
            problem, branch.graph, relaxation.sweep(price, rounding_price)
        )
        part = Moments(*problem.cells.between(start, stop).T)
        for factor, limit in itertools.product(np.linspace(*branch.box.scale, 4), threshold):
            quota = np.maximum(factor * part.units, 2)
            size = np.floor(quota) + (quota % 1 > limit)
            variance = part.squares * part.units / np.maximum(part.units - 1, 1) * (part.units / size - 1)
            true = variance + price * size + rounding_price * (size - quota)
            assert (claimed <= true + 1e-9 * np.abs(true))[part.units >= 2].all()


@pytest.mark.parametrize(
    "name", ["study", "model", pytest.param("response_rate", marks=pytest.mark.interpreted)]
)
def test_a_segmentation_bounds_every_design_and_ends_exact(name):
    _, frame = random_frame(1, name)
    problem = problem_of(frame, Plan(strata=3, n=20, response_rate=0.6 if name == "response_rate" else 1))
    for price in (0.05, 5.0):
        lengths = true_lengths(problem, price, sampled=True)
        designs = lengths[0, :, None] + lengths + lengths[None, :, -1]
        segmentation = Segmentation.complete(problem, lambda: None)
        for blocks in (7, 14, 200):
            segmentation = segmentation.split(blocks * cell_masses(problem))
            through = segmentation.through(sweep := segmentation.sweep(price))
            least = np.array([np.minimum.reduceat(designs.min(axis), segmentation.first) for axis in (1, 0)])
            assert (through[1:3] <= least * (1 + 1e-12)).all()
        assert through[1:3] == pytest.approx(least, rel=1e-8)
        assert designs[tuple(sweep.cuts[1:3])] == pytest.approx(designs.min())


def test_two_threads_find_the_same_distances(monkeypatch):
    monkeypatch.setattr(_segmentation, "_CHUNK", 7)
    monkeypatch.setattr(_segmentation, "_SHARED", 0)
    problem = problem_of(random_frame(1, "study")[1], Plan(strata=6, n=20))
    one, two = (Segmentation.complete(problem, lambda: None, threads) for threads in (1, 2))
    one, two = (each.split(40 * cell_masses(problem)) for each in (one, two))
    assert np.isfinite(one.sweep(0.05).length)
    assert np.array_equal(one.through(one.sweep(0.05)), two.through(two.sweep(0.05)))


def test_a_listing_never_takes_the_bound_of_a_block_for_a_variance():
    rng = np.random.default_rng(4)
    x = rng.lognormal(1, 1, ROWS)
    problem = problem_of(Frame(x, cost=1 + np.sqrt(x)), Plan(strata=2, budget=90))
    _, relaxation = Subproblem.root(problem, Graph.complete(problem), Span(4, 90), 30).relax(Span(4, 90))
    sweep = relaxation.sweep(30)
    after, _ = relaxation.backward_pass(sweep)
    designs = Enumeration(relaxation, sweep, after, 100 * sweep.length, 10**6, lambda: None).designs(90)
    assert (relaxation.graph.last > relaxation.graph.first).any()
    assert designs.variance.size
    for cuts, sizes, variance in zip(designs.cuts, designs.sizes, designs.variance, strict=True):
        strata = zip(np.split(np.sort(x), cuts[1:-1]), sizes, strict=True)
        assert variance == pytest.approx(sum(y.size * y.var(ddof=1) * (y.size / n - 1) for y, n in strata))
