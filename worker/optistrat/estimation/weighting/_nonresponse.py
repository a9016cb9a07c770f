"""Respondents stand for the rows of their class that gave no answer."""

from collections.abc import Callable

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError
from optistrat._forms import divided, sums
from optistrat._results import Notice
from optistrat.estimation.stages._layout import Layout
from optistrat.estimation.weighting._influence import Adjustment, Influence, Term
from optistrat.selection import Design
from optistrat.selection._checks import name_strata

Naming = Callable[[Ints], str]
"""Names some classes, for a message."""


class Response(Adjustment):
    """The respondents' weights grow by the size of their class over that of its respondents.

    A size is the sum of weight times `measure`, which is 0 for a row that is in no class.
    """

    name = "reweighted"

    def __init__(self, weights: Floats, measure: Floats, codes: Ints, responds: Bools) -> None:
        self._weights, self._measure, self._codes, self._responds = weights, measure, codes, responds
        self._size, self._answered = self._sizes(weights)
        self.factor = responds * divided(self._size, self._answered)[codes]
        self.short = (sums(codes, (measure > 0) & ~responds) > 0)[codes] & (measure > 0)
        """For each row: its class has a non-respondent."""
        self.groups = weights.size

    def repeated(self, weights: Floats) -> tuple[Floats, bool]:
        size, answered = self._sizes(weights)
        factor = self._responds * divided(size, answered)[self._codes]
        return weights * factor, not ((answered == 0) & (size != 0)).any()

    def _sizes(self, weights: Floats) -> tuple[Floats, Floats]:
        sizes = weights * self._measure
        return sums(self._codes, sizes), sums(self._codes, sizes * self._responds)

    def _refuse_empty(self, named: Naming, subject: str, remedy: str) -> None:
        if (empty := (self._answered == 0) & (self._size > 0)).any():
            raise InvalidDataError(
                f"No unit of {named(np.flatnonzero(empty))} has {subject}, so there is nobody to reweight. "
                f"{remedy} If the question did not apply there, use `nonresponse: exclude` or `eligible: "
                "COLUMN`.",
                field="sample",
            )


POOL_STRATA = (
    "Follow up some of them, or pool it with a similar stratum: give both one label in a column, and set "
    "`nonresponse_classes: COLUMN`."
)


class ResponseClasses(Response):
    """Weighting classes. `members` are the rows that are in a class; the others get a weight of 0.

    Every member gets ȳ + r a (y − ȳ), with r marking response and a the factor. That leaves out the variance
    of response itself, in proportion to the sampling fraction (Shao and Steel, 1999), so it is added.
    """

    def __init__(self, layout: Layout, weights: Floats, codes: Ints, members: Bools, responds: Bools) -> None:
        super().__init__(weights, layout.share * members, codes, responds & members)
        self._missed = layout.chance * layout.weights * weights * self.factor * (self.factor - 1)

    def check(self, named: Naming, subject: str, remedy: str) -> None:
        self._refuse_empty(named, subject, remedy)
        if (lonely := np.flatnonzero(sums(self._codes, self._responds & self.short) == 1)).size:
            message = (
                f"Only one unit of {named(lonely)} has {subject}, so the variances are too small. Merge it "
                "with a similar one, in the column of `nonresponse_classes`."
            )
            self.notices = (Notice("small_class", message),)

    def linearised(self, influence: Influence) -> Influence:
        totals = influence.sums(self._codes, self._size.size, self._weights * self._responds)
        means = divided(totals, self._answered)
        residuals = influence.plus(Term(self._codes, -self._measure, means))
        fitted = Term(self._codes, self._measure * (1 - self.factor), means)
        return influence.scaled(self.factor).plus(fitted).missing(residuals.squares(self._missed))


class RandomSubsample(Response):
    """The respondents are taken as a simple random subsample of the rows drawn in their stratum.

    Certain units make a class of their own, where both they and the others have respondents to spare.
    The variance follows Shao and Steel (1999), scaled so that under `srs` it is exactly that of a
    sample of the respondents' size.
    """

    def __init__(self, design: Design, responds: Bools, subject: str, single_unit: str) -> None:
        weights, stratum = design.unit_weights[design.unit], design.units.stratum[design.unit]
        split = 2 * stratum + design.units.certain[design.unit]
        merged = np.isin(stratum, stratum[_too_few(design, split, responds)[split]])
        codes = np.where(merged, 2 * stratum, split)
        super().__init__(weights, 1 / weights, codes, responds)
        drawn, answered = self._size, self._answered = np.rint(self._size), np.rint(self._answered)
        self._inflation = np.sqrt(divided(drawn * (drawn - 1), answered * (answered - 1)))[codes] * responds
        self._missed = (
            responds * weights * divided(drawn * (drawn - answered), answered * (answered - 1))[codes]
        )

        def named(classes: Ints) -> str:
            return name_strata([design.strata.label[index // 2] for index in classes])

        self._refuse_empty(named, subject, POOL_STRATA)
        lonely = np.flatnonzero(_too_few(design, codes, responds))
        self._lonely = lonely[:0] if single_unit == "certain" else lonely
        if lonely.size and single_unit == "error":
            raise InvalidDataError(
                f"Only one unit of {named(lonely)} has {subject}, which is too few to estimate a variance. "
                "Set `single_unit: collapse` to compare it with the whole sample, or pool it with a "
                "similar stratum by `nonresponse_classes: COLUMN`.",
                field="single_unit",
            )
        if lonely.size:
            fate = "had to be compared with the whole sample" if self._lonely.size else "adds no variance"
            message = (
                f"With only one unit that has {subject}, {named(lonely)} {fate}. The variances are rough."
            )
            self.notices = (Notice("strata_collapsed", message),)

    def linearised(self, influence: Influence) -> Influence:
        means = divided(influence.sums(self._codes, self._size.size, self._weights), self._answered)
        residuals = influence.plus(Term(self._codes, -self._measure, means))
        missed = residuals.squares(self._missed) + self._gaps_of_lonely(influence)
        return residuals.scaled(self._inflation).plus(Term(self._codes, self._measure, means)).missing(missed)

    def _gaps_of_lonely(self, influence: Influence) -> Floats | float:
        """A class with one respondent is compared with the mean of all respondents."""
        if not self._lonely.size:
            return 0.0
        weights = self._weights * self.factor
        totals, sizes = influence.sums(self._codes, self._size.size, weights), sums(self._codes, weights)
        gaps = totals - np.outer(totals.sum(axis=1), sizes / sizes.sum())
        squares: Floats = (gaps[:, self._lonely] ** 2).sum(axis=1)
        return squares


def _too_few(design: Design, of_row: Ints, responds: Bools) -> Bools:
    """For each class, whether non-response left it fewer than two units."""
    of_unit = np.zeros(design.units.size.size, np.int64)
    of_unit[design.unit] = of_row
    answering = sums(of_unit, sums(design.unit, responds) > 0)
    few_rows = sums(of_row, responds) < np.minimum(np.bincount(of_row), 2)
    return (answering < np.minimum(np.bincount(of_unit), 2)) | few_rows
