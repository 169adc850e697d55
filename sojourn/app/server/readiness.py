"""When a worker process can answer, and when it may take connections.

Several workers share one socket, so a client cannot pick the one that is ready. The service is
ready once all of them have been, and a later one takes no connection until it can answer too.
"""

import asyncio
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from types import FrameType

from sojourn.app.server.worker_startup import NOTES_FOLDER, WORKER_COUNT, is_alive

_LOOK_SECONDS = 0.1


class Readiness(Event):
    """It is set when this worker can answer, and is never cleared."""

    def __init__(self) -> None:
        super().__init__()
        self.awaited = "The kernels are being compiled."
        folder = os.environ.get(NOTES_FOLDER)
        self._folder = Path(folder) if folder else None
        self._workers, self._have_all_been = int(os.environ.get(WORKER_COUNT, 1)), not folder

    def set(self) -> None:
        if self._folder:
            (self._folder / f"{os.getpid()}.ready").touch()
        self.awaited = "Another worker process is still starting."
        super().set()

    @property
    def is_service_ready(self) -> bool:
        self._have_all_been = self._have_all_been or len(self._ready_workers()) >= self._workers
        return self.is_set() and self._have_all_been

    async def leave_connections_to_others(self) -> None:
        """Wait until this worker is ready or is told to stop, or no other is left to answer."""
        if not self._ready_workers():
            return
        with _stop_noticed() as stopped:
            while not (self.is_set() or stopped) and any(map(is_alive, self._ready_workers())):
                await asyncio.sleep(_LOOK_SECONDS)

    def _ready_workers(self) -> list[int]:
        return [int(note.stem) for note in self._folder.glob("*.ready")] if self._folder else []


@contextmanager
def _stop_noticed() -> Iterator[list[int]]:
    """uvicorn acts on a signal only once the start-up is over, and does not pass it on."""
    stopped: list[int] = []
    handlers = {int(each): signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)}

    def notice(number: int, frame: FrameType | None) -> None:
        stopped.append(number)
        if callable(handler := handlers[number]):
            handler(number, frame)

    for number in handlers:
        signal.signal(number, notice)
    try:
        yield stopped
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
