"""Answering a request that may name a stored model."""

from collections.abc import Iterator
from typing import Any

from sojourn.app.models.file import StoredModel
from sojourn.app.models.overlay import Merged
from sojourn.app.models.situation import Situation
from sojourn.app.models.store import ModelStore, stale_model
from sojourn.app.models.traffic import as_traffic
from sojourn.app.routes.floor.assumptions import WORKING_DAY
from sojourn.app.routes.floor.schema import FloorState
from sojourn.app.routes.steady.calls.schema import CallsRequest
from sojourn.app.schema.answers import Notice
from sojourn.app.schema.operation import Operation, Reply, Request
from sojourn.app.schema.problems import FieldError, Problem, refusals_as_problems
from sojourn.engine.refusal import Caveat

Models = ModelStore | Situation


def answered(
    operation: Operation[Request, Reply], document: dict[str, Any], store: Models
) -> tuple[Request, Reply]:
    """The request merged with its model, and the answer."""
    name = document.get("model")
    if not (operation.takes_models and isinstance(name, str)):
        return operation.asked(document)
    model, error = model_for(operation, name, store)
    whole, caveats = model, [*store.caveats] if isinstance(store, Situation) else []
    with refusals_as_problems():
        if issubclass(operation.request, CallsRequest):
            whole, of_traffic = as_traffic(model, document)
            caveats += of_traffic
        elif isinstance(store, Situation):
            document, whole = store.beneath(document)
        merged = Merged.of(document, whole, operation.unreported)
    try:
        request, answer = operation.asked(merged.document)
    except Problem as problem:
        raise merged.pointed_at_request(problem) from None
    if isinstance(warnings := getattr(answer, "warnings", None), list):
        # The route has said more of a stall or a held order than the state alone can.
        said = {each.code for each in warnings}
        caveats = [caveat for caveat in caveats if caveat.code not in said]
        warnings += (
            Notice(**vars(caveat)) for caveat in (*caveats, *_doubts(request, model, error))
        )
    return request, answer


def _doubts(request: object, model: StoredModel, error: str | None) -> Iterator[Caveat]:
    """The warnings that depend on what the model's file holds."""
    if error:
        yield stale_model(error)
    if not isinstance(request, FloorState):
        return
    if request.calendar and model.time_unit == "days" and request.time_unit != "days":
        yield WORKING_DAY
    for stored, live in zip(model.document["stations"], request.stations, strict=False):
        before, now = stored.get("servers"), live.servers
        if (
            live.assumed_busy
            and isinstance(before, int | float)
            and isinstance(now, int)
            and now > before
        ):
            yield Caveat(
                "assumed_busy",
                f"'{live.name}' has {now - before:g} more servers than in the model, and each is "
                "taken to be at work on one more order. If they are free, give 'busy' or "
                "'in_service'.",
            )


def model_for(
    operation: Operation[Any, Any], name: str, store: Models
) -> tuple[StoredModel, str | None]:
    model, error = store.find(name)
    if ("stations" in operation.request.model_fields) != bool(model.station_names):
        detail = f"This model is for {model.route}. GET /models lists each model's route."
        raise Problem(422, FieldError.at(["model"], detail))
    return model, error
