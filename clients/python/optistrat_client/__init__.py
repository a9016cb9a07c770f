"""The Python client of optistrat, a service that designs sample surveys."""

import importlib
from typing import TYPE_CHECKING, Any

from optistrat_client._errors import (
    DeadlineError,
    JobCancelledError,
    JobFailedError,
    RequestError,
    ServiceError,
    UnreachableError,
)

if TYPE_CHECKING:
    from optistrat_client._client import Client
    from optistrat_client._job import Job

__version__ = "0.2.0"

__all__ = [
    "Client",
    "DeadlineError",
    "Job",
    "JobCancelledError",
    "JobFailedError",
    "RequestError",
    "ServiceError",
    "UnreachableError",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Loaded on first use: the library shares this package's conversions, and needs no HTTP for them."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}._{name.lower()}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
