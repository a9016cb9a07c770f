"""The Python client of optistrat, a service that designs sample surveys."""

from optistrat_client._client import Client
from optistrat_client._errors import (
    DeadlineError,
    JobCancelledError,
    JobFailedError,
    RequestError,
    ServiceError,
    UnreachableError,
)
from optistrat_client._job import Job

__version__ = "0.1.0"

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
