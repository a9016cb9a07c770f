"""Writes the typed signatures of the Python functions and of the client from the kinds' schemas.

Editors need signatures in the source. Run `make signatures` after changing an option.
"""

import subprocess
import sys
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from marshmallow import fields

from optistrat._kinds import all_kinds
from optistrat._kinds._declared import (
    choices_of,
    description_of,
    fields_of,
    forms_of,
    main_field,
    reading_fields,
)
from optistrat._kinds._fields import TableField
from optistrat._kinds._schemas import Kind

ROOT = Path(__file__).parent.parent
Fields = Mapping[str, fields.Field[Any]]

_DOCUMENTS = ("design", "rules")
_HEAD = '''"""{purpose}. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from optistrat_client._types import Document, OnProgress, PathLike, TableLike
'''
_PROGRESS = "on_progress: OnProgress | None = None"
_RUNNING = """\
    url : str
        The address of a service on which to run. Default: this process.
    on_progress : callable
        Called with the fraction done and a message. Raise there to stop.
"""


def sources() -> dict[Path, str]:
    library = ROOT / "worker" / "optistrat"
    written = {
        library / "_kinds" / kind.name.replace("-", "_") / "function.py": _function(kind)
        for kind in all_kinds()
    }
    written[library / "_library" / "_steps.py"] = _steps()
    written[library / "_library" / "_read_table.py"] = _read_table()
    written[ROOT / "clients" / "python" / "optistrat_client" / "_kinds.py"] = _client()
    return {path: _formatted(path, source) for path, source in written.items()}


def _function(kind: Kind) -> str:
    name = "select_two_way" if kind.name == "two-way" else kind.name.replace("-", "_")
    declared, main = fields_of(kind.name), main_field(kind.name)
    reading = {} if main == "distribution" else reading_fields()
    documented = _documented(kind.name, {main: declared[main], **declared})
    if reading:
        documented += f"    {', '.join(reading)}\n        How to read a file: see `optistrat.read_table`.\n"
    return f'''{_HEAD.format(purpose=f"`optistrat.{name}`")}
from optistrat._library.result import Result, result_of

def {name}({_parameters(declared | reading, first=main)}, url: str | None = None, {_PROGRESS}) -> Result:
    """{kind.summary}.

    Parameters
    ----------
{documented}{_RUNNING}
    Returns
    -------
    Result
{_wrapped(f"It prints as a table. Its keys, where they apply: {', '.join(kind.result().fields)}.")}
    """
    return result_of("{kind.name}", locals())
'''


def _steps() -> str:
    select = _parameters(fields_of("select") | reading_fields(), first="frame")
    estimate = _parameters(fields_of("estimate") | reading_fields(), first="sample")
    evaluate = _parameters({name: fields_of("evaluate")[name] for name in ("study", "variables", "by")})
    return f'''{_HEAD.format(purpose="The steps that follow a result")}
if TYPE_CHECKING:
    from optistrat._library.result import Result

class Steps:
    def _step(self, kind: str, arguments: dict[str, Any]) -> "Result":
        raise NotImplementedError

    def select(self, {select}, {_PROGRESS}) -> "Result":
        """Draw this plan's sample. The options are those of `optistrat.select`; the plan gives the rest.

        After a draw, this draws a further stage from `frame`, with `parent={{"column": ...}}`.
        """
        return self._step("select", locals())

    def estimate(self, {estimate}, {_PROGRESS}) -> "Result":
        """Estimate from this draw's sample, with the answers added. See `optistrat.estimate`."""
        return self._step("estimate", locals())

    def evaluate(self, {evaluate}, {_PROGRESS}) -> "Result":
        """What this plan gives for the frame's variables, beside the usual other designs.

        By default the variables are the first twelve columns of numbers without blanks, and the other
        designs are built on the plan's own size. See `optistrat.evaluate`.
        """
        return self._step("evaluate", locals())
'''


def _read_table() -> str:
    return f'''{_HEAD.format(purpose="`optistrat.read_table`")}
import polars as pl

from optistrat._library.result import frame_from

def read_table(path: PathLike, {_parameters(reading_fields())}) -> pl.DataFrame:
    """Read a file as the other functions do. Each guess is issued as an `OptistratWarning`.

    Parameters
    ----------
    path : path
        A text file, a workbook, or a file of Parquet, Stata, SPSS or SAS.
{_documented("", reading_fields())}
    Returns
    -------
    polars.DataFrame
    """
    return frame_from(**locals())
'''


