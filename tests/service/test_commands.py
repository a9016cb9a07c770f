"""`optistrat design` and `optistrat run`."""

import csv
import json
import signal
import subprocess

import psutil
import pytest

from optistrat_service.stack.kernel_cache import cache_environment
from tests.stack import OPTISTRAT, SWISS, environment, eventually, gone

DESIGN = ["design", SWISS, "--by", "POPTOT", "--strata", "6"]


@pytest.fixture
def optistrat(stack, tmp_path):
    def run(*arguments, url=stack.url):
        settings = environment(url=url) if url else environment()
        return subprocess.run(
            [OPTISTRAT, *arguments], cwd=tmp_path, env=settings, capture_output=True, text=True
        )

    return run


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_design_runs_a_private_stack_and_writes_the_sample_and_its_design(optistrat, tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit('a file of the user stood in for a module')")
    done = optistrat(*DESIGN, "--n", "100", "--seed", "1", url=None)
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
        ([*DESIGN], "exactly one of --n and --cv"),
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


def test_design_reads_its_frame_from_a_pipe(stack, tmp_path):
    command = [OPTISTRAT, "design", "/dev/stdin", *DESIGN[2:], "--n", "100", "--url", stack.url]
    done = subprocess.run(command, cwd=tmp_path, input=SWISS.read_bytes(), capture_output=True)
    assert b"cv of the total 2.27 %" in done.stdout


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
    assert "duplicates" in optistrat(*design).stderr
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
def test_an_interrupted_design_leaves_no_process_and_no_file(tmp_path, ending):
    settings = environment() | {"TMPDIR": str(tmp_path)}
    command = [OPTISTRAT, *DESIGN, "--n", "100"]
    with subprocess.Popen(command, cwd=tmp_path, env=settings, stderr=subprocess.PIPE, text=True) as design:
        parent = psutil.Process(design.pid)
        eventually(lambda: len(parent.children(recursive=True)) >= 5)
        processes = parent.children(recursive=True)
        design.send_signal(ending)
        assert "Traceback" not in design.communicate(timeout=60)[1]
    assert design.returncode != 0
    assert gone(processes)
    assert list(tmp_path.iterdir()) == []
