"""Turns what the engine learns from a log into a model file."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sojourn.app.learning.fit import documents
from sojourn.app.learning.fit.centre import learn_centre
from sojourn.app.learning.fit.centre_findings import centre_findings
from sojourn.app.learning.fit.examples import Advance
from sojourn.app.learning.fit.findings import findings
from sojourn.app.learning.fit.floor import learn_floor
from sojourn.app.learning.fit.kind import Route, kind_of_site
from sojourn.app.learning.fit.limits import within_limits
from sojourn.app.learning.fit.plausibility import (
    check_calls,
    check_centre,
    check_floor,
    check_log,
    check_zone,
)
from sojourn.app.learning.hours import SiteHours
from sojourn.app.learning.words import LONGEST_NAME, model_name
from sojourn.app.models.overlay import Document
from sojourn.app.models.units import rescaled
from sojourn.app.routes.promise.schema import PromiseRequest
from sojourn.app.routes.wait.schema import WaitRequest
from sojourn.app.schema.calendar import Calendar
from sojourn.app.time.clock import SECONDS_IN, TimeUnit
from sojourn.engine.learning.call_queue import learn_call_queue
from sojourn.engine.learning.site.arrivals import fit_weekly_rates
from sojourn.engine.learning.site.durations import LawFit, short
from sojourn.engine.limits import MIN_MEAN
from sojourn.engine.refusal import Caveat

if TYPE_CHECKING:
    from sojourn.app.logs.read import Log


def fitted_model(
    log: "Log",
    route: Route | None,
    unit: TimeUnit,
    calendar: Calendar | None = None,
    advance: Advance = lambda share: None,
    until: float | None = None,
) -> Document:
    """The model: a request for /wait or /promise, without its live numbers.

    The log is known to be complete `until` that moment, which by default is its last event's.
    """
    until = until or log.events.latest
    events, least = log.events, MIN_MEAN * SECONDS_IN[unit]
    kind = kind_of_site(log, route, calendar)
    hours = SiteHours(events, log.zone, calendar)
    caveats = [*hours.doubts(events), *check_log(log, is_call_queue=kind != "floor")]
    if kind != "queue":  # whose forecasts do not read the time of day
        caveats += check_zone(log, hours)
    if kind == "floor":
        model = _floor(log, until, least, caveats, calendar, advance)
    elif kind == "centre":
        model = _centre(log, until, least, caveats, advance)
    else:
        model = _call_queue(log, until, least, caveats, hours)
    schema = PromiseRequest if kind == "floor" else WaitRequest
    return within_limits(dict(rescaled(model, schema, 1 / SECONDS_IN[unit])) | {"time_unit": unit})


def _call_queue(
    log: "Log", until: float, least: float, caveats: list[Caveat], hours: SiteHours
) -> Document:
    learned = learn_call_queue(log.events, until)
    queue, agents = learned.queue, learned.queue.agents
    model = documents.HEADER | documents.call_queue(queue, least)
    model["arrivals"] = {"rate": queue.arrival_rate}
    if pattern := fit_weekly_rates(log.events.arrived, log.events.latest, hours):
        model["arrivals"]["weekly"] = documents.weekly_rates(pattern.rates)
    if calibration := learned.calibration:
        model["calibration"] = documents.as_json(calibration) | {
            "as_of": log.moment(calibration.as_of)
        }
    lost = agents.lost_services + agents.lost_waits
    report = [_station_report(queue.name, agents.service, lost, agents.gap)]
    caveats = [*caveats, *check_calls(log, learned), *learned.caveats]
    return model | {"fit": _report(log, queue.arrival_rate, report, (), caveats)}


def _centre(
    log: "Log", until: float, least: float, caveats: list[Caveat], advance: Advance
) -> Document:
    learned = learn_centre(log, until, least, advance)
    queues, names = learned.centre.queues, log.events.stations
    report = [
        _station_report(names[queue.code], queue.service, queue.unclosed, queue.wrap_up)
        | {"calls": queue.calls}
        for queue in queues
    ]
    caveats = [*caveats, *check_centre(log, learned), *learned.caveats]
    rate, found = sum(queue.arrival_rate for queue in queues), centre_findings(learned.model)
    return learned.model | {"fit": _report(log, rate, report, found, caveats)}


def _floor(
    log: "Log",
    until: float,
    least: float,
    caveats: list[Caveat],
    calendar: Calendar | None,
    advance: Advance,
) -> Document:
    learned = learn_floor(log, until, calendar, least, advance)
    caveats, report = [*caveats, *check_floor(log, learned)], []
    for step in learned.floor.steps:
        if (name := model_name(step.name)) != step.name:
            message = f"A station's name is over {LONGEST_NAME} characters, and became '{name}'."
            caveats.append(Caveat("name_shortened", message))
        if delay := step.before:
            report.append(
                _station_report(f"before {step.name}", delay.work.service, delay.lost, None)
            )
        gap = step.people.gap if step.people else None
        report.append(_station_report(step.name, step.work.service, step.lost, gap))
    rate, found = learned.floor.arrival_rate, findings(learned.model)
    return learned.model | {"fit": _report(log, rate, report, found, [*caveats, *learned.caveats])}


def _report(
    log: "Log", rate: float, stations: list[Document], found: Iterable[str], caveats: list[Caveat]
) -> Document:
    return {
        "rows": log.rows,
        "first": log.moment(log.events.arrived[0]),
        "last": log.moment(log.events.latest),
        "set_aside": [{"lines": []} | documents.as_json(rows) for rows in log.set_aside],
        "arrivals_per_hour": short(rate * 3600),
        "abandoned": int(log.events.abandoned.sum()),
        "stations": stations,
        "findings": [*found],
        "warnings": [vars(caveat) for caveat in caveats],
    }


def _station_report(name: str, service: LawFit, unclosed: int, gap: LawFit | None) -> Document:
    return {
        "name": model_name(name),
        "law": service.family or "quantiles",
        "mean_seconds": service.mean,
        "scv": service.scv,
        "distance": round(service.distance, 4),
        "finished": service.finished,
        "censored": service.censored,
        "outliers": service.outliers,
        "unclosed": unclosed,
        "gap_seconds": gap and gap.mean,
    }
