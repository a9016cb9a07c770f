"""The store's counts as Prometheus metrics."""

import itertools
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from optistrat_worker.store.usage import Snapshot


class Metrics(Collector):
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        snapshot = self._snapshot
        yield GaugeMetricFamily("optistrat_queue_depth", "Jobs waiting for a worker.", snapshot.queued)
        yield GaugeMetricFamily("optistrat_jobs_running", "Jobs under a lease.", snapshot.running)
        yield GaugeMetricFamily("optistrat_worker_up", "1 if a worker answers.", snapshot.worker_alive)
        stored = snapshot.stored
        yield GaugeMetricFamily("optistrat_storage_bytes", "All tables, each column once.", stored["tables"])
        yield GaugeMetricFamily("optistrat_job_storage_bytes", "All requests and results.", stored["jobs"])
        if snapshot.memory_used:
            yield GaugeMetricFamily("optistrat_redis_used_bytes", "Redis's memory.", snapshot.memory_used)
            yield GaugeMetricFamily("optistrat_redis_limit_bytes", "Its maxmemory.", snapshot.memory_limit)
        yield self._counter("jobs_submitted", "Jobs accepted.", "submitted")
        yield self._counter("cache_hits", "Jobs answered by an equal request.", "cache_hits")
        yield self._counter("leases_lapsed", "Attempts whose worker fell silent.", "leases_lapsed")
        yield self._labelled("jobs_ended", "Jobs ended, by status.", "ended", "status")
        yield self._labelled("job_failures", "Computations that failed, by code.", "failed", "code")
        yield self._histogram("job_wait_seconds", "Time from submission to the first attempt.", "wait")
        yield self._histogram("job_run_seconds", "Time of the attempt that ended a job.", "run")

    def _counter(self, name: str, meaning: str, counter: str) -> Metric:
        return CounterMetricFamily(f"optistrat_{name}", meaning, self._snapshot.counters.get(counter, 0))

    def _labelled(self, name: str, meaning: str, counter: str, label: str) -> Metric:
        family = CounterMetricFamily(f"optistrat_{name}", meaning, labels=[label])
        for key, count in sorted(self._snapshot.counters.items()):
            if key.startswith(f"{counter} "):
                family.add_metric([key.partition(" ")[2]], count)
        return family

    def _histogram(self, name: str, meaning: str, counter: str) -> Metric:
        counters = self._snapshot.counters
        ends = [*map(str, self._snapshot.buckets), "+Inf"]
        totals = itertools.accumulate(counters.get(f"{counter} {end}", 0) for end in ends)
        seconds = counters.get(f"{counter} sum", 0) / 1000
        return HistogramMetricFamily(
            f"optistrat_{name}", meaning, list(zip(ends, totals, strict=True)), seconds
        )
