"""The search against a listing of every design: the same objective, and the same design among ties."""

import numpy as np
import pytest

from optistrat import InfeasibleError
from optistrat.boundaries import CorrelationModel, LinearModel, LoglinearModel, stratify
from optistrat.boundaries.search import _branch_and_bound, _graph
from tests.naive import stratify as naive

MODELS = {"linear": LinearModel, "loglinear": LoglinearModel, "correlation": CorrelationModel}
RULES = ("proportional", "equal", "power")
OPTIONS = (
    *("cv", "budget", "proportional", "equal", "cost", "size", "response_rate", "certain", "take_none"),
    *("study", "missing", "linear", "loglinear", "correlation", "boundaries"),
    *("digits", "take_all", "min_size", "rates", "power", "noise"),
)


@pytest.fixture(autouse=True)
def start_from_few_blocks(monkeypatch):
    """Otherwise so small a frame starts at single cuts, and tests neither bounds nor branches."""
    monkeypatch.setattr(_graph, "_BLOCKS_PER_STRATUM", 0)
    monkeypatch.setattr(_graph, "_SPARE_BLOCKS", 2)
    monkeypatch.setattr(_branch_and_bound, "_FEW_EDGES", 5)
    monkeypatch.setattr(_branch_and_bound, "_FIRST_SEGMENTS", 3)
    # Annealing would hand a faulty bound the optimum.
    monkeypatch.setattr(_branch_and_bound, "anneal", lambda *_: ())


def random_values(rng, rows, positive):
    shape = rng.integers(3 if positive else 6)
    skewed = rng.lognormal(2, rng.uniform(0.3, 1.6), rows)
    return [
        skewed,
        np.ceil(skewed),
        rng.integers(1, 12, rows),
        np.where(rng.random(rows) < 0.4, 0, skewed.round()),
        rng.normal(3, 10, rows).round(),
        5 - skewed,
    ][shape].astype(float)


def random_request(rng, options, rows, strata):
    x = random_values(rng, rows, positive=bool({"linear", "loglinear", "power"} & options))
    least = int(rng.integers(1, 4 if rows > 14 else 3))
    request = {"values": x, "strata": strata, "min_per_stratum": least, "take_none": "take_none" in options}
    if "cost" in options:
        request["cost"] = [rng.uniform(1, 4, rows), 1 + np.abs(x) ** 0.5, np.full(rows, 2.5)][rng.integers(3)]
    if "size" in options:
        request["size"] = 2.0 ** rng.integers(0, 4, rows)
    if "response_rate" in options:
        request["response_rate"] = rng.choice([0.3, 0.75, 0.95])
    if "certain" in options:
        request["certain"] = np.arange(rows) < rng.integers(1, 4)
    request |= random_study(rng, options, x)
    request["allocation"] = next((name for name in RULES if name in options), "optimal")
    if request["allocation"] == "power":
        request["power"] = rng.choice([0, 0.3, 0.5, 1, 2])
        request |= {"study": np.maximum(request["study"], 0)} if "study" in request else {}
    if "digits" in options and "boundaries" not in options:
        request["digits"] = int(rng.integers(1, 3))
    if "take_all" in options and "size" not in options:
        request["take_all"] = min(int(rng.integers(1, 3)), strata - 1)
    if "min_size" in options:
        request["min_size"] = int(rng.integers(2, 5))
    if "noise" in options:
        request["noise"] = rng.uniform(0.05, 0.5)
    if "boundaries" in options:
        keys = np.unique((x / request.get("size", 1))[3:][~np.isnan(x[3:])])
        request["boundaries"] = np.sort(rng.permutation(keys[1:])[: request.pop("strata") - 1])
        strata = request["boundaries"].size + 1
        request["take_all"] = min(request.get("take_all", 0), strata - 1)
    if "rates" in options:
        request["response_rate"] = rng.choice([0.5, 0.8, 0.95, 1], strata)
    n = int(rng.integers(min(strata * least, rows), rows + 1))
    if "cv" in options:
        return request | {"cv": 10 ** rng.uniform(-2, -0.3)}
    if "budget" in options:
        return request | {"budget": n * np.mean(request.get("cost", 1)) * rng.uniform(1, 1.1)}
    return request | {"n": n}


def random_study(rng, options, x):
    if {"study", "missing"} & options:
        study = {"study": (x * rng.uniform(-1, 2) + rng.normal(4, rng.choice([1, 10]), x.size)).round()}
        if "missing" in options:
            x[-rng.integers(1, 4) :] = np.nan
            study["missing"] = "stratum"
        return study
    slope, variance = rng.uniform(0.5, 1.5), rng.uniform(0, 0.6)
    parameters = {
        "linear": {"slope": slope, "variance": variance, "power": rng.choice([0, 1, 2.0])},
        "loglinear": {"slope": slope, "variance": variance, "survival": rng.choice([0.8, 1])},
        "correlation": {"r": rng.uniform(0.5, 1)},
    }
    return next(({"model": {"name": name, **parameters[name]}} for name in MODELS if name in options), {})


