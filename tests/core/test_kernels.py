"""The cache of compiled kernels, and the clock that compilation must not use up."""

import time

import numba
import pytest

from optistrat import _jit
from optistrat._watch import CLOCK, Watch


def test_the_cache_follows_each_module_that_a_kernel_can_reach(tmp_path, monkeypatch):
    (package := tmp_path / "optistrat" / "part").mkdir(parents=True)
    (package / "top.py").write_text("from optistrat.part.middle import (\n    f,\n)\n")
    (package / "middle.py").write_text("from optistrat.part import low\n")
    monkeypatch.setattr(_jit, "__file__", str(tmp_path / "optistrat" / "_jit.py"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def folder(low, other):
        (package / "low.py").write_text(low)
        (package / "other.py").write_text(other)
        _jit._source_and_imports.cache_clear()
        return _jit._cache_folder.__wrapped__(package / "top.py")

    assert folder("A = 1", "") == folder("A = 1", "B = 1") != folder("A = 2", "")


def test_compiling_uses_none_of_a_time_limit(monkeypatch):
    now = [time.monotonic()]
    monkeypatch.setattr("optistrat._watch.time", type("Clock", (), {"monotonic": lambda: now[0]}))
    watch = Watch(5)

    class Slow(numba.core.event.Listener):
        def on_start(self, _):
            now[0] += 60

        def on_end(self, _):
            pass

    monkeypatch.setattr(CLOCK, "_lost", CLOCK._lost)
    with numba.core.event.install_listener("numba:compile", Slow()):
        numba.njit(lambda x: x + 1)(1)
    now[0] += 2
    assert watch.remaining == pytest.approx(3)
