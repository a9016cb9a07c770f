"""`optistrat design` and `optistrat run`."""

import csv
import json
import signal
import subprocess

import psutil
import pytest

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
        (["worker"], "OPTISTRAT_REDIS_URL"),
    ],
)
def test_bad_input_gets_one_plain_message(optistrat, arguments, words):
    refused = optistrat(*arguments)
    assert (refused.returncode != 0, refused.stdout) == (True, "")
    assert words in refused.stderr
    assert "Traceback" not in refused.stderr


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
