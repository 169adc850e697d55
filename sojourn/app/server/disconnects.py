"""Giving up on work whose client has gone."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request

Result = TypeVar("Result")


async def while_connected(request: Request, work: Coroutine[Any, Any, Result]) -> Result:
    """Await the work, or cancel it and raise ClientDisconnect if the connection closes first.

    Read the body before calling this, since whatever is left of it is thrown away.
    """
    watching, working = asyncio.create_task(_disconnect(request)), asyncio.create_task(work)
    try:
        done, _ = await asyncio.wait((watching, working), return_when=asyncio.FIRST_COMPLETED)
    finally:
        watching.cancel()
        working.cancel()
    if working not in done:
        raise ClientDisconnect
    return working.result()


async def _disconnect(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
