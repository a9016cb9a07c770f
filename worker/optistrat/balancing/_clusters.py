"""Optimum pairing, larger clusters and repeated balancing (Sethi, chapter IX)."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError, TooLargeError
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.balancing._plan import LARGEST_VALUE, check_room, round_sizes
from optistrat.balancing._schemes import SCHEMES, schemes_for

MAX_STRATA = 100_000


@dataclass(frozen=True)
class Balance:
    cluster: Ints
    """Each unit's cluster, numbered from 0 by stratum and then by first unit."""
    offset: Floats
    """Each unit's increment, plus the value of any dummy that it carries."""
    variance: Floats
    """By stratum and variable: of the total estimated from one cluster, with the offsets."""
    variance_srs: Floats
    """The same for a simple random sample as large as the average cluster, without offsets."""
    clusters: Ints
    """By stratum, how many clusters it has."""
    schemes: tuple[tuple[str, ...], ...]
    """By stratum, the scheme of each round."""
    proven_optimal: bool
    notices: tuple[Notice, ...]


def balance(
    values: ArrayLike,
    cluster_size: int,
    *,
    stratum: ArrayLike | None = None,
    scheme: str = "best",
    increment: ArrayLike | None = None,
    dummy: float | None = None,
    progress: Progress | None = None,
) -> Balance:
    """Group the units of each stratum into K clusters with totals T as nearly equal as Sethi's schemes allow.

    One cluster drawn with equal probability estimates the total Y by K·T, with variance K Σ(T − Y/K)². Pairs
    of opposite rank have the least variance of all pairings; larger clusters come with no such proof.

    Parameters
    ----------
    values : array_like of shape (units,) or (units, variables)
        The variables are in the order of balancing.
    cluster_size : int
        From 2 to 1,000.
    stratum : array_like, optional
        Each unit's label. The result lists the strata in ascending order.
    scheme : str
        One of those in docs/balancing.md, or "best" to try all that fit.
    increment : array_like, optional
        Added to each unit's values.
    dummy : float, optional
        The value of dummy units that fill the places left over. By default those stay empty.
    progress : callable, optional
        Receives the fraction done and a message. It stops the work by raising.

    Returns
    -------
    Balance

    References
    ----------
    Sethi, *Contributions to Stratified Sampling and Some Related Problems*, chapter IX.

    Examples
    --------
    >>> pairs = balance([1, 2, 4, 8, 16, 32], 2)
    >>> pairs.cluster.tolist(), pairs.variance.tolist()
    ([0, 1, 2, 2, 1, 0], [[702.0]])
    """
    table = _checked(values, "by")
    table = table.reshape(len(table), -1)
    sizes = round_sizes(cluster_size, table.shape[1], scheme)
    strata = _rows_by_stratum(stratum, len(table), cluster_size)
    offset = np.zeros(len(table)) if increment is None else _increments(increment, len(table))
    filler = 0.0 if dummy is None else float(_checked([dummy], "dummy")[0])
    watch, counts = Watch(progress=progress), np.array([-(-rows.size // cluster_size) for rows in strata])
    cluster, schemes = np.empty(len(table), np.int64), []
    variance, variance_srs = np.zeros((2, len(strata), table.shape[1]))
    for h, (rows, first) in enumerate(zip(strata, np.cumsum(counts) - counts, strict=True)):
        alive = functools.partial(watch.report, h / len(strata), "Forming clusters")
        places = _places(table[rows] + offset[rows, None], counts[h] * cluster_size, filler)
        members, used = _clusters(places, rows.size, sizes, scheme, alive)
        real = members < rows.size
        cluster[rows[members[real]]] = first + np.nonzero(real)[0]
        offset[rows[members.min(axis=1)]] += filler * (~real).sum(axis=1)
        variance[h] = counts[h] ** 2 * places[members].sum(axis=1).var(axis=0)
        variance_srs[h] = _variance_srs(table[rows], counts[h])
        schemes.append(used)
    proven = (cluster_size == 2 and table.shape[1] == 1) or not variance.any()
    notices = _notices(strata, cluster_size, dummy, table.shape[1], len(sizes))
    notices += _no_gain(variance[:, : len(sizes)].sum(axis=0), variance_srs[:, : len(sizes)].sum(axis=0))
    return Balance(cluster, offset, variance, variance_srs, counts, tuple(schemes), proven, notices)


def _variance_srs(values: Floats, clusters: int) -> Floats:
    """N²S²(1/n − 1/N) with n = N / clusters."""
    variance: Floats = len(values) * (clusters - 1) * (values - values[0]).var(axis=0, ddof=int(clusters > 1))
    return variance


def _places(values: Floats, count: int, filler: float) -> Floats:
    """The units and then the fillers, less a typical value, so that a common offset costs no digits."""
    middle = len(values) // 2
    places = np.vstack([values, np.full((count - len(values), values.shape[1]), filler)])
    centred: Floats = places - np.partition(values, middle, axis=0)[middle]
    return centred


def _clusters(
    places: Floats, units: int, sizes: list[int], scheme: str, alive: Callable[[], None]
) -> tuple[Ints, tuple[str, ...]]:
    """A row of places for each cluster, ordered by first place; and the scheme of each round."""
    alive()
    members = np.arange(len(places))[:, None]
    if len(places) == math.prod(sizes):
        return members.T, ()
    used = []
    for variable, size in enumerate(sizes):
        names = schemes_for(size) if scheme == "best" or size == 2 else [scheme]
        totals, counts = places[members, variable].sum(axis=1), (members < units).sum(axis=1)
        groups, name = _round(totals, counts, size, names, alive)
        members = members[groups].reshape(len(groups), -1)
        used.append("pairing" if size == 2 else name)
    return members[np.argsort(members.min(axis=1))], tuple(used)


def _round(
    totals: Floats, counts: Ints, size: int, names: list[str], alive: Callable[[], None]
) -> tuple[Ints, str]:
    """Join the items `size` at a time, by the scheme of least variance; on a tie, of the most even sizes.

    Items that are short of a unit are also tried as the lowest ranks, which spreads them over the groups.
    """
    rankings = [np.argsort(totals, kind="stable")]
    if np.ptp(counts):
        rankings.append(rankings[0][np.argsort(counts[rankings[0]], kind="stable")])

    def tried(candidate: tuple[Ints, str]) -> tuple[float, int]:
        alive()
        groups = candidate[0]
        # Sorted, so that the same totals round to the same variance, and tie.
        return float(np.sort(totals[groups].sum(axis=1)).var()), int(np.ptp(counts[groups].sum(axis=1)))

    return min(
        ((order[SCHEMES[name](totals[order], size)], name) for order in rankings for name in names), key=tried
    )


def _checked(numbers: ArrayLike, field: str) -> Floats:
    array = np.asarray(numbers, dtype=float)
    if array.ndim not in (1, 2) or not array.size:
        raise OptistratError(f"{field} needs a value, or a row of values, for each unit.", field=field)
    if (bad := np.argwhere(~(np.abs(array) <= LARGEST_VALUE))).size:
        raise InvalidDataError(
            f"{field} holds {array[tuple(bad[0])]:g} in row {bad[0][0] + 1}. Use finite numbers of at most "
            f"{LARGEST_VALUE:g} in size.",
            field=field,
        )
    return array


def _increments(increment: ArrayLike, units: int) -> Floats:
    amounts = _checked(increment, "increment")
    if amounts.shape != (units,):
        raise OptistratError(f"`increment` needs one value for each of the {units} units.", field="increment")
    return amounts.copy()


def _rows_by_stratum(stratum: ArrayLike | None, units: int, cluster_size: int) -> list[Ints]:
    check_room(units, cluster_size, InvalidDataError)
    if stratum is None:
        return [np.arange(units)]
    labels = np.asarray(stratum)
    if labels.shape != (units,):
        raise OptistratError(f"`stratum` needs one label for each of the {units} units.", field="stratum")
    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if counts.size > MAX_STRATA:
        raise TooLargeError(
            f"There are {counts.size} strata, and at most {MAX_STRATA} can be balanced. Merge some.",
            field="stratum",
        )
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])


def _notices(
    strata: list[Ints], cluster_size: int, dummy: float | None, variables: int, rounds: int
) -> tuple[Notice, ...]:
    notices = []
    empty = sum(-rows.size % cluster_size for rows in strata)
    if empty and dummy is None:
        message = (
            f"The units do not divide into clusters of {cluster_size}, so some clusters are smaller "
            f"({empty} empty place{'s' * (empty > 1)} in all). Estimates stay unbiased; a `dummy` near the "
            "smallest or largest value may make them more precise."
        )
        notices.append(Notice("uneven_clusters", message))
    if not empty and dummy is not None:
        message = f"The units divide evenly into clusters of {cluster_size}, so no dummy was added."
        notices.append(Notice("dummy_unused", message))
    if rounds < variables:
        message = (
            f"Clusters of {cluster_size} can be balanced on only the first {rounds} of the {variables} "
            f"variables; the others' variances are just reported. Each variable needs a factor of "
            "`cluster_size`: 4 serves two variables, and 8 three."
        )
        notices.append(Notice("variable_not_balanced", message))
    return tuple(notices)


def _no_gain(variance: Floats, variance_srs: Floats) -> tuple[Notice, ...]:
    if not (worse := np.flatnonzero(variance > variance_srs * (1 + 1e-9))).size:
        return ()
    which = f"For variable {worse[0] + 1}, one" if variance.size > 1 else "One"
    message = (
        f"{which} cluster has more variance than a simple random sample of as many units. Where the count "
        "does not divide, try a `dummy` of a typical value; else another `scheme`, size or order of `by`."
    )
    return (Notice("worse_than_srs", message),)
