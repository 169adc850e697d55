"""The service's log: one JSON object a line, on standard error."""

import json
import logging
import traceback
from datetime import UTC, datetime
from typing import Any


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "process": record.process,
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (error := record.exc_info[1]):
            # Its kind and place, but not its message, which may quote the request.
            entry["error"] = type(error).__name__
            entry["stack"] = _stack(error)
        return json.dumps(entry)


def _stack(error: BaseException) -> list[str]:
    frames = traceback.extract_tb(error.__traceback__)
    here = [f'File "{frame.filename}", line {frame.lineno}, in {frame.name}' for frame in frames]
    # An error from another process carries its stack as text, in its cause.
    lines = getattr(error.__cause__, "tb", "").splitlines()
    return here + [line.strip() for line in lines if line.startswith('  File "')]


def log_config(level: str) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": f"{__name__}.JsonLines"}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("sojourn", "uvicorn")},
    }
