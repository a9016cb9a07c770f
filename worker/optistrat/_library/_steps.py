"""The steps that follow a result. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from optistrat_client._types import Document, OnProgress, TableLike

if TYPE_CHECKING:
    from optistrat._library.result import Result


class Steps:
    def _step(self, kind: str, arguments: dict[str, Any]) -> "Result":
        raise NotImplementedError

    def select(
        self,
        frame: TableLike | None = None,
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
        parent: Mapping[str, Any] | None = None,
        prn: str | None = None,
        id: str | Sequence[str] | None = None,
        start: float | Mapping[Any, float] | None = None,
        reserve: int | Mapping[Any, int] | None = None,
        balance_on: str | Sequence[str] | None = None,
        spread_on: str | Sequence[str] | None = None,
        seed: int | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        duplicates: Literal["error", "rename"] | None = None,
        header: int | Sequence[int] | None = None,
        missing_values: str | Sequence[str] | None = None,
        totals: Literal["drop", "keep"] | None = None,
        on_progress: OnProgress | None = None,
    ) -> "Result":
        """Draw this plan's sample. The options are those of `optistrat.select`; the plan gives the rest.

        After a draw, this draws a further stage from `frame`, with `parent={"column": ...}`.
        """
        return self._step("select", locals())

    def estimate(
        self,
        sample: TableLike | None = None,
        *,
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
        sheet: str | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        duplicates: Literal["error", "rename"] | None = None,
        header: int | Sequence[int] | None = None,
        missing_values: str | Sequence[str] | None = None,
        totals: Literal["drop", "keep"] | None = None,
        on_progress: OnProgress | None = None,
    ) -> "Result":
        """Estimate from this draw's sample, with the answers added. See `optistrat.estimate`."""
        return self._step("estimate", locals())

    def evaluate(
        self,
        *,
        study: str | None = None,
        variables: str | Sequence[str] | None = None,
        by: str | None = None,
        on_progress: OnProgress | None = None,
    ) -> "Result":
        """What this plan gives for the frame's variables, beside the usual other designs.

        By default the variables are the first twelve columns of numbers without blanks, and the other
        designs are built on the plan's own size. See `optistrat.evaluate`.
        """
        return self._step("evaluate", locals())
