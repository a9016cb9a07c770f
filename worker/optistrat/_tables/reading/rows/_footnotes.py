"""Sources and notes below a table. A unit whose values are all blank looks much the same, and must stay."""

import re
from collections.abc import Sequence

from optistrat._tables._cells import GLANCE
from optistrat._tables._messages import listed
from optistrat._tables._samples import UNIT_COLUMNS
from optistrat._tables.reading._grid import Grid, Row
from optistrat._tables.reading.rows._cell_kinds import are_numbers, has_measure, is_number
from optistrat._tables.reading.rows._further_headers import columns_of
from optistrat._tables.reading.text._records import MOST_FOOTNOTES

_HEADING = (
    r"(?:data )?sources?|(?:foot)?notes?|quellen?|anmerkung(?:en)?|hinweise?|fuentes?|fontes?|notas?|bron"
    r"|källa|kilde|lähde|źródło|zdroj|forrás|izvor|vir|sursa|kaynak|sumber|источник|джерело"
    r"|примечани[ея]|πηγή|出典|資料|资料来源|注|자료|المصدر"
)
_SOURCE = re.compile(rf"(?i)\W{{0,2}}(?:{_HEADING}) ?[:：）]|©")
_MARKED = re.compile(
    rf"(?i)(?:{_HEADING})$|_{{4}}|-{{4}}"
    r"|(?:[^\d:：,;]{1,30}(?:: |：)|(?:\*+|[†‡¹²³※]|# ) ?|[(\[]?\w{1,2}[)\]] )\W*\w"
)
_NUMBER_IN_A_LINE = re.compile(r"[,;\t|]\s*-?\d[\d.]*\s*(?:$|[,;\t|])")
_WORD = re.compile(r"[\u3040-\u9fff]{1,3}|\S+")
_END_OF_A_REMARK = re.compile(r"\b(?:(?:19|20)\d\d\W?|[a-z]{4,}\.)$")
_A_SENTENCE = 6
"""Words."""


def without_footnotes(grid: Grid, *, guess: bool) -> Grid:
    """Without `guess`, only lines that say they are notes, or cannot be read as rows, begin the footnotes."""
    if grid.height < 2 or not _may_be_a_footnote(grid.rows(grid.height - 1, grid.height)[0]):
        return grid
    offset = max(0, grid.height - MOST_FOOTNOTES - GLANCE)
    rows = grid.rows(offset, grid.height)
    numeric = [are_numbers(cells) for cells in columns_of(rows[:GLANCE])]
    ours = [slot for slot, name in enumerate(grid.columns) if name in UNIT_COLUMNS and slot]
    start = len(rows)
    while start > max(1, len(rows) - MOST_FOOTNOTES) and _holds_no_data(rows[start - 1], numeric, ours):
        start -= 1
    units = rows[:start]
    are_full = not any(_holds_no_data(row, numeric, ours) for row in units)
    doubts: list[int] = []
    gap = None  # The row below the first blank line. What follows it belongs together.
    for row in range(offset + start, grid.height):
        slot, text = next(((slot, cell) for slot, cell in enumerate(rows[row - offset]) if cell), (0, ""))
        labels = [unit[slot] for unit in units if unit[slot]]
        ragged = int(grid.lines[row]) in grid.ragged
        if gap is None and are_full and guess and grid.lines[row] > grid.lines[row - 1] + 1:
            gap = row
        after_gap = gap is not None or grid.lines[row] > grid.lines[row - 1] + 1
        says_so = _SOURCE.match(text) and not any(map(_SOURCE.match, labels))
        if says_so or ((guess or ragged) and _reads_as_a_note(text, labels, ragged, after_gap, are_full)):
            first = gap or row
            texts = [" ".join(filter(None, cells)) for cells in rows[first - offset :]]
            is_sure = (ragged or says_so) and first == row
            remedy = "" if is_sure else " To read them as units, give `totals: keep`."
            note = f"Left out {grid.named(range(first, grid.height))} as footnotes: {listed(texts)}.{remedy}"
            # In a single column, the blank rows above the footnotes are still there.
            end = next((above for above in range(first, offset, -1) if any(rows[above - offset - 1])), first)
            doubts = [doubt for doubt in doubts if doubt < first]
            return _doubting(grid, doubts).without(range(end, grid.height)).noting(note)
        if guess and are_full and (after_gap or len(_WORD.findall(text)) > 2):
            doubts.append(row)
    return _doubting(grid, doubts)


def _may_be_a_footnote(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    if filled and _SOURCE.match(filled[0]):
        return not has_measure(filled)
    return 0 < len(filled) <= 2 and not is_number(filled[-1])


def _holds_no_data(row: Row, numeric: Sequence[bool], ours: Sequence[int]) -> bool:
    """One cell of text, or a mark and its text. `numeric` tells the columns of numbers."""
    if not _may_be_a_footnote(row) or any(row[slot] for slot in ours):
        return False
    filled = [slot for slot, cell in enumerate(row) if cell]
    return len(filled) < len(row) or numeric[-1] or bool(_SOURCE.match(row[0]))


def _reads_as_a_note(text: str, labels: Sequence[str], ragged: bool, after_gap: bool, are_full: bool) -> bool:
    """`labels` are the cells of the units in its column, and `are_full` whether all of those have data."""
    if _MARKED.match(text) and not any(map(_MARKED.match, labels)) and (are_full or after_gap or ragged):
        return True
    words = len(_WORD.findall(text))
    if words < 2 or (ragged and _NUMBER_IN_A_LINE.search(text) and words < _A_SENTENCE):
        return False
    longest = max(map(len, labels), default=0)
    if after_gap and (ragged or len(text) > longest):
        return True
    is_prose = words >= _A_SENTENCE or (words > 2 and bool(_END_OF_A_REMARK.search(text)))
    return is_prose and are_full and len(labels) > 2 and len(text) > 2 * longest


def _doubting(grid: Grid, rows: list[int]) -> Grid:
    if not rows:
        return grid
    return grid.noting(f"Kept {grid.named(rows)} as a unit without values. Delete it if it is a footnote.")
