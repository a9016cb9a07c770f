"""The commands that run jobs: one for each kind, `design` and `run`."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from optistrat import OptistratError
from optistrat._kinds import kind_named
from optistrat._kinds._context import Request
from optistrat._kinds._declared import fields_of, main_field, reading_fields
from optistrat._kinds._display import as_text
from optistrat._library import saving
from optistrat._library.calls import Outcome, call, options_of, telling_of_compilation
from optistrat._library.comparisons import EVALUABLE, evaluation_request, invitation
from optistrat._library.draws import draw_request
from optistrat._library.remedies import as_flag, spelled, spelled_error
from optistrat._library.runners import runner_at
from optistrat_client._kinds import DOCUMENT_FIELDS, TABLE_FIELDS
from optistrat_service.cli.display import note, progress_shown
from optistrat_service.cli.flags import flags_of, read_json, values_of

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_DRAWS = ("select", "two-way")


def command_of(kind: str) -> click.Command:
    main, declared = main_field(kind), fields_of(kind)
    reading = {} if main == "distribution" else reading_fields()

    def callback(file: Path | None, out: str | None, as_json: bool, url: str | None, **typed: Any) -> None:
        given, study = values_of(declared | reading, typed), _study(typed, as_json)
        if file is not None:
            if main in given:
                raise click.UsageError(f"FILE is the {main}. Leave out --{main}.")
            given[main] = read_json(file) if main == "distribution" else file
        out = "sample.csv" if out is None and kind in _DRAWS and "frame" in given else out
        _check_out(out, given)
        with _running(kind, url) as run:
            outcome = run(kind, given)
        written = {} if out is None else _save(outcome, out, given)
        _print(outcome, as_json, written)
        _look_further(outcome, study, as_json, url)

    where = "sample.csv" if kind in _DRAWS else "nothing is saved"
    return click.Command(
        kind,
        callback=callback,
        short_help=f"{kind_named(kind).summary}.",
        help=f"{kind_named(kind).summary}.\n\nFILE stands for --{main}.",
        params=[
            click.Argument(["file"], type=_FILE, required=False),
            *flags_of(kind, declared),
            *([_evaluate()] if kind in EVALUABLE else []),
            _out(f"The main table's file; what the next step needs goes beside it. Default: {where}."),
            *_common("the result"),
            *flags_of("", reading),
        ],
    )


def design_command() -> click.Command:
    planning = {name: field for name, field in fields_of("stratify").items() if name != "frame"}
    drawing = {"seed": fields_of("select")["seed"]}

    def callback(file: Path, out: str, as_json: bool, url: str | None, **typed: Any) -> None:
        given = {"frame": file} | values_of(planning | reading_fields(), typed)
        options, study = values_of(drawing, typed), _study(typed, as_json)
        _check_out(out, given)
        with _running("stratify", url) as run:
            plan = run("stratify", given)
            draw = run("select", draw_request(plan, options))
        rules = {"rules": plan.result["rules"]} if "rules" in plan.result else {}
        _save(Outcome(draw.kind, draw.request, draw.result | rules), out, given)
        _print(plan, as_json, {})
        _look_further(plan, study, as_json, url)

    return click.Command(
        "design",
        callback=callback,
        help="Stratify the frame in FILE, and draw its sample.",
        params=[
            click.Argument(["file"], type=_FILE),
            *flags_of("stratify", planning | drawing),
            _evaluate(),
            _out("The sample's file; its design goes beside it. Default: sample.csv.", "sample.csv"),
            *_common("the result of stratify"),
            *flags_of("", reading_fields()),
        ],
    )


def run_command() -> click.Command:
    def callback(kind: str, request_file: Path, out_dir: Path, url: str | None, **typed: Any) -> None:
        given = _read_request(request_file)
        for name in given.keys() & reading_fields().keys():
            raise OptistratError(f"{name} is no field of a request. Give it as {as_flag(name, None)}.")
        given |= values_of(reading_fields(), typed)
        saving.require_writable(out_dir / "table.csv", "--out-dir")
        with _running(None, url) as run:
            outcome = run(kind_named(kind).name, given, as_released=True)
        _print(outcome, True, _save_all(outcome, out_dir, given))

    return click.Command(
        "run",
        callback=callback,
        short_help="Run a job of any KIND from its JSON request.",
        help="Run a job of any KIND from its JSON request, print its result and save its tables.\n\n"
        "A table or a design may be a path: from the current folder, or else from that of the request.",
        params=[
            click.Argument(["kind"]),
            click.Argument(["request_file"], metavar="REQUEST.json", type=_FILE),
            click.Option(
                ["--out-dir"],
                type=click.Path(file_okay=False, path_type=Path),
                default=".",
                help="Where the result's tables are saved. Default: here.",
            ),
            _url(),
            *flags_of("", reading_fields()),
        ],
    )


def _out(purpose: str, default: str | None = None) -> click.Option:
    formats = "End it in .csv, .xlsx, .parquet, .json, .dta or .sav. A folder gets every table."
    return click.Option(["--out"], metavar="FILE", default=default, help=f"{purpose} {formats}")


def _evaluate() -> click.Option:
    purpose = (
        "Also rank the plan among the usual designs for COLUMN, with the cvs of the frame's other variables."
    )
    return click.Option(["--evaluate"], metavar="COLUMN", help=purpose)


def _study(typed: dict[str, Any], as_json: bool) -> str | None:
    if (column := typed.get("evaluate")) is not None and as_json:
        raise click.UsageError("--evaluate prints tables. For JSON, run optistrat evaluate --json.")
    return column


def _look_further(plan: Outcome, study: str | None, as_json: bool, url: str | None) -> None:
    """Comes last, so that a fault here loses no file."""
    if study is not None:
        with _running(None, url) as run:
            evaluation = run("evaluate", evaluation_request(plan, {"study": study}))
        click.echo(f"\n{as_text(evaluation.report(as_flag))}")
    elif not as_json:
        for line in invitation(plan, "--evaluate COLUMN"):
            click.echo(line)


def _url() -> click.Option:
    purpose = "A service on which to run. Default: OPTISTRAT_URL, or else this process."
    return click.Option(["--url"], envvar="OPTISTRAT_URL", help=purpose)


def _common(printed: str) -> list[click.Parameter]:
    return [click.Option(["--json", "as_json"], is_flag=True, help=f"Print {printed} as JSON."), _url()]


@contextlib.contextmanager
def _running(kind: str | None, url: str | None) -> Iterator[Callable[..., Outcome]]:
    """Runs jobs, and tells of them in the flags of `kind`. The demo brings a runner of its own."""
    options = options_of(kind) if kind else [*reading_fields(), "url"]

    def run(kind: str, given: Request, **settings: bool) -> Outcome:
        outcome = call(kind, given, runner, progress, **settings)
        for text in outcome.notes:
            note(f"Note: {spelled(text, as_flag, options)}")
        for warning in outcome.result["warnings"]:
            note(f"Warning: {spelled(warning['message'], as_flag, options)}")
        return outcome

    try:
        runner = click.get_current_context().obj or runner_at(url)
        with progress_shown() as progress, telling_of_compilation(note):
            yield run
    except OptistratError as error:
        raise spelled_error(error, as_flag, options) from None


def _is_folder(out: str) -> bool:
    return out.endswith(("/", os.sep)) or Path(out).is_dir()


def _inputs(given: Request) -> dict[str, Path]:
    return {name: value for name, value in given.items() if isinstance(value, Path)}


def _check_out(out: str | None, given: Request) -> None:
    if out is None:
        return
    if not out:
        raise click.UsageError("Give --out the name of a file, such as sample.csv.")
    path = Path(out) / "table.csv" if _is_folder(out) else Path(out)
    for name, file in _inputs(given).items():
        if path.exists() and path.samefile(file):
            raise OptistratError(f"The result would overwrite the {name}, {file}. Give another --out.")
    saving.require_writable(path, "--out")


def _save(outcome: Outcome, out: str, given: Request) -> dict[str, Path]:
    if _is_folder(out):
        return _save_all(outcome, Path(out), given)
    return _write(outcome, saving.files_of(outcome.kind, outcome.result, Path(out)), given)


def _save_all(outcome: Outcome, folder: Path, given: Request) -> dict[str, Path]:
    inputs = {path.resolve() for path in _inputs(given).values()}
    written: dict[str, Path] = {}
    for name, table in outcome.result["tables"].items():
        path = folder / f"{name}.csv"
        while path.resolve() in inputs:
            path = path.with_stem(f"{path.stem}.out")
        design = {saving.design_beside(path): outcome.result["design"]} if name == "sample" else {}
        written |= _write(outcome, {path: table, **design}, given)
    return written


def _write(outcome: Outcome, files: saving.Files, given: Request) -> dict[str, Path]:
    """Returns the path of each table written."""
    for text in saving.save(files, spared=_inputs(given).values()):
        note(text)
    tables = outcome.result["tables"].items()
    written = {name: path for name, table in tables for path, content in files.items() if content is table}
    keep = (
        f" (seed {outcome.result['seed']}). Keep them: the estimates need them" if "sample" in written else ""
    )
    note(f"Wrote {' and '.join(map(str, files))}{keep}.")
    return written


def _print(outcome: Outcome, as_json: bool, written: dict[str, Path]) -> None:
    if not as_json:
        click.echo(as_text(outcome.report(as_flag)))
        return
    # On a service a table has an id. Here it has its file, if it was saved.
    tables = outcome.result["tables"].items()
    places = {name: getattr(table, "id", str(written.get(name, ""))) for name, table in tables}
    click.echo(json.dumps(outcome.result | {"tables": places}, indent=2))


def _read_request(file: Path) -> Request:
    if not isinstance(request := read_json(file), dict):
        raise OptistratError(f"{file} must hold a JSON object.")
    designs = request.get("designs")
    for part in (request, request.get("parent"), *(designs if isinstance(designs, list) else ())):
        for field in (*TABLE_FIELDS, *DOCUMENT_FIELDS):
            if isinstance(part, dict) and isinstance(name := part.get(field), str):
                places = Path(name).expanduser(), file.parent / name
                part[field] = next((path for path in places if path.is_file()), name)
    return request
