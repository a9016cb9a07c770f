"""The commands that run jobs."""

import csv
import json
import os
import pty
import re
import signal
import subprocess
import sys

import psutil
import pytest

from optistrat._kinds import NAMES
from optistrat._kinds._declared import fields_of
from optistrat_service.cli import main
from optistrat_service.cli.flags import values_of
from optistrat_service.stack.kernel_cache import cache_environment
from tests.stack import OPTISTRAT, SWISS, environment, eventually, gone

DESIGN = ["design", SWISS, "--by", "POPTOT", "--strata", "6"]


DEMO = [sys.executable, "-P", "-m", "optistrat_service.demo"]


@pytest.fixture
def optistrat(tmp_path, monkeypatch, capsys):
    """Runs a command in this process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    for name in ("OPTISTRAT_URL", "OPTISTRAT_REDIS_URL"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(args=list(map(str, arguments)))
        out, err = capsys.readouterr()
        code = ended.value.code
        return subprocess.CompletedProcess(
            arguments, code and 1, out, err + (code if isinstance(code, str) else "")
        )

    return run


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("command", [[OPTISTRAT], DEMO], ids=["in the process", "on a private stack"])
def test_design_writes_the_sample_and_its_design(command, tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit('a file of the user stood in for a module')")
    arguments = [*command, *DESIGN, "--n", "100", "--seed", "1"]
    done = subprocess.run(arguments, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Proven optimal" in done.stdout
    assert "cv of the total 2.27 %" in done.stdout
    assert "simple random sample" in done.stdout
    sample, design = (
        rows_of(tmp_path / "sample.csv"),
        json.loads((tmp_path / "sample.design.json").read_text()),
    )
    assert (len(sample), design["format"], design["seed"]) == (100, 1, 1)
    assert sum(float(row["sample_weight"]) for row in sample) == pytest.approx(2896)


def test_design_prints_the_result_alone_as_json(optistrat, tmp_path):
    plan = json.loads(optistrat(*DESIGN, "--cv", "0.0227", "--json", "--out", "wave/one.csv").stdout)
    assert (plan["n"], plan["variance"]) == (100, pytest.approx(2.7359903784e10))
    assert sorted(path.name for path in (tmp_path / "wave").iterdir()) == ["one.csv", "one.design.json"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*DESIGN], "exactly one of --n, --cv and --budget"),
        ([*DESIGN, "--n", "5"], "12"),
        ([*DESIGN, "--n", "100", "--by", "POPTOTAL"], "'POPTOT'"),
        ([*DESIGN, "--n", "100", "--by", "\x1b[2Jx"], "\\x1b[2Jx"),
        ([*DESIGN, "--n", "100", "--out", SWISS], "overwrite the frame"),
        ([*DESIGN, "--n", "100", "--url", "nowhere"], "must start with http"),
        (["design", "absent.csv", *DESIGN[2:], "--n", "100"], "does not exist"),
        (["run", "stratify", SWISS], "not valid JSON"),
        ([*DESIGN, "--n", "100", "--out", ""], "the name of a file"),
        ([*DESIGN, "--n", "100", "--out", SWISS / "sample.csv"], "Give another --out"),
        (["up", "--port", "0", "--data-dir", SWISS / "data"], "Give another --data-dir"),
        ([*DESIGN, "--n", "many"], "--n: 'many' is not a number"),
        ([*DESIGN, "--n", "100", "--min-per-stratum", "0"], "--min-per-stratum: Must be"),
        ([*DESIGN, "--n", "100", "--model", "{name: linear}"], "--model: This is not valid JSON"),
        ([*DESIGN, "--n", "100", "--model", '{"name": "cubic"}'], "`name` in --model: Must be one of"),
        ([*DESIGN, "--n", "100", "--out", "sample.xls"], "No .xls file"),
        (["select", SWISS, "--stratum", "REG", "--n", "sizes.csv"], "There is no file 'sizes.csv'"),
        (["worker"], "OPTISTRAT_REDIS_URL"),
    ],
)
def test_bad_input_gets_one_plain_message(optistrat, arguments, words):
    refused = optistrat(*arguments)
    assert (refused.returncode != 0, refused.stdout) == (True, "")
    assert words in refused.stderr
    assert "Traceback" not in refused.stderr


@pytest.mark.parametrize("streams", ["2>&1 | true", "<&- >&- 2>&-"])
def test_design_writes_its_files_though_nobody_reads_its_output(tmp_path, streams):
    command = ["sh", "-c", f'"$@" {streams}', "sh", OPTISTRAT, *DESIGN, "--n", "100"]
    subprocess.run(command, cwd=tmp_path, env=environment(), timeout=280)
    assert len(rows_of(tmp_path / "sample.csv")) == 100


@pytest.mark.parametrize("remote", [False, True])
def test_design_reads_its_frame_from_a_pipe(stack, tmp_path, remote):
    command = [OPTISTRAT, "design", "/dev/stdin", *DESIGN[2:], "--n", "100", *["--url", stack.url] * remote]
    done = subprocess.run(command, cwd=tmp_path, input=SWISS.read_bytes(), capture_output=True)
    assert b"cv of the total 2.27 %" in done.stdout


@pytest.mark.parametrize("remote", [False, True])
def test_a_command_says_what_a_format_could_not_hold(optistrat, stack, tmp_path, remote):
    (tmp_path / "odd.csv").write_text("size 1\n4\n9\n25\n")
    done = optistrat("select", "odd.csv", "--n", "2", "--out", "sample.dta", *["--url", stack.url] * remote)
    assert "For Stata, column 'size 1' became 'size_1'." in done.stdout + done.stderr


def test_without_a_home_kernels_are_kept_in_a_folder_only_if_it_is_private(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(SWISS))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    environment = cache_environment()
    [folder] = tmp_path.iterdir()
    assert environment == {"NUMBA_CACHE_DIR": str(folder)}
    folder.chmod(0o777)
    assert cache_environment() == {}


def test_run_names_the_kinds_when_given_another(optistrat, tmp_path):
    (tmp_path / "request.json").write_text("{}")
    assert "select, stratify" in optistrat("run", "stratfy", "request.json").stderr


def test_design_shows_what_was_guessed_and_takes_the_option_that_an_error_names(optistrat, tmp_path):
    (tmp_path / "firms.csv").write_text("Register of firms\n\nx;x\n1;1\n2;2\n30;3\n40;4\n")
    design = ["design", "firms.csv", "--by", "x", "--strata", "2", "--n", "4"]
    assert "--duplicates rename" in optistrat(*design).stderr
    done = optistrat(*design, "--duplicates", "rename")
    assert done.returncode == 0
    assert [line for line in done.stderr.splitlines() if line.startswith("Note: ") and "x_2" in line]


def test_run_takes_paths_saves_tables_and_never_overwrites_its_input(optistrat, tmp_path):
    frame = "y\n1\n2\n3\n6\n"
    (tmp_path / "frame.csv").write_text(frame)
    (tmp_path / "draw.json").write_text(json.dumps({"frame": "frame.csv", "n": 4}))
    assert json.loads(optistrat("run", "select", "draw.json").stdout)["n"] == 4
    assert (tmp_path / "frame.csv").read_text() == frame
    assert len(rows_of(tmp_path / "frame.out.csv")) == 4

    request = {"sample": "sample.csv", "design": "sample.design.json", "variables": ["y"]}
    (tmp_path / "estimate.json").write_text(json.dumps(request))
    estimates = json.loads(optistrat("run", "estimate", "estimate.json").stdout)["estimates"]
    assert {estimate["of"]: estimate["value"] for estimate in estimates} == {"total": 12, "mean": 3}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "sigterm"])
def test_an_interrupted_demo_leaves_no_process_and_no_file(tmp_path, ending):
    settings = environment() | {"TMPDIR": str(tmp_path)}
    command = [*DEMO, *DESIGN, "--n", "100"]
    with subprocess.Popen(command, cwd=tmp_path, env=settings, stderr=subprocess.PIPE, text=True) as design:
        parent = psutil.Process(design.pid)
        eventually(lambda: len(parent.children(recursive=True)) >= 5)
        processes = parent.children(recursive=True)
        design.send_signal(ending)
        assert "Traceback" not in design.communicate(timeout=60)[1]
    assert design.returncode != 0
    assert gone(processes)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kind", NAMES)
def test_each_field_is_a_flag_with_its_description(optistrat, kind):
    shown = " ".join(optistrat(kind, "--help").stdout.split())
    for name, field in fields_of(kind).items():
        assert f"--{name.replace('_', '-')} " in shown
        assert field.metadata["description"].split()[0].strip("`:,") in shown


@pytest.mark.parametrize(
    ("kind", "name", "typed", "value"),
    [
        ("stratify", "cv", ["2%"], 0.02),
        ("stratify", "cv", ["0.7 %"], 0.007),
        ("stratify", "boundaries", ["5", "1e3"], [5, 1000]),
        ("stratify", "boundaries", ["[5, 9]"], [5, 9]),
        ("stratify", "take_none", ["true"], True),
        ("estimate", "variables", ["2024"], ["2024"]),
        ("estimate", "variables", ["a", "[b]"], ["a", "[b]"]),
        ("select", "n", ["12"], 12),
        ("select", "n", ['{"a": 3}'], {"a": 3}),
        ("select", "n", [str(SWISS)], SWISS),
        ("two-way", "counts", ["[1, 2]", "[3, 4]"], [[1, 2], [3, 4]]),
        ("two-way", "counts", ["[[1, 2], [3, 4]]"], [[1, 2], [3, 4]]),
        ("allocate", "estimates", ['{"variable": "y", "cv": "5%"}'], [{"variable": "y", "cv": 0.05}]),
    ],
)
def test_what_is_typed_becomes_the_value_of_its_field(kind, name, typed, value):
    assert values_of(fields_of(kind), {name: typed}) == {name: value}


@pytest.mark.parametrize(
    "again", [[*DESIGN, "--n", "50"], ["run", "select", "draw.json"]], ids=["design", "run"]
)
def test_answers_typed_into_a_sample_survive_a_second_draw(optistrat, tmp_path, again):
    (tmp_path / "draw.json").write_text(json.dumps({"frame": str(SWISS), "n": 4}))
    optistrat(*DESIGN, "--n", "100", "--seed", "1")
    sample = tmp_path / "sample.csv"
    sample.write_text(answered := sample.read_text().replace("H00PTOT", "answer"))
    assert "sample.1.csv and sample.1.design.json" in optistrat(*again).stderr
    assert (tmp_path / "sample.1.csv").read_text() == answered
    assert "3,094,943" in optistrat("estimate", "sample.1.csv", "--variables", "answer").stdout


def test_the_same_draw_again_leaves_no_copy(optistrat, tmp_path):
    for _ in range(2):
        optistrat(*DESIGN, "--n", "100", "--seed", "1")
    assert len(list(tmp_path.iterdir())) == 2


def test_a_saved_plan_goes_into_select_and_gives_the_sample_of_design(optistrat, tmp_path):
    optistrat(*DESIGN, "--n", "100", "--seed", "1", "--out", "whole.csv")
    optistrat("stratify", *DESIGN[1:], "--n", "100", "--out", "plan.csv")
    optistrat("select", "plan.csv", "--stratum", "sample_stratum", "--n", "plan.strata.csv", "--seed", "1")
    assert rows_of(tmp_path / "sample.csv") == rows_of(tmp_path / "whole.csv")


def test_a_remedy_is_spelled_as_a_flag_and_works(optistrat, tmp_path):
    (tmp_path / "firms.csv").write_text("id,x\na,1\nb,2\nc,\nd,30\ne,41\n")
    design = ["design", "firms.csv", "--by", "x", "--strata", "2", "--n", "4"]
    assert "--missing drop" in optistrat(*design).stderr
    assert "Warning:" in optistrat(*design, "--missing", "drop").stderr
    assert len(rows_of(tmp_path / "sample.csv")) == 4


def test_run_takes_reading_options_and_names_a_field_that_is_no_file(optistrat, tmp_path):
    (tmp_path / "frame.csv").write_text("id;x\na;6,718\nb;1,200\n")
    (tmp_path / "draw.json").write_text(json.dumps({"frame": "frame.csv", "n": 2}))
    optistrat("run", "select", "draw.json", "--decimal", ",")
    assert float(rows_of(tmp_path / "sample.csv")[0]["x"]) == 6.718
    (tmp_path / "plan.json").write_text(
        json.dumps({"frame": str(SWISS), "by": "POPTOT", "strata": "2", "n": 4})
    )
    assert "`strata`" in optistrat("run", "stratify", "plan.json").stderr


def test_a_terminal_gets_a_progress_bar(tmp_path):
    terminal, screen = pty.openpty()
    command = [OPTISTRAT, "select", SWISS, "--n", "3"]
    subprocess.run(command, cwd=tmp_path, env=environment() | {"TERM": "xterm"}, stderr=screen, check=True)
    assert "━" in os.read(terminal, 2**16).decode(errors="replace")
    for descriptor in (terminal, screen):
        os.close(descriptor)


def test_design_can_rank_its_plan_and_a_wrong_column_loses_no_file(optistrat, tmp_path):
    done = optistrat(*DESIGN, "--n", 100, "--evaluate", "H00PTOT")
    assert re.search(r"your design .* 2\.3 %", done.stdout)
    assert re.search(r"Surfacesbois .* 17\.8 % .* 13\.8 %", done.stdout)
    failed = optistrat(*DESIGN, "--n", 100, "--evaluate", "homes", "--out", "other.csv")
    assert failed.returncode == 1
    assert "no column 'homes'" in failed.stderr
    assert len(rows_of(tmp_path / "other.csv")) == 100
