"""Replicate weights: the jackknife, Rao and Wu's bootstrap, or those that came with the sample."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import InvalidDataError, TooLargeError
from optistrat._forms import divided, sums
from optistrat._random import Stream
from optistrat._results import Notice
from optistrat.estimation._arguments import BOOTSTRAP_COUNT, Replicates, ReplicateWeights
from optistrat.estimation._inputs import Rows
from optistrat.estimation.stages._layout import Layout

_MAX_CELLS = 5_000_000_000
"""Replicates times rows."""
_FIELD = "design.replicates"


@dataclass(frozen=True)
class ReplicateDesign:
    """`weights()` gives each replicate's weights in turn, the same at every call."""

    method: str
    scales: Floats
    df: int
    weights: Callable[[], Iterator[Floats]]
    notices: tuple[Notice, ...]


def made_replicates(layout: Layout, asked: Replicates, single_unit: str, reweighted: bool) -> ReplicateDesign:
    """A replicate is a factor for each primary unit, so only one at a time is ever as long as the sample."""
    draws = _Draws(layout, single_unit)
    if asked.method == "jackknife":
        scales, factors = (1 - draws.fraction) * (draws.count - 1) / draws.count, draws.jackknife
    else:
        count = asked.count or BOOTSTRAP_COUNT
        scales, factors = np.full(count, 1 / count), lambda: draws.bootstrap(count, Stream(asked.seed))
    if scales.size * layout.weights.size > _MAX_CELLS:
        raise TooLargeError(
            f"{scales.size:,} replicates of {layout.weights.size:,} rows are too many. Use the bootstrap, "
            f"with a count of at most {_MAX_CELLS // layout.weights.size:,}.",
            field="replicates",
        )

    def weights() -> Iterator[Floats]:
        return (layout.weights * draws.of_units(factor).take(layout.primary.of_row) for factor in factors())

    df = min(layout.primary.df, scales.size - 1)
    return ReplicateDesign(asked.method, scales, df, weights, tuple(_caveats(layout, reweighted)))


class _Draws:
    """The random draws of primary units, stratum by stratum. A unit that was hit twice is two draws."""

    def __init__(self, layout: Layout, single_unit: str) -> None:
        primary = self._primary = layout.primary
        stratum, partners = primary.stratum.copy(), np.flatnonzero(primary.draws > 1)
        if not partners.size:
            message = "Replicates need a stratum with two units drawn at random. Leave out `replicates`."
            raise InvalidDataError(message, field="replicates")
        # A single unit that found no other to be collapsed with joins the nearest stratum.
        for single in np.flatnonzero(primary.draws == 1) if single_unit != "certain" else ():
            stratum[stratum == single] = partners[np.abs(partners - single).argmin()]
        count = sums(stratum, primary.hits * primary.random)[stratum]
        varied = np.flatnonzero(primary.random & (count > 1))
        varied = varied[np.argsort(stratum[varied], kind="stable")]
        self.unit = np.repeat(varied, primary.hits[varied])
        self.count, self.fraction = count[self.unit].astype(np.int64), primary.fraction[self.unit]
        self.starts = np.flatnonzero(np.diff(stratum[self.unit], prepend=-1))
        self._start = np.repeat(self.starts, self.count[self.starts])

    def of_units(self, factors: Floats) -> Floats:
        return 1 + sums(self.unit, factors - 1, self._primary.hits.size) / self._primary.hits

    def jackknife(self) -> Iterator[Floats]:
        for dropped, (start, count) in enumerate(zip(self._start, self.count, strict=True)):
            factors = np.ones(self.unit.size)
            factors[start : start + count] = count / (count - 1)
            factors[dropped] = 0
            yield factors

    def bootstrap(self, replicates: int, stream: Stream) -> Iterator[Floats]:
        """m − 1 of each stratum's m draws are drawn again, and the factors shrunk by √(1 − f)."""
        start, count = np.delete(self._start, self.starts), np.delete(self.count, self.starts)
        shrink, expansion = np.sqrt(1 - self.fraction), self.count / (self.count - 1)
        for _ in range(replicates):
            picked = start + (stream.uniforms(start.size) * count).astype(np.int64)
            yield 1 + shrink * (np.bincount(picked, minlength=self.unit.size) * expansion - 1)


def _caveats(layout: Layout, reweighted: bool) -> Iterator[Notice]:
    primary, design = layout.primary, layout.single_stage
    fractions = np.where(primary.random, primary.fraction, 1.0 * reweighted)
    omitted = ["the later stages"] * (len(layout.stages) > 1) + ["non-response"] * reweighted
    if omitted and fractions.max() > 0.01:
        yield Notice(
            "replicates_omit_variance",
            f"Replicates miss a part of the variance from {' and '.join(omitted)}: as much as the share of "
            f"a stratum that was drawn, here up to {100 * fractions.max():.0f} %. Without `replicates` it "
            "counts.",
        )
    if design is not None and design.method != "srs":
        yield Notice(
            "approximate_variance",
            f"Replicates know the strata, clusters and weights, and nothing else of {design.method}. The "
            "variances are approximate.",
        )


def given_replicates(given: ReplicateWeights, full: Floats, rows: Rows) -> ReplicateDesign:
    columns = [rows.numbers(column, f"replicate {k}", _FIELD) for k, column in enumerate(given.weights, 1)]
    for number, column in enumerate(columns, 1):
        fault = f"The weight of replicate {number} is blank for {{rows}}. Fill it in; it is 0 if left out."
        rows.refuse(np.isnan(column), fault, _FIELD)
    ratio = float(np.mean([column.sum() for column in columns]) / full.sum())
    if not 2 / 3 < ratio < 3 / 2:
        raise InvalidDataError(
            f"The replicate weights add up to {ratio:.3g} times the sample's weights, on average. If they "
            "are only factors, multiply each column by the weight. Else name the weight that they belong "
            "to.",
            field=_FIELD,
        )
    count, notices = len(columns), []
    usual = {
        "bootstrap": 1 / count,
        "jackknife": (count - 1) / count,
        "brr": 1 / (count * (1 - (given.fay or 0)) ** 2),
        "successive_difference": 4 / count,
    }[given.method]
    factors = divided(columns[0], full)[full > 0]
    if given.scale is None and given.method == "jackknife" and np.mean(abs(factors - 1) < 1e-6) > 0.3:
        notices.append(
            f"The first replicate leaves many weights as they are, as a jackknife within strata does. The "
            f"scale {usual:.4g} is that of one without strata, and may be too large. Give the survey's scale."
        )
    if given.scale is None and given.fay is None and given.method == "brr" and factors.min() > 0:
        notices.append(
            f"The first replicate drops no row: its least factor is {factors.min():.2g}. If the survey uses "
            "Fay's method, the variances are too small. Give its factor as fay."
        )
    scales = np.broadcast_to(np.asarray(usual if given.scale is None else given.scale, np.float64), count)
    df = given.df or max(_rank(columns) - 1, 0)
    warnings = tuple(Notice("replicate_scale", message) for message in notices)
    return ReplicateDesign(given.method, scales, df, columns.__iter__, warnings)


def _rank(columns: list[Floats]) -> int:
    gram, step = np.zeros((len(columns), len(columns))), 2_000_000 // len(columns)
    for start in range(0, columns[0].size, step):
        block = np.array([column[start : start + step] for column in columns])
        gram += block @ block.T
    # Weights come rounded, so a direction counts only from 1e-5 of a column's length.
    return int(np.count_nonzero(np.linalg.eigvalsh(gram) > 1e-10 * gram.diagonal().max()))
