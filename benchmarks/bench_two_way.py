"""Two-way designs, with all joint probabilities and a draw, against listing and against a bare count."""

import functools
import tracemalloc

import numpy as np

from benchmarks.harness import Bench, timed
from optistrat import TooLargeError, two_way
from optistrat._arrays import Ints


def run(bench: Bench) -> None:
    two_way.draw([[2, 2], [2, 2]], 2, seed=1)
    next(two_way.matrices([[2, 2], [2, 2]], 2))
    _against_listing(bench)
    _against_bare_count(bench, "6×6, margins 6", np.full((6, 6), 99), 36)
    _against_bare_count(bench, "12×5, n = 40", np.random.default_rng(1).integers(20, 400, (12, 5)), 40)
    _against_frame_size(bench)
    _equal_weights(bench, np.random.default_rng(1).integers(20, 400, (12, 5)), 40)
    seconds, refused = timed(lambda: _is_refused(np.full((31, 31), 10**4), 10_000))
    bench.report("31×31, n = 10,000: too_large", f"{seconds:.3f} s", "under 1 s", refused and seconds < 1)


def _against_listing(bench: Bench) -> None:
    counts = np.full((5, 5), 99)
    ours, designs = timed(lambda: two_way.draw(counts, 20, seed=1), repeats=9)
    listing, count = timed(lambda: sum(1 for _ in two_way.matrices(counts, 20)), repeats=1)
    bench.report(
        f"5×5, margins 4: {count:,} matrices",
        f"{ours:.4f} s, {listing / ours:.0f} times faster than the compiled listing",
        "at least 100 times",
        count == designs.two_way.count and listing >= 100 * ours,
    )


def _against_bare_count(bench: Bench, case: str, counts: Ints, n: int) -> None:
    ours, designs = timed(lambda: two_way.draw(counts, n, seed=1))
    bare, count = timed(lambda: _bare_count(counts, n, designs.row_limits, designs.column_limits))
    tracemalloc.start()
    two_way.draw(counts, n, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    bench.report(
        f"{case}: {count:.1e} matrices",
        f"{ours:.2f} s, {ours / bare:.1f} times a bare count, {peak / 1e6:.0f} MB of arrays",
        "at most 30 times, under 2 GB",
        abs(count / designs.two_way.count - 1) < 1e-9 and ours <= 30 * bare and peak < 2e9,
    )


def _against_frame_size(bench: Bench) -> None:
    small, large = (
        timed(functools.partial(two_way.draw, np.full((6, 6), size), 36, seed=1, weighting="srs"), 5)[0]
        for size in (100, 10**9)
    )
    figure = f"{large / small:.2f} times the time for 3,600"
    bench.report("6×6, srs, 36 billion units", figure, "no growth", large < 1.5 * small)


def _equal_weights(bench: Bench, counts: Ints, n: int) -> None:
    plain, fitted = (
        timed(functools.partial(two_way.draw, counts, n, seed=1, weighting=weighting))[0]
        for weighting in ("srs", "proportional")
    )
    bench.report("12×5, n = 40, equal weights", f"{fitted:.2f} s, {fitted / plain:.1f} times the time of srs")


def _is_refused(counts: Ints, n: int) -> bool:
    try:
        two_way.draw(counts, n, seed=1)
    except TooLargeError:
        return True
    return False


def _bare_count(counts: Ints, n: int, row_limits: Ints, column_limits: Ints) -> float:
    """The count alone, in doubles, over a dense array with axes for the row's sum and each column's."""
    ways = np.zeros(column_limits[:, 1] + 1)
    ways.flat[0] = 1
    for sizes, (low, high) in zip(counts, row_limits, strict=True):
        within_row = np.zeros((high + 1, *ways.shape))
        within_row[0] = ways
        for axis, size in enumerate(sizes, 1):
            before = within_row.copy().swapaxes(1, axis)
            for taken in range(1, min(size, high) + 1):
                within_row.swapaxes(1, axis)[taken:, taken:] += before[:-taken, :-taken]
        ways = within_row[low:].sum(axis=0)
    ways = ways[tuple(slice(low, None) for low in column_limits[:, 0])]
    return float(ways[np.indices(ways.shape).sum(axis=0) == n - column_limits[:, 0].sum()].sum())
