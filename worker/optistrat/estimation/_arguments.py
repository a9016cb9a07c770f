"""What `estimate` takes, and the rules that need no data. The kind's schema applies the same rules."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from optistrat._errors import OptistratError

CHOICES = {
    "mean": ("known_size", "weighted"),
    "proportion_interval": ("logit", "korn_graubard"),
    "df": ("design", "satterthwaite"),
    "single_unit": ("error", "collapse", "certain", "centre"),
    "nonresponse": ("error", "reweight", "exclude"),
    "calibrate.method": ("raking", "linear", "logit"),
    "replicates.method": ("jackknife", "bootstrap"),
    "design.replicates.method": ("bootstrap", "jackknife", "brr", "successive_difference"),
}
BOOTSTRAP_COUNT = 500
MAX_DOMAINS = 50_000
"""Domains times variables."""


@dataclass(frozen=True)
class Groups:
    """Row i of the sample is in the group `labels[codes[i]]`. A code of -1 means that it is not known."""

    codes: ArrayLike
    labels: Sequence[str]


@dataclass(frozen=True)
class ExternalStage:
    """One stage of a sample drawn elsewhere. Labels may repeat across strata and earlier clusters."""

    stratum: Groups | None = None
    cluster: Groups | None = None
    """Without it, the rows themselves were drawn."""
    population: ArrayLike | None = None
    """For each row, how many units its stratum had to draw from. Without it: drawn with replacement."""


@dataclass(frozen=True)
class ReplicateWeights:
    """The replicate weights that came with a sample. The variance is Σ scale × (replicate − estimate)²."""

    weights: Sequence[ArrayLike]
    """For each replicate, a weight for each row."""
    method: str
    fay: float | None = None
    scale: float | Sequence[float] | None = None
    """By default, that of `method`."""
    df: int | None = None
    """By default, the rank of `weights` less 1."""

    def __post_init__(self) -> None:
        check_choice("design.replicates.method", self.method)
        field = "design.replicates"
        require(len(self.weights) > 1, "Give at least two replicates.", field)
        if self.fay is not None:
            require(0 <= self.fay < 1, "Fay's factor must be at least 0, and below 1.", field)
            message = "Fay's factor goes with the method brr, and in place of a scale. Leave one out."
            require(self.method == "brr" and self.scale is None, message, field)
        if self.scale is not None:
            scales = [self.scale] * len(self.weights) if isinstance(self.scale, int | float) else self.scale
            valid = len(scales) == len(self.weights) and min(scales) >= 0 and max(scales) > 0
            require(valid, "Give one positive scale, or one for each replicate.", field)
        require(self.df is None or self.df >= 1, "The degrees of freedom must be at least 1.", field)


@dataclass(frozen=True)
class ExternalDesign:
    """A sample drawn elsewhere: each row's weight, with its stages from the first, or its replicates."""

    weights: ArrayLike
    stages: Sequence[ExternalStage] = ()
    replicates: ReplicateWeights | None = None

    def __post_init__(self) -> None:
        message = "Replicate weights stand for the stages. Give one or the other."
        require(not (self.stages and self.replicates), message, "design")
        message = "Only the last stage can draw rows. Give each earlier stage its cluster."
        require(all(stage.cluster is not None for stage in self.stages[:-1]), message, "design.stages")


@dataclass(frozen=True)
class Calibration:
    """Known figures of the population that the weights are to reproduce."""

    margins: Mapping[str, tuple[Groups, ArrayLike]] = field(default_factory=dict)
    """By name: each row's category, and the population's count in each category."""
    totals: Mapping[str, tuple[ArrayLike, float]] = field(default_factory=dict)
    """By name: each row's value, and the population's total."""
    method: str = "raking"
    bounds: Sequence[float] | None = None
    """The least and the greatest that a new weight may be, over the old one."""

    def __post_init__(self) -> None:
        check_choice("calibrate.method", self.method)
        require(bool(self.margins or self.totals), "Give margins or totals to calibrate to.", "calibrate")
        message = "The bounds are two factors on the old weight, the lower first, such as 0.5 and 2."
        bounds = (0, 1) if self.bounds is None else self.bounds
        require(len(bounds) == 2 and 0 <= bounds[0] < bounds[1] < 1e50, message, "calibrate.bounds")
        message = "The logit method needs a bound below 1 and one above, such as 0.5 and 2."
        require(self.method != "logit" or bounds[0] < 1 < bounds[1], message, "calibrate.bounds")


@dataclass(frozen=True)
class Replicates:
    """Replicates to make from the design. `table` keeps their weights in the result."""

    method: str
    count: int | None = None
    seed: int = 0
    table: bool = False

    def __post_init__(self) -> None:
        check_choice("replicates.method", self.method)
        if self.count is not None:
            message = "The jackknife has one replicate for each cluster drawn. Leave the count out."
            require(self.method == "bootstrap", message, "replicates.count")
            require(self.count > 1, "Ask for at least two replicates.", "replicates.count")


def require(holds: bool, message: str, field: str) -> None:
    if not holds:
        raise OptistratError(message, field=field)


def check_choice(field: str, value: str) -> None:
    require(value in CHOICES[field], f"`{field}` must be one of {', '.join(CHOICES[field])}.", field)


_NEEDS = {
    "differences": "per",
    "quantiles": "variables",
    "denominator": "variables",
    "domains": "per",
    "nonresponse_classes": "nonresponse: reweight",
}
_EXTERNAL, _GIVEN = "a sample drawn elsewhere", "replicate weights in the design"
_CLASHES = (
    ("replicates", _GIVEN, "Those are used, and adjusted afresh."),
    ("df: satterthwaite", "replicates", "It rests on the variance of each stratum."),
    ("df: satterthwaite", _GIVEN, "It rests on the variance of each stratum."),
    ("second_stage_variance", _EXTERNAL, "Describe that stage in the design."),
    ("second_stage_variance", "replicates", "They do not resample within rows."),
    ("second_stage_variance", "quantiles", "Each row holds only an estimate of its value."),
    ("offset_variables", _EXTERNAL, "It has no offsets."),
    ("offset_variables", "eligible", "The offsets are known only for the whole frame."),
    ("released", _EXTERNAL, "Only a design document knows the reserves."),
    ("single_unit: centre", "replicates", "Use `single_unit: collapse` or `single_unit: certain`."),
    *((f"single_unit: {rule}", _GIVEN, "They hold no strata.") for rule in CHOICES["single_unit"][1:]),
)


def check_combination(options: Mapping[str, object], *, external: bool, replicated: bool) -> None:
    """Refuse an option that would be ignored. An option that is None or empty was not given."""
    given = {_EXTERNAL} if external else set()
    given |= {_GIVEN} if replicated else set()
    for name, value in options.items():
        if name in CHOICES and value is not None:
            check_choice(name, str(value))
            given.add(f"{name}: {value}")
        elif value is not None and not (isinstance(value, Collection) and len(value) == 0):
            given.add(name)
    for name in ("per", "df: satterthwaite", "proportion_interval: korn_graubard"):
        asked = name not in given or bool(given & {"variables", "categories"})
        require(asked, f"`{name}` goes with `variables` or `categories`. Give one.", name.partition(":")[0])
    for name, needed in _NEEDS.items():
        require(name not in given or needed in given, f"`{name}` goes with `{needed}`. Give both.", name)
    for name, other, reason in _CLASHES:
        spelled = other if other in (_EXTERNAL, _GIVEN) else f"`{other}`"
        message = f"`{name}` does not go with {spelled}. {reason}"
        require(name not in given or other not in given, message, name.partition(":")[0])
