"""Variances from replicates: each is adjusted afresh, and gives every statistic again."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import TooLargeError
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.estimation._results import Replication
from optistrat.estimation._statistics import Statistic, Variances
from optistrat.estimation.variance._replicates import ReplicateDesign
from optistrat.estimation.weighting._sequence import Weighting

_CELLS = 2_000_000
"""Replicates times totals, held at once."""
_MAX_KEPT, _MAX_KEPT_CELLS = 1_500, 100_000_000


class Resampling:
    def __init__(self, replicates: ReplicateDesign, tick: Tick) -> None:
        self._replicates, self._tick, self.df = replicates, tick, replicates.df
        self._infeasible: set[int] = set()
        self._undefined, self._left_out = 0, False

    def variances(self, statistics: Sequence[Statistic]) -> list[Variances]:
        found: dict[Statistic, Floats] = {}
        for weighting in dict.fromkeys(statistic.weighting for statistic in statistics):
            found |= self._of_weighting(weighting, [s for s in statistics if s.weighting is weighting])
        name = self._replicates.method
        return [Variances(found[statistic], found[statistic], name, name) for statistic in statistics]

    def summary(self, weighting: Weighting, asked: bool, useful: bool) -> Replication:
        """The replicates' weights are kept if they were `asked` for, or are `useful` and not too many."""
        replicates, kept = self._replicates, None
        count, rows = replicates.scales.size, weighting.weights.size
        most = min(_MAX_KEPT, _MAX_KEPT_CELLS // rows)
        self._left_out = useful and count > most
        if asked and count > most:
            raise TooLargeError(
                f"A table of this sample can hold {most:,} replicates, not {count:,}. Use the bootstrap with "
                "a smaller count, or do without the table.",
                field="replicates",
            )
        if (asked or useful) and count <= most:
            kept = np.empty((count, rows))
            for number, weights in enumerate(self._adjusted(weighting)):
                kept[number] = weights * weighting.layout.share
        return Replication(replicates.method, replicates.scales, replicates.df, len(self._infeasible), kept)

    @property
    def notices(self) -> Iterator[Notice]:
        yield from self._replicates.notices
        count = self._replicates.scales.size
        if self._infeasible:
            yield Notice(
                "infeasible_replicates",
                f"The weights of {len(self._infeasible)} of the {count} replicates could not be adjusted as "
                "the sample's were. They still count: a calibration is then linear and without bounds, and "
                "a class with no respondent is left empty. Widen the bounds, or merge small classes and "
                "categories.",
            )
        if self._left_out:
            yield Notice(
                "replicates_left_out", "The adjusted replicates are too many for the table of weights."
            )
        if self._undefined:
            yield Notice(
                "empty_replicates",
                f"Up to {self._undefined} of the {count} replicates hold no unit of a domain, or have a "
                "denominator of 0. They add nothing to its variance, which is then too small.",
            )

    def _adjusted(self, weighting: Weighting) -> Iterator[Floats]:
        for number, weights in enumerate(self._replicates.weights()):
            self._tick()
            adjusted, feasible = weighting.repeated(weights)
            if not feasible:
                self._infeasible.add(number)
            yield adjusted

    def _of_weighting(self, weighting: Weighting, statistics: list[Statistic]) -> dict[Statistic, Floats]:
        totals = _Totals(statistics)
        variances = {statistic: np.zeros(statistic.values.size) for statistic in statistics}
        undefined = {statistic: np.zeros(statistic.values.size, np.int64) for statistic in statistics}
        replicates, step = map(totals, self._adjusted(weighting)), max(_CELLS // totals.count, 1)
        for start in range(0, self._replicates.scales.size, step):
            batch = np.array(list(islice(replicates, step)))
            for statistic in statistics:
                gaps = statistic.from_totals(*totals.of(statistic, batch)) - statistic.values
                undefined[statistic] += np.isnan(gaps).sum(axis=0) * np.isfinite(statistic.values)
                squares = np.where(np.isnan(gaps), 0, gaps**2)
                variances[statistic] += self._replicates.scales[start : start + step] @ squares
        self._undefined = max(self._undefined, *(int(counts.max()) for counts in undefined.values()))
        return variances


class _Totals:
    """All the weighted totals that some statistics need, as one product with the weights."""

    def __init__(self, statistics: list[Statistic]) -> None:
        from scipy import sparse

        self._places: dict[tuple[int, int], slice] = {}
        self.count, blocks = 0, []
        for statistic in statistics:
            domains, count = statistic.domains, len(statistic.domains.labels)
            for values in (statistic.numerator, statistic.denominator):
                if values is not None and (key := (id(values), id(domains))) not in self._places:
                    self._places[key], self.count = slice(self.count, self.count + count), self.count + count
                    rows = np.flatnonzero(values).astype(np.int32)
                    where = domains.codes[rows].astype(np.int32), rows
                    blocks.append(sparse.csr_array((values[rows], where), shape=(count, values.size)))
        matrix = sparse.vstack(blocks, format="csr")
        self._matrix = matrix.toarray() if 2 * matrix.nnz > np.prod(matrix.shape) else matrix

    def __call__(self, weights: Floats) -> Floats:
        totals: Floats = self._matrix @ weights
        return totals

    def of(self, statistic: Statistic, totals: Floats) -> tuple[Floats, Floats | None]:
        def part(values: Floats) -> Floats:
            return totals[:, self._places[id(values), id(statistic.domains)]]

        below = statistic.denominator
        return part(statistic.numerator), None if below is None else part(below)
