"""Turns what the engine learns from a log into a model file."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Literal
from zlib import crc32

import numpy as np

from sojourn.app.learning.fit.hours import SiteHours
from sojourn.app.learning.fit.plausibility import check_log, check_model
from sojourn.app.logs.options import both_ways
from sojourn.app.models.file import read_model
from sojourn.app.models.units import rescaled
from sojourn.app.routes.promise.schema import PromiseRequest
from sojourn.app.routes.wait.schema import WaitRequest
from sojourn.app.schema.calendar import Calendar
from sojourn.app.schema.live import MODEL_FORMAT
from sojourn.app.schema.problems import Problem
from sojourn.app.time.clock import SECONDS_IN, TimeUnit
from sojourn.engine.learning.fit import Learned, learn
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.durations import LawFit, short
from sojourn.engine.learning.site.station import StationFit
from sojourn.engine.limits import MIN_MEAN
from sojourn.engine.refusal import Caveat, Refusal

if TYPE_CHECKING:
    from sojourn.app.logs.read import Log

Route = Literal["promise", "wait"]
Document = dict[str, Any]

_LONGEST_NAME = 100


def is_call_queue(events: EventLog, route: Route | None, calendar: Calendar | None) -> bool:
    """A log of one station is a call queue, unless the user says otherwise."""
    names = [events.stations[code] for code in np.unique(events.station).tolist()]
    if route == "wait" and len(names) > 1:
        choice = both_ways("station", names[0])
        message = f"A model for /wait has one queue, and this log has more. Pick one: {choice}."
        raise Refusal(message, "route")
    if route == "wait" and events.delays:
        message = "This log does not show when calls were answered, so it has no waits. Name that"
        raise Refusal(f"{message} time with {both_ways('column', 'started=HEADER')}.", "route")
    calls = route == "wait" or (route is None and len(names) == 1 and not events.delays)
    if calls and calendar:
        choice = both_ways("route", "promise")
        message = f"A model for /wait has no calendar. Leave it out, or fit a floor: {choice}."
        raise Refusal(message, "calendar")
    return calls


def fitted_model(
    log: "Log", route: Route | None, unit: TimeUnit, calendar: Calendar | None = None
) -> Document:
    """The model: a request for /wait or /promise, without its live numbers."""
    events, hours = log.events, SiteHours(log.events, log.zone, calendar)
    calls = is_call_queue(events, route, calendar)
    caveats = [*hours.doubts(events), *check_log(log, is_call_queue=calls)]
    learned = learn(events, events.latest, is_call_queue=calls, hours=hours)
    caveats += check_model(log, learned)
    least = MIN_MEAN * SECONDS_IN[unit]
    model: Document = {"format": MODEL_FORMAT, "time_unit": unit}
    model |= _call_queue(learned, least) if calls else _floor(learned, least)
    if calendar:
        model["calendar"] = calendar.model_dump(mode="json", exclude_defaults=True)
    if calibration := learned.calibration:
        fields = asdict(calibration, dict_factory=_as_json)
        model["calibration"] = fields | {"as_of": log.moment(calibration.as_of)}
    for fit in learned.site.stations:
        if not calls and (name := _name(fit.name)) != fit.name:
            message = f"A station's name is over {_LONGEST_NAME} characters, and became '{name}'."
            caveats.append(Caveat("name_shortened", message))
    model["fit"] = _report(log, learned, caveats)
    schema = WaitRequest if calls else PromiseRequest
    return _checked(dict(rescaled(model, schema, 1 / SECONDS_IN[unit])))


def _checked(model: Document) -> Document:
    try:
        read_model(json.dumps(model).encode())
    except Problem as problem:
        raise Refusal(
            f"In {model['time_unit']}, this log gives a model beyond the limits. Check its times, "
            f"or try another time unit. {problem.details.detail}"
        ) from None
    return model


def _call_queue(learned: Learned, least: float) -> Document:
    (queue,), patience = learned.site.stations, learned.site.patience
    return _as_json(
        [
            ("servers", queue.servers),
            ("service", _service(queue.service, least)),
            ("wrap_up", queue.gap and _service(queue.gap, least)),
            ("patience", patience and {"mean": max(patience, least)}),
        ]
    )


def _floor(learned: Learned, least: float) -> Document:
    site = learned.site
    stations = [
        {
            "name": _name(fit.name),
            "servers": "unlimited" if fit.is_delay else fit.servers,
            "service": _service(fit.service, least),
            "next": {_name(name): share for name, share in fit.next.items()},
        }
        for fit in site.stations
    ]
    arrivals = {"rate": site.arrival_rate, "scv": site.arrival_scv}
    return _as_json([("stations", stations), ("arrivals", arrivals), ("pace_cv", site.pace_cv)])


def _name(name: str) -> str:
    """Short enough for a request, distinct from the others, and the same at every refit."""
    if len(name) <= _LONGEST_NAME:
        return name
    return f"{name[: _LONGEST_NAME - 9]}~{crc32(name.encode()):08x}"


def _service(fit: LawFit, least: float) -> Document:
    """A request's `service`. `least` is the shortest mean allowed, and stands in for zero."""
    if fit.mean < 2 * least:
        return {"mean": max(fit.mean, least), "scv": fit.scv, "distribution": "gamma"}
    if fit.family is None:
        return {"quantiles": [{"percent": p, "duration": time} for p, time in fit.quantiles]}
    return {"mean": fit.mean, "scv": fit.scv, "distribution": fit.family}


def _report(log: "Log", learned: Learned, caveats: list[Caveat]) -> Document:
    return {
        "rows": log.rows,
        "first": log.moment(log.events.arrived[0]),
        "last": log.moment(log.events.latest),
        "set_aside": [asdict(rows, dict_factory=_as_json) for rows in log.set_aside],
        "arrivals_per_hour": short(learned.site.arrival_rate * 3600),
        "abandoned": int(log.events.abandoned.sum()),
        "stations": [_station_report(fit) for fit in learned.site.stations],
        "warnings": [vars(caveat) for caveat in (*caveats, *learned.caveats)],
    }


def _station_report(fit: StationFit) -> Document:
    service = fit.service
    return {
        "name": _name(fit.name),
        "law": service.family or "quantiles",
        "mean_seconds": service.mean,
        "scv": service.scv,
        "distance": round(service.distance, 4),
        "finished": service.finished,
        "censored": service.censored,
        "outliers": service.outliers,
        "unclosed": fit.lost_services + fit.lost_waits,
        "gap_seconds": fit.gap and fit.gap.mean,
    }


def _as_json(fields: list[tuple[str, Any]]) -> Document:
    return {name: list(v) if isinstance(v, tuple) else v for name, v in fields if v is not None}
