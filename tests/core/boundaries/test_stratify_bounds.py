"""Every proof rests on one claim: no design is shorter than the shortest path through any of its edges."""

import numpy as np
import pytest

from optistrat._stratification_options import Plan
from optistrat.boundaries import LinearModel
from optistrat.boundaries._accounts import Accounts
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._stratifier import Stratifier
from optistrat.boundaries.search._enumeration import Enumeration
from optistrat.boundaries.search._graph import Graph
from optistrat.boundaries.search._moments import Moments
from optistrat.boundaries.search._quotas import Span
from optistrat.boundaries.search._subproblem import Subproblem

ROWS = 160


def frame_options(name, rng, x):
    return {
        "plain": {},
        "study": {"study": x * rng.lognormal(0, 0.3, ROWS) - 5},
        "model": {"model": LinearModel(slope=2, variance=0.3, power=1.5)},
        "cost": {"cost": 1 + np.sqrt(x) * rng.uniform(0.8, 1.2, ROWS)},
        "size": {"size": rng.uniform(0.5, 3, ROWS), "model": LinearModel(variance=0.2, power=1)},
        "response_rate": {},
    }[name]


def problem_of(frame, plan):
    stratifier = Stratifier(frame)
    return stratifier._problem(Accounts(frame, plan), stratifier._open_ranges(plan))


def true_lengths(problem, price, sampled):
    """By first and last cut: the least variance + price · cost over every sample size."""
    rate, fpc = problem.strata.rate[-1], problem.sampling.fpc
    starts, stops = np.triu_indices(ROWS + 1, 1)
    part = Moments(*problem.cells.between(starts, stops).T[:, :, None])
    sizes = np.arange(2, ROWS + 1)
    spread = part.squares * (part.units / np.maximum(part.units - 1, 1)) ** fpc + part.noise
    variance = (spread * part.weight - part.overlap) / (rate * sizes) - fpc * spread
    dual = np.where(sizes <= part.units, variance + price * sizes * part.cost / part.weight, np.inf)
    lengths = np.full((ROWS + 1, ROWS + 1), np.inf)
    lengths[starts, stops] = (
        dual.min(axis=1) if sampled else (part.weight * (part.anchor + part.offset))[:, 0] ** 2
    )
    lengths[0, 0] = np.inf if sampled else 0
    return lengths


@pytest.mark.parametrize("take_none", [False, True])
@pytest.mark.parametrize("name", ["plain", "study", "model", "cost", "size", "response_rate"])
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
            branch = Subproblem(problem, graph.halve(wide), branch.fewest, branch.most, None, price)
        assert through == pytest.approx(least, rel=1e-11)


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
