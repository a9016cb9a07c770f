"""A `Problem` laid out for the compiled search. Records keep its kernels quick to compile."""

from typing import Any, NamedTuple

import numpy as np

from optistrat._arrays import Floats
from optistrat._jit import kernel
from optistrat.allocation._problem import Problem

PIN = -1
"""In place of a stratum: the slot pins the price of the row `slot_size`."""

_ENTRY = np.dtype([("row", "i8"), ("term", "f8")])
_STRATUM = np.dtype(
    [
        ("start", "i8"),  # its entries
        ("end", "i8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("n", "f8"),
        ("basic", "i8"),
        ("worth", "f8"),  # what multiplies its 1/n at the current prices
        ("drift", "f8"),  # how fast that changes along the direction
        ("unit", "f8"),
        ("travel", "f8"),
        ("exponent", "f8"),
        ("loss", "f8"),
        ("population", "f8"),
    ]
)
_ROW = np.dtype(
    [
        ("allowed", "f8"),
        ("room", "f8"),  # what the strata's n leave of that
        ("price", "f8"),
        ("direction", "f8"),  # in which a pivot moves the price
        ("slot_stratum", "i8"),  # the slot of the same number
        ("slot_size", "f8"),  # the lower end of its chord
    ]
)


class Programme(NamedTuple):
    """Row i is Σ term × (1/n - 1/N) <= allowed. The last row also counts `spending` times the cost."""

    strata: Any
    entries: Any
    rows: Any
    cost_weight: float
    spending: float
    pivot_work: int
    inverse: Floats
    """Of the basis, by row and slot."""
    values: Floats
    """How far along its chord each slot lies, or the slack of its row."""
    scratch: Floats
    breaks: Floats
    """The step at which each stratum would next change its size."""


def lay_out(problem: Problem, sizes: Floats, prices: Floats, cost_price: float) -> Programme:
    """The programme, starting at the given prices of the limits and of cost."""
    # A limit of 0 takes its scale from the variance at the minima.
    magnitudes = np.where(problem.allowed > 0, problem.allowed, problem.variances(problem.lower))
    allowed = problem.tolerated
    if not problem.cost_weight:
        allowed, magnitudes = np.append(allowed, problem.spendable), np.append(magnitudes, problem.budget)
        prices = np.append(prices, cost_price)
    # Scaling by powers of two loses nothing.
    scales, count = np.ldexp(1.0, -np.frexp(magnitudes)[1]), allowed.size
    columns, costs = problem.limits.tocsc(), problem.costs
    strata = _records(
        _STRATUM,
        start=columns.indptr[:-1],
        end=columns.indptr[1:],
        lower=problem.lower,
        upper=problem.upper,
        n=sizes,
        unit=costs.unit,
        travel=costs.travel,
        exponent=costs.exponent,
        loss=problem.loss,
        population=problem.population,
    )
    return Programme(
        strata,
        _records(_ENTRY, row=columns.indices, term=columns.data * scales[columns.indices]),
        _records(
            _ROW, allowed=allowed * scales, price=prices / scales, slot_stratum=PIN, slot_size=range(count)
        ),
        problem.cost_weight,
        0.0 if problem.cost_weight else float(scales[-1]),
        pivot_work=300 + 10 * sizes.size + 2 * int(columns.nnz) + count**2,
        inverse=np.eye(count),
        values=np.zeros(count),
        scratch=np.zeros(count),
        breaks=np.zeros(sizes.size),
    )


def _records(dtype: np.dtype[Any], **fields: Any) -> Any:
    """As many records as the first field has values. Fields not given are 0."""
    records = np.zeros(len(next(iter(fields.values()))), dtype)
    for name, values in fields.items():
        records[name] = values
    return records


@kernel
def factor_of(stratum: Any, size: float) -> float:
    return float((stratum.population - size) / (stratum.population * size))


@kernel
def cost_of(stratum: Any, size: float) -> float:
    cost = stratum.unit * (size if stratum.exponent == 1 else size**stratum.exponent)
    return float(cost + stratum.travel * np.sqrt(size) if stratum.travel else cost)


@kernel
def chord_price(stratum: Any, size: float) -> float:
    """Cost added per fall in 1/n, from `size` to `size` + 1. It rises with the size."""
    step = stratum.unit
    if stratum.exponent != 1:
        step *= size**stratum.exponent * np.expm1(stratum.exponent * np.log1p(1 / size))
    if stratum.travel:
        step += stratum.travel / (np.sqrt(size + 1) + np.sqrt(size))
    return float(step * size * (size + 1))
