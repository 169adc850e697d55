"""/healthz and /readyz."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from sojourn.app.schema.problems import Problem
from sojourn.app.server.specification import example_response, problem_responses

router = APIRouter()


class Status(BaseModel):
    status: Literal["ok"] = Field("ok", description="Always `ok`.")


_OK = example_response(Status().model_dump())


@router.get("/healthz", summary="Is the process alive?", operation_id="health", responses=_OK)
async def health() -> Status:
    return Status()


@router.get(
    "/readyz",
    summary="Are the kernels compiled, and the first fits over?",
    operation_id="readiness",
    responses=_OK | problem_responses(503),
)
async def readiness(request: Request) -> Status:
    """Once it has answered 200 it always does, whatever becomes of a followed source."""
    if not (ready := request.app.state.ready).is_service_ready:
        raise Problem.of_request(503, ready.awaited, {"Retry-After": "2"})
    return Status()
