"""The connection to Redis, the prefix of our keys, and the scripts that change them atomically."""

from pathlib import Path
from typing import Any

from redis import Redis
from redis.backoff import ConstantBackoff
from redis.exceptions import NoScriptError
from redis.retry import Retry

from optistrat_worker.settings import Settings

FORMAT = 1
PREFIX = f"optistrat:{FORMAT}:"
QUEUE = f"{PREFIX}messages"
"""The list in which Celery keeps its messages."""

CONNECT_SECONDS = 2
ANSWER_SECONDS = 5

_LUA = Path(__file__).with_name("lua")
_ADDS_WORK = {"submit", "copy_table", "commit_table"}


def connect(url: str, *, patient: bool) -> Any:
    """Every command that we send is safe to repeat, so a patient connection retries without end."""
    return Redis.from_url(
        url,
        socket_connect_timeout=CONNECT_SECONDS,
        socket_timeout=60 if patient else ANSWER_SECONDS,
        # It serves one thread, and taking a connection from the pool costs as much as a command.
        single_connection_client=patient,
        retry=Retry(ConstantBackoff(0.25), -1 if patient else 0),
    )


class Scripts:
    """Runs `lua/NAME.lua` after `lua/_shared.lua`. A full Redis refuses only the scripts that add work."""

    def __init__(self, redis: Any, settings: Settings) -> None:
        constants = (
            f"local PREFIX, MESSAGES = '{PREFIX}', '{QUEUE}'\n"
            f"local RETENTION, LEASE = {settings.retention_seconds}, {settings.lease_seconds * 1000}\n"
        )
        shared = constants + (_LUA / "_shared.lua").read_text()
        self._redis = redis
        self._scripts = {}
        for path in _LUA.glob("[a-z]*.lua"):
            header = "#!lua\n" if path.stem in _ADDS_WORK else "#!lua flags=allow-oom\n"
            self._scripts[path.stem] = redis.register_script(header + shared + path.read_text())

    def run(self, name: str, *arguments: str | bytes | float) -> Any:
        script = self._scripts[name]
        try:
            return self._redis.evalsha(script.sha, 0, *arguments)
        except NoScriptError:
            # This loads and runs in one step: a restart could come between the two of redis-py.
            return self._redis.eval(script.script, 0, *arguments)
