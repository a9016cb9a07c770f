"""A stratified design as the caller sees it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._results import Notice, Optimality
from optistrat.boundaries._accounts import Accounts
from optistrat.boundaries._frame import Frame, Group
from optistrat.boundaries.search._moments import Moments
from optistrat.boundaries.search._problem import TIE, Candidate


@dataclass(frozen=True)
class Stratum:
    """The units with `lower` <= value < `upper`. NaN is a figure that is unknown or does not apply."""

    label: str
    lower: float
    upper: float
    units: int
    n: int
    mean: float
    """Of the study variable, as is `sd`. Under a model, its expected value."""
    sd: float
    variance: float
    """The stratum's part of the variance of the estimated total."""
    unit_cost: float
    """The expected cost of one unit of its sample."""
    take_all: bool


@dataclass(frozen=True)
class Stratification:
    boundaries: Floats
    """The smallest value of each numbered stratum but the first; with `digits`, that rounded down."""
    strata: tuple[Stratum, ...]
    """In the order `take_none`, 1 to L, `certain`, `missing`."""
    membership: Ints
    """Each row's index into `strata`, or -1 for a dropped row."""
    n: int
    cost: float
    variance: float
    """Of the estimated total."""
    bias: float
    """The expected estimate less the total: minus the total of the units that are left out."""
    total: float
    variance_srs: float
    """The variance under a simple random sample of the same size and response rate."""
    optimality: Optimality
    loss: float
    """For an approximate rule: its objective over that of the best design found, less 1. Otherwise 0."""
    notices: tuple[Notice, ...]
    n_srs: int | None = None
    """The least simple random sample that is as precise; None if, for non-response, not even a census is."""

    @property
    def mse(self) -> float:
        return self.variance + self.bias**2

    @property
    def cv(self) -> float:
        """The root of the mean squared error over the total; NaN if the total is zero."""
        return math.sqrt(self.mse) / abs(self.total) if self.total else math.nan


def describe(
    accounts: Accounts, design: Candidate, optimality: Optimality, loss: float, notices: list[Notice]
) -> Stratification:
    frame, plan = accounts.frame, accounts.plan
    labels = ["take_none"] * plan.take_none + [str(h + 1) for h in range(plan.strata)]
    cuts, sizes, notices = design.cuts, design.sizes, [*frame.notices, *notices]
    if plan.take_none and cuts[1] == 0:
        cuts, sizes, labels = cuts[1:], sizes[1:], labels[1:]
        notices.append(Notice("take_none_empty", "No unit is worth leaving out: no stratum is 'take_none'."))
    if plan.cv is not None and plan.cv >= 1:
        cv = float(plan.cv)
        message = f"A cv of {cv:g} is {100 * cv:g} %. If you meant {cv:g} %, give `cv: {cv / 100:g}`."
        notices.append(Notice("cv_large", message))
    lowers = frame.keys[cuts[: len(labels)]]
    membership = _membership(frame, lowers[1:])
    strata = _searched_strata(frame, cuts, sizes, accounts.strata.rate[-sizes.size :], labels, membership)
    bias = 0.0 - strata[0].units * strata[0].mean if labels[0] == "take_none" else 0.0
    rate = _mean_rate(accounts, design)
    if certain := frame.certain:
        strata.insert(len(labels), _set_aside("certain", certain, certain.units, accounts.certain_variance))
    variance = math.fsum(stratum.variance for stratum in strata)
    if frame.unknown:
        missing = _set_aside("missing", frame.unknown, accounts.unknown_sample(design.spent), math.nan)
        strata.append(replace(missing, mean=math.nan, sd=math.nan))
    return Stratification(
        boundaries=lowers[len(labels) - plan.strata + 1 :],
        strata=tuple(strata),
        membership=membership,
        n=sum(stratum.n for stratum in strata),
        cost=math.fsum(stratum.n * stratum.unit_cost for stratum in strata),
        variance=variance,
        bias=bias,
        total=frame.total,
        variance_srs=_variance_srs(frame, sizes, rate),
        optimality=optimality,
        loss=loss,
        notices=tuple(notices),
        n_srs=_n_srs(frame, variance + bias**2, rate),
    )


def _mean_rate(accounts: Accounts, design: Candidate) -> float:
    """The response rate of a simple random sample. Units that are left out respond as the lowest stratum."""
    frame, rates = accounts.frame, accounts.plan.rates
    by_stratum = np.where(accounts.strata.least > 0, accounts.strata.rate, rates[0])
    units = np.append(np.diff(frame.cells.below[design.cuts]), frame.certain.units if frame.certain else 0)
    return float(rates[0] + np.average(np.append(by_stratum, rates[-1]) - rates[0], weights=units))


def _n_srs(frame: Frame, mse: float, rate: float) -> int | None:
    units, _, variance = frame.whole
    n = units / (rate * (1 + mse / (units * variance))) if variance else 1
    covered = math.ceil(n * (1 - TIE))
    if covered > units:
        return None
    # Rows of which nothing is known would be drawn at the same rate, as the design draws them.
    return covered + (round(covered / units * frame.unknown.units) if frame.unknown else 0)


def _variance_srs(frame: Frame, sizes: Floats, rate: float) -> float:
    """Over the rows that the design's own variance covers."""
    units, _, variance = frame.whole
    n = float(sizes.sum()) + (frame.certain.summary.known if frame.certain else 0)
    return units * variance * (units - n + (1 - rate) * n) / (rate * n)


def _membership(frame: Frame, boundaries: Floats) -> Ints:
    # For so few boundaries, a pass for each is several times as fast as a binary search for each row.
    index = np.zeros(frame.row_keys.size, np.int8)
    for boundary in boundaries:
        index += frame.row_keys >= boundary
    if frame.certain:
        index[frame.certain.rows] = boundaries.size + 1
    index[frame.valueless] = boundaries.size + 1 + bool(frame.certain)
    index[frame.dropped] = -1
    return index.astype(np.int64)


def _searched_strata(
    frame: Frame, cuts: Ints, sizes: Floats, rates: Floats, labels: list[str], membership: Ints
) -> list[Stratum]:
    limits = [*frame.keys[cuts[: len(labels)]].tolist(), math.inf]
    fpc = frame.size is None
    strata = []
    for h, row in enumerate(frame.cells.between(cuts[:-1], cuts[1:]).tolist()):
        part, n, rate, numbered = Moments(*row), int(sizes[h]), float(rates[h]), h < len(labels)
        if fpc:
            mean = part.anchor + part.offset
            square = part.squares / max(part.units - 1, 1) + part.noise / part.units
            gain = part.units * square * (part.units - n + (1 - rate) * n)
        else:
            _, mean, square = frame.summarise(membership == h if numbered else frame.valueless)
            gain = max(part.weight * (part.squares + part.noise) - part.overlap, 0)
        stratum = Stratum(
            label=labels[h] if numbered else "missing",
            lower=limits[h] if numbered else math.nan,
            upper=limits[h + 1] if numbered else math.nan,
            units=int(part.units),
            n=n,
            mean=mean,
            sd=math.sqrt(square),
            variance=gain / (rate * n) if n else 0.0,
            unit_cost=part.cost / part.weight,
            take_all=fpc and n == part.units,
        )
        strata.append(stratum)
    return strata


def _set_aside(label: str, group: Group, n: int, variance: float) -> Stratum:
    _, mean, square = group.summary
    units, cost = group.units, group.cost / group.units
    return Stratum(label, math.nan, math.nan, units, n, mean, math.sqrt(square), variance, cost, n == units)
