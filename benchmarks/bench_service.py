"""The service's own cost: latency, storage, scaling, and a load under faults, all on loopback."""

import contextlib
import gc
import io
import itertools
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import psutil
import urllib3
from celery import Celery

from benchmarks import bare_celery
from benchmarks.harness import Bench, timed
from benchmarks.stack import running_stack
from optistrat_client import Client
from tests.service.workloads import endless, slow
from tests.stack import SWISS, Stack, eventually, gone

POOL = "optistrat_worker.pool"
JOBS, CLIENTS, KILLS, KILL_SECONDS = 2_000, 50, 10, 4
"""A worker is killed once it has been at work for so many seconds."""


def run(bench: Bench) -> None:
    _latency(bench)
    _storage(bench)
    _scaling(bench)
    _load(bench)


def _latency(bench: Bench) -> None:
    with running_stack() as stack, urllib3.PoolManager() as http, _bare_celery(stack) as celery:
        frame = stack.client().upload(b"x\n" + b"".join(b"%d\n" % value for value in range(20)))
        seeds = itertools.count()
        sizes = itertools.product(range(2, 20), repeat=3)

        def post(kind: str, **request: object) -> None:
            url, body = f"{stack.url}/v1/{kind}", {"frame": frame, **request}
            answer = http.request("POST", url, json=body, headers={"Prefer": "wait=30"})
            assert answer.json()["status"] == "succeeded"

        calls = [
            lambda: http.request("GET", f"{stack.url}/healthz").json(),
            lambda: post("stratify", by="x", strata=2, n=6),
            lambda: post("select", n=2, seed=next(seeds)),
            lambda: post("evaluate", study="x", designs=[{"n": n} for n in next(sizes)]),
            lambda: celery.send_task("nothing").get(timeout=60),
        ]
        # They take turns, so that a change in the machine's speed reaches all of them alike.
        rounds = [[timed(call, 31)[0] for call in calls] for _ in range(31)]
    health, hit, select, evaluate, bare = map(statistics.median, zip(*rounds, strict=True))
    figure = f"{1e3 * hit:.2f} ms, {hit / health:.1f} times /healthz ({1e3 * health:.2f} ms)"
    bench.report("A cache hit", figure, "at most 3 times", hit <= 3 * health)
    allowed = 3 * bare + health
    target = f"3 bare Celery round trips ({1e3 * bare:.1f} ms each) plus /healthz: {1e3 * allowed:.1f} ms"
    for job, seconds in (("`evaluate`", evaluate), ("`select`, which saves two tables", select)):
        bench.report(f"A tiny {job}", f"{1e3 * seconds:.1f} ms", target, seconds <= allowed)


@contextlib.contextmanager
def _bare_celery(stack: Stack) -> Iterator[Celery]:
    url = f"redis+socket://{stack.data}/redis/socket?virtual_host=1"
    command = [sys.executable, "-m", bare_celery.__name__, url]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as worker:
        try:
            yield bare_celery.app_on(url)
        finally:
            worker.terminate()
            # Results unsubscribe as they are collected, which must happen while Redis is still there.
            gc.collect()


def _storage(bench: Bench) -> None:
    values = np.random.default_rng(1).lognormal(10, 1, (20, 2_000_000))
    values[0, ::50_000] = np.nan
    pl.DataFrame({f"x{i}": column for i, column in enumerate(values)}).write_parquet(file := io.BytesIO())
    with running_stack() as stack, stack.redis() as redis:
        client, empty = stack.client(), redis.info()["used_memory"]
        frame = client.upload(file.getvalue())
        size = redis.info()["used_memory"] - empty
        for n in range(1_000, 1_020):
            by = {"by": "x0", "missing": "drop"} if n % 2 else {"by": "x1"}
            plan = client.stratify(frame=frame, **by, strata=6, n=n)["tables"]
            client.select(frame=plan["frame"], stratum="sample_stratum", n=plan["strata"])
        ratio = (redis.info()["used_memory"] - empty) / size
    case = "Redis after 20 rounds of `stratify` and `select` on 2e6 rows and 20 columns, half dropping blanks"
    bench.report(case, f"{ratio:.2f} times the frame's {size / 2**20:.0f} MiB", "under 2 times", ratio < 2)


