"""The one message that Celery's workers get: "look for a job".

The script that queues a job also sends it. So no kill comes between the two, and a full Redis lets it pass.
"""

import json

from optistrat_worker.store.connection import PREFIX

TASK = "optistrat.look_for_job"
QUEUE = f"{PREFIX}messages"
"""The list from which Celery takes its messages."""

MESSAGE = json.dumps(
    {
        "headers": {"task": TASK, "id": "{ID}"},
        "properties": {"delivery_tag": "{ID}", "delivery_info": {"exchange": "", "routing_key": QUEUE}},
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "body": json.dumps([[], {}, {}]),
    }
)
"""Version 2 of Celery's message protocol, in kombu's envelope."""
