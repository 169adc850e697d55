"""POST /fit. The body is the log itself, and the options are in the query."""

import re
from collections.abc import Callable
from typing import Any, get_origin

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from starlette.datastructures import QueryParams

from sojourn.app.learning.fit.model import fitted_model
from sojourn.app.learning.fit.options import FitOptions
from sojourn.app.logs.options import MAX_UPLOAD_BYTES, UPLOAD_LIMITS
from sojourn.app.schema.problems import Problem, refusals_as_problems
from sojourn.app.schema.reading.validation import validated
from sojourn.app.server.disconnects import while_connected
from sojourn.app.server.specification import WORK_STATUSES, problem_responses
from sojourn.engine.refusal import Refusal

router = APIRouter()

_EXAMPLE = """id,arrived,started,ended
1,2026-03-02 09:00:00,2026-03-02 09:00:00,2026-03-02 09:04:10
2,2026-03-02 09:01:30,2026-03-02 09:04:10,2026-03-02 09:06:00
3,2026-03-02 09:02:00,,2026-03-02 09:05:00
"""
_LISTS = {
    name for name, field in FitOptions.model_fields.items() if get_origin(field.annotation) is list
}
_MODELS = [{"$ref": f"#/components/schemas/{name}"} for name in ("WaitRequest", "PromiseRequest")]
_BINARY = {"schema": {"type": "string", "format": "binary"}}


@router.post(
    "/fit",
    summary="What model does this log give?",
    operation_id="fit",
    responses={
        200: {"content": {"application/json": {"schema": {"anyOf": _MODELS}}}},
        **problem_responses(*WORK_STATUSES),
    },
    openapi_extra={
        "parameters": [
            {
                "name": name,
                "in": "query",
                "description": schema.pop("description"),
                "schema": schema,
            }
            for name, schema in FitOptions.model_json_schema()["properties"].items()
        ],
        "requestBody": {
            "required": True,
            "content": {
                "text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE},
                "application/octet-stream": _BINARY,
            },
        },
    },
)
async def fit(request: Request) -> Response:
    """Post an event log, as with `curl --data-binary @log.csv`. Get a model to store or to post."""
    service, options = request.app.state, _options(request.query_params)
    service.slow.check_room()
    kind = request.headers.get("content-type", "").lower()
    async with service.bodies.saved(request, MAX_UPLOAD_BYTES) as load_body:
        fitting = service.slow.run(_model, load_body, kind, options)
        return JSONResponse(await while_connected(request, fitting))


def _options(query: QueryParams) -> FitOptions:
    with refusals_as_problems():
        for name in query:
            if name not in _LISTS and len(query.getlist(name)) > 1:
                raise Refusal("This parameter is given twice. Keep one.", name)
    return validated(FitOptions, {n: query.getlist(n) if n in _LISTS else query[n] for n in query})


def _log_in(body: bytes, content_type: str) -> bytes:
    """The body, or the one file of a form, as `curl -F` sends it."""
    if content_type.startswith("multipart/form-data"):
        parts = body.split(b"\r\n" + body.partition(b"\r\n")[0], 2) if body[:2] == b"--" else []
        if len(parts) != 2 or not parts[1].startswith(b"--"):
            raise Problem.of_request(400, "Send a form of one file, with options in the URL.")
        return parts[0].partition(b"\r\n\r\n")[2]
    if "urlencoded" in content_type and body and not re.search(rb"[\r\n]", body):
        advice = "The log is one line: curl -d strips line breaks. Use --data-binary @FILE."
        raise Problem.of_request(400, advice)
    return body


def _model(
    load_body: Callable[[], bytes], content_type: str, options: FitOptions
) -> dict[str, Any]:
    from sojourn.app.logs.read import read_log  # polars is large, and most servers never fit

    with refusals_as_problems():
        log = read_log(_log_in(load_body(), content_type), options.for_reading(), UPLOAD_LIMITS)
        model = fitted_model(log, options.route, options.time_unit, options.calendar)
    model["fit"]["warnings"] += [vars(note) for note in log.notes]
    return model
