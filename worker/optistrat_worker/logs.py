"""Logs as one JSON object a line, on stderr."""

import json
import logging
import traceback
from datetime import UTC, datetime
from typing import Any

_logger = logging.getLogger("optistrat")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "pid": record.process,
            "message": record.getMessage(),
            **getattr(record, "facts", {}),
        }
        if record.exc_info and record.exc_info[0]:
            # The text of an exception can quote a cell of a confidential frame, so it is left out.
            entry["exception"] = record.exc_info[0].__name__
            entry["stack"] = [
                f"{frame.f_code.co_filename}:{line} {frame.f_code.co_name}"
                for frame, line in traceback.walk_tb(record.exc_info[2])
            ]
        return json.dumps(entry)


def configure_logs() -> None:
    """Our own events, and the warnings of libraries."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("multiprocessing").handlers = [handler]  # Celery's pool keeps it from propagating.
    logging.captureWarnings(True)
    _logger.setLevel(logging.INFO)


def log(message: str, **facts: Any) -> None:
    _logger.info(message, extra={"facts": facts})


def log_exception(message: str, error: BaseException, **facts: Any) -> None:
    _logger.error(message, exc_info=error, extra={"facts": facts})
