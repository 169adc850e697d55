"""Two rules that hold for every route: HEAD is answered as GET is, and redirects are relative."""

from urllib.parse import quote

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class HeadAsGet:
    """The route sees a GET. The server still sees a HEAD, and so leaves the body out."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return
        as_get = {**scope, "method": "GET"}
        try:
            await self._app(as_get, receive, send)
        finally:
            scope["route"] = as_get.get("route")  # for the log and the metrics


class RelativeRedirects:
    """Send /docs/ to ../docs, which is right behind any proxy.

    The router redirects a path with a closing slash to a whole URL. That URL lacks a proxy's path
    prefix, and may have the wrong scheme and host too.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not scope.get("path", "").endswith("/"):
            await self._app(scope, receive, send)
            return

        async def send_relative(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] == 307:
                MutableHeaders(scope=message)["location"] = _without_closing_slashes(scope)
            await send(message)

        await self._app(scope, receive, send_relative)


def _without_closing_slashes(scope: Scope) -> str:
    path = scope["path"].rstrip("/")
    location = "../" * (len(scope["path"]) - len(path)) + quote(path.rpartition("/")[2])
    query = scope["query_string"].decode("latin-1")
    return f"{location}?{query}" if query else location
