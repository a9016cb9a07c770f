"""Post-stratification: calibration to one margin, which needs no iteration and may have many categories."""

from collections.abc import Sequence
from itertools import compress

from optistrat._arrays import Floats, Ints
from optistrat._errors import InvalidDataError
from optistrat._forms import divided, sums
from optistrat._results import Notice
from optistrat.estimation._results import ControlTotal
from optistrat.estimation.weighting._influence import Adjustment, Influence, Term
from optistrat.selection._checks import name_some


class PostStratification(Adjustment):
    """Scales the weights so that each post-stratum's estimated count is its known one."""

    name = "post_stratified"

    def __init__(
        self, weights: Floats, share: Floats, codes: Ints, labels: Sequence[str], counts: Floats, subject: str
    ) -> None:
        self.codes, self.counts, self.groups = codes, counts, counts.size
        self._weights, self._share, self._labels = weights, share, labels
        self._estimated = self.counted(weights)
        if empty := list(compress(labels, self._estimated == 0)):
            raise InvalidDataError(
                f"No unit of {name_some('post-stratum', 'post-strata', empty)} has {subject}. "
                "Merge it with a similar one, in the column and in the counts.",
                field="post_strata",
            )
        self.factor = (weights > 0) * (counts / self._estimated)[codes]
        if lonely := list(compress(labels, (sums(codes, weights > 0) == 1) & (counts > 1))):
            message = (
                f"There is one respondent in {name_some('post-stratum', 'post-strata', lonely)}, so the "
                "variances are too small. Merge it with a similar one."
            )
            self.notices = (Notice("small_post_stratum", message),)

    def counted(self, weights: Floats) -> Floats:
        return sums(self.codes, weights * self._share, self.groups)

    def controls(self) -> list[ControlTotal]:
        figures = zip(self._labels, self.counts.tolist(), self._estimated.tolist(), strict=True)
        return [ControlTotal("post_strata", label, count, before, count) for label, count, before in figures]

    def repeated(self, weights: Floats) -> tuple[Floats, bool]:
        estimated = self.counted(weights)
        return weights * divided(self.counts, estimated)[self.codes], bool(estimated.all())

    def linearised(self, influence: Influence) -> Influence:
        means = influence.sums(self.codes, self.groups, self._weights) / self._estimated
        return influence.plus(Term(self.codes, -self._share, means)).scaled(self.factor)
