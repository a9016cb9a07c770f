"""From a request's columns to the arguments of the core."""

from typing import Any

import numpy as np

from optistrat import InvalidDataError, OptistratError
from optistrat._arrays import Bools, Floats
from optistrat._kinds._context import Context, Request
from optistrat._kinds.estimate.returned import BLANK, Labelled, Returned, absent_rows
from optistrat._kinds.estimate.schema import is_external
from optistrat._kinds.select.drawn import requested_stage
from optistrat.estimation import (
    Calibration,
    ExternalDesign,
    ExternalStage,
    Groups,
    Replicates,
    ReplicateWeights,
)
from optistrat.estimation._estimands import is_binary
from optistrat.estimation._inputs import BLANK_REMEDIES
from optistrat.selection import Design, read_design
from optistrat.selection._checks import name_some
from optistrat.selection._reserves import release

_AS_GIVEN = (
    "quantiles",
    "mean",
    "confidence",
    "proportion_interval",
    "df",
    "single_unit",
    "nonresponse",
    "offset_variables",
)


class Arguments:
    """`keywords` go to `estimate`. `per` and `categories` also know what their labels stand for."""

    def __init__(self, request: Request, context: Context) -> None:
        self._request, self._context = request, context
        self.design, self.returned = self._design()
        returned, names = self.returned, request.get("variables", [])
        self.keywords: dict[str, Any] = {name: request[name] for name in _AS_GIVEN if name in request}
        self.keywords["returned"] = returned.present
        eligible = returned.present & (np.asarray(self.design.weights) != 0)
        if "eligible" in request:
            self.keywords["eligible"] = returned.flags(request["eligible"])
            eligible &= self.keywords["eligible"] != 0
        worded = [name for name in names if returned.holds_labels(name)]
        self.variables = {name: returned.numbers(name) for name in names if name not in worded}
        self.categories = {
            name: returned.groups([name], eligible) for name in worded + request.get("categories", [])
        }
        answers = [~np.isnan(values) for values in self.variables.values()]
        answers += [np.asarray(labelled.groups.codes) >= 0 for labelled in self.categories.values()]
        responds = eligible & np.logical_or.reduce(answers or [eligible])
        self.per = self._domains(responds) if "per" in request else None
        self._add_figures(worded)
        self._add_weighting(responds if request["nonresponse"] == "reweight" else eligible)

    def _design(self) -> tuple[Design | ExternalDesign, Returned]:
        request, sample = self._request, self._request["sample"]
        if is_external(request["design"]):
            returned = Returned.as_it_is(sample)
            return _external(request["design"], returned), returned
        drawn = read_design(request["design"])
        design = release(drawn, request["released"]) if "released" in request else drawn
        returned = Returned.matched(sample, drawn, design)
        if sample.rows < returned.size and request["nonresponse"] == "error":
            message = f"{absent_rows(returned, design)} Add what is absent. {BLANK_REMEDIES}"
            raise InvalidDataError(message, field="sample")
        if sample.rows < returned.size and request["nonresponse"] == "exclude":
            self._context.warn(
                "absent_rows_excluded",
                f"{absent_rows(returned, design)} Such rows count as zero. If an answer was due, the totals "
                "are too small: use `nonresponse: reweight`, with `eligible: COLUMN` for questions that do "
                "not apply.",
            )
        if request["nonresponse"] == "error" and "eligible" not in request:
            # The core would name a row by its sample_unit.
            for name in request.get("variables", []):
                if sample.column(name).info.first_text is None:
                    sample.numbers(name, remedy=f"Fill it in. {BLANK_REMEDIES}")
        return design, returned

    def _domains(self, responds: Bools) -> Labelled:
        """The domains in the sample, then those that are known to exist without a sampled unit."""
        request, design = self._request, self.design
        found = self.returned.groups(request["per"], blanks=responds)
        codes, known = found.groups.codes, [found.label_of(label) for label in request.get("domains", [])]
        if (
            isinstance(design, Design)
            and request["per"] == ["sample_stratum"]
            and "sample_stratum" not in design.kept_columns
        ):
            strata = requested_stage(design).strata
            known += [label for label, n in zip(strata.label, strata.n, strict=True) if n == 0]
        if blank := [label for label in found.groups.labels if BLANK in label]:
            self._context.warn(
                "blank_domain",
                f"Some respondents have no label in {', '.join(map(repr, request['per']))}, and are "
                f"reported as {name_some('the domain', 'the domains', blank)}. The other domains' totals "
                "leave them out.",
            )
        return Labelled(Groups(codes, list(dict.fromkeys([*found.groups.labels, *known]))), found.shown)

    def _add_figures(self, worded: list[str]) -> None:
        request, returned, keywords = self._request, self.returned, self.keywords
        keywords["categories"] = {name: labelled.groups for name, labelled in self.categories.items()}
        for name, values in self.variables.items():
            if name not in self.categories:
                self._warn_of_codes(name, values)
        if "denominator" in request:
            keywords["denominator"] = returned.numbers(request["denominator"])
        if self.per is not None:
            keywords["per"] = self.per.groups
            keywords["differences"] = [
                list(map(self.per.label_of, pair)) for pair in request.get("differences", [])
            ]
        if "second_stage_variance" in request:
            columns = zip(request["variables"], request["second_stage_variance"], strict=True)
            keywords["second_stage_variance"] = {name: returned.numbers(column) for name, column in columns}
        for option in ("denominator", "quantiles"):
            if request.get(option) and not self.variables:
                message = (
                    f"`{option}` needs a variable of numbers, and {worded[0]!r} holds text. Leave it out."
                )
                raise OptistratError(message, field=option)

    def _warn_of_codes(self, name: str, values: Floats) -> None:
        """Stata and SPSS keep categories, and answers such as "don't know", as labelled numbers."""
        meanings = self.returned.sample.column(name).info.value_labels
        if not meanings or is_binary(values):
            return
        if used := self.returned.groups([name]).shown.items() & meanings.items():
            code, meaning = min(used)
            self._context.warn(
                "codes_as_numbers",
                f"{name!r} was added up as numbers, though {code} stands for {meaning!r}. If it holds "
                "categories, name it in `categories`. If that code means no answer, make it blank.",
            )

    def _add_weighting(self, weighted: Bools) -> None:
        """`weighted` are the rows that keep a weight."""
        request, returned, keywords = self._request, self.returned, self.keywords
        if request["nonresponse"] == "reweight" and not (self.variables or self.categories):
            self._context.warn(
                "all_rows_respond",
                "Every row of the table was taken as a respondent. If some are blank, name a question that "
                "all respondents answered in `variables`.",
            )
        if "nonresponse_classes" in request:
            keywords["nonresponse_classes"] = returned.groups(request["nonresponse_classes"]).groups
        if given := request.get("post_strata"):
            counted = self._counted(given["column"], given["counts"], weighted, "post_strata.counts")
            keywords["post_strata"], keywords["post_counts"] = counted
        if (given := request.get("calibrate")) is not None:
            margins = given.get("margins", {}).items()
            keywords["calibrate"] = Calibration(
                {
                    name: self._counted([name], counts, weighted, "calibrate.margins")
                    for name, counts in margins
                },
                {name: (returned.numbers(name), total) for name, total in given.get("totals", {}).items()},
                given["method"],
                given.get("bounds"),
            )
        if given := request.get("replicates"):
            keywords["replicates"] = Replicates(**given, seed=request.get("seed", 0))
        if "seed" in request and request.get("replicates", {}).get("method") != "bootstrap":
            self._context.warn(
                "seed_unused", "Only bootstrap replicates are random, so `seed` has no effect."
            )

    def _counted(
        self, columns: list[str], given: dict[str, float], weighted: Bools, field: str
    ) -> tuple[Groups, list[float]]:
        """The categories of the sample, then those that only have a count."""
        found = self.returned.groups(columns, weighted)
        counts = {found.label_of(label): count for label, count in given.items()}
        if unknown := [label for label in found.groups.labels if label not in counts]:
            raise InvalidDataError(
                f"The sample has {name_some('the label', 'the labels', unknown)} in "
                f"{', '.join(map(repr, columns))}, with no count; "
                f"{name_some('there is one for', 'there are counts for', list(given))}. Add it to "
                f"`{field}`, or correct the spelling.",
                field=field.partition(".")[0],
            )
        labels = list(dict.fromkeys([*found.groups.labels, *counts]))
        return Groups(found.groups.codes, labels), [counts[label] for label in labels]


def _external(named: dict[str, Any], returned: Returned) -> ExternalDesign:
    def groups(stage: dict[str, Any], part: str) -> Groups | None:
        return returned.groups(stage[part]).groups if part in stage else None

    stages = [
        ExternalStage(
            groups(stage, "stratum"),
            groups(stage, "cluster"),
            returned.numbers(stage["population"]) if "population" in stage else None,
        )
        for stage in named.get("stages", [])
    ]
    replicates = None
    if given := dict(named.get("replicates", {})):
        if len(set(columns := given.pop("columns"))) < len(columns) or named["weight"] in columns:
            message = "Name each column of replicate weights once, and not the weight itself."
            raise OptistratError(message, field="design.replicates.columns")
        replicates = ReplicateWeights(
            [returned.sample.numbers(name, blanks=True) for name in columns], **given
        )
    return ExternalDesign(returned.numbers(named["weight"]), stages, replicates)
