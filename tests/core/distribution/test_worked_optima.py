"""The true optima behind the tables of Sethi (chapters I to VII) and Najmussehar (chapter 5)."""

import numpy as np
import pytest

from optistrat._options.distributions import law_of
from optistrat.boundaries.distribution import UnitCost, stratify_distribution
from optistrat.boundaries.distribution._density import Density
from optistrat.boundaries.distribution._shares import chi_square_shares, normal_shares
from optistrat.boundaries.rules._conditions import frozen_step
from tests.naive import distribution as naive

NORMAL = {"name": "normal", "mean": 0, "sd": 1}
EXPONENTIAL = {"name": "exponential", "mean": 1}


def chi2(df):
    return {"name": "chi_square", "df": df}


def five_decimals(expected):
    return pytest.approx(expected, abs=5.1e-6)


OPTIMA = [
    (NORMAL, "proportional", [0.00000], 0.36338),
    (NORMAL, "equal", [0.00000], 0.36338),
    (NORMAL, "neyman", [0.00000], 0.36338),
    (NORMAL, "proportional", [-0.61200, 0.61200], 0.19017),
    (NORMAL, "equal", [-0.56888, 0.56888], 0.18270),
    (NORMAL, "neyman", [-0.54981, 0.54981], 0.18247),
    (NORMAL, "proportional", [-0.98160, 0.00000, 0.98160], 0.11748),
    (NORMAL, "equal", [-0.90087, 0.00000, 0.90087], 0.10929),
    (NORMAL, "neyman", [-0.87569, 0.00000, 0.87569], 0.10913),
    (NORMAL, "proportional", [-1.24436, -0.38228, 0.38228, 1.24436], 0.07994),
    (NORMAL, "equal", [-1.13189, -0.34326, 0.34326, 1.13189], 0.07257),
    (NORMAL, "neyman", [-1.10410, -0.33586, 0.33586, 1.10410], 0.07246),
    (NORMAL, "proportional", [-1.44685, -0.65891, 0.00000, 0.65891, 1.44685], 0.05798),
    (NORMAL, "equal", [-1.30728, -0.58671, 0.00000, 0.58671, 1.30728], 0.05164),
    (NORMAL, "neyman", [-1.27825, -0.57560, 0.00000, 0.57560, 1.27825], 0.05157),
    (chi2(1), "proportional", [2.19654], 0.34776),
    (chi2(1), "equal", [1.55250], 0.24075),
    (chi2(1), "neyman", [1.44733], 0.23968),
    (chi2(1), "proportional", [1.29991, 3.98245], 0.17560),
    (chi2(1), "equal", [0.81438, 2.85255], 0.10646),
    (chi2(1), "neyman", [0.76145, 2.72526], 0.10609),
    (chi2(1), "proportional", [0.91346, 2.56061, 5.35019], 0.10571),
    (chi2(1), "equal", [0.53304, 1.66793, 3.82617], 0.05980),
    (chi2(1), "neyman", [0.49928, 1.60156, 3.68940], 0.05964),
    (chi2(1), "proportional", [0.69798, 1.88096, 3.61117, 6.45551], 0.07056),
    (chi2(1), "equal", [0.38770, 1.15640, 2.38151, 4.60026], 0.03825),
    (chi2(1), "neyman", [0.36356, 1.11302, 2.30907, 4.45802], 0.03817),
    (chi2(1), "proportional", [0.56111, 1.47852, 2.73015, 4.50379, 7.38260], 0.05042),
    (chi2(1), "equal", [0.30025, 0.87227, 1.71326, 2.98569, 5.24214], 0.02656),
    (chi2(1), "neyman", [0.28177, 0.84073, 1.66535, 2.90962, 5.09626], 0.02651),
    (chi2(4), "proportional", [5.17951], 0.35653),
    (chi2(4), "equal", [4.63047], 0.31855),
    (chi2(4), "neyman", [4.58188], 0.31848),
    (chi2(4), "proportional", [3.61024, 7.62558], 0.18357),
    (chi2(4), "equal", [3.14375, 6.59884], 0.15386),
    (chi2(4), "neyman", [3.14477, 6.50149], 0.15373),
    (chi2(4), "proportional", [2.84490, 5.52739, 9.37058], 0.11203),
    (chi2(4), "equal", [2.45637, 4.67533, 7.95224], 0.09029),
    (chi2(4), "neyman", [2.46915, 4.64678, 7.82997], 0.09020),
    (chi2(4), "proportional", [2.37696, 4.43716, 6.97903, 10.73493], 0.07553),
    (chi2(4), "equal", [2.04804, 3.72612, 5.79882, 8.98700], 0.05928),
    (chi2(4), "neyman", [2.06440, 3.71884, 5.75269, 8.84970], 0.05923),
    (chi2(4), "proportional", [2.05670, 3.74749, 5.68582, 8.15596, 11.85697], 0.05439),
    (chi2(4), "equal", [1.77338, 3.14162, 4.69275, 6.69204, 9.82503], 0.04188),
    (chi2(4), "neyman", [1.79074, 3.14323, 4.67250, 6.63435, 9.67773], 0.04185),
]


