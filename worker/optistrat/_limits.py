"""Limits on what one table or request may hold. docs/api.md lists them for users."""

from dataclasses import dataclass
from typing import Self

from optistrat._environment import from_environment

MIB = 2**20


@dataclass(frozen=True)
class Limits:
    """Each is set by the environment variable `OPTISTRAT_MAX_` plus its name in capitals."""

    upload_bytes: int = 2048 * MIB
    unpacked_bytes: int = 4096 * MIB
    rows: int = 20_000_000
    columns: int = 2_000
    cells: int = 400_000_000
    request_bytes: int = 64 * MIB
    json_depth: int = 16
    result_bytes: int = 128 * MIB
    run_seconds: int = 3_600
    job_memory_bytes: int = 4096 * MIB

    @classmethod
    def from_environment(cls) -> Self:
        return cls(**from_environment(cls, "OPTISTRAT_MAX_"))