def _client() -> str:
    named = [pair for kind in all_kinds() for pair in _nested(fields_of(kind.name))]

    def taking(form: type) -> list[str]:
        return sorted(
            {name for name, field in named if any(isinstance(one, form) for one in forms_of(field))}
        )

    by_label = [name for name in taking(fields.Dict) if name not in _DOCUMENTS]
    methods = "".join(
        f'''
    def {kind.name.replace("-", "_")}(self, {_parameters(fields_of(kind.name))},
        timeout: float = DEFAULT_TIMEOUT, {_PROGRESS}, **more: Any) -> Result:
        """{kind.summary}."""
        return self._run_with("{kind.name}", locals())
'''
        for kind in all_kinds()
    )
    return f'''{_HEAD.format(purpose="The client's method for each kind")}
from optistrat_client._types import DEFAULT_TIMEOUT, Result

TABLE_FIELDS = {tuple(taking(TableField))}
DOCUMENT_FIELDS = {_DOCUMENTS}
BY_LABEL_FIELDS = {tuple(by_label)}

class Kinds:
    """`more` is for the fields of a service that is newer than this client."""

    def run(self, kind: str, /, **request: Any) -> Result:
        raise NotImplementedError

    def _run_with(self, kind: str, arguments: dict[str, Any]) -> Result:
        given = {{name: value for name, value in arguments.items() if value is not None}}
        del given["self"]
        more = given.pop("more")
        return self.run(kind, **given, **more)
{methods}'''


def _nested(declared: Fields) -> Iterator[tuple[str, fields.Field[Any]]]:
    for name, field in declared.items():
        yield name, field
        for form in forms_of(field):
            inner = form.inner if isinstance(form, fields.List) else form
            if isinstance(inner, fields.Nested):
                yield from _nested(inner.schema.fields)


def _parameters(declared: Fields, first: str | None = None) -> str:
    typed = {name: f"{name}: {_type(name, field)} | None = None" for name, field in declared.items()}
    return ", ".join([*([typed.pop(first)] if first else []), "*", *typed.values()])


def _type(name: str, field: fields.Field[Any]) -> str:
    if name in _DOCUMENTS:
        return "Document"
    alone = (
        [_type_of_form(field.inner)] if name in reading_fields() and isinstance(field, fields.List) else []
    )
    return " | ".join(dict.fromkeys([*alone, *map(_type_of_form, forms_of(field))]))


def _type_of_form(form: fields.Field[Any]) -> str:
    if choices := choices_of(form):
        return f"Literal{choices}"
    if isinstance(form, fields.List):
        return f"Sequence[{_type('', form.inner)}]"
    if isinstance(form, fields.Dict) and form.value_field:
        return f"Mapping[Any, {_type('', form.value_field)}]"
    simple = {TableField: "TableLike", fields.Boolean: "bool", fields.Integer: "int", fields.Float: "float"}
    simple |= {fields.String: "str", fields.Nested: "Mapping[str, Any]", fields.Dict: "Mapping[str, Any]"}
    return next((text for cls, text in simple.items() if isinstance(form, cls)), "Any")


def _documented(kind: str, declared: Fields) -> str:
    entries = (
        f"    {name}\n{_wrapped(description_of(kind, name, field))}\n" for name, field in declared.items()
    )
    return "".join(entries)


def _wrapped(text: str) -> str:
    lines = (
        textwrap.fill(line, 108, initial_indent=" " * 8, subsequent_indent=" " * 8)
        for line in text.split("\n")
    )
    return "\n".join(lines).replace("\\", "\\\\")


def _formatted(path: Path, source: str) -> str:
    ruff = Path(sys.executable).with_name("ruff")
    for command in (["check", "--select", "I,F401", "--fix", "--quiet"], ["format"]):
        arguments = [str(ruff), *command, "--stdin-filename", str(path), "-"]
        source = subprocess.check_output(arguments, input=source, encoding="utf-8", cwd=ROOT)
    return source


if __name__ == "__main__":
    for path, source in sources().items():
        path.write_text(source, encoding="utf-8")
