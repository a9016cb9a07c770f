"""The warning of a unit that looks like a row of totals."""

import numpy as np
import pytest

from optistrat._dominance import dominant_unit

UNITS = [10, 20, 30, 45, 50, 95]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([*UNITS, 250], "Row 7 holds 50 %"),
        ([np.nan, 250, *UNITS], "Row 2 holds 50 %"),
        ([2**62, *[2**59] * 8], "Row 1 holds 50 %"),
        ([*[1] * 20, 24], "Row 21 holds 55 %"),
    ],
)
def test_about_half_of_the_total_is_told_of(values, words):
    assert words in dominant_unit(np.array(values), "x").message


@pytest.mark.parametrize(
    "values",
    [[*UNITS, 300], [*UNITS, -10, 240], [9, 9, 0, 0, 0, 0], [1, 2, 3], [0] * 6, [np.nan] * 6, [1e308] * 6],
)
def test_other_columns_are_not(values):
    assert dominant_unit(np.array(values), "x") is None
