"""Answers a question that names a followed site, from its state and at most once for each state."""

import time
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any

from fastapi import Request, Response

from sojourn.app.models.situation import Situation
from sojourn.app.schema.fields import parse_timestamp
from sojourn.app.schema.operation import Operation
from sojourn.app.schema.problems import refusals_as_problems, within
from sojourn.app.server.answer_cache import Kept
from sojourn.app.server.disconnects import while_connected

if TYPE_CHECKING:
    from sojourn.app.learning.follow.site import Site


async def answer_from(
    request: Request,
    operation: Operation[Any, Any],
    site: "Site",
    now: object,
    question: bytes,
    compute: Callable[[Situation], Coroutine[Any, Any, Response]],
) -> Response:
    """`now` is the request's, and `question` is all else that tells it from other requests."""
    service, view, clock, asked = request.app.state, site.view, time.time(), asked_moment(now)
    if "now" not in operation.request.model_fields:  # a plan needs the model, and no live state
        planning = Situation(view.check_started().model, {}, view.model_caveats)
        return await while_connected(request, compute(planning))
    trust = view.trusted(clock, asked)
    version = view.check_started().version
    key = site.name, version, trust, request.method, request.scope["path"], question

    async def work() -> Kept:
        situation = await service.quick.run(view.situation, trust)
        response = await compute(situation)
        return Kept(bytes(response.body), response.media_type, len(question), situation.codes)

    kept = service.answers.get(key) or await while_connected(
        request, service.answers.computed(key, work)
    )
    age, body = view.age(time.time(), asked), kept.body
    if kept.media_type == "application/json":
        body = b'%s,"state_age_seconds":%.3f}' % (body[:-1], age)
    return Response(body, headers=state_headers(age, kept.warnings), media_type=kept.media_type)


def state_headers(age: float, warnings: str) -> dict[str, str]:
    """An answer that is a plain number has no other room for these."""
    headers = {"X-State-Age": f"{age:.3f}"}
    return headers | ({"X-State-Warnings": warnings} if warnings else {})


def asked_moment(now: object) -> float | None:
    if now is None:
        return None
    with refusals_as_problems(), within("now"):
        return parse_timestamp(now).timestamp()
