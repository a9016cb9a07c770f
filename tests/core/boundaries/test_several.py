import threading

import numpy as np
import pytest

from optistrat.boundaries.several._inputs import Domains, Estimate, Options, Study
from optistrat.boundaries.several._rules import Variable
from optistrat.boundaries.several._stratify import stratify_domains
from optistrat.boundaries.several.cuts import _line, _local_search, _spaces
from optistrat.boundaries.several.cuts._sums import Sampling, Units
from optistrat.boundaries.several.graphs._minimise import Effort
from optistrat.boundaries.several.search import _domain
from tests.naive import domains as naive


def firms(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    x = np.round(rng.lognormal(3, 1, (columns, rows))) + 1
    y = x[[0, -1]] * rng.lognormal(0, 0.4, (2, rows))
    return {"d": np.arange(rows) % 2, "y0": y[0], "y1": y[1], **{f"x{j}": one for j, one in enumerate(x)}}


def request_for(frame, strata, cv):
    estimates = [{"variable": "y0", "per": "domain", "cv": cv}, {"variable": "y1", "cv": cv / 2}]
    return {
        "by": [name for name in frame if name[0] == "x"],
        "domain": ["d"],
        "strata": strata,
        "estimates": estimates,
    }


def design_of(frame, strata, cv, **running):
    """As `request_for` asks."""
    estimates = [Estimate(name="", study=0, domains=np.array([d]), cv=cv) for d in range(2)]
    estimates.append(Estimate(name="", study=1, domains=np.arange(2), cv=cv / 2))
    by = [Variable(name, frame[name]) for name in frame if name[0] == "x"]
    studies = [Study(name, frame[name], noise=0) for name in ("y0", "y1")]
    return stratify_domains(
        by, Domains(frame["d"], ["0", "1"]), [strata] * 2, studies, estimates, Options(), **running
    )


@pytest.mark.interpreted
@pytest.mark.parametrize(("columns", "rows", "seed"), [(1, 24, 0), (1, 24, 1), (2, 14, 0)])
def test_the_exact_searches_match_brute_force(columns, rows, seed):
    frame = firms(rows, columns, seed)
    found = design_of(frame, 3, 0.2).optimality
    assert (found.objective, found.proven_optimal) == (naive.optimum(frame, request_for(frame, 3, 0.2)), True)


@pytest.mark.parametrize("seed", range(12))
def test_chunks_hide_no_cheap_design_where_the_study_variables_are_weak(seed, monkeypatch):
    monkeypatch.setattr(_line, "_CHUNK", 4)
    rng, rows, rate, take_all = np.random.default_rng(seed), 90, 0.8 if seed % 3 else 1.0, seed % 4 // 3
    cost, flag, y = rng.choice([1.0, 3.0], rows), rng.random(rows) < 0.3, rng.lognormal(0, 1, rows)
    prices = np.array([rng.choice([0.3, 30]), 5, 1])
    sampled, whole = np.full((2, rows + 1, rows + 1), np.inf)
    for start, stop in zip(*np.triu_indices(rows + 1, 2), strict=True):
        own, sizes = slice(start, stop), np.arange(2, stop - start + 1)
        spread = sizes[-1] * (prices[1] * flag[own].var(ddof=1) + y[own].var(ddof=1) + 0.01 * y[own].mean())
        each = prices[0] * cost[own].mean() * sizes + spread * (sizes[-1] / (rate * sizes) - 1)
        sampled[start, stop], whole[start, stop] = each.min(), each[-1]
    above = (whole if take_all else sampled)[:, -1]
    for _ in range(3):
        above = np.minimum(above, (sampled + above).min(axis=1))
    values = np.column_stack([cost, flag, 0 * y, y, 0.01 * y])
    units = Units(values, np.arange(rows)[:, None], Sampling(rate, 2.0, 2.0), 4)
    line = _line.Line(units, np.arange(float(rows)), take_all, lambda: False)
    graph, _ = line.within(prices, above[0] * (1 + 1e-9), Effort(arcs=999, width=1, work=0, blocks=999))
    assert graph.cheapest(prices).resources @ prices == pytest.approx(above[0], rel=1e-12)


@pytest.mark.interpreted
def test_a_local_search_is_not_called_proven(monkeypatch):
    monkeypatch.setattr(_spaces, "_MOST_BOXES", 0)
    monkeypatch.setattr(_local_search, "_STEP_BOXES", 6)
    frame = firms(14, 2)
    design = design_of(frame, 2, 0.2)
    assert design.n == naive.optimum(frame, request_for(frame, 2, 0.2))
    assert not design.optimality.proven_optimal
    assert [notice.code for notice in design.notices] == ["not_proven"]


def test_the_trees_found_are_not_lost_when_choosing_among_them_runs_out_of_work(monkeypatch):
    frame = firms(1200, 3)
    by = [Variable(name, frame[name]) for name in ("x0", "x1", "x2")]
    studies = [Study(name, frame[name]) for name in ("y0", "y1")]
    estimates = [Estimate(name="", study=g, domains=np.array([0]), cv=0.03) for g in range(2)]
    request = by, Domains(frame["d"] * 0, [None]), [6], studies, estimates, Options()
    ample = stratify_domains(*request).n
    monkeypatch.setattr(_domain, "_CHOOSING", _domain._CHOOSING._replace(work=20_000))
    assert stratify_domains(*request).n <= 1.03 * ample


@pytest.mark.parametrize("columns", [1, 3])
def test_threads_do_not_change_the_design(columns):
    one, two = (design_of(firms(600, columns), 4, 0.05, threads=threads) for threads in (1, 2))
    assert (one.rules, one.optimality) == (two.rules, two.optimality)
    assert [stratum.n for stratum in one.strata] == [stratum.n for stratum in two.strata]


@pytest.mark.parametrize("columns", [1, 3])
def test_with_no_time_the_design_still_meets_the_limits(columns):
    frame = firms(600, columns)
    design = design_of(frame, 4, 0.05, time_limit=1e-9)
    strata = [(np.flatnonzero(design.membership == h).tolist(), one.n) for h, one in enumerate(design.strata)]
    assert naive.objective_of(frame, request_for(frame, 4, 0.05), strata) == design.n
    assert [notice.code for notice in design.notices] == ["time_limit"]
    assert not design.optimality.proven_optimal


@pytest.mark.parametrize("threads", [1, 2])
def test_progress_rises_and_a_cancel_stops_every_thread(threads):
    reports, running = [], threading.active_count()

    def progress(fraction, message):
        reports.append((fraction, threading.get_ident()))
        if fraction > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        design_of(firms(600, 3), 4, 0.05, threads=threads, progress=progress)
    assert reports == sorted(reports)
    assert {thread for _, thread in reports} == {threading.get_ident()}
    assert threading.active_count() <= running
