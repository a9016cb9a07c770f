"""Writing a result's files. What they would replace is kept under another name."""

import filecmp
import itertools
import json
import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from optistrat._errors import OptistratError
from optistrat._kinds._context import Result
from optistrat._tables import FORMATS, Table, write_table

_MAIN_TABLES = ("sample", "estimates", "frame")
_BESIDE = ("strata", "reserve", "first_phase", "weights")
_DOCUMENTS = ("design", "rules")
_NOT_WRITTEN = (
    "xls",
    "xlsb",
    "xlsm",
    "ods",
    "sas7bdat",
    "xpt",
    "zsav",
    "rds",
    "rdata",
    "zip",
    "gz",
    "feather",
)

Files = Mapping[Path, Table | dict[str, Any]]


class SavesItself(ABC):
    @abstractmethod
    def save(self, path: Path) -> list[str]:
        """Returns notes on what the format could not hold as it was."""


def design_beside(sample: Path) -> Path:
    return sample.with_suffix(".design.json")


def files_of(kind: str, result: Result, path: Path) -> Files:
    """The main table at `path`, and beside it what the next step needs."""
    tables = result["tables"]
    if not tables:
        raise OptistratError("This result has no table to save.")
    order = ("strata",) if kind == "allocate" else _MAIN_TABLES
    main = next(name for name in (*order, *tables) if name in tables)
    return {
        path: tables[main],
        **{
            path.with_suffix(f".{name}{path.suffix}"): tables[name]
            for name in _BESIDE
            if name in tables and name != main
        },
        **{path.with_suffix(f".{name}.json"): result[name] for name in _DOCUMENTS if result.get(name)},
    }


def require_writable(path: Path, option: str) -> None:
    """Asked before the work, which would otherwise be done in vain."""
    if path.suffix.lower()[1:] in _NOT_WRITTEN:
        endings = ", ".join(f".{name}" for name in FORMATS)
        raise OptistratError(f"No {path.suffix} file can be written. End {option} in one of {endings}.")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise OptistratError(f"{nearest} is no folder that you can write in. Give another {option}.")


def save(files: Files, *, spared: Collection[Path] = ()) -> list[str]:
    """Write files of one folder that belong together, and return what the user must be told.

    The name of each starts with the first one's stem. Earlier files move aside together, so that a sample
    still finds its design. A file in `spared` is an input, and never moves.
    """
    first = next(iter(files))
    for path in files:
        if path.exists() and not path.is_file():
            raise OptistratError(f"{path} is not a file. Save under another name.")
        if path.exists() and any(path.samefile(other) for other in spared):
            raise OptistratError(f"Saving would overwrite the input {path}. Save under another name.")
    first.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".optistrat-", dir=first.parent) as folder:
        drafts = {path: Path(folder) / path.name for path in files}
        notes = [note for path, draft in drafts.items() for note in _write(files[path], draft)]
        earlier = [path for path in files if path.exists()]
        if not all(filecmp.cmp(path, drafts[path], shallow=False) for path in earlier):
            notes.append(_move_aside(earlier, files, first.stem))
        for path, draft in drafts.items():
            draft.replace(path)
    return notes


def _write(content: Table | dict[str, Any], path: Path) -> list[str]:
    if isinstance(content, SavesItself):
        return content.save(path)
    if isinstance(content, Table):
        suffix = path.suffix.lower()[1:]
        with path.open("wb") as file:
            return write_table(content, file, suffix if suffix in FORMATS else "csv")
    path.write_text(json.dumps(content) + "\n", encoding="utf-8")
    return []


def _move_aside(earlier: list[Path], group: Collection[Path], stem: str) -> str:
    def numbered(path: Path, number: int) -> Path:
        return path.with_name(f"{stem}.{number}{path.name.removeprefix(stem)}")

    free = next(n for n in itertools.count(1) if not any(os.path.lexists(numbered(p, n)) for p in group))
    kept = [str(path.rename(numbered(path, free))) for path in earlier]
    return f"Kept the earlier {' and '.join(path.name for path in earlier)} as {' and '.join(kept)}."
