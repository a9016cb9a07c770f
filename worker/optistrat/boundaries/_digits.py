"""Round boundaries. Units that no round number separates get one key, so any cut between keys is round."""

import decimal

import numpy as np

from optistrat._arrays import Floats

_EXACT = 22
"""Powers of ten are exact doubles up to this one."""
_EXPONENTS = np.arange(-_EXACT, _EXACT + 17)
_POWERS = np.array([float(f"1e{exponent}") for exponent in _EXPONENTS])


def round_down(values: Floats, digits: int) -> Floats:
    """The largest number of so many significant digits that is not above each value. NaN stays."""
    exponent = np.searchsorted(_POWERS, np.abs(values), "right") - _EXACT - digits
    up, down = (_POWERS[_EXACT + np.clip(sign * exponent, 0, _EXACT)] for sign in (1, -1))
    # One product or quotient of exact numbers is the double that the decimal number would be read as.
    nearest = np.rint(values * down / up)
    rounded: Floats = (nearest - (nearest * up / down > values)) * up / down
    extreme = (values != 0) & ((np.abs(values) < _POWERS[digits - 1]) | (exponent > _EXACT))
    context = decimal.Context(digits, decimal.ROUND_FLOOR)
    rounded[extreme] = [float(context.create_decimal(repr(value))) for value in values[extreme].tolist()]
    return rounded
