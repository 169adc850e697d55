"""What a backtest will replay: which rows, as what kind of site, on which days."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from sojourn.app.learning.fit.hours import SiteHours
from sojourn.app.learning.fit.model import is_call_queue
from sojourn.app.learning.fit.options import FitOptions
from sojourn.app.learning.fit.plausibility import check_log
from sojourn.app.logs.result import Log
from sojourn.engine.arrays import Floats
from sojourn.engine.learning.backtest.day import Day, arrivals_to_judge, replay_day
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.outcomes import Outcomes
from sojourn.engine.learning.site.routing import between_stations
from sojourn.engine.refusal import Refusal


@dataclass(frozen=True)
class Span:
    """One local day of the replay. The model is fitted again at its start."""

    date: date
    start: float
    end: float
    arrivals: int


@dataclass(frozen=True)
class Plan:
    log: EventLog
    is_call_queue: bool
    hours: SiteHours
    spans: list[Span]
    notes: list[str]

    def replay(self, span: Span) -> Day:
        calls = self.is_call_queue
        return replay_day(self.log, span.start, span.end, is_call_queue=calls, hours=self.hours)


def plan_backtest(log: Log, options: FitOptions, start: datetime, end: datetime | None) -> Plan:
    events, zone = log.events, log.zone
    opening, closing = start.timestamp(), end.timestamp() if end else np.inf
    if closing <= opening:
        raise Refusal("--until must come after --from, and is itself left out.", "until")
    first, last = (datetime.fromtimestamp(t, zone) for t in events.arrived[[0, -1]].tolist())
    extent = f"The log runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
    known = events.before(opening)
    if not len(known):
        raise Refusal(f"Nothing comes before this to learn from. {extent}", "from")
    if np.isnan(known.ended - known.started).all():
        message = "No service had finished by then, so there is nothing to learn from."
        raise Refusal(f"{message} Give a later date. {extent}", "from")

    # Like all else, the kind of site is learned from the past alone.
    calls = is_call_queue(known, options.route, options.calendar)
    hours = SiteHours(events, zone, options.calendar)
    doubts = (*hours.doubts(events), *check_log(log, is_call_queue=calls))
    notes = [caveat.message for caveat in doubts]
    if calls:
        events = events.at_station(int(known.station[0]))
        if others := len(log.events) - len(events):
            notes.append(f"Left out {others:,} rows at stations that first appear after --from.")
    elif unsure := np.count_nonzero(between_stations(events)):
        notes.append(f"{unsure:,} orders may not have left when the log ends, and are not scored.")

    outcomes = Outcomes.of(events, is_call_queue=calls)
    judged = outcomes.rows[arrivals_to_judge(events, outcomes, opening, closing)]
    if not judged.size:
        period = "From then until --until" if end else "From then on"
        wanted = "caller waited over 2 s and was answered" if calls else "order came and finished"
        raise Refusal(" ".join([f"{period}, no {wanted}.", *notes, extent]), "from")
    return Plan(events, calls, hours, _spans(events.arrived[judged], zone, opening, closing), notes)


def _spans(arrived: Floats, zone: tzinfo, opening: float, closing: float) -> list[Span]:
    """The local days that have something to forecast."""
    spans = []
    while arrived.size:
        day = datetime.fromtimestamp(arrived[0], zone).date()
        dawn, dusk = (
            datetime.combine(d, time(), zone).timestamp() for d in (day, day + timedelta(1))
        )
        count = max(int(np.searchsorted(arrived, dusk)), 1)
        spans.append(Span(day, max(dawn, opening), min(dusk, closing), count))
        arrived = arrived[count:]
    return spans
