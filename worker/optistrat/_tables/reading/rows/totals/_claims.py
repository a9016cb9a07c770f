"""Where a total may stand. Each search yields lists of claims that are judged together."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._tables.reading.rows.totals._figures import Claim, Figures, Measure, tolerance

MOST_LEVELS = 8
"""Of totals and subtotals, each of which counts every unit once more."""

_SEARCHED_COLUMNS = 4
_ROWS_AT_EACH_END = 6_000
_STRETCH = 2_000
_WORTH_JUDGING = 100
_BEYOND_CHANCE = 2_000
_NEAR = 0.05
_NEAR_AT_AN_END = 0.15
"""Both are shares of a total that the units do not account for."""


def searched(figures: Figures) -> list[Measure]:
    return [measure for measure in figures.measures if not measure.is_serial][:_SEARCHED_COLUMNS]


def likely_rows(figures: Figures, height: int) -> Ints:
    """In a long table, short groups show at its ends, and the total of a long one is the largest nearby."""
    found = [np.arange(min(height, _ROWS_AT_EACH_END)), np.arange(max(0, height - _ROWS_AT_EACH_END), height)]
    for measure in searched(figures) if height > 2 * _ROWS_AT_EACH_END else []:
        for start, values in measure.chunks():
            whole = len(values) - len(values) % _STRETCH
            peaks = values[:whole].reshape(-1, _STRETCH).argmax(axis=1) + np.arange(0, whole, _STRETCH)
            found += [start + peaks, start + whole + np.argsort(values[whole:])[-1:]]
    rows = np.sort(np.concatenate(found))
    return rows[np.diff(rows, prepend=-1) > 0]


def of_marked_rows(figures: Figures, height: int, rows: Ints) -> Iterator[list[Claim]]:
    """That `rows`, wherever they stand, add up all the others, once or on several levels."""
    if not figures.measures or not 0 < len(rows) < height - 1:
        return
    for measure, values in zip(figures.measures, figures.at(rows).T, strict=True):
        total = float(values.sum())
        rest = measure.total - total
        times = round(total / rest) if abs(total) < 2 * MOST_LEVELS * abs(rest) else 0
        allowed = tolerance(total, height * times, measure.unit)
        if 1 <= times <= len(rows) and abs(total - times * rest) <= allowed:
            # A row that is too small to make a difference has not been shown to belong.
            needed = rows[np.abs(values) > 2 * abs(total - times * rest)]
            if len(needed):
                yield [Claim(needed, np.delete(np.arange(height), rows), times)]


def of_the_whole(figures: Figures, height: int) -> Iterator[list[Claim]]:
    """That one row, wherever it stands, adds up all the others, which may have subtotals among them."""
    for measure in figures.measures:
        values = measure.values
        if measure.is_serial:
            continue
        row = None
        levels = round(measure.total / measure.largest) - 1 if measure.largest > measure.total / 99 > 0 else 0
        allowed = tolerance(measure.largest, height, measure.unit)
        if 1 <= levels <= MOST_LEVELS and abs(measure.total / (levels + 1) - measure.largest) <= allowed:
            row = values.arg_max()
        elif (values < 0).any():
            gaps = (values - measure.total / 2).abs()
            row, levels = gaps.arg_min() or 0, 1
            row = row if gaps[row] <= tolerance(values[row], height, measure.unit) else None
        if row is not None:
            yield [Claim(np.array([row]), np.delete(np.arange(height), row), 1 / levels)]


def of_runs(figures: Figures, height: int, rows: Ints) -> Iterator[list[list[Claim]]]:
    """That rows add up a run of rows just above them, or just below. Runs that abut form a chain.

    Totals, and the rows at which runs end, are looked for among `rows`, which include the first and last.
    """
    measures = searched(figures)
    if not measures:
        return
    values = np.column_stack([m.values.gather(rows).fill_null(0).to_numpy() for m in measures]).astype(float)
    before = np.column_stack([_sums_before(measure, rows) for measure in measures])
    after = before[-1] + values[-1] - before - values
    units = np.array([measure.unit for measure in measures])
    for slot in range(len(measures)):
        chains = _chains(slot, rows, values, before, units)
        yield [[Claim(np.array([row]), range(start, row)) for start, row in chain] for chain in chains]
        chains = _chains(slot, height - 1 - rows[::-1], values[::-1], after[::-1], units)
        yield [
            [Claim(np.array([height - 1 - row]), range(height - row, height - start)) for start, row in chain]
            for chain in chains
        ]


def of_a_second_breakdown(figures: Figures, height: int, total: dict[str, float]) -> Iterator[list[Claim]]:
    """That two runs from one end both make up a known `total`, as regions and then their towns do."""
    for measure in searched(figures):
        wanted = total.get(measure.values.name, 0)
        if not 0 < 1.5 * wanted < measure.total:
            continue
        for order in (np.arange(height), np.arange(height)[::-1]):
            sums = measure.values.fill_null(0).to_numpy()[order].cumsum(dtype=np.float64)
            first, second = (int(np.abs(sums - times * wanted).argmin()) + 1 for times in (1, 2))
            if 1 < 2 * first <= second - first and abs(sums[first - 1] - wanted) <= tolerance(
                wanted, first + 1, measure.unit
            ):
                yield [Claim(np.sort(order[:first]), np.sort(order[first:second]))]


def near_the_whole(figures: Figures, height: int) -> list[int]:
    """Rows that may add up all the others in most columns, but too loosely to be left out."""
    measures = searched(figures) if height > 5 else []
    votes = Counter(
        row for m in measures for row in {*_near_the_rest(m, height), *_half_at_an_end(m, height)}
    )
    return [row for row, count in votes.items() if 2 * count >= len(measures)]


def _near_the_rest(measure: Measure, height: int) -> Iterator[int]:
    values, largest = measure.values, measure.largest
    gap = 2 * largest - measure.total
    if -_NEAR_AT_AN_END * largest <= gap <= largest / 2 and not (values < 0).any():
        row, second = values.arg_max() or 0, values.top_k(2).to_numpy().min()
        allowed = largest * (_NEAR_AT_AN_END if row in (0, height - 1) else _NEAR)
        withheld = values.null_count() * second
        if -allowed <= gap <= allowed + withheld and largest > 2 * second > 0:
            yield row


def _half_at_an_end(measure: Measure, height: int) -> Iterator[int]:
    """Regions above or below their towns, with no grand total."""
    first = np.arange(min(height // 3, _STRETCH))
    for rows in (first, height - 1 - first):
        sizes = measure.values.gather(rows).fill_null(0).to_numpy()
        gaps = np.abs(2 * sizes.cumsum(dtype=np.float64) - measure.total)
        last = int(gaps.argmin())
        if last and _BEYOND_CHANCE * (gaps[last] + measure.unit) < sizes[last]:
            yield from rows[: last + 1].tolist()


def _sums_before(measure: Measure, rows: Ints) -> Floats:
    sums, so_far = [], 0.0
    for start, values in measure.chunks():
        inside = rows[np.searchsorted(rows, start) : np.searchsorted(rows, start + len(values))] - start
        cuts = np.append(0, inside[inside > 0])
        running = so_far + np.add.reduceat(values, cuts, dtype=np.float64).cumsum()
        sums.append(np.append(so_far, running[:-1])[len(cuts) - len(inside) :])
        so_far = running[-1]
    return np.concatenate(sums)


def _chains(
    slot: int, rows: Ints, values: Floats, before: Floats, units: Floats
) -> list[list[tuple[int, int]]]:
    """The chains in column `slot` that are worth judging, each run as its first row and its total's row."""
    height = int(rows[-1]) + 1
    # A run starts at the top, or just below one of `rows`.
    starts, sums_at = np.append(0, rows + 1), np.vstack([np.zeros(len(units)), before + values])
    rising = np.maximum.accumulate(sums_at[:, slot])
    wanted = before[:, slot] - values[:, slot]
    above = np.minimum(np.searchsorted(rising, wanted), len(rows))
    below = np.maximum(above - 1, 0)
    nearest = np.where(rising[above] - wanted <= wanted - rising[below], above, below)
    nearest = np.searchsorted(rising, rising[nearest])  # Zeros at its start belong to the run.
    lengths = rows - starts[nearest]
    gaps = np.abs(before - sums_at[nearest] - values)
    agrees = (values != 0) & (gaps <= tolerance(values, lengths[:, None] + 1, units))
    found = agrees[:, slot] & (lengths > 0)
    # Equal neighbours count as a group of one only beside a true run.
    runs = found & (lengths > 1)
    found &= runs | np.append(False, runs)[nearest] | np.isin(np.arange(len(rows)) + 1, nearest[runs])
    surprise = np.log(np.abs(values[found]) / (2 * gaps[found] + units)).clip(min=0)
    scores = np.where(agrees[found] & runs[found, None], surprise, 0).sum(axis=1)

    links: dict[int, tuple[int, float, int]] = {}  # Its run's start, and the chain's score and rows so far.
    for row, start, score in zip(
        *(x.tolist() for x in (rows[found], starts[nearest[found]], scores)), strict=True
    ):
        _, earlier, covered = links.get(start - 1, (0, 0.0, 0))
        links[row] = start, earlier + score, covered + (row - start + 1) * (row - start > 1)
    least = math.log(_WORTH_JUDGING * height)
    ends = [row for row, (_, score, covered) in links.items() if score >= least or 2 * covered >= height]
    chains = []
    for end in sorted(ends, key=lambda row: links[row][:0:-1], reverse=True):
        chain, row = [], end
        while row in links:
            start = links.pop(row)[0]
            chain.append((start, row))
            row = start - 1
        chains += [chain[::-1]] if chain else []
    return chains
