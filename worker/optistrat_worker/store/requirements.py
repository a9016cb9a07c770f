"""What we need of a Redis server, checked at the start."""

import re
import ssl
from typing import Any

import redis

from optistrat import OptistratError
from optistrat_worker.store.connection import PREFIX, connect
from optistrat_worker.store.scripts import SOURCES

_LEAST_VERSION = 7
_OUTSIDE_SCRIPTS = {"EVAL", "EVALSHA", "SCAN", "XREAD", "PING", "BRPOP", "MULTI", "EXEC"}
"""The commands that only Python or Celery sends."""
_IN_SCRIPTS = set(re.findall(r"\bcall\('([A-Z]+)'", "".join(SOURCES.values())))
_PROBE = """
if not redis.acl_check_cmd then return false end
local denied = {}
for i = 2, #ARGV do
  local key = ARGV[i]:find('^EVAL') and '0' or ARGV[1]
  if not redis.acl_check_cmd(ARGV[i], key, key, key, key) then table.insert(denied, ARGV[i]) end
end
return denied
"""
_RIGHTS = "Give its user the rights ~optistrat:* +@all -@dangerous +info."


def check_redis(url: str) -> list[str]:
    """Refuse a server that would not do, and return warnings. Raises `RedisError` if it does not answer."""
    try:
        with connect(url, patient=False) as server:
            return _check(server)
    except OptistratError:
        raise
    except (TypeError, ValueError) as error:
        option = re.search(r"'(\w+)'", str(error))
        fault = f"The option {option[0]} in" if option else "The address in"
        raise OptistratError(f"{fault} OPTISTRAT_REDIS_URL is not valid. Correct it.") from None
    except redis.AuthenticationError:
        raise OptistratError(
            "Redis refuses the user or password in OPTISTRAT_REDIS_URL. Correct it."
        ) from None
    except redis.ConnectionError as error:
        if not isinstance(doubt := error.__context__, ssl.SSLCertVerificationError):
            raise
        raise OptistratError(
            f"The certificate of Redis is not trusted: {doubt.verify_message}. If it is from a private "
            "authority, add ?ssl_ca_certs=FILE to OPTISTRAT_REDIS_URL."
        ) from None
    except redis.exceptions.NoPermissionError as error:
        raise OptistratError(f"Redis refuses a command: {error}. {_RIGHTS}") from None
    except redis.ResponseError as error:
        if str(error).startswith("BUSY"):
            raise
        raise OptistratError(f"The Redis server in OPTISTRAT_REDIS_URL cannot be used: {error}.") from None


def _check(server: Any) -> list[str]:
    denied = server.eval(_PROBE, 0, f"{PREFIX}probe", *sorted(_IN_SCRIPTS | _OUTSIDE_SCRIPTS))
    if denied is None:
        raise OptistratError(f"This Redis is too old. Use Redis {_LEAST_VERSION} or later, or Valkey.")
    if denied:
        commands = b", ".join(denied[:5]).decode() + (" and more" if denied[5:] else "")
        raise OptistratError(f"Redis does not let us use {commands} on the keys optistrat:*. {_RIGHTS}")
    try:
        facts = server.info()
    except redis.ResponseError:
        return [
            "Redis refuses INFO, so its eviction policy is unchecked, no memory is kept free for jobs, and a "
            "key has no quota unless OPTISTRAT_KEY_STORAGE_BYTES is set. Give its user the right +info."
        ]
    if facts.get("cluster_enabled"):
        raise OptistratError("This Redis is a cluster. Use a single server, with replicas if you like.")
    if (policy := facts.get("maxmemory_policy", "noeviction")) != "noeviction":
        raise OptistratError(
            f"Redis has the maxmemory-policy {policy}, so it would delete jobs and tables when it is full. "
            "Set maxmemory-policy to noeviction."
        )
    warnings = {
        "aof_enabled": "Redis keeps no journal, so its restart loses jobs and tables. Set appendonly to yes.",
        "maxmemory": "Redis has no maxmemory, so tables can use up its machine's memory. Set one.",
    }
    return [warning for fact, warning in warnings.items() if not facts.get(fact)]
