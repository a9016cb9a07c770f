"""Celery's part: a message says only "look for a job". Redis holds the jobs, and knows whose turn it is."""

from typing import Any

from celery import Celery
from kombu import Queue
from kombu.transport import redis as kombu_redis

from optistrat_worker.settings import Settings
from optistrat_worker.store.connection import PREFIX, connection_options
from optistrat_worker.store.message import QUEUE


class Channel(kombu_redis.Channel):  # type: ignore[misc]
    """Connects as the store does, since kombu reads a URL differently, and keeps to our prefix."""

    keyprefix_queue = f"{PREFIX}binding:%s"
    keyprefix_binding_deadlines = f"{PREFIX}binding_deadlines"
    keyprefix_binding_permanent = f"{PREFIX}binding_permanent:%s"

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        options = connection_options(self.connection.client.transport_options["redis_url"])
        self.connection_class = options["connection_class"]
        return options | {"connection_class": super()._connparams(asynchronous)["connection_class"]}


class Transport(kombu_redis.Transport):  # type: ignore[misc]
    Channel = Channel


def celery_app(settings: Settings) -> Any:
    app = Celery("optistrat", set_as_current=False)
    app.conf.update(
        broker_url="unused",  # With a scheme, it would choose the transport.
        broker_transport=f"{__name__}:Transport",
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            "redis_url": settings.redis_url,
            # The lease recovers lost work, so Celery need not track unacknowledged messages.
            "ack_emulation": False,
        },
        accept_content=["json"],
        task_default_queue=QUEUE,
        # To declare it would be a write, which a full Redis refuses.
        task_queues=[Queue(QUEUE, no_declare=True)],
        task_ignore_result=True,
        # Together these keep a worker from holding a message that it has no free process for.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_lost_wait=0.1,
        # In KiB. Memory that one job leaves behind must not count against the limit of the next.
        worker_max_memory_per_child=settings.limits.job_memory_bytes // 2 // 1024,
        worker_proc_alive_timeout=60,
    )
    return app
