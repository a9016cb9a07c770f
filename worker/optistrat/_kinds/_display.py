"""How a result reads, as text and as HTML.

A kind's `show.py` has two functions. Both get the result, with a `Table` in each entry of `tables`, and the
request as its caller gave it, with a `Table` in each table field but without defaults.

- `report(result, request)` yields sentences and grids, enough for a person to act on and no more.
- `plot(result, request, axes)` draws on matplotlib axes, without importing matplotlib.
"""

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

_MOST_ROWS = 40
_LONGEST_CELL = 90


@dataclass(frozen=True)
class Grid:
    """Cells are text already. The columns named in `words` are set to the left."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[str] = ()


Block = str | Grid


def figure(value: float | None) -> str:
    """Four digits or more, for reading."""
    if value is None:
        return ""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 or isinstance(value, int) else f"{value:,.4g}"


def exact(value: float | None) -> str:
    """In full: a rounded boundary would put units in the wrong stratum."""
    return "" if value is None else f"{value:,}".removesuffix(".0")


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{100 * fraction:,.3g} %" if abs(fraction) < 9.99 else "over 999 %"


def proof(result: dict[str, Any], among: str) -> str:
    """What the search showed. `among` names the designs that its bound covers."""
    among = among[0].lower() + among[1:].removesuffix(".")
    if result["proven_optimal"]:
        return f"Proven optimal among {among}."
    return f"Not proven optimal: at most {100 * result['gap']:.2g} % could be saved among {among}."


def printable(text: str) -> str:
    """Users' text is never read as a terminal's control codes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], text)


def as_text(blocks: Iterable[Block]) -> str:
    parts = (printable(block) if isinstance(block, str) else f"\n{_text_grid(block)}\n" for block in blocks)
    return re.sub(r"\n{3,}", "\n\n", "\n".join(parts)).strip("\n")


def as_html(blocks: Iterable[Block]) -> str:
    parts = (
        f"<p>{html.escape(block)}</p>" if isinstance(block, str) else _html_grid(block) for block in blocks
    )
    return f"<div>{''.join(parts)}</div>"


def _shortened(grid: Grid) -> tuple[list[list[str]], str]:
    """The rows to show, and a line on those left out."""
    rows = [
        [cell if len(cell) <= _LONGEST_CELL else cell[: _LONGEST_CELL - 3] + "..." for cell in row]
        for row in grid.rows[:_MOST_ROWS]
    ]
    more = len(grid.rows) - len(rows)
    return rows, f"... and {more:,} more; the result has them all." if more else ""


def _text_grid(grid: Grid) -> str:
    rows, more = _shortened(grid)
    rows = [[printable(cell) for cell in row] for row in (grid.headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust if heading in grid.words else str.rjust for heading in grid.headings]
    heading, *lines = (
        "   ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)).rstrip()
        for row in rows
    )
    rule = "-" * max(map(len, (heading, *lines)))
    return "\n".join(filter(None, (heading, rule, *lines, more)))


def _html_grid(grid: Grid) -> str:
    rows, more = _shortened(grid)
    sides = ["left" if heading in grid.words else "right" for heading in grid.headings]

    def row_of(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(sides, map(html.escape, cells), strict=True)
        return (
            "<tr>" + "".join(f'<{tag} style="text-align:{s}">{cell}</{tag}>' for s, cell in pairs) + "</tr>"
        )

    body = "".join(row_of("td", row) for row in rows)
    table = f"<table><thead>{row_of('th', grid.headings)}</thead><tbody>{body}</tbody></table>"
    return table + (f"<p>{more}</p>" if more else "")
