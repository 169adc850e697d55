"""Gives each request an id, a log line and metrics. Its body, query and headers are not logged."""

import logging
import re
import time
from uuid import uuid4

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sojourn.app.schema.problems import Problem
from sojourn.app.server.errors import problem_response
from sojourn.app.server.metrics import DURATION, REQUESTS

_USABLE_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
_METHODS = {"GET", "HEAD", "OPTIONS", "POST"}
_PROBES = {"/healthz", "/readyz"}

log = logging.getLogger("sojourn.requests")


class RequestLog:
    """Metric labels are the route's pattern and a few known methods, so a client can add none."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _USABLE_ID.fullmatch(given) else uuid4().hex
        status, began = 0, time.perf_counter()

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode())]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            log.exception("A request failed.", extra={"fields": {"request_id": request_id}})
            if not status:
                detail = f"Sojourn failed. Its log has the cause, under request {request_id}."
                await problem_response(Problem.of_request(500, detail))(
                    scope, receive, send_with_id
                )
        seconds = time.perf_counter() - began
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        REQUESTS.labels(route, method, status).inc()
        DURATION.labels(route).observe(seconds)
        fields = {"request_id": request_id, "method": method, "route": route, "status": status}
        level = logging.DEBUG if route in _PROBES else logging.INFO
        log.log(level, "request", extra={"fields": fields | {"seconds": round(seconds, 6)}})
