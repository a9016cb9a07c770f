"""The connection to Redis, and the prefix of our keys."""

import contextlib
import functools
from typing import Any

import redis
from redis.backoff import ConstantBackoff, NoBackoff
from redis.connection import parse_url
from redis.exceptions import MasterDownError
from redis.retry import Retry

FORMAT = 2
PREFIX = f"optistrat:{FORMAT}:"

_CONNECT_SECONDS = 2
_ANSWER_SECONDS = 5


class ReplicaError(redis.ConnectionError):
    """The server has become a replica. After a failover, a new connection leads to the new primary."""


class DiskError(redis.ConnectionError):
    """Redis takes no writes until it can write to its disk again."""


def connect(url: str, *, patient: bool) -> Any:
    """Every command that we send is safe to repeat, so a patient connection retries without end."""
    options = connection_options(url)
    if patient:
        options |= {"socket_timeout": 60, "retry": Retry(ConstantBackoff(0.25), -1)}
    client: Any = redis.Redis(
        connection_pool=redis.ConnectionPool(**options),
        # It serves one thread, and taking a connection from the pool costs as much as a command.
        single_connection_client=patient,
    )
    client.auto_close_connection_pool = True
    return client


def connection_options(url: str) -> dict[str, Any]:
    """For the store and for Celery alike, so that a URL means the same to both."""
    given = parse_url(url)  # type: ignore[no-untyped-call]
    defaults = {"db": 0, "socket_connect_timeout": _CONNECT_SECONDS, "socket_timeout": _ANSWER_SECONDS}
    ours = {
        "connection_class": _naming_outages(given.get("connection_class", redis.Connection)),
        "retry": Retry(NoBackoff(), 1, (ReplicaError,)),
        "decode_responses": False,
        "protocol": 2,
    }
    return {**defaults, **given, **ours}


@functools.cache
def _naming_outages(base: Any) -> type:
    """Refusals that will pass become connection errors, which every caller knows how to wait out."""

    class Connection(base):  # type: ignore[misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except (redis.ReadOnlyError, MasterDownError) as error:
                self.disconnect()
                raise ReplicaError(str(error)) from None
            except redis.ResponseError as error:
                if str(error).startswith("MISCONF"):
                    raise DiskError(str(error)) from None
                raise

        def check_health(self) -> None:
            with contextlib.suppress(DiskError):  # Such a server refuses PING, but still serves reads.
                super().check_health()

    return Connection


def outage_message(error: Exception) -> str:
    if isinstance(error, DiskError):
        return (
            "Redis cannot write to its disk, which is most likely full. What is stored can still be read, "
            "and jobs wait. Free some space on that disk: the service then goes on by itself."
        )
    if isinstance(error, ReplicaError):
        return "The Redis server is a read-only replica, as during a failover. Try again shortly."
    if isinstance(error, redis.BusyLoadingError):
        return "Redis is loading its data. Try again shortly."
    return "The service cannot use its Redis server. Try again shortly, or check that Redis is running."
