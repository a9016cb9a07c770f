"""One call of a kind, with paths and data frames for its tables."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from optistrat._errors import OptistratError
from optistrat._kinds import part_of
from optistrat._kinds._context import Request, Result
from optistrat._kinds._declared import BETTER_DEFAULTS, fields_of, main_field, reading_fields
from optistrat._kinds._display import Block
from optistrat._kinds._fields import TableField
from optistrat._library.remedies import Spelling, spelled
from optistrat._library.runners import Runner
from optistrat._library.saving import design_beside
from optistrat._limits import Limits
from optistrat._tables import Table, read_inline
from optistrat._watch import CLOCK, Progress
from optistrat_client._requests import request_of

READING = tuple(reading_fields())


@dataclass(frozen=True)
class Outcome:
    """A request and its result, each with a `Table` for every table."""

    kind: str
    request: Request
    result: Result
    notes: list[str] = field(default_factory=list)
    """What was guessed in reading the files."""

    def report(self, spelling: Spelling) -> list[Block]:
        blocks, options = part_of(self.kind, "show").report(self.result, self.request), options_of(self.kind)
        return [spelled(block, spelling, options) if isinstance(block, str) else block for block in blocks]


def options_of(kind: str) -> list[str]:
    """The names that a message may offer as a remedy."""
    return [*fields_of(kind), *READING, "url"]


def call(
    kind: str, given: Mapping[str, Any], runner: Runner, progress: Progress, *, as_released: bool = False
) -> Outcome:
    """`given` has the request's fields and the reading options. `as_released` keeps to HTTP's defaults."""
    files = _Files(runner, {name: given[name] for name in READING if given.get(name) is not None})
    fields = {name: value for name, value in given.items() if name not in READING and value is not None}
    if not as_released:
        fields = _defaults(kind, fields) | fields
    main = main_field(kind) if main_field(kind) in fields else "strata"
    try:
        request = request_of(fields, lambda name, source: files.open(name, source, name == main, progress))
    except OptistratError:
        raise
    except ValueError as error:
        raise OptistratError(str(error)) from error
    if files.reading and not files.were_read:
        name = next(iter(files.reading))
        raise OptistratError(f"`{name}` is for reading a file, and none is given. Leave it out.", field=name)
    for name, declared in fields_of(kind).items():
        if isinstance(declared, TableField) and isinstance(request.get(name), str | dict | list):
            request[name] = files.inline(name, request[name])
    if kind == "allocate" and not as_released and _gives_strata_as_frame(request):
        request["strata"] = request.pop("frame")
    return Outcome(kind, request, runner.run(kind, request, progress), files.notes)


def _defaults(kind: str, fields: Request) -> Request:
    defaults = dict(BETTER_DEFAULTS.get(kind, {}))
    sample = fields.get("sample")
    if (
        isinstance(sample, str | os.PathLike)
        and (beside := design_beside(Path(sample).expanduser())).is_file()
    ):
        defaults["design"] = beside
    return defaults


def _gives_strata_as_frame(request: Request) -> bool:
    """The main table of `allocate` has a row for each unit, or one for each stratum."""
    if not isinstance(request.get("frame"), Table) or request.keys() & {"strata", "stratum", "cluster"}:
        return False
    find = request["frame"].find
    return "clusters" in request or bool(find("stratum") and (find("N") or find("clusters")))


@contextlib.contextmanager
def telling_of_compilation(tell: Callable[[str], None]) -> Iterator[None]:
    """Say once why a first call is slow."""

    def once() -> None:
        CLOCK.on_compile = before
        tell("Compiling this method for your machine. That happens once, and can take a minute.")

    before, CLOCK.on_compile = CLOCK.on_compile, once
    try:
        yield
    finally:
        CLOCK.on_compile = before


@dataclass
class _Files:
    runner: Runner
    reading: dict[str, Any]
    were_read: bool = False
    notes: list[str] = field(default_factory=list)

    def inline(self, name: str, source: Any) -> Table:
        """From a table's id, or its columns or rows."""
        try:
            table = source if isinstance(source, str) else read_inline(source, Limits.from_environment())
            return self.runner.open(table, {})
        except OptistratError as error:
            error.field = name
            raise

    def open(self, name: str, source: Any, is_main: bool, progress: Progress) -> Table:
        """The reading options are for the main table, and for another that cannot be read without them."""
        if isinstance(source, Table):
            return source
        if not isinstance(source, str | os.PathLike):
            return self.runner.open(source, {})
        if not Path(source).expanduser().exists():
            number = " If it is a number, leave out the quotes." if str(source).isdecimal() else ""
            raise OptistratError(f"`{name}`: there is no file {str(source)!r}.{number}", field=name)
        progress(0, f"Reading {source}")
        try:
            table = self.runner.open(source, self.reading if is_main else {})
            self.were_read |= is_main
        except OptistratError as error:
            if is_main or not self.reading:
                error.args = (str(error) if is_main else f"{source}: {error}",)
                error.field = error.field or name
                raise
            table, self.were_read = self.runner.open(source, self.reading), True
        self.notes += [note if is_main else f"{source}: {note}" for note in table.notes]
        return table
