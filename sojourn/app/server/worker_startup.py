"""Starting a worker, and stopping the service when a worker cannot start.

uvicorn replaces a worker that dies, but one that died while loading would die again without end.
So each worker leaves a note in a shared folder: empty once it has loaded, or else the cause.
This module imports little, so that it still loads when the install is broken.
"""

import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from pathlib import Path
from threading import Event, Thread

NOTES_FOLDER, WORKER_COUNT = "_SOJOURN_WORKER_NOTES", "_SOJOURN_WORKER_COUNT"
_LOOK_SECONDS = 0.2
_ASKED_TO_STOP = (0, -signal.SIGINT, -signal.SIGTERM)

log = logging.getLogger(__name__)


def load_app() -> object:
    """What each worker calls to get the application."""
    try:
        from sojourn.app.server.application import create_app

        app = create_app()
    except Exception as error:
        log.exception("The application did not load.")
        cause = f"Sojourn cannot start. {type(error).__name__}: {error}"
        if not _leave_note(cause):
            sys.exit(cause)
        # The parent waits long for a worker that dies during a ping, so let it read the note first.
        time.sleep(5 * _LOOK_SECONDS)
        sys.exit(1)
    _leave_note("")
    return app


def is_alive(worker: int) -> bool:
    if os.name != "posix":
        return True  # elsewhere, signal 0 is not a harmless question
    try:
        os.kill(worker, 0)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def _leave_note(text: str) -> bool:
    """Returns whether there is a parent process to read it."""
    if folder := os.environ.get(NOTES_FOLDER):
        Path(folder, str(os.getpid())).write_text(text, "utf-8", "backslashreplace")
    return bool(folder)


@contextmanager
def exiting_if_a_worker_cannot_start(folder: Path, count: int) -> Iterator[None]:
    """Run uvicorn's parent process inside this. The workers' notes go in `folder`."""
    os.environ.update({NOTES_FOLDER: str(folder), WORKER_COUNT: str(count)})
    stopped = Event()
    causes: list[str] = []

    def watch() -> None:
        workers: set[BaseProcess] = set()
        while not causes and not stopped.wait(_LOOK_SECONDS):
            living = set(multiprocessing.active_children())
            causes.extend(filter(None, (_failure(one, folder) for one in workers | living)))
            workers = living
        if not stopped.is_set():
            signal.raise_signal(signal.SIGTERM)  # uvicorn then shuts the other workers down

    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stopped.set()
        watcher.join()
    if causes:
        sys.exit(causes[0])


def _failure(worker: BaseProcess, folder: Path) -> str:
    """Why this worker did not load. Empty if it did, is still loading or was told to stop."""
    code = worker.exitcode  # first, so that a note written just before the end is not missed
    if (note := folder / str(worker.pid)).exists():
        return note.read_text("utf-8")
    if code is None or code in _ASKED_TO_STOP:
        return ""
    end = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
    return f"Sojourn cannot start. A worker ended with {end} while it was loading."
