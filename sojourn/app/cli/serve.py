"""The work of `sojourn serve`."""

import logging.config
import os
import sys
from contextlib import ExitStack
from ipaddress import ip_address
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import uvicorn
from pydantic import ValidationError

from sojourn.app.server.json_log import log_config
from sojourn.app.server.settings import Settings
from sojourn.app.server.worker_startup import exiting_if_a_worker_cannot_start
from sojourn.engine.refusal import Refusal

GRACE_SECONDS = 30
# Compiling holds the GIL for long enough that a healthy worker could miss uvicorn's 5 s ping.
_PING_SECONDS = 30
_MOST_HEAD_BYTES = 128 * 2**10  # the URL and the headers: a GET may list many numbers
# uvicorn warns twice of each request that offers an upgrade, though to decline one is ordinary.
_UPGRADE_WARNINGS = ("Unsupported upgrade request", "No supported WebSocket library")

log = logging.getLogger(__name__)


def set_sources(sources: list[str], config: Path | None, options: dict[str, Any]) -> None:
    """Put the flags in the environment for the workers, and stop now if anything is wrong."""
    is_in_environment = any(name.startswith("SOJOURN_FOLLOW") for name in os.environ)
    if not (sources or config or is_in_environment or any(options.values())):
        return  # the checks load much that the parent of several workers has no other use for
    from sojourn.app.learning.follow import settings

    try:
        os.environ.update({settings.CONFIG_FILE: str(config)} if config else {})
        os.environ.update(settings.flags_as_environment(sources, options))
        for name, site in settings.sites_to_follow(os.environ).items():
            from sojourn.app.learning.follow.sources import open_source

            try:
                open_source(site).close()
            except Refusal as refusal:
                raise Refusal(f"The source of '{name}' is wrong. {refusal.message}") from None
    except Refusal as refusal:
        sys.exit(refusal.message)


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
            stack.enter_context(exiting_if_a_worker_cannot_start(Path(folder), workers))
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
