"""Celery's part: a message says only "look at this job". Redis holds the job itself."""

import re
from typing import Any

from celery import Celery

from optistrat_worker.logs import log_exception
from optistrat_worker.settings import Settings
from optistrat_worker.store.connection import ANSWER_SECONDS, CONNECT_SECONDS, QUEUE

TASK = "optistrat.look_at_job"


def celery_app(settings: Settings) -> Any:
    app = Celery("optistrat", set_as_current=False)
    app.conf.update(
        broker_url=_kombu_url(settings.redis_url),
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            # The lease recovers lost work, so Celery need not track unacknowledged messages.
            "ack_emulation": False,
            "socket_connect_timeout": CONNECT_SECONDS,
            "socket_timeout": ANSWER_SECONDS,
            # These bound a send. A worker reconnects without end, by the settings above.
            "max_retries": 0,
        },
        accept_content=["json"],
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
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


def announce(app: Any, job_id: str) -> None:
    """Tell a worker of a saved job. If that fails, the sweeper sends the message again."""
    try:
        app.send_task(TASK, args=[job_id], ignore_result=True, argsrepr="", kwargsrepr="")
    except Exception as error:
        log_exception("message not sent", error, job_id=job_id)


def _kombu_url(url: str) -> str:
    if url.startswith("unix://"):
        return re.sub(r"([?&])db=", r"\1virtual_host=", url.replace("unix://", "redis+socket://", 1))
    if url.startswith("rediss://") and "ssl_cert_reqs" not in url:
        # Unlike redis-py, kombu checks no certificate unless it is told to.
        return f"{url}{'&' if '?' in url else '?'}ssl_cert_reqs=required"
    return url
