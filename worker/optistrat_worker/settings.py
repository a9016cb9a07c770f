"""Settings, read once from the environment. docs/deploy.md lists them for operators."""

from dataclasses import dataclass, field
from typing import Self

from optistrat import OptistratError
from optistrat._environment import from_environment
from optistrat._limits import Limits

LOCAL_OWNER = "local"
"""Whose the jobs and tables are, where there are no API keys."""


@dataclass(frozen=True)
class Settings:
    """Each is set by `OPTISTRAT_` plus its name in capitals. Lists are separated by commas."""

    redis_url: str = field(default="", repr=False)
    redis_memory_bytes: int = 0
    """0 is a share of the machine's memory."""
    key_storage_bytes: int = 0
    """0 is a share of Redis's memory for each key, and no quota without keys."""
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
        return cls(**from_environment(cls, "OPTISTRAT_"), limits=Limits.from_environment())
