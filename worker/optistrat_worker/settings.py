"""Settings, read once from the environment. docs/deploy.md lists them for operators."""

import os
from dataclasses import dataclass, field, fields
from typing import Any, Self

from optistrat import OptistratError
from optistrat._limits import MIB, Limits


@dataclass(frozen=True)
class Settings:
    """Each is set by `OPTISTRAT_` plus its name in capitals. Lists are separated by commas."""

    redis_url: str = field(default="", repr=False)
    redis_memory_bytes: int = 8192 * MIB
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    trust_gateway: bool = False
    proxies: int = 0
    cors_origins: tuple[str, ...] = ()
    api_processes: int = 1
    requests_per_minute: int = 60_000
    queued_jobs: int = 1_000
    retention_seconds: int = 7 * 24 * 3_600
    lease_seconds: int = 10
    drain_seconds: int = 90
    job_threads: int = 2
    express_lane: bool = True
    warm_up: bool = True
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        if self.redis_url and not self.redis_url.startswith(("redis://", "rediss://", "unix://")):
            raise OptistratError("OPTISTRAT_REDIS_URL must start with redis://, rediss:// or unix://.")

    @classmethod
    def from_environment(cls) -> Self:
        return cls(**_read(cls, "OPTISTRAT_"), limits=Limits(**_read(Limits, "OPTISTRAT_MAX_")))


def _read(settings: Any, prefix: str) -> dict[str, Any]:
    values = {}
    for setting in fields(settings):
        variable = prefix + setting.name.upper()
        if setting.name != "limits" and (text := os.environ.get(variable, "").strip()):
            values[setting.name] = _parse(variable, text, setting.default)
    return values


def _parse(variable: str, text: str, default: object) -> object:
    if isinstance(default, bool):
        if text.lower() not in ("true", "false", "1", "0"):
            raise OptistratError(f"{variable} must be true or false, not {text!r}.")
        return text.lower() in ("true", "1")
    if isinstance(default, int):
        least = min(default, 1)
        if not text.isdecimal() or int(text) < least:
            raise OptistratError(f"{variable} must be a whole number of at least {least}, not {text!r}.")
        return int(text)
    if isinstance(default, tuple):
        return tuple(item.strip() for item in text.split(",") if item.strip())
    return text