def run(request):
    if "model" in request:
        parameters = dict(request["model"])
        request = request | {"model": MODELS[parameters.pop("name")](**parameters)}
    return stratify(**request)


def listed(request):
    return naive.best_design(**{name: np.asarray(value).tolist() for name, value in request.items()})


def agrees(request):
    """Check one request, and say whether it had a design."""
    if "cv" in request and np.nansum(request.get("study", request["values"])) == 0:
        return False
    if (expected := listed(request)) is None:
        with pytest.raises(InfeasibleError):
            run(request)
        return False
    design = run(request)
    sampled = [stratum for stratum in design.strata if stratum.label not in ("take_none", "certain")]
    assert design.optimality.proven_optimal
    assert design.mse == pytest.approx(expected.mse, rel=1e-9, abs=0)
    objective = expected.spent if "cv" in request else expected.mse
    assert design.optimality.objective == pytest.approx(objective, rel=1e-9, abs=0)
    assert tuple(stratum.lower for stratum in sampled if stratum.label != "missing") == expected.lowers
    assert tuple(stratum.n for stratum in sampled) == expected.sizes
    return True


def test_hundreds_of_frames_with_ties_zeros_and_negative_values():
    rng = np.random.default_rng(1)
    requests = [random_request(rng, set(), rng.integers(8, 19), int(rng.integers(1, 5))) for _ in range(300)]
    assert sum(map(agrees, requests)) > 250


@pytest.mark.interpreted
@pytest.mark.parametrize("allocation", ["optimal", *RULES])
@pytest.mark.parametrize(
    "goal", [set(), {"cv"}, {"cv", "cost"}, {"budget", "cost"}], ids=lambda goal: "-".join(sorted(goal))
)
def test_each_allocation_with_each_goal(allocation, goal):
    rng = np.random.default_rng(len(goal))
    assert sum(agrees(random_request(rng, {allocation, *goal}, 9, 2)) for _ in range(2))


@pytest.mark.parametrize("option", OPTIONS)
def test_each_option(option):
    rng = np.random.default_rng(OPTIONS.index(option))
    options = {option, "budget"} if option == "cost" else {option}
    requests = [
        random_request(rng, options, rng.integers(10, 18), int(rng.integers(2, 4))) for _ in range(15)
    ]
    assert sum(map(agrees, requests)) >= 8


def random_options(rng):
    return {option for option in OPTIONS if rng.random() < (0.4 if option in ("budget", "cost") else 0.22)}


def test_options_combined():
    rng = np.random.default_rng(2)
    requests = [
        random_request(rng, random_options(rng), rng.integers(9, 14), int(rng.integers(1, 4)))
        for _ in range(150)
    ]
    assert sum(map(agrees, requests)) > 90


@pytest.mark.parametrize(
    "options",
    [set(), {"cv"}, {"budget", "cost"}, {"cv", "cost"}, {"proportional"}],
    ids=lambda options: "-".join(sorted(options)),
)
def test_a_search_that_is_too_narrow_still_brackets_the_optimum(options, monkeypatch):
    monkeypatch.setattr(_branch_and_bound, "_PASSES", (_branch_and_bound._Pass(6, 1e6, 0),))
    rng, unproven = np.random.default_rng(3), 0
    for _ in range(12):
        request = random_request(rng, options, 16, 3)
        if (expected := listed(request)) is None:
            continue
        truth, design = expected.spent if "cv" in options else expected.mse, run(request)
        found = design.optimality
        assert found.lower_bound <= truth * (1 + 1e-9) <= found.objective * (1 + 2e-9)
        assert found.proven_optimal != ("not_proven" in [notice.code for notice in design.notices])
        assert not found.proven_optimal or design.mse == pytest.approx(expected.mse, rel=1e-9)
        unproven += not found.proven_optimal
    assert unproven


def test_segmentation_leads_a_narrow_search_to_the_optimum(monkeypatch):
    monkeypatch.setattr(
        _branch_and_bound, "_PASSES", (_branch_and_bound._Pass(2, 1, 0), _branch_and_bound._Pass(999, 1e7, 0))
    )
    rng, left_out = np.random.default_rng(6), {*RULES, "cost", "size", "take_none", "boundaries"}
    requests = [random_request(rng, random_options(rng) - left_out | {"study"}, 15, 3) for _ in range(40)]
    assert sum(map(agrees, requests)) > 20


@pytest.mark.parametrize("allocation", ["optimal", *RULES])
def test_trying_every_cut_settles_what_a_narrow_search_leaves_open(allocation, monkeypatch):
    monkeypatch.setattr(
        _branch_and_bound, "_PASSES", (_branch_and_bound._Pass(2, 1, 0), _branch_and_bound._Pass(2, 1, 1e6))
    )
    rng = np.random.default_rng(5)
    # With optimal allocation and unequal costs, given cuts would still need a search.
    left_out = {*RULES, *["cost"] * (allocation == "optimal")}
    requests = [random_request(rng, random_options(rng) - left_out | {allocation}, 13, 3) for _ in range(25)]
    assert sum(map(agrees, requests)) > 12
