"""Requests of known duration, for tests of what happens around a computation."""

import functools
import itertools

import numpy as np
import polars as pl

from tests.stack import eventually

_fresh = itertools.count(1)


def tiny(seed=None):
    """A `select` of a few milliseconds. Without a seed of the caller's, no cache has seen it."""
    return {"frame": {"x": list(range(50))}, "n": 5, "seed": next(_fresh) + 10**6 if seed is None else seed}


def slow(seed):
    """A `two-way` of about a second, whose result the seed fixes."""
    limits = [[8, 8]] * 6
    return {"counts": [[9] * 6] * 6, "n": 48, "row_limits": limits, "column_limits": limits, "seed": seed}


def endless(client, time_limit=250):
    """A `stratify` of some 20 s, or its time limit if that is less, that no cache has seen."""
    frame = client.upload(_skewed_frame())
    hard = {"strata": 50, "allocation": "equal", "n": 5_000 + next(_fresh)}
    return {"frame": frame, "by": "x", "time_limit": time_limit, **hard}


@functools.cache
def _skewed_frame():
    return pl.DataFrame({"x": np.random.default_rng(1).lognormal(10, 1.5, 100_000)}).write_csv().encode()


def running(job):
    eventually(lambda: job.refresh().status != "queued")
    assert job.status == "running"
    return job


def computing(job):
    """The job once its kernels are loaded and it reports progress."""
    eventually(lambda: running(job).progress["fraction"] > 0, 280)
    return job