@pytest.mark.parametrize(("distribution", "allocation", "cuts", "ratio"), OPTIMA)
def test_optima(distribution, allocation, cuts, ratio):
    design = stratify_distribution(distribution, len(cuts) + 1, allocation=allocation)
    assert design.boundaries == five_decimals(cuts)
    assert design.variance_ratio == five_decimals(ratio)
    assert design.optimality.proven_optimal


@pytest.mark.parametrize(
    ("top", "cuts", "minimum"),
    [
        (20, [1.26191], 0.534297),
        (20, [0.76396, 2.02587], 0.365000),
        (20, [0.55064, 1.31461, 2.57651], 0.277251),
        (20, [0.43103, 0.98167, 1.74563, 3.00754], 0.223537),
        (20, [0.35428, 0.78531, 1.33595, 2.09992, 3.36182], 0.187265),
        (60, [0.35428, 0.78531, 1.33595, 2.09992, 3.36182], 0.187265),
        (5, [0.71636, 1.85002], 0.319653),
    ],
)
@pytest.mark.parametrize("mean", [1, 3e7])
def test_exponential_table(top, cuts, minimum, mean):
    design = stratify_distribution(EXPONENTIAL | {"mean": mean}, len(cuts) + 1, value_range=[0, top * mean])
    assert design.boundaries / mean == five_decimals(cuts)
    # Najmussehar does not renormalise.
    assert design.weight @ design.sd / mean * -np.expm1(-top) == pytest.approx(minimum, abs=6e-7)


@pytest.mark.interpreted
@pytest.mark.parametrize("allocation", ["neyman", "proportional", "equal"])
def test_a_uniform_is_cut_in_the_middle(allocation):
    design = stratify_distribution({"name": "uniform", "low": 0, "high": 1}, 2, allocation=allocation)
    assert (*design.boundaries, design.variance_ratio) == pytest.approx((0.5, 0.25))


def test_each_further_exponential_stratum_keeps_the_widths_of_the_others():
    five, six = (np.diff(stratify_distribution(EXPONENTIAL, count).boundaries, prepend=0) for count in (5, 6))
    assert six[1:] == pytest.approx(five, rel=1e-9)


def test_cost_weighted_optimum():
    design = stratify_distribution(chi2(4), 3, cost=UnitCost(fixed=1, slope=1, power=1))
    k = design.weight * design.sd @ np.sqrt(design.cost)
    assert design.boundaries == five_decimals([3.57011, 7.11667])
    assert k == five_decimals(2.64701)
    assert design.cost == pytest.approx(1 + design.mean)
    assert design.variance_ratio == pytest.approx(k**2 / (8 * 5))
    pattern = design.weight * design.sd / np.sqrt(design.cost)
    assert design.share == pytest.approx(pattern / pattern.sum())


@pytest.mark.parametrize(
    ("allocation", "cuts"),
    [("proportional", [3.01504, 6.40044]), ("equal", [2.94935, 6.47921]), ("neyman", [2.99323, 6.12007])],
)
def test_one_frozen_moment_step(allocation, cuts):
    law = law_of(chi2(4))
    start = law.standard(np.array([3.0, 6.0]))
    assert law.value(frozen_step(Density(law).strata(start), start, allocation)) == five_decimals(cuts)


@pytest.mark.parametrize(("distribution", "allocation", "cuts", "ratio"), OPTIMA[12::15] + OPTIMA[7::13])
def test_the_iteration_reaches_the_optimum(distribution, allocation, cuts, ratio):
    design = stratify_distribution(
        distribution, len(cuts) + 1, allocation=allocation, method="sethi_iteration"
    )
    assert [*design.boundaries, design.variance_ratio] == five_decimals([*cuts, ratio])


@pytest.mark.parametrize(
    ("proportional", "equal"),
    [
        ([0.5], [0.5]),
        ([0.27027, 0.72973], [0.28472, 0.71528]),
        ([0.16315, 0.5, 0.83685], [0.18383, 0.5, 0.81617]),
        ([0.10668, 0.35113, 0.64887, 0.89332], [0.12884, 0.36570, 0.63430, 0.87116]),
        ([0.07397, 0.25498, 0.5, 0.74502, 0.92603], [0.09556, 0.27870, 0.5, 0.72130, 0.90444]),
    ],
)
def test_the_proportions_of_sethis_rules(proportional, equal):
    assert normal_shares(len(equal) + 1, "proportional") == five_decimals(proportional)
    assert normal_shares(len(equal) + 1, "neyman") == five_decimals(equal)


