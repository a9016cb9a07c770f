"""What a seed gives, for good. Users rely on these values: never change one to make a test pass."""

import hashlib

import numpy as np
import pytest

from optistrat import OptistratError
from optistrat._random import Stream
from optistrat.selection import draw_sample, plan_sample
from optistrat.selection._methods import EQUAL, METHODS_OF_OPTION

FIRST_WORDS = [9441442522235856127, 17532960557476522086, 2659275481604167885]
"""Of PCG64 with the seed 1."""


def test_the_stream_is_built_from_the_raw_words():
    assert np.random.PCG64(1).random_raw(3).tolist() == FIRST_WORDS
    assert Stream(1).uniforms(3).tolist() == [(word >> 11) / 2**53 for word in FIRST_WORDS]
    assert Stream(1).uniform() == (FIRST_WORDS[0] >> 11) / 2**53
    assert Stream(1).integers(1024, 3).tolist() == [word >> 54 for word in FIRST_WORDS]
    assert Stream(1).below(2**100) == (FIRST_WORDS[0] << 64 | FIRST_WORDS[1]) >> 28


def in_sequence(stream):
    return [
        stream.below(1),
        stream.below(91),
        stream.below(10**30),
        stream.integers(5, 6).tolist(),
        stream.subset(10, 5).tolist(),
        stream.subset(10, 7).tolist(),
        stream.subset(3, 3).tolist(),
        stream.subset(10**12, 2).tolist(),
        stream.uniform(),
    ]


def test_the_stream_gives_the_same_sequence():
    assert in_sequence(Stream(2**53 - 1)) == [
        0,
        77,
        681500983027476108130152304076,
        [0, 3, 4, 1, 2, 3],
        [0, 1, 6, 8, 9],
        [2, 3, 4, 5, 7, 8, 9],
        [0, 1, 2],
        [86674960010, 703685905565],
        0.6107803430717245,
    ]


@pytest.mark.parametrize("seed", [-1, 2**53, 1.0, True, None])
def test_a_seed_is_a_whole_number_below_2_to_the_53(seed):
    with pytest.raises(OptistratError, match="seed"):
        Stream(seed)


def drawn(method, options, rows, n, clusters):
    """Each row drawn, once for each hit, in the order of the draw where that counts."""
    row = np.arange(rows)
    plan = plan_sample(
        rows,
        n,
        method=method,
        stratum=row % 2,
        cluster=row // 6 if clusters else None,
        size=None if method in EQUAL else 1 + (row * 37 % 23) ** 2,
        sort_by=row * 11 % 7 if method in METHODS_OF_OPTION["sort_by"] else None,
        **options,
    )
    design = draw_sample(plan, seed=2026)
    order = np.argsort(design.units.order[design.unit], kind="stable")
    return np.repeat(design.rows[order], design.units.hits[design.unit][order]).tolist()


def digest(rows):
    return hashlib.sha256(str(rows).encode()).hexdigest()[:12]


@pytest.mark.parametrize(
    ("method", "options", "small", "large"),
    [
        ("srs", {}, [1, 3, 4, 7, 13, 14, 15, 19, 20, 23], "843d813ce571"),
        ("systematic", {}, [0, 1, 3, 4, 5, 8, 11, 19, 21, 23], "79b1d3a9daa1"),
        ("pps_systematic", {}, [1, 3, 8, 9, 11, 13, 14, 18, 19, 21], "46bc3053bfbc"),
        ("pps_sampford", {}, [1, 3, 8, 9, 11, 13, 14, 18, 19, 21], "3f3f3279fdb1"),
        ("pps_with_replacement", {}, [3, 6, 7, 9, 11, 13, 14, 16, 19, 21], "116dae3e4822"),
        ("pps_sub_units", {}, [3, 8, 9, 11, 11, 13, 16, 18, 19, 21], "102b4abe8c8d"),
        ("balanced_systematic", {}, [1, 3, 6, 8, 9, 13, 13, 14, 19, 21], "e0dbb6a7631e"),
        ("pps_ordered", {}, [6, 11, 9, 16, 14, 19, 21, 3, 13, 7], "f44c73fdf778"),
        ("midzuno", {}, [1, 3, 6, 7, 11, 15, 16, 17, 21, 22], "e0d84e63da3b"),
        ("lahiri", {}, [1, 7, 8, 13, 15, 16, 17, 20, 21, 23], "9844f757c7f7"),
        ("midzuno", {"ratio": "combined"}, [1, 3, 7, 8, 13, 15, 16, 19, 22, 23], "b63e811d9a0a"),
        ("lahiri", {"ratio": "combined"}, [1, 9, 11, 14, 15, 18, 19, 20, 21, 23], "0b8d6c1d4ae3"),
    ],
)
def test_each_method_gives_the_same_sample(method, options, small, large):
    assert drawn(method, options, 24, [3, 7], clusters=False) == small
    assert digest(drawn(method, options, 60_000, [9, 6000], clusters=True)) == large


@pytest.mark.parametrize(
    ("nested", "expected"),
    [(True, [1, 2, 3, 5, 7, 8, 11, 15, 19, 22]), (False, [1, 3, 4, 5, 8, 13, 19, 21, 22, 23])],
)
def test_double_sampling_gives_the_same_sample(nested, expected):
    assert (
        drawn("midzuno", {"first_phase": [8, 10], "nested": nested}, 24, [3, 7], clusters=False) == expected
    )
