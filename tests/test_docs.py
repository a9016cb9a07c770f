"""The examples in the README and docs/ run, and print what the page says that they print."""

import contextlib
import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.stack import OPTISTRAT, ROOT, not_installed, program

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|bash|r)\n(.*?)^```\n(?:\s*^```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
"""A block marked `sh` is shown but not run: it installs, or starts a server."""


def printed_by(language, code, names):
    if language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(code, names)
        return output.getvalue()
    command = ["bash", "-euo", "pipefail", "-c"] if language == "bash" else ["Rscript", "-e"]
    done = subprocess.run([*command, code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def require_r_packages(code):
    for call in re.findall(r"library\(\w+\)", code):
        if subprocess.run([program("Rscript"), "-e", call], capture_output=True).returncode:
            not_installed(f"R's {call}")


def lines(text):
    return [line.rstrip() for line in text.strip("\n").splitlines()]


@pytest.mark.filterwarnings("ignore::optistrat.OptistratWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda p: p.name
)
def test_examples(page, stack, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPTISTRAT_URL", stack.url)
    monkeypatch.setenv("PATH", str(Path(OPTISTRAT).parent), prepend=os.pathsep)
    names = {}
    for language, code, expected in BLOCK.findall(page.read_text()):
        if language == "r":
            require_r_packages(code)
        if "curl " in code:
            program("curl")
        printed = printed_by(language, code, names)
        if expected:
            assert lines(printed) == lines(expected)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
