"""Checks a fitted model as any stored one would be, and says what is wrong in the log's terms."""

from sojourn.app.models.file import model_of
from sojourn.app.models.overlay import Document
from sojourn.app.schema.problems import Problem
from sojourn.engine.refusal import Refusal

_PARTS = {
    "stations": "station",
    "crews": "crew",
    "classes": "class",
    "queues": "queue",
    "teams": "team",
}
_QUANTITIES = {
    "arrivals": "a rate of arrivals",
    "arrival_rate": "a rate of arrivals",
    "service": "a time of service",
    "per_unit": "a time for each unit of size",
    "wrap_up": "a time of wrap-up",
    "patience": "a patience",
    "servers": "a number of people",
    "shifts": "shifts",
    "size": "a size",
    "due": "a time until the deadline",
}


def within_limits(model: Document) -> Document:
    """The user wrote no model, so the refusal names none of its fields."""
    try:
        model_of(model)
    except Problem as problem:
        error = problem.details.errors[0]
        path = error.pointer.split("/")[1:]
        what = next(
            (_QUANTITIES[step] for step in reversed(path) if step in _QUANTITIES), "a model"
        )
        if path[1:] and path[0] in _PARTS:
            what += f" for the {_PARTS[path[0]]} '{model[path[0]][int(path[1])].get('name')}'"
        raise Refusal(
            f"This log gives {what} beyond Sojourn's limits, in {model['time_unit']}. Check its "
            "times with `sojourn inspect`, or try another time unit."
        ) from None
    return model
