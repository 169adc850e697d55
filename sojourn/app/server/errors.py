"""Turns every failure into a problem response, whoever raised it."""

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from sojourn.app.schema.problems import MEDIA_TYPE, Problem

# Nobody receives this status. It is nginx's number, and is for the log and the metrics.
_CLIENT_GONE = 499


def add_error_handlers(app: FastAPI) -> None:
    for kind in (Problem, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _handle)


def problem_response(problem: Problem) -> Response:
    details = problem.details
    return Response(details.model_dump_json(), details.status, problem.headers, MEDIA_TYPE)


async def _handle(request: Request, error: Exception) -> Response:
    match error:
        case Problem():
            problem = error
        case HTTPException(status_code=404):
            problem = Problem.of_request(404, "There is no such route. /docs lists them.")
        case HTTPException(status_code=405):
            detail = f"This route does not take {request.method}. /docs shows how to call it."
            problem = Problem.of_request(405, detail, {"Allow": _allowed(request, error)})
        case HTTPException():
            problem = Problem.of_request(error.status_code, error.detail, error.headers)
        case _:
            return Response(status_code=_CLIENT_GONE)
    return problem_response(problem)


def _allowed(request: Request, error: HTTPException) -> str:
    """Starlette names the methods of one route only, and a path may have two."""
    named = (error.headers or {}).get("Allow", "GET").split(", ")
    methods = {name.upper() for name in request.app.openapi()["paths"].get(request.url.path, named)}
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
