"""Refuses to fit what cannot be right, and names the likely cause."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sojourn.app.learning.words import span
from sojourn.app.logs.options import both_ways
from sojourn.engine.learning.fit import Learned
from sojourn.engine.learning.log import NO_SERVER, EventLog
from sojourn.engine.learning.site.delays import waits_while_idle
from sojourn.engine.learning.site.durations import FEW
from sojourn.engine.learning.site.servers import names_are_servers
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
    details = [
        f"`{role}`"
        for role, column in zip(
            ("class", "size", "deadline", "batch"),
            (events.classes, events.size, events.deadline, events.batch),
            strict=True,
        )
        if column is not None
    ] + [f"'{name}'" for name in events.attributes]
    if details:
        message = f"The model does not use {', '.join(details)} yet: it treats all orders alike."
        yield Caveat("details_unused", message)


def check_model(log: "Log", learned: Learned) -> Iterator[Caveat]:
    """Compare what the model forecasts with what happened in the log."""
    site = learned.site
    if site.is_call_queue and waits_while_idle(log.events, site.stations[0]):
        yield Caveat("waits_unexplained", _likely_cause(log, learned, is_short=True))
    if not learned.check or (factor := learned.check.factor) < _DOUBTFUL:
        return
    forecast, actual = learned.check.medians
    what = "wait" if learned.site.is_call_queue else "time from arrival to the end"
    gap = f"The model's median {what} is {span(forecast)}, but the log's own is {span(actual)}."
    if factor >= _FAR:
        cause = _likely_cause(log, learned, is_short=forecast < actual)
        raise Refusal(f"{gap} {cause} {_LOOK}")
    yield Caveat("far_from_log", f"{gap} Check it with `sojourn backtest` before you rely on it.")


def _likely_cause(log: "Log", learned: Learned, *, is_short: bool) -> str:
    events = log.events
    if learned.site.is_call_queue and is_short:
        return (
            "Callers wait while agents seem free. If these are tickets or orders that lie for a "
            f"while, fit a floor, which can have delays: {both_ways('route', 'promise')}. "
            f"Otherwise {_column(log, 'arrived')} may be earlier than joining the queue."
        )
    following = events.next_row[events.next_row >= 0]
    if (
        np.mean(
            events.arrived[following] < events.ended[events.next_row >= 0] if following.size else 0
        )
        > 0.3
    ):
        return (
            "An order's visits overlap, where the model takes them in turn. If "
            f"{_column(log, 'arrived')} is the order's own arrival on every row, leave it out with "
            f"{both_ways('column', 'unused=HEADER')}. Or keep one branch with --station."
        )
    if any(fit.service.outliers > 0.05 * fit.service.finished for fit in learned.site.stations):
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
