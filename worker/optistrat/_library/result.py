"""What the Python functions return, and how they speak to their caller."""

import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from optistrat import OptistratWarning
from optistrat._errors import OptistratError
from optistrat._kinds import part_of
from optistrat._kinds._declared import main_field
from optistrat._kinds._display import Block, as_html, as_text
from optistrat._library._steps import Steps
from optistrat._library.calls import READING, Outcome, call, options_of, telling_of_compilation
from optistrat._library.comparisons import evaluation_request, invitation
from optistrat._library.draws import draw_request
from optistrat._library.remedies import as_keyword, spelled, spelled_error
from optistrat._library.runners import InProcess, Runner, runner_at
from optistrat._library.saving import SavesItself, files_of, require_writable, save
from optistrat._tables import Table
from optistrat._tables.frames import frame_of, is_pandas

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_ROWS = ("sample_row", "sample_unit")


class Result(Steps, Mapping[str, Any]):
    """The result of a call: a mapping with the keys of the HTTP result, which are also attributes.

    `tables` holds pandas frames if the call was given one, and otherwise polars frames. `notes` has what
    was guessed in reading the call's files.
    """

    def __init__(self, outcome: Outcome, runner: Runner, index: Any) -> None:
        """`index` is that of the caller's pandas frame, or None."""
        self._outcome, self._runner, self._index = outcome, runner, index
        self._fields = outcome.result | {"tables": _Frames(outcome, index)}
        self.notes = [spelled(note, as_keyword, READING) for note in outcome.notes]
        options = options_of(outcome.kind)
        self._fields["warnings"] = [
            warning | {"message": spelled(warning["message"], as_keyword, options)}
            for warning in outcome.result["warnings"]
        ]

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            known = ", ".join(vars(self).get("_fields", ()))
            raise AttributeError(f"This result has no {name!r}. It has {known}.")
        return self._fields[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def plot(self, ax: Any = None) -> Any:
        """Draw the result on the matplotlib axes `ax`, or on new ones, and return them."""
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError:
                raise ImportError('Plots need matplotlib: pip install "optistrat[plot]"') from None
            ax = pyplot.subplots(layout="constrained")[1]
        part_of(self._outcome.kind, "show").plot(self._outcome.result, self._outcome.request, ax)
        return ax

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the main table, and beside it what the next step needs, such as a sample's design.

        The ending of `path` gives the format. A file that would be replaced is kept under another name,
        with a warning. Returns the paths written.
        """
        path = Path(path).expanduser()
        require_writable(path, "the path")
        files = files_of(self._outcome.kind, self._outcome.result, path)
        for note in save(files):
            warn(note, "saving")
        return list(files)

    def _step(self, kind: str, arguments: dict[str, Any]) -> "Result":
        given = {name: value for name, value in arguments.items() if name != "self" and value is not None}
        with _speaking_python(kind):
            if kind == "select":
                given = draw_request(self._outcome, given)
            elif kind == "evaluate":
                given = evaluation_request(self._outcome, given)
            elif "design" not in self._fields:
                raise OptistratError("This result has no sample. Draw one with select first.")
            else:
                given = {"sample": self._outcome.result["tables"]["sample"], "design": self["design"]} | given
        return _called(kind, given, self._runner, self._index)

    def _blocks(self) -> list[Block]:
        return [
            *self._outcome.report(as_keyword),
            *invitation(self._outcome, ".evaluate()"),
            *(f"Note: {note}" for note in self.notes),
            *(f"Warning: {warning['message']}" for warning in self["warnings"]),
        ]


class _Frames(Mapping[str, Any]):
    """Each is made when it is first asked for."""

    def __init__(self, outcome: Outcome, index: Any) -> None:
        self._outcome, self._index = outcome, index
        self._tables: dict[str, Table] = outcome.result["tables"]
        self._made: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._made:
            self._made[name] = frame = frame_of(self._tables[name], pandas=self._index is not None)
            if self._index is not None and isinstance(self._tables[name], SavesItself):
                self._restore_index(name, frame)
        return self._made[name]

    def _restore_index(self, name: str, frame: Any) -> None:
        """A service knows no index, and with a fresh one `sample["y"] = firms["y"]` would mix up units."""
        given = self._outcome.request.get("frame") or self._outcome.request.get("sample")
        if given is None or given.rows != len(self._index):
            return
        if name in ("frame", "weights") and len(frame) == given.rows:
            frame.index = self._index
        elif "frame" in self._outcome.request and (row := next((c for c in _ROWS if c in frame), None)):
            frame.index = self._index[frame[row] - 1]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        sizes = (f"{name!r}: <{table.rows:,} rows>" for name, table in self._tables.items())
        return f"{{{', '.join(sizes)}}}"


def result_of(kind: str, arguments: dict[str, Any]) -> Result:
    """From the arguments of a kind's function."""
    given = dict(arguments)
    return _called(kind, given, runner_at(given.pop("url")), None)


def frame_from(path: str | os.PathLike[str], **reading: Any) -> pl.DataFrame:
    with _speaking_python("select"):
        table = InProcess().open(path, reading)
    for note in table.notes:
        warn(spelled(note, as_keyword, READING), "reading")
    frame: pl.DataFrame = frame_of(table, pandas=False)
    return frame


def warn(message: str, code: str) -> None:
    """Blames the caller's line, however deep we are."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(OptistratWarning(message, code), stacklevel=level)


def _called(kind: str, given: dict[str, Any], runner: Runner, index: Any) -> Result:
    progress = given.pop("on_progress", None) or (lambda *_: None)
    with _speaking_python(kind), telling_of_compilation(logging.getLogger("optistrat").warning):
        outcome = call(kind, given, runner, progress)
    main: Any = next(
        (given[name] for name in (main_field(kind), "strata") if given.get(name) is not None), None
    )
    if not isinstance(main, Table):
        index = main.index.set_names([None] * main.index.nlevels) if is_pandas(main) else None
    result = Result(outcome, runner, index)
    for note in result.notes:
        warn(note, "reading")
    for warning in result["warnings"]:
        warn(warning["message"], warning["code"])
    return result


@contextlib.contextmanager
def _speaking_python(kind: str) -> Iterator[None]:
    try:
        yield
    except OptistratError as error:
        # The fault is in the input, so our own frames would only hide the message.
        raise spelled_error(error, as_keyword, options_of(kind)).with_traceback(None) from None
