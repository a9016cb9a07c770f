"""The approximate rules for cutting a frame, and Sethi's iteration (Sethi, chapters I, II, IV and V)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError, InvalidDataError, OptistratError
from optistrat._options.stratification import METHOD_NAMES
from optistrat._results import Notice
from optistrat.boundaries.distribution._shares import chi_square_shares, normal_shares, sethi_power
from optistrat.boundaries.rules._conditions import Pieces, frozen_step, objective
from optistrat.boundaries.rules._ekman import ekman_cuts

_CLASSES_PER_STRATUM = 15
_MAX_CLASSES = 2**20
_MAX_STEPS = 2000
_TYPICAL_FRACTION, _TYPICAL_PER_STRATUM = 0.1, 50


@dataclass(frozen=True)
class _Frame:
    values: Floats
    unit: Floats
    """The values mapped onto [0, 1]."""
    weights: Floats
    strata: int
    allocation: str
    typical_fraction: float | None
    """The sampling fraction at which choices are judged, if take-all strata can arise."""

    @property
    def steps(self) -> Floats:
        return np.arange(1, self.strata) / self.strata


def rule_cuts(
    method: str,
    values: Floats,
    weights: Floats,
    strata: int,
    *,
    allocation: str,
    least: int = 1,
    counts: Ints | None = None,
) -> tuple[Ints, list[Notice]]:
    """Cut the sorted distinct `values` by a rule. Each cut is the index of the first value above it.

    `weights` are the values' counts, or their summed sizes with `counts` given too. A cut that leaves a
    stratum with fewer than `least` units is moved, with a notice.
    """
    if method not in _RULES:
        raise OptistratError(f"There is no rule {method!r}. Use one of {', '.join(RULES)}.", field="method")
    units = _running(weights if counts is None else counts)
    latest = _latest_cuts(units, strata, least)
    _check_values(method, values, weights)
    if strata == 1:
        return np.empty(0, np.int64), []
    unit = (values - values[0]) / (values[-1] - values[0])
    takes_all = allocation == "optimal" and (counts is None or np.array_equal(weights, counts))
    fraction = min(_TYPICAL_FRACTION, _TYPICAL_PER_STRATUM * strata / units[-1]) if takes_all else None
    frame = _Frame(values, unit, weights / weights.sum(), strata, allocation, fraction)
    wanted = _RULES[method](frame)
    cuts = _with_room(wanted, units, latest, least)
    if not (moved := np.flatnonzero(cuts != wanted) + 1).size:
        return cuts, []
    message = (
        f"{METHOD_NAMES[method]} left a stratum with fewer than {least} unit{'s' * (least > 1)}, so "
        f"{'boundaries' if moved.size > 1 else 'boundary'} {', '.join(map(str, moved))} had to move. "
        "Use fewer strata or another `method` to avoid that."
    )
    return cuts, [Notice("boundary_moved", message)]


def _check_values(method: str, values: Floats, weights: Floats) -> None:
    if method == "geometric" and values[0] <= 0:
        raise InvalidDataError(
            f"The geometric rule needs positive values, but the smallest is {values[0]:g}. "
            "Choose another `method`.",
            field="method",
        )
    if method == "equal_totals" and weights @ values <= 1e-12 * (weights @ np.abs(values)):
        raise InvalidDataError(
            "The rule of equal totals needs values with a positive total. Choose another `method`.",
            field="method",
        )


def _running(amounts: Floats | Ints) -> Floats:
    """Entry i is the sum of the amounts before i."""
    sums = np.zeros(amounts.size + 1)
    np.cumsum(amounts, out=sums[1:])
    return sums


def _latest_cuts(units: Floats, strata: int, least: int) -> list[int]:
    """The highest place for each cut that leaves `least` units to every stratum above it."""
    cuts = [units.size - 1]
    for _ in range(strata):
        cuts.append(int(np.searchsorted(units, units[cuts[-1]] - least, side="right")) - 1)
        if cuts[-1] < 0:
            raise InfeasibleError(
                f"{units[-1]:.0f} units with {units.size - 1} distinct values cannot make {strata} strata "
                f"of at least {least} each. Ask for fewer strata, or lower `min_per_stratum`.",
                field="strata",
            )
    return cuts[-2:0:-1]


def _with_room(wanted: Ints, units: Floats, latest: list[int], least: int) -> Ints:
    cuts = [0]
    for cut, limit in zip(wanted, latest, strict=True):
        earliest = int(np.searchsorted(units, units[cuts[-1]] + least))
        cuts.append(min(max(int(cut), earliest), limit))
    return np.array(cuts[1:], np.int64)


def _nearest(running: Floats, shares: Floats) -> Ints:
    """Where the running sum comes nearest to each share of its total; the lower place on a tie."""
    targets = shares * running[-1]
    above = np.clip(np.searchsorted(running, targets), 1, running.size - 1)
    lower_is_nearer = targets - running[above - 1] <= running[above] - targets + 1e-12 * running[-1]
    nearest: Ints = above - lower_is_nearer
    return nearest


def _first_from(values: Floats, points: Floats) -> Ints:
    """A value that equals a point but for rounding belongs to the stratum above."""
    return np.searchsorted(values, points * (1 - 1e-14))


def _cum_sqrt_f(frame: _Frame) -> Ints:
    """Dalenius and Hodges. The rule leaves the number of classes open, so it gets the best of several."""
    running, summary = _running(frame.weights), _Summary(frame)
    most = min(frame.values.size, _MAX_CLASSES)
    candidates = []
    for count in sorted({min(_CLASSES_PER_STRATUM * frame.strata * 2**k, most) for k in range(20)}):
        edges = np.append(_first_from(frame.unit, np.arange(count) / count), frame.values.size)
        candidates.append(edges[_nearest(_running(np.sqrt(np.diff(running[edges]))), frame.steps)])
    return min(candidates, key=lambda cuts: _typical_variance(frame, summary.strata(cuts)))


def _typical_variance(frame: _Frame, strata: Pieces) -> float:
    """Up to a factor. Without take-all strata, tiny top strata would look far better than they are."""
    if (left := frame.typical_fraction) is None:
        return objective(strata, frame.allocation)
    order = np.argsort(-strata.variance)
    weight, sd = strata.weight[order], np.sqrt(strata.variance[order])
    while left * sd[0] > weight @ sd:
        left, weight, sd = left - weight[0], weight[1:], sd[1:]
    return float((weight @ sd) ** 2 / left - weight @ sd**2)


def _geometric(frame: _Frame) -> Ints:
    return _first_from(frame.values, frame.values[0] ** (1 - frame.steps) * frame.values[-1] ** frame.steps)


def _equal_totals(frame: _Frame) -> Ints:
    running = _running(frame.weights * frame.values)
    # Negative values make the running total dip first; the cuts lie where it rises.
    bottom = int(running.argmin())
    return bottom + _nearest(running[bottom:], frame.steps)


def _equal_ranges(frame: _Frame) -> Ints:
    return _first_from(frame.unit, frame.steps)


def _ekman(frame: _Frame) -> Ints:
    midway = np.cumsum(frame.weights) - frame.weights / 2
    midway[0], midway[-1] = 0, 1
    return _first_from(frame.unit, ekman_cuts(frame.unit, midway, frame.strata))


def _durbin(frame: _Frame) -> Ints:
    # A value goes to the stratum that holds the middle of its own step in (F + the uniform's F) / 2.
    return _first_from((np.cumsum(frame.weights) - frame.weights / 2 + frame.unit) / 2, frame.steps)


def _sethi(frame: _Frame) -> Ints:
    running = _running(frame.weights * frame.unit ** sethi_power(frame.allocation))
    return _nearest(running, normal_shares(frame.strata, frame.allocation))


def _sethi_squares(frame: _Frame) -> Ints:
    mean = float(frame.weights @ frame.unit)
    variance = float(frame.weights @ (frame.unit - mean) ** 2)
    shares = chi_square_shares(2 * mean**2 / variance, frame.strata, frame.allocation)
    return _nearest(_running(frame.weights * frame.unit**2), shares)


def _sethi_iteration(frame: _Frame) -> Ints:
    """Frozen-moment steps from the cum √f cuts until a set of cuts recurs. Returns the best set met."""
    summary, places = _Summary(frame), np.arange(frame.values.size + 1.0)
    latest = _latest_cuts(places, frame.strata, 1)
    cuts = _with_room(_cum_sqrt_f(frame), places, latest, 1)
    met: dict[tuple[int, ...], float] = {}
    while tuple(cuts) not in met and len(met) < _MAX_STEPS:
        strata = summary.strata(cuts)
        met[tuple(cuts)] = objective(strata, frame.allocation)
        points = frozen_step(strata, frame.unit[cuts], frame.allocation)
        cuts = _with_room(np.searchsorted(frame.unit, points), places, latest, 1)
    return np.array(min(met, key=met.__getitem__), np.int64)


class _Summary:
    """The moments of blocks of values, from which those of any strata follow in about √K steps."""

    def __init__(self, frame: _Frame) -> None:
        size = frame.values.size
        self._frame = frame
        self._starts = np.arange(0, size, math.isqrt(size // frame.strata) + 1)
        self._ends = np.append(self._starts[1:], size)
        self._blocks = Pieces(frame.weights, frame.unit, np.zeros(size), frame.weights).pooled(self._starts)

    def strata(self, cuts: Ints) -> Pieces:
        """The strata that are not empty. Blocks with a cut in them are taken value by value."""
        cuts = np.unique(np.append(0, cuts[cuts < self._frame.values.size]))
        whole = np.ones(self._starts.size, np.bool_)
        whole[np.searchsorted(self._starts, cuts, side="right") - 1] = False
        loose = np.concatenate(list(map(np.arange, self._starts[~whole], self._ends[~whole])))
        places = np.append(self._starts[whole], loose)
        order = np.argsort(places, kind="stable")
        weight = np.append(self._blocks.weight[whole], self._frame.weights[loose])[order]
        mean = np.append(self._blocks.mean[whole], self._frame.unit[loose])[order]
        squares = np.append(self._blocks.squares[whole], np.zeros(loose.size))[order]
        return Pieces(weight, mean, squares, weight).pooled(np.searchsorted(places[order], cuts))


_RULES: dict[str, Callable[[_Frame], Ints]] = {
    "cum_sqrt_f": _cum_sqrt_f,
    "geometric": _geometric,
    "equal_totals": _equal_totals,
    "equal_ranges": _equal_ranges,
    "ekman": _ekman,
    "durbin": _durbin,
    "sethi": _sethi,
    "sethi_squares": _sethi_squares,
    "sethi_iteration": _sethi_iteration,
}
RULES = tuple(_RULES)
