"""Changes to the design's weights: for nonresponse, and to known counts of post-strata.

Each has a factor for every row, and turns a variable into the one whose plain weighted total has, to
first order, the variance of the adjusted total.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError
from optistrat._forms import divided, sums
from optistrat.selection import Design
from optistrat.selection._checks import name_some, name_strata


class Reweighting:
    """The respondents stand for the rows drawn in their stratum, as a simple random subsample of them.

    Certain units make a class of their own, where both they and the others have respondents to spare.
    The variance follows Shao and Steel (1999), scaled so that under `srs` it is exactly that of a
    sample of the respondents' size.
    """

    def __init__(self, design: Design, responds: Bools, variable: str, single_unit: str) -> None:
        self._responds, self._weights = responds, design.unit_weights[design.unit]
        stratum = design.units.stratum[design.unit]
        split = 2 * stratum + design.units.certain[design.unit]
        merged = np.isin(stratum, stratum[_Counts(design, split, responds).too_few[split]])
        self._class = np.where(merged, 2 * stratum, split)
        counts = _Counts(design, self._class, responds)
        self._drawn, self._answered, self._lonely = counts.drawn, counts.answered, counts.too_few
        self._refuse(design, variable, single_unit)
        self.factor = responds * divided(self._drawn, self._answered)[self._class]
        self.affected = (self._answered < self._drawn)[self._class]
        self.collapsed = self._labels(design, self._lonely)

    def linearised(self, values: Floats) -> tuple[Floats, float]:
        """Values for every row drawn, and the variance that the design's estimator would miss."""
        drawn, answered, of = self._drawn, self._answered, self._class
        mean = divided(sums(of, self._weights * values), answered)[of] / self._weights
        residuals = self._responds * (values - mean)
        inflation = np.sqrt(divided(drawn * (drawn - 1), answered * (answered - 1)))
        missed = divided(drawn * (drawn - answered), answered * (answered - 1))
        extra = float(missed @ sums(of, self._weights * residuals**2))
        return mean + inflation[of] * residuals, extra + self._gap_of_lonely(values)

    def _gap_of_lonely(self, values: Floats) -> float:
        """A class with one respondent is compared with the mean of all respondents."""
        if not self._lonely.any():
            return 0.0
        weights = self._weights * self.factor
        gaps = sums(self._class, weights * (values - weights @ values / weights.sum()))
        return float((gaps[self._lonely] ** 2).sum())

    def _refuse(self, design: Design, variable: str, single_unit: str) -> None:
        if silent := self._labels(design, (self._answered == 0) & (self._drawn > 0)):
            raise InvalidDataError(
                f"No unit of {name_strata(silent)} has a value of {variable!r}, so there is nobody to "
                "reweight. Follow up some of them.",
                field="sample",
            )
        if single_unit == "error" and (lonely := self._labels(design, self._lonely)):
            raise InvalidDataError(
                f"Only one unit of {name_strata(lonely)} has a value of {variable!r}, which is too few to "
                "estimate a variance. Set single_unit to collapse.",
                field="single_unit",
            )

    @staticmethod
    def _labels(design: Design, classes: Bools) -> list[str]:
        return [design.strata.label[index // 2] for index in np.flatnonzero(classes)]


class _Counts:
    """Rows drawn and answering in each class, and whether nonresponse left it fewer than two units."""

    def __init__(self, design: Design, of_row: Ints, responds: Bools) -> None:
        self.drawn = sums(of_row, np.ones(of_row.size))
        self.answered = sums(of_row, responds)
        of_unit = np.zeros(design.units.size.size, np.int64)
        of_unit[design.unit] = of_row
        units = np.bincount(of_unit)
        answering = sums(of_unit, sums(design.unit, responds) > 0)
        self.too_few = (answering < np.minimum(units, 2)) | (self.answered < np.minimum(self.drawn, 2))


class PostStratification:
    """Scales the weights so that each post-stratum's estimated count is its known one."""

    def __init__(
        self,
        weights: Floats,
        share: Floats,
        codes: Ints,
        labels: Sequence[str],
        counts: Floats,
        variable: str,
    ) -> None:
        self.codes, self._weights, self._share = codes, weights, share
        self._estimated = sums(self.codes, weights * share, counts.size)
        if empty := list(compress(labels, self._estimated == 0)):
            raise InvalidDataError(
                f"No unit of {name_some('post-stratum', 'post-strata', empty)} has a value of {variable!r}. "
                "Merge it with a similar one, in the column and in the counts.",
                field="post_strata",
            )
        self.factor = (counts / self._estimated)[self.codes]
        self.population = float(counts.sum())
        rows = sums(self.codes, weights > 0)
        self.lonely = list(compress(labels, (rows == 1) & (counts > 1)))

    def linearised(self, values: Floats) -> Floats:
        mean = sums(self.codes, self._weights * values) / self._estimated
        return (self._weights > 0) * self.factor * (values - self._share * mean[self.codes])
