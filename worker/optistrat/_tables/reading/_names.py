"""Making names of the cells of a header."""

import re
from collections import Counter
from collections.abc import Sequence

from optistrat import InvalidDataError
from optistrat._tables._messages import listed, quoted

_LINE_BREAK = re.compile(r"[\r\n]")


def on_one_line(name: str) -> str:
    return " ".join(name.split()) if _LINE_BREAK.search(name) else name


def column_names(header: Sequence[str], *, rename: bool) -> tuple[list[str], list[str]]:
    """A distinct name for each cell of the header, and notes on the names that were made up."""
    repeated = [name for name, count in Counter(header).items() if name and count > 1]
    if repeated and not rename:
        raise InvalidDataError(
            f"The name {quoted(repeated[0])} is given to more than one column (duplicate names). "
            "Rename one in the file, or give `duplicates: rename` to have them numbered.",
            field="duplicates",
        )
    names: dict[str, None] = {}
    given, made_up = set(header), []
    for position, name in enumerate(header, start=1):
        if not name or name in names:
            stem, number = (name, 2) if name else ("column", position)
            while (name := f"{stem}_{number}") in names or name in given:
                number += 1
            made_up.append(name)
        names[name] = None
    notes = [f"Columns without a name of their own were called {listed(made_up)}."] if made_up else []
    return list(names), notes
