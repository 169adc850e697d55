"""A log as the whole request for one moment: the work of `sojourn state` and POST /state."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, tzinfo
from math import floor

from pydantic import Field, ValidationError

from sojourn.app.learning.fit.model import fitted_model
from sojourn.app.learning.fit.options import ReadOptions
from sojourn.app.learning.state import LiveState
from sojourn.app.logs.options import Limits, LogOptions
from sojourn.app.models.file import StoredModel, model_of
from sojourn.app.models.overlay import Document, Merged
from sojourn.app.schema.calibration import Calibration
from sojourn.app.schema.fields import Name
from sojourn.engine.learning.correction.terms import ATTRIBUTE
from sojourn.engine.learning.state.rhythm import by_the_logs_clock, event_times
from sojourn.engine.refusal import Refusal


class StateOptions(ReadOptions):
    """How to read the log, for which model, and for what moment."""

    model: Name | None = Field(
        None,
        description="The name of a stored model. Or send a form, with the model's file as `model`. "
        "Default: one is fitted to the log until `at`.",
    )
    at: str | None = Field(
        None,
        description="The moment, such as `2026-03-02 14:05` in the log's zone, or `now`. Default: "
        "the second after the log's last event.",
    )


def state_request(
    files: Iterable[tuple[str, bytes]],
    options: ReadOptions,
    limits: Limits,
    model: StoredModel | None,
    at: str | None,
) -> Document:
    from sojourn.app.logs.read import read_files  # polars is large, and most servers read no log

    log = read_files(files, reading_for(options, model.document if model else {}), limits)
    if at is not None and at.strip() == "now":
        moment = by_the_logs_clock(event_times(log.events), floor(time.time()))
    else:
        moment = floor(log.events.latest) + 1 if at is None else _moment(at, log.zone)
    if moment <= log.events.written.min():
        raise Refusal(f"The log begins later, at {log.moment(log.events.arrived[0])}.", "at")
    if model is None:
        known = replace(log, events=log.events.before(moment))
        model = model_of(fitted_model(known, None, "seconds"))
    return whole_request(model, LiveState(model, log).at(moment))


def whole_request(model: StoredModel, live: Document) -> Document:
    """Without the model's records, which no answer depends on."""
    request = Merged.of(live, model).document
    return {name: value for name, value in request.items() if name not in ("fit", "following")}


def reading_for(options: ReadOptions, model: Document) -> LogOptions:
    """A log is read in its model's zone and with its attributes, unless the options say otherwise.

    The model may be part of one, and not yet checked.
    """
    reading, zone, inputs = options.for_reading(), None, []
    with suppress(AttributeError, KeyError, TypeError):
        zone = model.get("timezone") or model["calendar"]["timezone"]
    with suppress(ValidationError):
        inputs = sorted(Calibration.model_validate(model.get("calibration")).inputs)
    names = [each.removeprefix(ATTRIBUTE) for each in inputs if each.startswith(ATTRIBUTE)]
    return replace(
        reading,
        timezone=reading.timezone or (zone if isinstance(zone, str) and zone != "UTC" else None),
        attributes=reading.attributes or tuple(names),
    )


def _moment(text: str, zone: tzinfo) -> float:
    # In a URL, the plus of an offset arrives as a space.
    for spelling in (text.strip(), "+".join(text.strip().rsplit(" ", 1))):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(spelling)
            if 1900 <= moment.year < 2200:
                return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    raise Refusal("Give a moment such as 2026-03-02T14:05:00, or 'now'.", "at")
