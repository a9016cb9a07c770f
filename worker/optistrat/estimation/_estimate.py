"""The front function: the design, then the weights, then each variable's figures."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from optistrat._errors import TooLargeError
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.estimation._answers import Answers
from optistrat.estimation._arguments import (
    MAX_DOMAINS,
    Calibration,
    ExternalDesign,
    Groups,
    Replicates,
    check_combination,
    require,
)
from optistrat.estimation._estimands import Estimands, Statistics
from optistrat.estimation._inputs import Rows
from optistrat.estimation._report import Report
from optistrat.estimation._results import Estimates
from optistrat.estimation._statistics import Statistic, Variances
from optistrat.estimation.stages._external import external_layout
from optistrat.estimation.stages._layout import layout_of
from optistrat.estimation.variance._freedom import few_clusters
from optistrat.estimation.variance._linearisation import Linearisation
from optistrat.estimation.variance._replicates import given_replicates, made_replicates
from optistrat.estimation.variance._replication import Resampling
from optistrat.estimation.weighting._scheme import WeightingScheme
from optistrat.selection import Design

_MAX_PASSES = 5_000_000_000
"""Rows times the passes over them."""
_BATCH_CELLS = 10_000_000
"""Rows times the statistics that one round of the replicates serves."""
_OFFSETS = Notice(
    "offsets",
    "The design's offsets were applied to every variable. They help only one like the variable that was "
    "balanced, and can throw another far off. Name the right ones in `offset_variables`.",
)


def estimate(
    design: Design | ExternalDesign,
    variables: Mapping[str, ArrayLike],
    *,
    categories: Mapping[str, Groups] | None = None,
    denominator: ArrayLike | None = None,
    quantiles: Sequence[float] = (),
    per: Groups | None = None,
    differences: Sequence[Sequence[str]] = (),
    mean: str | None = None,
    confidence: float = 0.95,
    proportion_interval: str = "logit",
    df: str = "design",
    single_unit: str = "error",
    nonresponse: str = "error",
    nonresponse_classes: Groups | None = None,
    eligible: ArrayLike | None = None,
    returned: ArrayLike | None = None,
    post_strata: Groups | None = None,
    post_counts: ArrayLike | None = None,
    calibrate: Calibration | None = None,
    replicates: Replicates | None = None,
    second_stage_variance: Mapping[str, ArrayLike] | None = None,
    offset_variables: Collection[str] | None = None,
    progress: Progress | None = None,
) -> Estimates:
    """Totals, means, shares, ratios and quantiles: in the population, then in each domain.

    Every array has an entry for each of `design.rows`, in that order, or for each weight of a sample drawn
    elsewhere. NaN, or the code -1, is a blank. To have a table's rows matched for you, call
    `optistrat.estimate`.

    Parameters
    ----------
    design
        From `draw_sample` or `read_design`, or an `ExternalDesign` for a sample drawn elsewhere.
    variables
        Observed numbers by name. Each gets a total and a mean. It may be empty if the
        weights are adjusted.
    categories
        Observed labels by name. Each label gets a total and a proportion.
    denominator
        Adds each variable's ratio to it.
    quantiles
        Probabilities, for every variable.
    per, differences
        The domains, and pairs of their labels: the first less the second.
    mean : {"known_size", "weighted"}
        The population's mean is its total over its known size, or over the sum of the weights. By default
        it is the first wherever that is offered: see docs/estimation.md.
    confidence, proportion_interval, df
        The level of the intervals; "logit" or "korn_graubard"; "design" or "satterthwaite".
    single_unit : {"error", "collapse", "certain", "centre"}
        For a stratum with one random unit.
    nonresponse : {"error", "reweight", "exclude"}
        A blank is refused, is stood for by the respondents, or lies outside the domain.
    nonresponse_classes
        The groups within which "reweight" works, in place of the strata.
    eligible
        1 or 0, or NaN if unknown. A row that is not eligible counts as zero, and is no non-respondent.
    returned
        False for a row of which nothing came back, not even its labels.
    post_strata, post_counts
        Groups, and the population's count in each, to which the weights are scaled.
    calibrate
        Margins and totals that the weights are then made to meet.
    replicates
        Take the variances from replicates, each adjusted afresh, in place of linearisation.
    second_stage_variance
        By variable, the estimated variance of each row's value, where that came from subsampling.
    offset_variables
        The variables to which a balanced design's offsets apply. By default, all.
    progress
        Called with the fraction done and a message. It stops the work by raising.

    Returns
    -------
    Estimates
        The entries by variable and then by domain, the warnings, and the final weights.

    References
    ----------
    Sethi, V. K. *Contributions to Stratified Sampling and Some Related Problems*, chapters VIII, IX and XI.

    Des Raj (1966). Some remarks on a simple procedure of sampling without replacement. *JASA* 61.

    Deville, J.-C. and Särndal, C.-E. (1992). Calibration estimators in survey sampling. *JASA* 87.

    Korn, E. L. and Graubard, B. I. (1998). Confidence intervals for proportions with small expected number
    of positive counts estimated from survey data. *Survey Methodology* 24.

    Rao, J. N. K. and Wu, C. F. J. (1988). Resampling inference with complex survey data. *JASA* 83.

    Woodruff, R. S. (1952). Confidence intervals for medians and other position measures. *JASA* 47.

    Examples
    --------
    >>> from optistrat.selection import draw_sample, plan_sample
    >>> design = draw_sample(plan_sample(12, 3), seed=1)
    >>> total = estimate(design, {"y": [1, 2, 6]}).estimates[0]
    >>> total.value, total.variance, total.df
    (36.0, 252.0, 2)
    """
    ours, given = (design, None) if isinstance(design, Design) else (None, design.replicates)
    check_combination(locals(), external=ours is None, replicated=given is not None)
    require(0 < confidence < 1, "`confidence` must lie between 0 and 1, such as 0.95.", "confidence")
    message = "`quantiles` must lie between 0 and 1, and be neither: 0.5 is the median."
    require(all(0 < p < 1 for p in quantiles), message, "quantiles")
    weighs = any(part is not None for part in (eligible, returned, post_strata, calibrate, replicates))
    require(bool(variables or categories or weighs), "Give at least one variable.", "variables")
    watch, rows, done = Watch(progress=progress), Rows.of(design), 0.0

    def tick() -> None:
        watch.report(done, "Estimating")

    # Weights alone need no variance, so a stratum with one unit is no fault then.
    needs_variance = bool(variables or categories or replicates)
    rule = single_unit if needs_variance else "certain"
    layout = (
        layout_of(design, rule, tick) if isinstance(design, Design) else external_layout(design, rows, rule)
    )
    # The frame's offsets are known only in total, over eligible rows and others alike.
    has_offsets = ours is not None and ours.has_offsets and eligible is None
    answers = Answers(rows, layout.weights, eligible, returned, nonresponse)
    answers.add_variables(variables, second_stage_variance or {}, offset_variables, has_offsets)
    answers.add_categories(categories or {})
    scheme = WeightingScheme(
        layout=layout,
        rows=rows,
        eligible=answers.eligible,
        unknown=answers.unknown,
        responds=answers.responds,
        reweight=nonresponse == "reweight",
        classes=nonresponse_classes,
        post_strata=post_strata,
        post_counts=post_counts,
        calibration=calibrate,
        per=per,
        single_unit=single_unit,
        tick=tick,
    )
    estimands = Estimands(
        scheme,
        answers.domains(per, differences),
        None if denominator is None else answers.numbers(denominator, "the denominator", "denominator"),
        list(quantiles),
        known_size=mean != "weighted" and ours is not None and ours.format == 1,
    )
    method: Linearisation | Resampling = Linearisation(layout, df == "satterthwaite", tick)
    if given is not None:
        method = Resampling(given_replicates(given, layout.weights, rows), tick)
    elif replicates is not None:
        reweighted = scheme.reweight and answers.has_blanks
        method = Resampling(made_replicates(layout, replicates, single_unit, reweighted), tick)
    _check_size(answers, estimands, method)

    report = Report(confidence, proportion_interval, method.df, asked_for_known_size=mean == "known_size")
    with np.errstate(all="ignore"):  # What overflows is reported as absent.
        for count, (column, sets, variances) in enumerate(_with_variances(answers, estimands, method), 1):
            report.add(column, sets, variances)
            done = count / (answers.count + 1)
            tick()
        weighting = scheme.weighting(answers.responds, "an answer", quietly=answers.count > 0)
        replication = None
        if isinstance(method, Resampling):
            asked = replicates is not None and (replicates.table or not answers.count)
            replication = method.summary(weighting, asked, useful=given is not None and bool(weighting.name))
    notices = [*rows.notices, *(layout.notices if needs_variance else layout.own_notices)]
    notices += [_OFFSETS] * (has_offsets and offset_variables is None and bool(variables))
    notices += few_clusters(layout) if answers.count and df == "design" else ()
    notices += [*scheme.notices, *method.notices, *report.notices()]
    final = weighting.weights * layout.share
    return Estimates(report.entries(), tuple(dict.fromkeys(notices)), final, weighting.change(), replication)


def _with_variances(
    answers: Answers, estimands: Estimands, method: Linearisation | Resampling
) -> Iterator[tuple[int, list[Statistics], dict[Statistic, Variances]]]:
    """For each variable or category: the number of its column, and its statistics overall and by domain."""
    cells = answers.eligible.size * len(estimands.domains) * (3 + len(estimands.probabilities))
    size = max(_BATCH_CELLS // cells, 1) if isinstance(method, Resampling) else 1
    variables = answers.variables()
    while batch := [(column, estimands.of(variable)) for column, variable in islice(variables, size)]:
        statistics = [statistic for _, sets in batch for each in sets for statistic in each.listed]
        variances = dict(zip(statistics, method.variances(statistics), strict=True))
        yield from ((column, sets, variances) for column, sets in batch)


def _check_size(answers: Answers, estimands: Estimands, method: Linearisation | Resampling) -> None:
    scheme, domains = estimands.scheme, estimands.domains[-1]
    adjusted = (scheme.reweight and answers.has_blanks) or bool(scheme.post_strata or scheme.calibration)
    # A quantile is half the work of a total and a mean.
    variables = answers.count * (1 + len(estimands.probabilities) // 2)
    count = variables * (len(domains.labels) + len(domains.pairs))
    one_pass = isinstance(method, Resampling) or (method.in_one_pass and not adjusted)
    passes = variables * (1 + len(domains.pairs)) if one_pass else count
    if (excess := max(count / MAX_DOMAINS, passes * answers.eligible.size / _MAX_PASSES)) > 1:
        raise TooLargeError(
            f"Variables and categories times domains come to {count:,}, and this sample allows "
            f"{round(count / excess):,}. Ask for fewer variables at a time, or for coarser domains.",
            field="per" if len(estimands.domains) > 1 else "variables",
        )
