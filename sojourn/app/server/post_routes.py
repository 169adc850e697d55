"""An operation as a POST route.

The body is read here and not by FastAPI, so that any content type is taken, the size is limited
as it arrives, and parsing happens off the event loop.
"""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from sojourn.app.models.requests import answered
from sojourn.app.models.store import ModelStore
from sojourn.app.schema.operation import Operation
from sojourn.app.schema.problems import FieldError, Problem
from sojourn.app.schema.reading.documents import read_document
from sojourn.app.server.disconnects import while_connected
from sojourn.app.server.specification import WORK_STATUSES, problem_responses, request_body
from sojourn.app.server.work_pools import run_promptly

# Checking a body holds the GIL, and one over this size holds it for over 10 ms.
_LARGEST_QUICK_BODY = 256 * 2**10


def add_post(router: APIRouter, operation: Operation[Any, Any]) -> None:
    async def route(request: Request) -> Response:
        for name in request.query_params:
            raise Problem(422, FieldError.at([name], "Put this in the JSON body, not in the URL."))
        service = request.app.state
        (service.quick if operation.is_quick else service.slow).check_room()
        body = await service.bodies.read(request)
        work = partial(_answer, operation, body, service.models)
        if operation.is_quick and len(body) <= _LARGEST_QUICK_BODY:
            answering = run_promptly(service.quick, service.slow, work)
        else:
            answering = service.slow.run(work)
        return Response(await while_connected(request, answering), media_type="application/json")

    router.add_api_route(
        operation.path,
        route,
        methods=["POST"],
        operation_id=operation.compute.__name__,
        summary=operation.summary,
        description=operation.compute.__doc__,
        response_model=operation.answer,
        responses=problem_responses(*WORK_STATUSES, *([404] if operation.takes_models else [])),
        openapi_extra=request_body(operation),
    )


def _answer(operation: Operation[Any, Any], body: bytes, store: ModelStore) -> bytes:
    return bytes(answered(operation, read_document(body), store)[1].model_dump_json(), "utf-8")
