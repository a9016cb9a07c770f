"""Which adjustments the options call for, made once for each set of respondents."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Ints
from optistrat._errors import InvalidDataError
from optistrat._forms import divided, sums
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.estimation._arguments import Calibration, Groups, require
from optistrat.estimation._inputs import Rows
from optistrat.estimation._results import effective_size
from optistrat.estimation.stages._layout import Layout
from optistrat.estimation.weighting._calibration import Calibrated
from optistrat.estimation.weighting._controls import Controls
from optistrat.estimation.weighting._nonresponse import POOL_STRATA, RandomSubsample, ResponseClasses
from optistrat.estimation.weighting._post_strata import PostStratification
from optistrat.estimation.weighting._sequence import Exclusion, Weighting
from optistrat.selection._checks import name_some, name_strata

_MERGE_CLASSES = (
    "Follow up some of them, or merge it with a similar class, in the column of `nonresponse_classes`."
)


@dataclass
class WeightingScheme:
    layout: Layout
    rows: Rows
    eligible: Bools
    unknown: Bools
    """Rows that may or may not be eligible."""
    responds: Bools
    """Rows that answered anything."""
    reweight: bool
    classes: Groups | None
    post_strata: Groups | None
    post_counts: ArrayLike | None
    calibration: Calibration | None
    per: Groups | None
    single_unit: str
    tick: Tick
    notices: dict[Notice, None] = field(default_factory=dict)
    _made: dict[bytes, Weighting] = field(default_factory=dict)

    def weighting(self, responds: Bools, subject: str, *, quietly: bool = False) -> Weighting:
        """`responds` marks the eligible rows that have `subject`, such as "a value of 'pay'"."""
        if not self.reweight:
            responds, subject = self.eligible, "a weight"
        if not self.eligible.any():
            raise InvalidDataError("No row is eligible. Check the column of flags.", field="eligible")
        if (key := np.packbits(responds).tobytes()) not in self._made:
            weighting = self._for_response(responds, subject)
            weighting = self._calibrated(self._post_stratified(weighting, subject), subject)
            self.notices |= {notice: None for step in weighting.adjustments for notice in step.notices}
            # Each holds several arrays as long as the sample, and variables come in turn.
            self._made = dict(list(self._made.items())[-3:]) | {key: weighting}
        if self.reweight and not quietly and (silent := (self.eligible | self.unknown) & ~responds).any():
            self._warn_of_nonresponse(silent, responds, subject)
        return self._made[key]

    def _for_response(self, responds: Bools, subject: str) -> Weighting:
        layout, weighting, members = self.layout, Weighting.of(self.layout), self.eligible | self.unknown
        if not self.reweight or (responds == members).all():
            return weighting if responds.all() else weighting.then(Exclusion(responds))
        if layout.single_stage is not None and self.classes is None and members.all():
            return weighting.then(RandomSubsample(layout.single_stage, responds, subject, self.single_unit))
        steps = [(members, responds, subject)]
        if self.unknown.any() and (~members & (layout.weights > 0)).any():
            # Rows of unknown eligibility are eligible as often as the others of their class.
            steps = [
                (layout.weights > 0, ~self.unknown, "a known eligibility"),
                (self.eligible, responds, subject),
            ]
        for counted, known, what in steps:
            step = ResponseClasses(layout, weighting.weights, self._class_codes(counted), counted, known)
            step.check(self._name_classes, what, POOL_STRATA if self.classes is None else _MERGE_CLASSES)
            weighting = weighting.then(step)
        return weighting

    def _class_codes(self, needed: Bools) -> Ints:
        if self.classes is None:
            return self.layout.stratum
        fault = (
            "There is no label in `nonresponse_classes` for {rows}. Every row drawn needs its class, whether "
            "or not it answered: fill it in, and add any row that is absent."
        )
        codes = self.rows.codes(self.classes, "nonresponse_classes")
        return self.rows.labelled(codes, needed, fault, "nonresponse_classes")

    def _name_classes(self, codes: Ints) -> str:
        if self.classes is None:
            return name_strata([self.layout.stages[0].label(code) for code in codes.tolist()])
        return name_some("class", "classes", [self.classes.labels[code] for code in codes.tolist()])

    def _post_stratified(self, weighting: Weighting, subject: str) -> Weighting:
        if self.post_strata is None and self.post_counts is None:
            return weighting
        groups, counts = self.post_strata, np.asarray(self.post_counts, np.float64)
        valid = groups is not None and counts.shape == (len(groups.labels),)
        positive = bool(((counts > 0) & (counts < 2**53)).all())
        require(valid and positive, "Give each post-stratum a positive count.", "post_strata")
        assert groups is not None
        fault = "The label for `post_strata` is blank for {rows}, which responded. Fill it in."
        codes = self.rows.codes(groups, "post_strata")
        codes = self.rows.labelled(codes, weighting.weights > 0, fault, "post_strata")
        self._check_population(
            "post_strata_total", "counts of the post-strata", float(counts.sum()), weighting
        )
        step = PostStratification(weighting.weights, self.layout.share, codes, groups.labels, counts, subject)
        return weighting.then(step)

    def _calibrated(self, weighting: Weighting, subject: str) -> Weighting:
        if self.calibration is None:
            return weighting
        share, before = self.layout.share, weighting.weights
        controls = Controls.checked(self.calibration, self.rows, before * share > 0, subject)
        if controls.margins:
            self._check_population(
                "margins_total", "margins", float(controls.margins[0].counts.sum()), weighting
            )
        weighting = weighting.then(Calibrated(before, share, controls, self.calibration, self.tick))
        old, new = effective_size(before * share), effective_size(weighting.weights * share)
        if new < old / 2:
            self._warn(
                "extreme_weights",
                f"Calibration cut the effective sample size from {old:.0f} to {new:.0f}, so a few rows "
                "carry the estimates. Check the totals, merge categories, or give bounds.",
            )
        post = weighting.post_strata
        if post is not None and not np.allclose(post.counted(weighting.weights), post.counts, rtol=1e-6):
            self._warn(
                "post_strata_moved",
                "Calibration came after `post_strata`, whose counts no longer hold. To keep them, give "
                "them as a margin of `calibrate`.",
            )
        return weighting

    def _check_population(self, code: str, noun: str, size: float, weighting: Weighting) -> None:
        known, rows = self.layout.population, np.count_nonzero(weighting.weights)
        members, inside = self.eligible | self.unknown, weighting.weights @ self.layout.share
        outside = (self.layout.weights * self.layout.share) @ ~members if not members.all() else 0
        if known is not None and members.all():
            if not np.isclose(size, known, rtol=1e-6):
                message = f"The {noun} add up to {size:.10g}, and the sampled frame to {known:.10g}."
                self._warn(code, f"{message} The estimates follow the counts.")
        elif outside and abs(size - inside - outside) < abs(size - inside):
            self._warn(
                code,
                f"The {noun} add up to {size:.10g}. The eligible rows stand for about {inside:.0f}, and were "
                f"scaled to that count, though it seems to take in the others too. If it does, the totals "
                "are too large: give the flags as `per: COLUMN`, in place of `eligible`.",
            )
        elif size < 0.999 * rows:
            message = f"The {noun} add up to {size:.10g}, which is less than the sample."
            self._warn(
                code, f"{message} If they are shares, multiply them by the population's size to get totals."
            )

    def _warn_of_nonresponse(self, silent: Bools, responds: Bools, subject: str) -> None:
        counted = silent | responds
        unknown = f" Of those, {self.unknown.sum()} are not known to be eligible."
        unknown *= bool(self.unknown.any() and not (self.eligible | self.unknown).all())
        apart = " The table of weights is for all who answered anything, so it does not give these estimates."
        apart *= bool((responds != self.responds).any())
        self._warn(
            "nonresponse_reweighted",
            f"{silent.sum()} of the {counted.sum()} rows drawn have no "
            f"{subject.removeprefix('a ')}.{unknown} The respondents are taken as a random subsample of "
            f"their {'class' if self.classes else 'stratum'}; if they are not, the estimates are "
            f"biased.{apart}",
        )
        if self.per is None:
            return
        domain, classes = self.rows.codes(self.per, "per"), self._class_codes(counted)
        labelled = counted & (domain >= 0)
        rate = divided(sums(classes, silent & labelled), sums(classes, labelled))[classes]
        blanks, rows, expected, variance = (
            sums(domain[labelled], values[labelled]) for values in (silent, labelled, rate, rate * (1 - rate))
        )
        # A domain with no answer at all, or with far more blanks than chance gives its classes.
        excess = blanks - expected - 0.5
        if (following := ((blanks == rows) & (rows > 1)) | (excess > 3.5 * np.sqrt(variance))).any():
            named = name_some(
                "domain", "domains", [self.per.labels[i] for i in np.flatnonzero(following).tolist()]
            )
            self._warn(
                "blanks_follow_domain",
                f"The rows with no {subject.removeprefix('a ')} gather in {named}, and reweighting gives "
                "their weight to other domains, whose totals are then too large. If the question did not "
                "apply there, use `nonresponse: exclude` or `eligible: COLUMN`. If it did, use "
                "`nonresponse_classes: COLUMN`.",
            )

    def _warn(self, code: str, message: str) -> None:
        self.notices[Notice(code, message)] = None
