"""The client's method for each kind. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat_client._types import DEFAULT_TIMEOUT, Document, OnProgress, Result, TableLike

TABLE_FIELDS = ("clusters", "frame", "n", "sample", "strata")
DOCUMENT_FIELDS = ("design", "rules")
BY_LABEL_FIELDS = (
    "coefficients",
    "column_limits",
    "counts",
    "first_phase",
    "margins",
    "n",
    "released",
    "reserve",
    "row_limits",
    "start",
    "strata",
    "take",
    "totals",
)


class Kinds:
    """`more` is for the fields of a service that is newer than this client."""

    def run(self, kind: str, /, **request: Any) -> Result:
        raise NotImplementedError

    def _run_with(self, kind: str, arguments: dict[str, Any]) -> Result:
        given = {name: value for name, value in arguments.items() if value is not None}
        del given["self"]
        more = given.pop("more")
        return self.run(kind, **given, **more)

    def allocate(
        self,
        *,
        strata: TableLike | None = None,
        frame: TableLike | None = None,
        population: int | Literal["infinite"] | None = None,
        stratum: str | Sequence[str] | None = None,
        estimates: Sequence[Mapping[str, Any]] | None = None,
        rule: Literal[
            "optimal",
            "cost_plus_loss",
            "precision_ratios",
            "average",
            "weighted_average",
            "chatterjee",
            "minimum_deviation",
            "proportional",
            "equal",
            "power",
            "mixed",
        ]
        | None = None,
        n: int | None = None,
        budget: float | None = None,
        confidence: float | None = None,
        response_rate: float | str | None = None,
        take: Sequence[int] | None = None,
        cluster: str | Sequence[str] | None = None,
        clusters: TableLike | None = None,
        first_stage: Literal["pps", "srs"] | None = None,
        cost: float | None = None,
        cluster_cost: float | None = None,
        overhead: float | None = None,
        cost_exponent: float | None = None,
        min_per_stratum: int | None = None,
        fpc: bool | None = None,
        size: str | None = None,
        power: float | None = None,
        time_limit: float | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Sample sizes, from a margin of error to strata and clusters."""
        return self._run_with("allocate", locals())

    def allocate_two_phase(
        self,
        *,
        strata: TableLike | None = None,
        first_phase: int | None = None,
        n: int | None = None,
        follow_up_budget: float | None = None,
        time_limit: float | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Double sampling with follow-up of non-respondents."""
        return self._run_with("allocate-two-phase", locals())

    def balance(
        self,
        *,
        frame: TableLike | None = None,
        by: str | Sequence[str] | None = None,
        cluster_size: int | None = None,
        stratum: str | Sequence[str] | None = None,
        scheme: Literal["best", "S1", "S1_reversed", "S2", "S3", "S4", "a", "b", "widest_first"]
        | None = None,
        increment: str | None = None,
        dummy: float | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Clusters that each resemble the population."""
        return self._run_with("balance", locals())

    def compare_strata(
        self,
        *,
        frame: TableLike | None = None,
        by: str | None = None,
        n: int | None = None,
        cv: float | None = None,
        budget: float | None = None,
        allocation: Literal["optimal", "neyman", "proportional", "equal", "power"] | None = None,
        power: float | None = None,
        min_per_stratum: int | None = None,
        min_size: int | None = None,
        take_all: int | None = None,
        digits: int | None = None,
        study: str | None = None,
        model: Mapping[str, Any] | None = None,
        noise: float | None = None,
        cost: str | Mapping[str, Any] | None = None,
        size: str | None = None,
        response_rate: float | None = None,
        certain: str | None = None,
        take_none: bool | None = None,
        missing: Literal["error", "drop", "stratum"] | None = None,
        time_limit: float | None = None,
        distribution: Mapping[str, Any] | None = None,
        range: Sequence[float] | None = None,
        max_strata: int | None = None,
        methods: Sequence[
            Literal[
                "optimum",
                "cum_sqrt_f",
                "geometric",
                "equal_totals",
                "equal_ranges",
                "ekman",
                "durbin",
                "sethi",
                "sethi_squares",
                "sethi_iteration",
            ]
        ]
        | None = None,
        min_saving: float | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """How many strata, by which rule."""
        return self._run_with("compare-strata", locals())

    def estimate(
        self,
        *,
        sample: TableLike | None = None,
        design: Document | None = None,
        variables: str | Sequence[str] | None = None,
        categories: str | Sequence[str] | None = None,
        denominator: str | None = None,
        quantiles: Sequence[float] | None = None,
        per: str | Sequence[str] | None = None,
        domains: Sequence[str] | None = None,
        differences: Sequence[Sequence[str]] | None = None,
        mean: Literal["known_size", "weighted"] | None = None,
        confidence: float | None = None,
        proportion_interval: Literal["logit", "korn_graubard"] | None = None,
        df: Literal["design", "satterthwaite"] | None = None,
        single_unit: Literal["error", "collapse", "certain", "centre"] | None = None,
        nonresponse: Literal["error", "reweight", "exclude"] | None = None,
        nonresponse_classes: str | Sequence[str] | None = None,
        eligible: str | None = None,
        released: int | Mapping[Any, int] | None = None,
        post_strata: Mapping[str, Any] | None = None,
        calibrate: Mapping[str, Any] | None = None,
        replicates: Mapping[str, Any] | None = None,
        seed: int | None = None,
        second_stage_variance: str | Sequence[str] | None = None,
        offset_variables: Sequence[str] | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Totals, means, shares and quantiles from the returned sample, and its final weights."""
        return self._run_with("estimate", locals())

    def evaluate(
        self,
        *,
        frame: TableLike | None = None,
        study: str | None = None,
        n: int | None = None,
        by: str | None = None,
        designs: Sequence[Mapping[str, Any]] | None = None,
        variables: str | Sequence[str] | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Compare and rank designs by their exact variance on a known population."""
        return self._run_with("evaluate", locals())

    def select(
        self,
        *,
        method: Literal[
            "srs",
            "systematic",
            "pps_systematic",
            "pps_sampford",
            "pps_with_replacement",
            "pps_sub_units",
            "balanced_systematic",
            "pps_ordered",
            "midzuno",
            "lahiri",
            "pareto",
            "sequential_poisson",
            "cube",
            "local_pivotal",
        ]
        | None = None,
        n: int | Mapping[Any, int] | TableLike | None = None,
        per_stratum: int | None = None,
        rate: float | None = None,
        allocation: Literal["proportional", "equal"] | None = None,
        stratum: str | Sequence[str] | None = None,
        boundaries: Sequence[float] | None = None,
        cluster: str | Sequence[str] | None = None,
        take: int | Mapping[Any, int] | None = None,
        size: str | None = None,
        sort_by: str | Sequence[str] | None = None,
        ratio: Literal["separate", "combined"] | None = None,
        first_phase: int | Mapping[Any, int] | None = None,
        nested: bool | None = None,
        share: str | None = None,
        frame: TableLike | None = None,
        parent: Mapping[str, Any] | None = None,
        prn: str | None = None,
        id: str | Sequence[str] | None = None,
        start: float | Mapping[Any, float] | None = None,
        reserve: int | Mapping[Any, int] | None = None,
        balance_on: str | Sequence[str] | None = None,
        spread_on: str | Sequence[str] | None = None,
        seed: int | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Draw the sample."""
        return self._run_with("select", locals())

    def stratify(
        self,
        *,
        frame: TableLike | None = None,
        by: str | Sequence[str] | None = None,
        n: int | None = None,
        cv: float | None = None,
        budget: float | None = None,
        allocation: Literal["optimal", "proportional", "equal", "power"] | None = None,
        power: float | None = None,
        min_per_stratum: int | None = None,
        min_size: int | None = None,
        take_all: int | None = None,
        digits: int | None = None,
        study: str | None = None,
        model: Mapping[str, Any] | None = None,
        noise: float | None = None,
        cost: str | None = None,
        size: str | None = None,
        response_rate: float | Sequence[float] | None = None,
        certain: str | None = None,
        take_none: bool | None = None,
        missing: Literal["error", "drop", "stratum"] | None = None,
        time_limit: float | None = None,
        domain: str | Sequence[str] | None = None,
        strata: int | Mapping[Any, int] | None = None,
        estimates: Sequence[Mapping[str, Any]] | None = None,
        rules: Document | None = None,
        boundaries: Sequence[float] | None = None,
        method: Literal[
            "optimum",
            "cum_sqrt_f",
            "geometric",
            "equal_totals",
            "equal_ranges",
            "ekman",
            "durbin",
            "sethi",
            "sethi_squares",
            "sethi_iteration",
        ]
        | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Boundaries and sample sizes for a frame."""
        return self._run_with("stratify", locals())

    def stratify_distribution(
        self,
        *,
        distribution: Mapping[str, Any] | None = None,
        strata: int | None = None,
        range: Sequence[float] | None = None,
        allocation: Literal["neyman", "proportional", "equal"] | None = None,
        method: Literal[
            "optimum",
            "cum_sqrt_f",
            "geometric",
            "equal_totals",
            "equal_ranges",
            "ekman",
            "durbin",
            "sethi",
            "sethi_squares",
            "sethi_iteration",
        ]
        | None = None,
        cost: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Boundaries when only the distribution is known."""
        return self._run_with("stratify-distribution", locals())

    def two_way(
        self,
        *,
        frame: TableLike | None = None,
        rows: str | None = None,
        columns: str | None = None,
        counts: Sequence[Sequence[int]] | None = None,
        n: int | None = None,
        row_limits: Sequence[Sequence[int]] | Mapping[Any, Sequence[int]] | None = None,
        column_limits: Sequence[Sequence[int]] | Mapping[Any, Sequence[int]] | None = None,
        weighting: Literal["uniform", "srs", "proportional"] | None = None,
        study: str | None = None,
        list: int | None = None,
        seed: int | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **more: Any,
    ) -> Result:
        """Draw a sample within limits on every row and column, with exact probabilities."""
        return self._run_with("two-way", locals())