def _scaling(bench: Bench) -> None:
    seconds: dict[str, list[float]] = {"stratify": [], "two-way": []}
    for workers in (1, 2):
        with running_stack(workers, job_threads=1, express_lane=False) as stack:
            client = stack.client()
            search = endless(client) | {"strata": 20, "allocation": "optimal"}
            batches = {
                "stratify": [search | {"n": 1_000 + more} for more in range(24)],
                "two-way": [slow(seed) for seed in range(12)],
            }
            for kind, requests in batches.items():
                start = time.perf_counter()
                for job in [client.submit(kind, **request) for request in requests]:
                    job.wait()
                seconds[kind].append(time.perf_counter() - start)
    for kind, (one, two) in seconds.items():
        figure = f"{one / two:.2f} times the throughput of one ({one:.1f} s against {two:.1f} s)"
        bench.report(f"Two workers on `{kind}` jobs", figure, "at least 1.7 times", one / two >= 1.7)


def _mixed_request(number: int, frame: str) -> tuple[str, dict[str, object]]:
    strata = {"stratum": ["a", "b", "c"], "N": [400, 2_000, 9_000], "y_sd": [90, 12, 3]}
    return [
        ("stratify", {"frame": frame, "by": "POPTOT", "strata": 3 + number % 7, "n": 50 + number // 4 % 997}),
        ("select", {"frame": frame, "n": 50, "seed": number}),
        ("allocate", {"strata": strata, "estimates": [{"variable": "y"}], "n": 20 + number % 400}),
        ("two-way", {"counts": [[30, 20, 40], [10, 50, 20], [40, 5, 30]], "n": 12, "seed": number}),
    ][number % 4]


def _answers(client: Client, numbers: Iterator[int]) -> dict[int, object]:
    frame, answers, lock = client.upload(SWISS), {}, threading.Lock()

    def take() -> int | None:
        with lock:
            return next(numbers, None)

    def call(_: int) -> None:
        while (number := take()) is not None:
            kind, request = _mixed_request(number, frame)
            answers[number] = client.run(kind, timeout=600, **request) | {"tables": None}

    with ThreadPoolExecutor(CLIENTS) as clients:
        list(clients.map(call, range(CLIENTS)))
    return answers


def _load(bench: Bench) -> None:
    with running_stack(2, lease_seconds=2) as stack, ThreadPoolExecutor(1) as background:
        memory: list[int] = []
        kills = background.submit(_kill_workers, stack, memory)
        numbers = itertools.takewhile(lambda number: number < JOBS or not kills.done(), itertools.count())
        seconds, answers = timed(lambda: _answers(stack.client(), numbers), 1)
        kills.result()
        interrupted = stack.metrics()["optistrat_leases_lapsed_total",]
    with running_stack(2) as stack:
        expected = _answers(stack.client(), iter(answers))
    wrong = sum(answers[number] != right for number, right in expected.items())
    case = f"Mixed jobs from {CLIENTS} clients, until the worker has been killed {KILLS} times"
    figure = (
        f"{seconds:.0f} s, {len(answers):,} results, {interrupted:.0f} attempts cut off, "
        f"{wrong} unlike an undisturbed run"
    )
    bench.report(case, figure, "none lost, none wrong", wrong == 0 and interrupted > 0)
    early, late = (max(half) / 2**20 for half in (memory[: KILLS // 2], memory[KILLS // 2 :]))
    figure = f"peak {early:.0f} MiB in the first half, {late:.0f} MiB in the second"
    bench.report(
        "Memory of the API and workers in that run", figure, "flat, within 10 %", late <= 1.1 * early
    )


def _kill_workers(stack: Stack, memory: list[int]) -> None:
    def at_work() -> psutil.Process | None:
        worker = stack.child(POOL)
        with contextlib.suppress(psutil.NoSuchProcess):
            return worker if worker and worker.children() else None

    for _ in range(KILLS):
        worker = eventually(at_work)
        time.sleep(KILL_SECONDS)
        ours = [process for process in stack.descendants() if "valkey" not in process.name()]
        memory.append(sum(process.memory_full_info().pss for process in ours))
        worker.kill()
        gone([worker])
