from fractions import Fraction

import numpy as np
import pytest

from optistrat.selection._sizes import at_rate, shared_out, size_factors
from tests.naive import selection as naive


@pytest.mark.parametrize("percent", [1, 5, 7, 14, 28, 50, 55, 100])
def test_a_rate_is_rounded_up_as_in_exact_arithmetic(percent):
    counts = np.arange(1, 2001)
    assert at_rate(counts, percent / 100).tolist() == (-(-counts * percent // 100)).tolist()


@pytest.mark.parametrize("allocation", ["proportional", "equal"])
def test_each_part_is_within_one_of_its_quota(allocation):
    rng = np.random.default_rng(0)
    for _ in range(200):
        counts = rng.integers(1, 10 ** rng.integers(1, 4, 6))
        n = int(rng.integers(6, counts.sum() + 1))
        weights = counts if allocation == "proportional" else np.ones(6)
        low, high = 0, 1000
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if np.clip(middle * weights, 1, counts).sum() < n else (low, middle)
        sizes = shared_out(n, counts, allocation)
        assert sizes.sum() == n
        assert ((sizes >= 1) & (sizes <= counts)).all()
        assert np.abs(sizes - np.clip(high * weights, 1, counts)).max() < 1 - 1e-9


def test_the_largest_remainders_get_the_units_left_over():
    assert shared_out(10, np.array([14, 37, 49]), "proportional").tolist() == [1, 4, 5]
    assert shared_out(25, np.array([4, 30, 60]), "equal").tolist() == [4, 11, 10]


def test_size_factors_give_the_capped_probabilities():
    sizes = [3, 1, 20, 4, 2, 9, 3, 9]
    factors = size_factors(np.array(sizes, float), np.arange(1, 9))
    for n, factor in enumerate(factors, 1):
        expected = [float(Fraction(p)) for p in naive.probabilities(sizes, n)]
        assert np.minimum(factor * np.array(sizes), 1) == pytest.approx(expected)
    assert factors[-1] == 1
