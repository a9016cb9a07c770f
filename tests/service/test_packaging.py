"""The wheel, a git install and the client's own package, each outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
import urllib3

from tests.stack import ROOT, SWISS, environment, program


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the working tree."""
    folder, git = tmp_path_factory.mktemp("source"), program("git")
    for name in ("clients", "examples", "service", "worker"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    run(git, "init", cwd=folder)
    run(git, "add", ".", cwd=folder)
    run(git, "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "test", cwd=folder)
    return folder


def installed(folder, requirement, dependencies):
    """A new environment with `requirement` alone. It borrows `dependencies`, so the test needs no network."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    wheels = folder / "wheels"
    pip = [sys.executable, "-m", "pip"]
    run(*pip, "wheel", "--no-deps", "--no-index", "--no-build-isolation", "--wheel-dir", wheels, requirement)
    [wheel] = wheels.iterdir()
    run(
        *pip,
        "--python",
        folder / "bin" / "python",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        wheel,
    )
    (packages / "borrowed.pth").write_text(str(dependencies))
    return wheel


def test_the_wheel_and_a_git_install_hold_the_same_files_and_design_a_sample(source, tmp_path):
    libraries = sysconfig.get_path("purelib")
    wheels = [
        installed(tmp_path / name, origin, libraries)
        for name, origin in [("a", source), ("b", f"git+{source.as_uri()}")]
    ]
    assert wheels[0].read_bytes() == wheels[1].read_bytes()
    with zipfile.ZipFile(wheels[0]) as wheel:
        names = wheel.namelist()
    assert {"optistrat_service/dashboard/index.html", "optistrat_service/examples/swiss.csv"} <= set(names)
    where = run(tmp_path / "b/bin/python", "-c", "import optistrat; print(optistrat.__file__)", cwd=tmp_path)
    assert where.startswith(str(tmp_path))
    design = ["design", SWISS, "--by", "POPTOT", "--strata", "4", "--n", "100", "--json"]
    plan = json.loads(run(tmp_path / "b/bin/optistrat", *design, cwd=tmp_path))
    assert plan["variance"] == pytest.approx(7.7974441625e10)
    assert (tmp_path / "sample.design.json").exists()


def test_the_client_works_alone_with_its_one_dependency(source, stack, tmp_path):
    (tmp_path / "only").mkdir()
    (tmp_path / "only" / "urllib3").symlink_to(Path(urllib3.__file__).parent)
    wheel = installed(tmp_path / "env", source / "clients" / "python", tmp_path / "only")
    with zipfile.ZipFile(wheel) as files:
        [metadata] = [files.read(name) for name in files.namelist() if name.endswith("/METADATA")]
    assert metadata.count(b"Requires-Dist") == 1
    call = f"Client({stack.url!r}).select(frame={str(SWISS)!r}, n=7)"
    code = f"from optistrat_client import Client; print({call}['n'])"
    assert run(tmp_path / "env/bin/python", "-c", code, cwd=tmp_path) == "7\n"


def test_the_api_process_loads_neither_numba_nor_scipy():
    code = "import sys, optistrat_service.server; print({'numba', 'scipy'} & set(sys.modules))"
    assert run(sys.executable, "-c", code) == "set()\n"
