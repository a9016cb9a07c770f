"""The processes of the API and of a worker."""

import contextlib
import secrets
import socket
import sys

from redis import RedisError

from optistrat import OptistratError
from optistrat_service.addresses import is_loopback
from optistrat_service.stack.supervisor import Child
from optistrat_worker.problems import UnavailableError
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store

# -P keeps a file in the user's folder, say `select.py`, from standing in for a module.
_PYTHON = (sys.executable, "-P", "-m")


def listen(host: str, port: int, settings: Settings) -> socket.socket:
    """Bound here, not by gunicorn: a clash is reported at once, and callers queue while it restarts."""
    if not (settings.api_keys or settings.trust_gateway or is_loopback(host)):
        raise OptistratError(
            f"Without API keys, listening on {host} would let anyone in. Set OPTISTRAT_API_KEYS, "
            "or OPTISTRAT_TRUST_GATEWAY=true if a gateway in front checks who calls."
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        message = f"Cannot listen on {host}, port {port}: {error.strerror}. Give another --host or --port."
        raise OptistratError(message) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def api(listener: socket.socket) -> Child:
    command = [*_PYTHON, "optistrat_service.server", f"fd://{listener.fileno()}"]
    # glibc would give each thread a heap, in which what a large request freed stays unused.
    return Child("api", command, 35, descriptors=[listener.fileno()], defaults={"MALLOC_ARENA_MAX": "2"})


def workers(processes: int, settings: Settings) -> list[Child]:
    name = secrets.token_hex(8)

    def hand_back_jobs() -> None:
        with contextlib.suppress(RedisError, UnavailableError):
            Store(settings).work.release(name)

    command = [*_PYTHON, "optistrat_worker.pool", str(processes), name]
    pool = Child("worker", command, settings.drain_seconds, after_stop=hand_back_jobs)
    express = Child("express", [*_PYTHON, "optistrat_worker.express"], 0)
    return [pool, express] if settings.express_lane else [pool]
