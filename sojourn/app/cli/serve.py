"""The work of `sojourn serve`."""

import logging.config
import os
import sys
from contextlib import ExitStack
from ipaddress import ip_address
from pathlib import Path
from tempfile import TemporaryDirectory

import uvicorn
from pydantic import ValidationError

from sojourn.app.server.json_log import log_config
from sojourn.app.server.settings import Settings
from sojourn.app.server.worker_startup import exiting_if_a_worker_cannot_start

GRACE_SECONDS = 30
# Compiling holds the GIL for long enough that a healthy worker could miss uvicorn's 5 s ping.
_PING_SECONDS = 30
_MOST_HEAD_BYTES = 128 * 2**10  # the URL and the headers: a GET may list many numbers
# uvicorn warns twice of each request that offers an upgrade, though to decline one is ordinary.
_UPGRADE_WARNINGS = ("Unsupported upgrade request", "No supported WebSocket library")

log = logging.getLogger(__name__)


def run_server(host: str, port: int, workers: int, models: Path | None) -> None:
    # Workers are new processes, so they are told through the environment.
    if models:
        os.environ["SOJOURN_MODELS"] = str(models)
    try:
        settings = Settings()
    except ValidationError as failure:
        error = failure.errors()[0]
        sys.exit(f"SOJOURN_{str(error['loc'][0]).upper()} is wrong: {error['msg']}.")
    logging_config = log_config(settings.log_level)
    logging_config["loggers"]["uvicorn.error"] = {"filters": [_is_worth_logging]}
    if not settings.api_keys and not _is_loopback(host):
        logging.config.dictConfig(logging_config)
        log.warning("There are no SOJOURN_API_KEYS, so anyone who can reach %s is let in.", host)
    with ExitStack() as stack:
        if workers > 1:
            try:
                folder = stack.enter_context(TemporaryDirectory(prefix="sojourn-metrics-"))
            except OSError:
                sys.exit(
                    "Several workers share their metrics in files. Set TMPDIR to a writable folder."
                )
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            stack.enter_context(exiting_if_a_worker_cannot_start(Path(folder)))
        uvicorn.run(
            "sojourn.app.server.worker_startup:load_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            # httptools is faster, but drops the body of a request that offers to upgrade to
            # HTTP/2, as Java's HttpClient does by default.
            http="h11",
            h11_max_incomplete_event_size=_MOST_HEAD_BYTES,
            ws="none",
            access_log=False,
            server_header=False,
            log_config=logging_config,
            timeout_graceful_shutdown=GRACE_SECONDS,
            timeout_worker_healthcheck=_PING_SECONDS,
        )


def _is_worth_logging(record: logging.LogRecord) -> bool:
    return not str(record.msg).startswith(_UPGRADE_WARNINGS)


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
