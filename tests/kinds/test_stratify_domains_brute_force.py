"""Every option of a design in domains, in random company, against a list of all designs."""

import math

import numpy as np
import pytest

from optistrat.boundaries.several.cuts import _line, _spaces
from optistrat.boundaries.several.graphs._minimise import Effort
from optistrat.boundaries.several.search import _linked, _solve
from optistrat_client import JobFailedError
from tests.naive import domains as naive


def random_case(seed, columns):
    rng = np.random.default_rng(seed)

    def sometimes(chance=0.25):
        return rng.random() < chance

    crossed = sometimes(0.2)
    sizes = rng.integers(1, 8, 4) if crossed else rng.integers(1, 15 - 2 * columns, rng.integers(1, 4))
    group = np.repeat(np.arange(sizes.size), np.maximum(sizes, [5, 1, 1, 1][: sizes.size]))
    x = np.round(rng.lognormal(rng.choice([1, 3]), 1, (columns, group.size))) + 1
    y = np.round(x[[0, -1]] * rng.lognormal(0, rng.choice([0.1, 0.7]), (2, group.size)), 2)
    offset = 1e12 * (x[0] > np.median(x[0])) * sometimes(0.1)
    frame = {f"x{j}": column.tolist() for j, column in enumerate(x)}
    frame |= {"y0": (y[0] + offset).tolist(), "y1": y[1].tolist(), "row": list(range(group.size))}
    frame |= {"a": (group % 2).tolist(), "b": (group // 2).tolist(), "group": group.tolist()}
    frame |= {
        "cost": rng.choice([1, 2.5, 7], group.size).tolist(),
        "certain": [0] + [int(sometimes(0.1)) for _ in group[1:]],
    }
    request = {"by": [f"x{j}" for j in range(columns)], "domain": ["a", "b"] if crossed else ["group"]}
    request["strata"] = int(rng.integers(2, 5))
    for name, value in (
        ("cost", "cost"), ("certain", "certain"), ("response_rate", 0.9), ("noise", 0.15), ("digits", 1),
        ("min_size", 3), ("min_per_stratum", int(rng.choice([1, 3]))),
        ("missing", str(rng.choice(["drop", "stratum"]))),
        ("take_all", int(columns == 1)),
    ):  # fmt: skip
        if sometimes():
            request[name] = value
    if "missing" in request:
        frame["x0"][1:] = [None if sometimes(0.15) else value for value in frame["x0"][1:]]
    goal = rng.choice(["limits", "limits", "n", "budget"])
    if goal != "limits":
        units = sum(map(len, naive.domains_of(frame, request).values()))
        request[str(goal)] = math.ceil(
            rng.uniform(0.45, 1) * units * (3.5 if goal == "budget" and "cost" in request else 1)
        )
    request["estimates"] = []
    for variable, per in (("y0", "domain"), ("y1", None), ("y1", "a"), ("y0", "b"), ("y1", "domain")):
        if (crossed or per not in ("a", "b")) and (not request["estimates"] or sometimes(0.6)):
            estimate = {
                "variable": variable,
                "of": str(rng.choice(["mean", "total"])),
                "weight": rng.uniform(0.1, 2),
            }
            estimate |= {"per": per} if per else {}
            if goal == "limits" or sometimes(0.4):
                estimate["cv"] = rng.uniform(0.1, 0.4) / (1 if per else 3)
            if sometimes(0.15) and not offset.any():
                estimate["model"] = {"name": "linear", "slope": 2, "variance": 0.1, "power": 1.5}
            request["estimates"].append(estimate)
    return frame, request


def check(client, seed, columns, *, exact=True):
    """Returns whether the best design was found, and whether it was proven."""
    frame, request = random_case(seed, columns)
    best = naive.optimum(frame, request)
    try:
        plan = client.stratify(frame=frame, **request)
    except JobFailedError as error:
        assert error.code == "infeasible", error  # noqa: PT017
        assert best == math.inf or not exact, error  # noqa: PT017
        return best == math.inf, True
    rows = client.rows(plan["tables"]["frame"])
    strata = [
        ([row["row"] for row in rows if row["sample_stratum"] == one["stratum"]], one["n"])
        for one in plan["strata"]
    ]
    assert [len(own) for own, _ in strata] == [one["N"] for one in plan["strata"]]
    assert plan["n"] == request.get("n", plan["n"]) == sum(n for _, n in strata)
    assert plan["objective"] == pytest.approx(naive.objective_of(frame, request, strata), rel=1e-9)
    assert plan["lower_bound"] <= best * (1 + 1e-8)
    assert plan["objective"] >= best * (1 - 1e-8)
    assert plan["proven_optimal"] or not exact
    return plan["objective"] <= best * (1 + 1e-8), plan["proven_optimal"]


@pytest.mark.parametrize("seed", range(70))
def test_one_variable_is_exact(client, seed):
    check(client, seed, 1)


@pytest.mark.parametrize("seed", range(30))
def test_trees_on_a_full_grid_are_exact(client, seed):
    check(client, seed, 2 + seed % 2)


@pytest.mark.parametrize("seed", [*range(200, 230), 910065])  # In the last, a price would overflow.
def test_blocks_lose_no_design(client, seed, monkeypatch):
    """With no first cuts and no search among them, everything rests on halving the blocks."""
    monkeypatch.setattr(_line, "_first_grid", lambda below, keys, count: np.array([0, keys.size]))
    monkeypatch.setattr(_line.Line, "near", _line.Line.rough)
    monkeypatch.setattr(_line, "_CHUNK", 1 + seed % 3)
    monkeypatch.setattr(_line, "_MANY_BLOCKS", 4 + seed % 2 * 99)
    check(client, seed, 1)


def test_a_search_that_is_cut_short_keeps_a_true_bound(client, monkeypatch):
    monkeypatch.setattr(_solve, "_EFFORTS", [Effort(arcs=6, width=1, work=3_000, blocks=4)])
    monkeypatch.setattr(_line, "_NEAR_ARCS", 1)
    outcomes = [check(client, seed, 1 + seed % 2, exact=False) for seed in range(300, 330)]
    assert not all(proven for _, proven in outcomes)


def test_many_shared_limits_keep_a_true_bound(client, monkeypatch):
    monkeypatch.setattr(_linked, "_MOST_ROWS", 0)
    outcomes = [check(client, seed, 1, exact=False) for seed in range(400, 420)]
    assert not all(proven for _, proven in outcomes)


def test_the_local_search_finds_the_best_tree_of_most_small_frames(client, monkeypatch):
    monkeypatch.setattr(_spaces, "_MOST_BOXES", 0)
    outcomes = [check(client, seed, 2, exact=False) for seed in range(500, 508)]
    assert sum(best for best, _ in outcomes) >= 7
    assert not all(proven for _, proven in outcomes)
