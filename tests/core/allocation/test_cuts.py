"""The bound from HiGHS: valid however far the optimum lies from its steps, and worth having."""

import math
import multiprocessing
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, sparse

from optistrat.allocation import Estimate, Strata, allocate
from optistrat.allocation.search import _cuts, _highs
from optistrat.allocation.search._costs import Costs
from optistrat.allocation.search._problem import Problem
from tests.naive import allocation as naive


@pytest.mark.parametrize("seed", range(60))
def test_no_design_beats_the_bound(seed):
    rng = np.random.default_rng(seed)
    N, lower = rng.integers(4, 25, 3).astype(float), rng.integers(1, 3, 3).astype(float)
    sds = rng.lognormal(0, rng.choice([1, 6]), (3, 3))
    costs = Costs(rng.uniform(1, 4, 3), rng.uniform(0, 9, 3) * (seed % 5 == 0), rng.choice([1, 1, 0.3, 2]))
    designs = naive.all_designs(N, sds, 1, lower, N, costs.unit, costs.travel, costs.exponent)
    some = rng.integers(len(designs.cost) - 1)
    allowed, budget = designs.variances[some, 1:], designs.cost[some] if seed % 2 else math.inf
    loss = sds[0] ** 2 * (seed % 4 > 0)
    problem = Problem(lower, N, N, costs, loss, sparse.csr_array(sds[1:] ** 2), allowed, budget)
    within = (designs.variances[:, 1:] <= allowed).all(axis=1) & (designs.cost <= budget)
    best = min(designs.sizes[within], key=problem.objective)

    def bound_around(centre):
        steps = _cuts._Steps(problem, centre)
        return steps.bound(optimize.milp(**steps.programme(10)).mip_dual_bound)

    for centre in (best, lower, N):
        assert bound_around(centre) <= problem.objective(best)


def small_domains():
    """Two crossed sets of 30 domains, each with a variable of its own, and about two units a stratum."""
    rng = np.random.default_rng(0)
    domains = [part for _ in range(2) for part in np.array_split(rng.permutation(600), 30)]
    estimates = [
        Estimate(mean * rng.uniform(0.3, 1.5, 600), mean=mean, domain=domain, cv=0.2)
        for mean, domain in zip(rng.lognormal(3, 0.7, (60, 600)), domains, strict=True)
    ]
    return Strata(np.round(rng.lognormal(5, 1, 600)) + 3), estimates


def test_cuts_close_the_gap_of_many_small_domains(capfd):
    plan = allocate(*small_domains())
    assert plan.optimality.proven_optimal
    assert plan.n > plan.objective_continuous * 1.005
    assert max(one.cv for one in plan.estimates) <= 0.2
    assert capfd.readouterr() == ("", "")


def test_a_cancelled_search_leaves_no_process(monkeypatch):
    children, start = [], subprocess.Popen

    def recorded(*arguments, **options):
        children.append(start(*arguments, **options))
        return children[-1]

    def cancel_once_started(*_):
        if children:
            raise KeyboardInterrupt

    monkeypatch.setattr(subprocess, "Popen", recorded)
    with pytest.raises(KeyboardInterrupt):
        allocate(*small_domains(), progress=cancel_once_started)
    assert [child.returncode is None for child in children] == [False]


def test_a_failed_call_gives_no_answer():
    with _highs.Highs() as highs:
        assert highs.milp({"c": []}, lambda: True) is None
        assert highs.milp({"c": [1], "bounds": (2, 3)}, lambda: True).fun == 2


def test_the_child_ends_with_its_input():
    """As it does when the parent is killed."""
    assert subprocess.run([sys.executable, "-P", _highs.__file__], input=b"", timeout=120).returncode == 0


def test_highs_runs_inside_a_spawned_daemon():
    script = "from optistrat.allocation.search._highs import Highs\nwith Highs() as highs:\n"
    script += "    assert highs.milp({'c': [1], 'bounds': (2, 3)}, lambda: True).fun == 2"
    daemon = multiprocessing.get_context("spawn").Process(target=exec, args=(script, {}), daemon=True)
    daemon.start()
    daemon.join()
    assert daemon.exitcode == 0
