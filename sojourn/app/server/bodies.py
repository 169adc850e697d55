"""Reads a request's body within limits on its size, its time, and the bytes arriving at once.

A large body goes to a temporary file as it arrives, so that slow senders take no memory.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from pathlib import Path
from tempfile import SpooledTemporaryFile, TemporaryDirectory, gettempdir
from typing import IO

from fastapi import Request

from sojourn.app.schema.problems import Problem
from sojourn.app.schema.reading.documents import MAX_DOCUMENT_BYTES, check_size

MOST_SECONDS = 120
MOST_ARRIVING_BYTES = 256 * 2**20
_SMALL = 2**16  # a body up to this size is always let in
_RETRY = {"Retry-After": "5"}

log = logging.getLogger(__name__)


class BodyReader:
    """Counts the bytes arriving across requests. It has no lock: use it only on the event loop."""

    def __init__(self) -> None:
        self._arriving = 0
        try:
            self._folder: str | None = gettempdir()
        except FileNotFoundError:
            log.warning("No temporary folder is writable, so large bodies will wait in memory.")
            self._folder = None

    async def read(self, request: Request, limit: int = MAX_DOCUMENT_BYTES) -> bytes:
        in_memory = _SMALL if self._folder else limit
        with _disk_faults_refused(), SpooledTemporaryFile(in_memory, dir=self._folder) as file:
            await self._receive(request, limit, file)
            file.seek(0)
            return file.read()

    @asynccontextmanager
    async def saved(self, request: Request, limit: int) -> AsyncIterator[Callable[[], bytes]]:
        """Save a body to disk, so that it takes no memory while its work is queued.

        Yields a function that loads the body. It works in any process, until the block ends.
        """
        if not self._folder:
            yield partial(bytes, await self.read(request, limit))
            return
        with _disk_faults_refused():
            folder = TemporaryDirectory("", "sojourn-", self._folder, ignore_cleanup_errors=True)
        with folder:
            path = Path(folder.name, "body")
            with _disk_faults_refused(), path.open("wb") as file:
                await self._receive(request, limit, file)
            yield path.read_bytes

    async def _receive(self, request: Request, limit: int, file: IO[bytes]) -> None:
        if request.headers.get("content-encoding", "identity").lower() != "identity":
            raise Problem.of_request(415, "Send the body as it is, with no Content-Encoding.")
        if (declared := request.headers.get("content-length", "")).isdecimal():
            check_size(int(declared), limit)
        size = 0
        try:
            async with asyncio.timeout(MOST_SECONDS):
                async for chunk in request.stream():
                    size += len(chunk)
                    self._arriving += len(chunk)
                    check_size(size, limit)
                    if size <= _SMALL:
                        file.write(chunk)
                    elif self._arriving <= MOST_ARRIVING_BYTES:
                        await asyncio.to_thread(file.write, chunk)
                    else:
                        detail = "Too many large requests are arriving. Try again soon."
                        raise Problem.of_request(503, detail, _RETRY)
        except TimeoutError:
            raise Problem.of_request(
                408, f"The body took over {MOST_SECONDS} s to arrive."
            ) from None
        finally:
            self._arriving -= size


@contextmanager
def _disk_faults_refused() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        log.error("A body could not be saved in the temporary folder: %s", error)
        detail = "The server's temporary folder is full or cannot be written. Try again soon."
        raise Problem.of_request(503, detail, _RETRY) from None