def test_the_rule_of_squares_is_exact_for_a_chi_square():
    assert chi_square_shares(4, 3, "proportional") == five_decimals([0.10953, 0.52913])
    design = stratify_distribution(chi2(4), 3, allocation="proportional", method="sethi_squares")
    assert design.boundaries == five_decimals([3.61024, 7.62558])


@pytest.mark.parametrize(
    ("df", "top", "allocation", "method", "cuts", "ratio"),
    [
        (4, None, "equal", "equal_totals", [4.07397, 6.86688], 0.20440),
        (4, None, "equal", "cum_sqrt_f", [3.13600, 6.80941], 0.15505),
        (4, None, "equal", "sethi", [3.14265, 6.58362], 0.15386),
        (4, None, "proportional", "sethi", [3.60664, 7.58306], 0.18359),
        (6, 10.5, "equal", "equal_totals", [5.12728, 7.46125], 0.22914),
        (6, 10.5, "equal", "equal_ranges", [3.5, 7], 0.16853),
        (6, 10.5, "equal", "cum_sqrt_f", [3.79942, 6.60677], 0.13912),
        (6, 10.5, "equal", "ekman", [3.67253, 6.54914], 0.14168),
        (6, 10.5, "equal", "durbin", [3.69294, 6.54686], 0.14115),
    ],
)
def test_rules(df, top, allocation, method, cuts, ratio):
    options = {"allocation": allocation, "value_range": top and [0, top]}
    design, best = (
        stratify_distribution(chi2(df), 3, method=name, **options) for name in (method, "optimum")
    )
    assert [*design.boundaries, design.variance_ratio] == five_decimals([*cuts, ratio])
    assert design.loss == pytest.approx(design.variance_ratio / best.variance_ratio - 1)
    assert design.optimality.lower_bound == pytest.approx(best.variance_ratio)
    assert not design.optimality.proven_optimal


def test_rules_with_closed_forms():
    steps = np.arange(1, 5) / 5
    root_f = stratify_distribution(NORMAL, 5, method="cum_sqrt_f").boundaries
    assert root_f == pytest.approx(2**0.5 * naive.law(**NORMAL).ppf(steps))
    root_f = stratify_distribution(chi2(1), 5, method="cum_sqrt_f").boundaries
    assert root_f == pytest.approx(naive.law("gamma", shape=3 / 4, scale=4).ppf(steps))
    totals = stratify_distribution(chi2(1), 3, method="equal_totals")
    assert totals.weight.cumsum() == pytest.approx([0.790, 0.935, 1], abs=5e-4)
    geometric = stratify_distribution(chi2(4), 3, method="geometric", value_range=[1, 27])
    assert geometric.boundaries == pytest.approx([3, 9])


@pytest.mark.parametrize(("allocation", "most"), [("proportional", 0.024), ("equal", 0.012)])
def test_sethis_rules_lose_little_on_chi_squares(allocation, most):
    options = {"allocation": allocation, "method": "sethi"}
    losses = [
        stratify_distribution(chi2(df), count, **options).loss for df in (1, 4) for count in range(2, 7)
    ]
    assert max(losses) == pytest.approx(most, abs=1e-3)


@pytest.mark.parametrize(
    ("df", "top", "allocation", "relative"),
    [
        (6, 10.5, "equal", [1.65, 1.21]),
        (6, 10.5, "neyman", [1.17, 1.07]),
        (30, 38.2, "equal", [1.39, 3.82]),
        (30, 38.2, "neyman", [1.09, 2.22]),
        (1, 5.2, "equal", [2.41, 4.24]),
        (1, 5.2, "neyman", [1.45, 2.03]),
    ],
)
def test_equal_totals_and_ranges_beside_cum_sqrt_f(df, top, allocation, relative):
    root_f, *others = (
        stratify_distribution(
            chi2(df), 3, value_range=[0, top], allocation=allocation, method=method
        ).variance_ratio
        for method in ("cum_sqrt_f", "equal_totals", "equal_ranges")
    )
    assert np.array(others) / root_f == pytest.approx(relative, abs=5e-3)


def test_entries_that_are_misprinted():
    def design(distribution, count, allocation="proportional"):
        return stratify_distribution(distribution, count, allocation=allocation)

    found = [
        *design(chi2(20), 3).weight.cumsum()[:2],
        design(chi2(6), 2, "equal").weight[0],
        design(chi2(20), 6, "equal").weight[:2].sum(),
        *design(NORMAL, 3).sd ** 2,
        design(chi2(30), 5).variance_ratio,
    ]
    assert found == pytest.approx([0.387, 0.821, 0.645, 0.356, 0.251, 0.119, 0.251, 0.079], abs=5e-4)
