"""Logs on stderr: one JSON object a line, or in a terminal a few plain lines."""

import json
import logging
import sys
import traceback
from datetime import UTC, datetime
from typing import Any

_logger = logging.getLogger("optistrat")
_routine = _logger.getChild("routine")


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


class PlainFormatter(JsonFormatter):
    def format(self, record: logging.LogRecord) -> str:
        if record.exc_info:
            return super().format(record)
        facts = "".join(f", {name}: {value}" for name, value in getattr(record, "facts", {}).items())
        return f"{self.formatTime(record, '%H:%M:%S')} {record.getMessage()}{facts}"


def configure_logs() -> None:
    """Our own events, and the warnings of libraries."""
    in_terminal = sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter(PlainFormatter() if in_terminal else JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("multiprocessing").handlers = [handler]  # Celery's pool keeps it from propagating.
    logging.captureWarnings(True)
    # It would repeat an outage of Redis with a traceback at every try. The stack reports it once.
    logging.getLogger("celery.worker.consumer.consumer").setLevel(logging.CRITICAL)
    _logger.setLevel(logging.INFO)
    _routine.setLevel(logging.WARNING if in_terminal else logging.INFO)


def log(message: str, **facts: Any) -> None:
    """An everyday event, which a terminal does not show."""
    _routine.info(message, extra={"facts": facts})


def tell(message: str, **facts: Any) -> None:
    _logger.info(message, extra={"facts": facts})


def warn(message: str, **facts: Any) -> None:
    _logger.warning(message, extra={"facts": facts})


def log_exception(message: str, error: BaseException, **facts: Any) -> None:
    _logger.error(message, exc_info=error, extra={"facts": facts})
