"""The front function: checks, then each variable in turn."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats
from optistrat._errors import OptistratError, TooLargeError
from optistrat._results import Notice
from optistrat._watch import Progress, Tick, Watch
from optistrat.estimation import _inputs
from optistrat.estimation._adjustments import PostStratification, Reweighting
from optistrat.estimation._layout import Layout, layout_of
from optistrat.estimation._report import Report
from optistrat.estimation._results import Estimate, Estimates, Groups
from optistrat.estimation._statistics import Observed, Statistics
from optistrat.estimation._weighting import Domains, Weighting
from optistrat.selection import Design
from optistrat.selection._checks import name_some, name_strata

MAX_DOMAINS = 50_000
"""Domains times variables."""
MAX_PASSES = 5_000_000_000
"""Domains times variables times rows, where each domain takes a pass of its own over the sample."""
_OFFSETS = Notice(
    "offsets",
    "The design's offsets were applied to every variable. They help only one like the variable that was "
    "balanced, and can throw another far off, such as a proportion. Name the right ones in offset_variables.",
)


def estimate(
    design: Design,
    variables: Mapping[str, ArrayLike],
    *,
    denominator: ArrayLike | None = None,
    per: Groups | None = None,
    post_strata: Groups | None = None,
    post_counts: ArrayLike | None = None,
    second_stage_variance: Mapping[str, ArrayLike] | None = None,
    offset_variables: Collection[str] | None = None,
    confidence: float = 0.95,
    single_unit: str = "error",
    nonresponse: str = "error",
    progress: Progress | None = None,
) -> Estimates:
    """Each variable's total, mean and ratio to `denominator`: in the population, then in each domain `per`.

    Every array has an entry for each of `design.rows`, and NaN stands for no response. `post_counts` are
    the population's counts in `post_strata`. The design's offsets apply to `offset_variables` (default: all).

    The estimators are those of Sethi, *Contributions to Stratified Sampling and Some Related Problems*,
    chapters VIII, IX and XI, and of Des Raj (1954) on unbiased ratio estimation. docs/estimation.md
    lists them.

    >>> from optistrat.selection import draw_sample, plan_sample
    >>> design = draw_sample(plan_sample(12, 3), seed=1)
    >>> total = estimate(design, {"y": [1, 2, 6]}).estimates[0]
    >>> total.value, total.variance, total.df
    (36.0, 252.0, 2)
    """
    _inputs.check_options(confidence, single_unit, nonresponse)
    if not variables:
        raise OptistratError("Give at least one variable.", field="variables")
    observed = _observed(design, variables, second_stage_variance or {}, offset_variables, nonresponse)
    if denominator is not None:
        denominator = _inputs.observed(design, denominator, "the denominator", "denominator", nonresponse)
    watch, entries, done = Watch(progress=progress), list[Estimate](), 0

    def tick() -> None:
        watch.report(done / len(observed), "Estimating")

    layout = layout_of(design, single_unit, tick)
    counts = _inputs.post_counts(post_strata, post_counts)
    job = _Job(layout, per, post_strata, counts, single_unit, Report(layout, confidence), tick)
    job.check_size(list(observed.values()), denominator)
    with np.errstate(over="ignore", invalid="ignore"):  # What overflows is reported as absent.
        for name, variable in observed.items():
            entries += job.entries(name, variable, denominator)
            done += 1
    offsets = (_OFFSETS,) if design.has_offsets and offset_variables is None else ()
    return Estimates(tuple(entries), (*layout.notices, *offsets, *job.notices, *job.report.notices()))


def _observed(
    design: Design,
    variables: Mapping[str, ArrayLike],
    second_stage: Mapping[str, ArrayLike],
    offset_variables: Collection[str] | None,
    nonresponse: str,
) -> dict[str, Observed]:
    _inputs.check_names(second_stage, variables, "second_stage_variance")
    _inputs.check_names(offset_variables or (), variables, "offset_variables")
    if offset_variables and not design.has_offsets:
        raise OptistratError("The design has no offsets. Leave this out.", field="offset_variables")
    observed = {}
    for name, given in variables.items():
        values = _inputs.observed(design, given, name, "variables", nonresponse)
        within = (
            _inputs.second_stage(design, second_stage[name], values, name) if name in second_stage else None
        )
        observed[name] = Observed(values, within, offset_variables is None or name in offset_variables)
    return observed


@dataclass
class _Job:
    """What the variables of one call share."""

    layout: Layout
    per: Groups | None
    post_strata: Groups | None
    post_counts: Floats | None
    single_unit: str
    report: Report
    tick: Tick
    notices: dict[Notice, None] = field(default_factory=dict)

    def check_size(self, variables: list[Observed], denominator: Floats | None) -> None:
        count = len(variables) * (1 if self.per is None else len(self.per.labels))
        columns = [variable.values for variable in variables] + ([] if denominator is None else [denominator])
        plain = self.post_strata is None and not any(np.isnan(values).any() for values in columns)
        one_pass = plain and self.layout.estimator.variance.in_one_pass
        most = MAX_DOMAINS if one_pass else min(MAX_DOMAINS, MAX_PASSES // self.layout.design.rows.size)
        if count > most:
            raise TooLargeError(
                f"Variables times domains come to {count:,}, and this sample allows {most:,}. "
                "Ask for fewer variables at a time, or for coarser domains.",
                field="per",
            )

    def entries(self, name: str, observed: Observed, denominator: Floats | None) -> list[Estimate]:
        """By domain, and within a domain: total, mean, ratio."""
        responds = ~np.isnan(observed.values)
        weighting = of_ratio = self._weighting(name, responds)
        if denominator is not None and (responds & np.isnan(denominator)).any():
            of_ratio = self._weighting(f"{name} / the denominator", responds & ~np.isnan(denominator))
        entries = []
        for domains in self._domains(responds):
            self.tick()
            freedom = weighting.freedom(domains)
            statistics = Statistics(weighting, observed, domains).total_and_mean()
            columns = [self.report.entries(name, statistic, domains, freedom) for statistic in statistics]
            if denominator is not None:
                ratio = Statistics(of_ratio, observed, domains).ratio(denominator)
                freedom = freedom if of_ratio is weighting else of_ratio.freedom(domains)
                columns.append(self.report.entries(name, ratio, domains, freedom))
            entries += [entry for row in zip(*columns, strict=True) for entry in row]
        return entries

    def _domains(self, responds: Bools) -> Iterator[Domains]:
        yield Domains(np.zeros(responds.size, np.int64), (None,))
        if self.per is not None:
            codes = _inputs.group_codes(self.layout.design, self.per, responds, "per")
            yield Domains(codes, tuple(self.per.labels))

    def _weighting(self, name: str, responds: Bools) -> Weighting:
        reweighting = None if responds.all() else self._reweighting(name, responds)
        weighting = Weighting(self.layout, responds, reweighting, None, self.tick)
        if self.post_strata is None or self.post_counts is None:
            return weighting
        design, labels = self.layout.design, self.post_strata.labels
        codes = _inputs.group_codes(design, self.post_strata, responds, "post_strata")
        post = PostStratification(weighting.weights, design.share, codes, labels, self.post_counts, name)
        if not np.isclose(post.population, weighting.population, rtol=1e-6):
            self._warn(
                "post_strata_total",
                f"The counts of the post-strata add up to {post.population:.10g}, and the sampled frame to "
                f"{weighting.population:.10g}. The estimates follow the counts.",
            )
        if post.lonely:
            self._warn(
                "small_post_stratum",
                f"There is one respondent in {name_some('post-stratum', 'post-strata', post.lonely)}, so the "
                "variances are too small. Merge it with a similar one.",
            )
        return Weighting(self.layout, responds, reweighting, post, self.tick)

    def _reweighting(self, name: str, responds: Bools) -> Reweighting:
        reweighting = Reweighting(self.layout.design, responds, name, self.single_unit)
        self._warn(
            "nonresponse_reweighted",
            f"{np.count_nonzero(~responds)} of the {responds.size} rows drawn have no value of {name!r}. The "
            "respondents are taken as a random subsample of their stratum; if they are not, the estimates "
            "are biased.",
        )
        if reweighting.collapsed:
            self._warn(
                "strata_collapsed",
                f"With one value of {name!r}, {name_strata(reweighting.collapsed)} had to be compared with "
                "the whole sample. The variances are rough.",
            )
        return reweighting

    def _warn(self, code: str, message: str) -> None:
        self.notices[Notice(code, message)] = None
