"""Refuses to fit what cannot be right, and names the likely cause."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sojourn.app.learning.fit.centre import LearnedCentre
from sojourn.app.learning.fit.floor import LearnedFloor
from sojourn.app.learning.hours import SiteHours
from sojourn.app.logs.options import both_ways
from sojourn.app.time.clock import span
from sojourn.engine.learning.call_queue import LearnedQueue
from sojourn.engine.learning.check import Check
from sojourn.engine.learning.log import NO_ROW, NO_SERVER, EventLog
from sojourn.engine.learning.site.delays import waits_while_idle
from sojourn.engine.learning.site.durations import FEW, LawFit
from sojourn.engine.learning.site.servers import names_are_servers
from sojourn.engine.learning.site.station import StationFit, doubts
from sojourn.engine.refusal import Caveat, Refusal

if TYPE_CHECKING:
    from sojourn.app.logs.read import Log

_NEARLY_ALL = 0.95
_DOUBTFUL, _FAR = 2.0, 4.0  # factors between the forecasts and the outcomes
_LOOK = "`sojourn inspect` (over HTTP, POST /inspect) shows how the log was read."


def check_log(log: "Log", *, is_call_queue: bool) -> Iterator[Caveat]:
    events = log.events
    _check_services_take_time(log)
    if is_call_queue and _agents_overlap(events):
        if not np.any(events.started > events.arrived):
            raise Refusal(
                "One agent is often on several calls at once, and nobody ever waits, so "
                f"{_column(log, 'started')} seems to be when calls arrived. Name the time of "
                f"answering with {both_ways('column', 'started=HEADER')}, or the wait with "
                f"--column wait=HEADER. If {_column(log, 'server')} holds teams, or agents do "
                "work side by side, leave it out with --column unused=HEADER.",
                "column",
            )
        yield Caveat(
            "agents_overlap",
            f"One name in {_column(log, 'server')} is often on several calls at once, so the names "
            "were taken as teams. If they are people, `started` is not when calls were answered.",
        )


def check_calls(log: "Log", learned: LearnedQueue) -> Iterator[Caveat]:
    """Compare what the model forecasts with what happened in the log."""
    events = log.events
    if events.classes or events.attributes or events.size is not None:
        message = "A model of one call queue treats all callers alike, whatever their details."
        yield Caveat("details_unused", message)
    agents = learned.queue.agents
    is_idle = waits_while_idle(events, agents.gap.mean if agents.gap else 0.0)
    yield from _check_waits(log, agents, learned.check, is_idle=is_idle)


def check_centre(log: "Log", learned: LearnedCentre) -> Iterator[Caveat]:
    events, whole = log.events, learned.centre.whole
    if events.attributes or events.size is not None:
        message = "A model of a centre tells callers apart by queue and class alone."
        yield Caveat("details_unused", message)
    yield from doubts("all queues", whole)
    # Here agents may well be idle while callers wait, in queues that they do not take.
    yield from _check_waits(log, whole, learned.check, is_idle=False)


def _check_waits(
    log: "Log", agents: StationFit, check: Check | None, *, is_idle: bool
) -> Iterator[Caveat]:
    too_short = (
        "Callers wait while agents seem free. If these are tickets or orders that lie for a "
        f"while, fit a floor, which can have delays: {both_ways('route', 'promise')}. "
        f"Otherwise {_column(log, 'arrived')} may be earlier than joining the queue."
    )
    if is_idle:
        yield Caveat("waits_unexplained", too_short)
    too_long = _likely_cause(log, [agents.service], is_short=False)
    yield from _compared(check, "wait", too_short, too_long)


def check_floor(log: "Log", learned: LearnedFloor) -> Iterator[Caveat]:
    laws = [step.work.service for step in learned.floor.steps]
    causes = (_likely_cause(log, laws, is_short=is_short) for is_short in (True, False))
    yield from _compared(learned.check, "time from arrival to the end", *causes)


def check_zone(log: "Log", hours: SiteHours) -> Iterator[Caveat]:
    """Warn if times of day will be learned at a fixed offset. A user's calendar names its zone."""
    if not hasattr(log.zone, "key") and log.zone.utcoffset(None) and not hours.calendar:
        yield Caveat(
            "zone_assumed",
            f"The log gives offsets and no time zone, so times of day are in "
            f"{hours.zone_name}, which never changes its clocks. Name the zone with "
            f"{both_ways('timezone', 'ZONE')}.",
        )


def _compared(check: Check | None, what: str, too_short: str, too_long: str) -> Iterator[Caveat]:
    if not check or (factor := check.factor) < _DOUBTFUL:
        return
    forecast, actual = check.medians
    gap = f"The model's median {what} is {span(forecast)}, but the log's own is {span(actual)}."
    if factor >= _FAR:
        raise Refusal(f"{gap} {too_short if forecast < actual else too_long} {_LOOK}")
    yield Caveat("far_from_log", f"{gap} Check it with `sojourn backtest` before you rely on it.")


def _likely_cause(log: "Log", laws: list[LawFit], *, is_short: bool) -> str:
    events = log.events
    moved = events.next_row != NO_ROW
    overlaps = events.arrived[events.next_row[moved]] < events.ended[moved]
    if overlaps.size and overlaps.mean() > 0.3:
        return (
            "An order's visits overlap, where the model takes them in turn. If "
            f"{_column(log, 'arrived')} is the order's own arrival on every row, leave it out with "
            f"{both_ways('column', 'unused=HEADER')}. Or keep one branch with --station."
        )
    if any(law.outliers > 0.05 * law.finished for law in laws):
        return "Many services are too long to believe. They may span nights: give --calendar."
    if is_short:
        return f"Different orders may share an id: check {_column(log, 'id')}."
    return (
        "Orders pass far sooner than their queues allow. They may be served in batches or out of "
        "turn, or rows that were never closed may look like a queue."
    )


def _check_services_take_time(log: "Log") -> None:
    services = log.events.ended - log.events.started
    services = services[~np.isnan(services)]
    if not services.size or np.mean(services == 0) < (1.0 if log.events.delays else _NEARLY_ALL):
        return
    if log.events.grain == 60 and not np.any(log.events.arrived % 900):
        advice = "The times seem to be dates alone. Export them with the time of day."
    else:
        advice = (
            "If the log shows only when each stage ended, name that column alone, with "
            f"{both_ways('column', 'time=HEADER')}. Otherwise name the true start and end."
        )
    share = f"{np.count_nonzero(services == 0):,} of {services.size:,} services"
    raise Refusal(f"{share} take no time, so any promise would be near 0. {advice}", "column")


def _agents_overlap(events: EventLog) -> bool:
    rows = np.flatnonzero((events.server != NO_SERVER) & ~np.isnan(events.ended - events.started))
    return rows.size >= FEW and not names_are_servers(events, rows)


def _column(log: "Log", role: str) -> str:
    """How a message names the column that has this role."""
    place = next((at for at, held in log.reading.roles.items() if held == role), None)
    header = None if place is None else log.reading.headers[place]
    return f"'{header[:60]}'" if header else f"`{role}`"
