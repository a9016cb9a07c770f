"""What is known of the clusters, and of how each estimate's variable lies in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError
from optistrat.allocation._survey import Survey
from optistrat.allocation.search._problem import members_by_code


@dataclass(frozen=True)
class Clusters:
    """Entry i stands for `count[i]` clusters of `size[i]` rows in the stratum at position `stratum[i]`."""

    stratum: Ints
    size: Floats
    count: Floats


@dataclass(frozen=True, eq=False)
class Observed:
    """A variable's mean and variance among the rows of each cluster."""

    mean: Floats
    variance: Floats
    linearised: bool = False
    """Whether the variable is a deviation from the estimate already."""

    @classmethod
    def of(cls, cluster: Ints, values: Floats, size: Floats, *, linearised: bool = False) -> Self:
        """From the values of some rows, and their clusters. All other rows hold 0."""
        mean = np.bincount(cluster, values, size.size) / size
        zeros = size - np.bincount(cluster, minlength=size.size)
        squares = np.bincount(cluster, (values - mean[cluster]) ** 2, size.size) + zeros * mean**2
        return cls(mean, squares / np.maximum(size - 1, 1), linearised)


@dataclass(frozen=True)
class Modelled:
    """The rows of a stratum are alike in mean and variance. Two of one cluster have the correlation `icc`."""

    icc: Floats


@dataclass(frozen=True)
class SizeClasses:
    """The clusters of one stratum, largest first, with those of equal size pooled.

    The other fields are [class, estimate], and in the units of the estimate.
    """

    size: Floats
    count: Floats
    estimates: Ints
    """Those that cover this stratum."""
    total: Floats
    """The mean of the clusters' totals."""
    squares: Floats
    """The sum of their squared deviations from it."""
    noise: Floats
    """Under a model, the sum of their variances."""
    within: Floats
    """The sum of the variances within the clusters."""


def size_classes(
    survey: Survey, clusters: Clusters, spreads: Sequence[Observed | Modelled], *, pps: bool
) -> Iterator[SizeClasses]:
    """For each stratum in turn."""
    everywhere = np.arange(survey.N.size)
    covering: list[list[tuple[int, float]]] = [[] for _ in everywhere]
    for index, domain in enumerate(survey.domains):
        strata = everywhere if domain is None else domain
        for stratum, coefficient in zip(strata, survey.coefficients(index, strata), strict=True):
            covering[stratum].append((index, coefficient))
    for stratum, members in enumerate(members_by_code(clusters.stratum, everywhere.size)):
        negated, codes = np.unique(-clusters.size[members], return_inverse=True)
        size, count = -negated, np.bincount(codes, clusters.count[members]).astype(float)
        figures = np.zeros((4, size.size, len(covering[stratum])))
        for place, (index, coefficient) in enumerate(covering[stratum]):
            spread, scale = spreads[index], coefficient / (count @ size)
            # By size, or at equal sizes, the rows are counted without error: a shift then changes nothing.
            level = 0.0 if pps or size.size == 1 else _level(survey, index, stratum)
            total, squares, noise, within = figures[:, :, place]
            if isinstance(spread, Observed):
                own = spread.mean[members] @ size[codes] / (count @ size)
                mean, level = spread.mean[members] - own, own if spread.linearised else level
                class_mean = np.bincount(codes, mean) / count
                total += scale * size * (class_mean + level)
                squares += (scale * size) ** 2 * np.bincount(codes, (mean - class_mean[codes]) ** 2)
                within += scale**2 * np.bincount(codes, spread.variance[members])
            else:
                icc, sd = _checked_icc(survey, index, stratum, spread, size[0]), survey.estimates[index].sd
                variance = count * (scale * np.asarray(sd)[stratum]) ** 2
                total += scale * size * level
                noise += variance * size * np.maximum(1 + icc * (size - 1), 0)
                within += variance * (1 - icc)
        yield SizeClasses(
            size, count, np.array([index for index, _ in covering[stratum]], np.int64), *figures
        )


def _level(survey: Survey, index: int, stratum: int) -> float:
    """The stratum's mean of the linearised variable. A mean is estimated as a ratio to the rows' count."""
    estimate, domain = survey.estimates[index], survey.domains[index]
    alone = (survey.N if domain is None else domain).size == 1
    if estimate.coefficients is not None or (estimate.of == "mean" and alone):
        return 0.0
    if estimate.mean is None:
        raise OptistratError(
            f"Clusters of unequal size drawn at equal chances make {survey.names[index]!r} depend on its "
            "stratum means. Give them, or use `first_stage: pps`.",
            field="estimates",
        )
    return float(np.asarray(estimate.mean)[stratum] - (survey.values[index] if estimate.of == "mean" else 0))


def _checked_icc(survey: Survey, index: int, stratum: int, spread: Modelled, largest: float) -> float:
    icc, least = float(spread.icc[stratum]), -1 / max(largest - 1, 1)
    if not least <= icc <= 1:
        raise InvalidDataError(
            f"The icc of {survey.names[index]!r} is {icc:g} in stratum {survey.columns.label(stratum)!r}. "
            f"With clusters of that stratum's size it must lie between {round(least, 9) + 0:g} and 1.",
            field="estimates",
        )
    return icc
