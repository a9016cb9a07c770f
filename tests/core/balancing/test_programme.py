import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from optistrat import OptistratError
from optistrat.balancing import solve_programme


def matrix(solution, entries, size):
    dense = np.zeros((size, size))
    dense[solution.row, solution.column] = entries
    return dense


def test_sethis_example():
    solution = solve_programme([5, 6, 7, 8], [1, 2, 3, 4])
    assert matrix(solution, solution.w, 4).tolist() == [
        [0, 0, 0, 1],
        [0, 0, 0, 2],
        [0, 0, 2, 1],
        [1, 2, 1, 0],
    ]
    assert solution.objective == 482


@pytest.mark.parametrize("seed", range(20))
def test_against_a_general_solver(seed):
    rng, size = np.random.default_rng(seed), 1 + seed % 7
    costs, totals = rng.integers(-3, 9, size), rng.random(size) * (rng.random(size) < 0.8)
    coefficients = rng.uniform(1, 3, (size, size))
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    general = linprog(
        [costs[i] * costs[j] * len({i, j}) for i, j in pairs],
        A_eq=[[row in pair for pair in pairs] for row in range(size)],
        b_eq=totals,
    )
    solution = solve_programme(costs, totals, coefficients=coefficients)
    w = matrix(solution, solution.x, size) * coefficients
    assert w == pytest.approx(w.T)
    assert w.sum(axis=1) == pytest.approx(totals)
    assert [solution.objective, costs @ w @ costs] == pytest.approx([general.fun] * 2)


@pytest.mark.parametrize(
    ("costs", "totals", "coefficients", "field"),
    [
        ([], [], None, "costs"),
        ([1, 2], [1, -1], None, "totals"),
        ([1, 2], [1, 1], [[1, 0], [1, 1]], "coefficients"),
    ],
)
def test_refusals(costs, totals, coefficients, field):
    with pytest.raises(OptistratError, match=f"{field} must"):
        solve_programme(costs, totals, coefficients=coefficients)
