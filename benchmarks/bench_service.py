"""The service's own cost: latency, scaling, and a load under faults. All traffic stays on loopback."""

import contextlib
import gc
import itertools
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import psutil
import urllib3
from celery import Celery

from benchmarks import bare_celery
from benchmarks.harness import Bench, timed
from benchmarks.stack import running_stack
from optistrat_client import Client
from tests.service.workloads import endless
from tests.stack import SWISS, Stack

POOL = "optistrat_worker.pool"
JOBS, CLIENTS, KILL_SECONDS = 2_000, 50, 20


def run(bench: Bench) -> None:
    _latency(bench)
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


def _scaling(bench: Bench) -> None:
    seconds = {}
    for workers in (1, 2):
        with running_stack(workers, job_threads=1) as stack:
            client = stack.client()
            request, start = endless(client) | {"strata": 20, "allocation": "optimal"}, time.perf_counter()
            for job in [client.submit("stratify", **request | {"n": 1_000 + more}) for more in range(32)]:
                job.wait()
            seconds[workers] = time.perf_counter() - start
    ratio = seconds[1] / seconds[2]
    figure = f"{ratio:.2f} times the throughput of one ({seconds[1]:.1f} s against {seconds[2]:.1f} s)"
    bench.report("Two workers, 32 CPU-bound jobs", figure, "at least 1.7 times", ratio >= 1.7)


def _mixed_request(number: int, frame: str) -> tuple[str, dict[str, object]]:
    strata = {"stratum": ["a", "b", "c"], "N": [400, 2_000, 9_000], "y_sd": [90, 12, 3]}
    return [
        ("stratify", {"frame": frame, "by": "POPTOT", "strata": 3 + number % 7, "n": 50 + number // 4}),
        ("select", {"frame": frame, "n": 50, "seed": number}),
        ("allocate", {"strata": strata, "estimates": [{"variable": "y"}], "n": 20 + number % 400}),
        ("two-way", {"counts": [[30, 20, 40], [10, 50, 20], [40, 5, 30]], "n": 12, "seed": number}),
    ][number % 4]


def _answers(client: Client) -> list[object]:
    frame = client.upload(SWISS)

    def answer(number: int) -> object:
        kind, request = _mixed_request(number, frame)
        return client.run(kind, timeout=600, **request) | {"tables": None}

    with ThreadPoolExecutor(CLIENTS) as clients:
        return list(clients.map(answer, range(JOBS)))


def _load(bench: Bench) -> None:
    with running_stack(2) as stack:
        expected = _answers(stack.client())
    with running_stack(2) as stack:
        done, kills, memory = threading.Event(), [], []
        saboteur = threading.Thread(target=_kill_and_watch, args=[stack, done, kills, memory])
        saboteur.start()
        try:
            seconds, answers = timed(lambda: _answers(stack.client()), 1)
        finally:
            done.set()
            saboteur.join()
    wrong = sum(answer != right for answer, right in zip(answers, expected, strict=True))
    case = f"{JOBS:,} mixed jobs from {CLIENTS} clients, the worker killed every {KILL_SECONDS} s"
    figure = (
        f"{seconds:.0f} s, {len(kills)} kills, {len(answers):,} results, {wrong} unlike an undisturbed run"
    )
    bench.report(case, figure, "none lost, none wrong", wrong == 0 and bool(kills))
    early, late = (max(half) / 2**20 for half in (memory[: len(memory) // 2], memory[len(memory) // 2 :]))
    figure = f"peak {early:.0f} MiB in the first half, {late:.0f} MiB in the second"
    bench.report(
        "Memory of the API and workers in that run", figure, "flat, within 10 %", late <= 1.1 * early
    )


def _kill_and_watch(stack: Stack, done: threading.Event, kills: list[int], memory: list[int]) -> None:
    for second in range(1, 900):
        if done.wait(1):
            return
        with contextlib.suppress(psutil.NoSuchProcess):
            ours = [process for process in stack.descendants() if "valkey" not in process.name()]
            memory.append(sum(process.memory_full_info().pss for process in ours))
        if second % KILL_SECONDS == 5 and (worker := stack.child(POOL)):
            kills.append(worker.pid)
            worker.kill()
