"""Impossible, oversized and malformed problems."""

import numpy as np
import pytest

from optistrat import InfeasibleError, InvalidDataError, OptistratError, TooLargeError, two_way

FULL = [[5, 5], [5, 5]]
DIAGONAL = [[5, 0], [0, 5]]
ANY = (0, 9)


@pytest.mark.parametrize(
    ("counts", "n", "rows", "columns", "message"),
    [
        (FULL, 21, None, None, "n = 21 is more than all 20 units"),
        (FULL, 4, [(3, 2), ANY], None, "minimum of row 'north' is 3, more than its maximum of 2"),
        (FULL, 12, None, [ANY, (11, 12)], "minimum of column 'mill' is 11, more than its 10 units"),
        (FULL, 4, [(5, 6), ANY], None, "minimum of row 'north' is 5, more than n = 4"),
        (FULL, 4, [(3, 3), (2, 2)], None, "row minima add up to 5, more than n = 4"),
        (FULL, 4, None, [(0, 1), (0, 2)], "column maxima.* add up to 3, less than n = 4"),
        (
            DIAGONAL,
            4,
            [(3, 4), ANY],
            [(0, 2), ANY],
            "3 units must come from row 'north', but column 'farm' may",
        ),
        (
            DIAGONAL,
            4,
            [ANY, (0, 1)],
            [ANY, (2, 4)],
            "2 units must come from column 'mill', but row 'south' may",
        ),
        (DIAGONAL, 4, [(0, 1), ANY], [ANY, (0, 2)], "out of reach: .*row 'north' .*column 'mill' allow 3"),
        (DIAGONAL, 4, [(3, 4), ANY], [ANY, (2, 4)], "too small: .*row 'north' .*column 'mill' add up to 5"),
    ],
)
def test_impossible_limits_name_the_conflict(counts, n, rows, columns, message):
    labels = {"row_labels": ["north", "south"], "column_labels": ["farm", "mill"]}
    with pytest.raises(InfeasibleError, match=message):
        two_way.draw(counts, n, seed=1, row_limits=rows, column_limits=columns, **labels)


@pytest.mark.parametrize(
    ("shape", "n", "message"),
    [
        ((10, 10), 100, "1.5 GB of memory.* 10 columns.* Lower the maxima in `column_limits`"),
        ((7, 40), 70, "1.5 GB of memory.* 7 rows.* Lower the maxima in `row_limits`"),
        ((31, 31), 10_000, "1.5 GB of memory"),
        ((2, 2), 9_000, "operations"),
        ((2, 2), 10_001, "limit of 10,000"),
        ((40, 40), 3, "1,600 cells hold units"),
        ((101, 100), 3, "limit of 10,000 cells"),
    ],
)
def test_too_large_comes_before_any_work(shape, n, message):
    reports = []
    with pytest.raises(TooLargeError, match=message):
        two_way.draw(np.full(shape, 10**4), n, seed=1, progress=lambda *report: reports.append(report))
    assert reports == []


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"counts": [[1, 2], [3]]}, "counts"),
        ({"counts": [[]]}, "counts"),
        ({"counts": [[1, -2]]}, "counts"),
        ({"counts": [[1, 2.5]]}, "counts"),
        ({"counts": [[1, np.nan]]}, "counts"),
        ({"n": 0}, "n"),
        ({"n": 2.5}, "n"),
        ({"row_limits": [(1, 1)]}, "row_limits"),
        ({"row_limits": [1, 1]}, "row_limits"),
        ({"column_limits": [(1, 1), (0.5, 1)]}, "column_limits"),
        ({"column_limits": [(1, 1), (-1, 1)]}, "column_limits"),
        ({"row_labels": ["a"]}, "row_labels"),
        ({"weighting": "even"}, "weighting"),
        ({"seed": -1}, "seed"),
    ],
)
def test_malformed_arguments_are_named(change, field):
    with pytest.raises(OptistratError) as refusal:
        two_way.draw(**{"counts": FULL, "n": 2, "seed": 1} | change)
    assert refusal.value.field == field


def test_progress_rises_and_can_stop_the_work():
    fractions = []
    two_way.draw(FULL, 4, seed=1, progress=lambda fraction, _: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.5 < fractions[-1] <= 1

    def cancel(fraction, _):
        if fraction > 0.1:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        two_way.draw(FULL, 4, seed=1, progress=cancel)


def test_two_cells_may_not_share_a_label():
    with pytest.raises(InvalidDataError, match="'a / b / c'"):
        two_way.draw([[2, 2], [2, 2]], 2, seed=1, row_labels=["a", "a / b"], column_labels=["c", "b / c"])
