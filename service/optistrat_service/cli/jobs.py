"""The commands that run jobs: `design` and `run`."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

import click

from optistrat import OptistratError
from optistrat_client import Client
from optistrat_service.cli.display import note, progress_bar, show_plan, show_reading_notes, show_warnings
from optistrat_service.stack.private import private_stack

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_PATH_FIELDS = ("frame", "sample", "strata", "n", "design")

_url = click.option(
    "--url",
    envvar="OPTISTRAT_URL",
    help="A running service.  [default: OPTISTRAT_URL, or else a private stack]",
)


@click.command()
@click.argument("file", type=_FILE)
@click.option("--by", required=True, metavar="COL", help="The column to stratify by.")
@click.option("--strata", required=True, type=int, metavar="L", help="The number of strata.")
@click.option("--n", type=int, metavar="N", help="The sample size.")
@click.option("--cv", type=float, metavar="CV", help="The cv to reach, as a fraction: 0.01 for 1 %.")
@click.option("--seed", type=click.IntRange(0, 2**53 - 1), metavar="S", help="Repeats a draw.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="sample.csv",
    show_default=True,
    help="The sample: .csv, .xlsx or .parquet. Its design is written beside it.",
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print the result of stratify as JSON, and nothing else."
)
@_url
@click.option("--sheet", help="The worksheet of an xlsx file.")
@click.option("--encoding", help="The text encoding of FILE, such as cp1252.")
@click.option("--separator", help="The character between the cells of FILE.")
@click.option("--decimal", help="The decimal mark in FILE.")
@click.option("--duplicates", type=click.Choice(["error", "rename"]), help="For two columns of one name.")
def design(
    file: Path,
    by: str,
    strata: int,
    n: int | None,
    cv: float | None,
    seed: int | None,
    out: Path,
    as_json: bool,
    url: str | None,
    **reading: str | None,
) -> None:
    """Stratify the frame in FILE at the optimum, and draw its sample."""
    if (n is None) == (cv is None):
        raise click.UsageError("Give exactly one of --n and --cv.")
    if not out.name:
        raise click.UsageError("Give --out the name of a file, such as sample.csv.")
    if out.exists() and out.samefile(file):
        raise OptistratError(f"The sample would overwrite the frame, {file}. Give another --out.")
    _require_writable(out.parent, "--out")
    with _connected(url) as client, progress_bar() as progress:
        progress(0, f"Reading {file}")
        frame = client.upload(file, **reading)
        plan = client.stratify(frame=frame, by=by, strata=strata, n=n, cv=cv, on_progress=progress)
        stratified, sizes = plan["tables"]["frame"], plan["tables"]["strata"]
        draw = client.select(
            frame=stratified, stratum="sample_stratum", n=sizes, seed=seed, on_progress=progress
        )
        out.parent.mkdir(parents=True, exist_ok=True)
        client.download(draw["tables"]["sample"], out)
        design_file = _save_design(draw, out)
    show_warnings(plan)
    show_warnings(draw)
    if as_json:
        click.echo(json.dumps(plan, indent=2))
    else:
        show_plan(plan)
    note(f"Wrote {out} (seed {draw['seed']}) and {design_file}. Keep both: the estimates need them.")


@click.command()
@click.argument("kind")
@click.argument("request_file", metavar="REQUEST.json", type=_FILE)
@click.option(
    "--out-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="Where the result's tables are saved.  [default: here]",
)
@_url
def run(kind: str, request_file: Path, out_dir: Path, url: str | None) -> None:
    """Run a job of any KIND, print its result and save its tables.

    A table field, or `design`, may be a path: from the current folder, or else from that of the request.
    """
    request = _read_request(request_file)
    _require_writable(out_dir, "--out-dir")
    inputs = {value.resolve() for value in request.values() if isinstance(value, Path)}
    with _connected(url) as client, progress_bar() as progress:
        result = client.run(kind, on_progress=progress, **request)
        out_dir.mkdir(parents=True, exist_ok=True)
        saved = []
        for name, table_id in result["tables"].items():
            path = out_dir / f"{name}.csv"
            while path.resolve() in inputs:
                path = path.with_stem(f"{path.stem}.out")
            saved.append(client.download(table_id, path))
            if name == "sample":
                saved.append(_save_design(result, path))
    show_warnings(result)
    for path in saved:
        note(f"Wrote {path}")
    click.echo(json.dumps(result, indent=2))


def _connected(url: str | None) -> contextlib.AbstractContextManager[Client]:
    show_reading_notes()
    if url is None:
        return private_stack()
    try:
        return Client(url, retry_for=10)
    except ValueError as error:
        raise OptistratError(str(error)) from None


def _require_writable(folder: Path, option: str) -> None:
    """Asked before the work, which a private stack would otherwise do in vain."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise OptistratError(
            f"{nearest.absolute()} is no folder that you can write in. Give another {option}."
        )


def _save_design(draw: dict[str, Any], sample: Path) -> Path:
    path = sample.with_suffix(".design.json")
    path.write_text(json.dumps(draw["design"]) + "\n")
    return path


def _read_request(file: Path) -> dict[str, Any]:
    request = _read_json(file)
    if reserved := {"timeout", "on_progress"} & request.keys():
        raise OptistratError(f"{file} has the unknown field {reserved.pop()!r}. Remove it.")
    designs = request.get("designs")
    for part in (request, *(designs if isinstance(designs, list) else ())):
        for field in _PATH_FIELDS:
            if isinstance(part, dict) and isinstance(name := part.get(field), str):
                places = Path(name).expanduser(), file.parent / name
                part[field] = next((path for path in places if path.is_file()), name)
    if isinstance(request.get("design"), Path):
        request["design"] = _read_json(request["design"])
    return request


def _read_json(file: Path) -> dict[str, Any]:
    try:
        content = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise OptistratError(f"{file} is not valid JSON: {error}.") from None
    if not isinstance(content, dict):
        raise OptistratError(f"{file} must hold a JSON object.")
    return content
