"""Delays: time that passes for an order whatever else is on the floor.

Some logs show only when each stage ended. In others, orders take a while to get from one station to
the next, or lie for hours before servers who are idle, as when they wait for a van or an approval.
None of that is one server's work.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.log import NO_ROW, NO_SERVER, EventLog
from sojourn.engine.learning.site.durations import FEW, fit_delay_law
from sojourn.engine.learning.site.work import Services, Work, fit_work
from sojourn.engine.refusal import Caveat

_NEGLIGIBLE = 0.05  # of a station's mean service


@dataclass(frozen=True)
class DelayFit:
    work: Work
    longest: float  # an order that has been in it for longer is taken as lost
    lost: int


def stages_as_delays(names: Sequence[str]) -> Caveat:
    shown = ", ".join(f"'{name[:60]}'" for name in names[:5]) + ", …" * (len(names) > 5)
    return Caveat(
        "stages_as_delays",
        f"For {shown}, the log shows when the stage ended but not when work began. Each span "
        "counts as a delay, and not as one server's work, so queues and staff do not change it.",
    )


def fit_delay(
    log: EventLog, rows: Ints, span: tuple[Floats, Floats], classes: Ints, until: float, most: int
) -> DelayFit:
    """Fit a delay to when each row entered and left it. Up to `most` classes get their own law."""
    began, ended = (times[rows] for times in span)
    running = np.isnan(ended)
    durations = np.where(running, until, ended) - began
    # An order that has been under way for twice as long as nearly any took was cancelled or lost.
    longest = 2 * float(np.quantile(durations[~running], 0.99)) + log.grain
    kept = ~running | (durations <= longest)
    sizes = None if log.size is None else log.size[rows][kept]
    spans = Services(durations[kept], running[kept], sizes, classes[rows][kept])
    work = fit_work(spans, log.grain, fit_delay_law, most)
    return DelayFit(work, longest, int(np.count_nonzero(~kept)))


def is_material(spans: Floats, log: EventLog, visits: Ints) -> bool:
    """Whether these spans, before the station with these visits, are worth a delay of their own."""
    spans, services = spans[~np.isnan(spans)], (log.ended - log.started)[visits]
    least = max(_NEGLIGIBLE * float(np.nanmean(services)), log.grain / 2)
    return bool(spans.size and np.minimum(spans, np.quantile(spans, 0.98)).mean() > least)


def waited_for_nobody(log: EventLog, visits: Ints, ready: Floats, leaders: Ints) -> Ints | None:
    """The rows that a free server left waiting, if that is the rule at this station.

    Their waits are then a delay, which the other rows went through too before they queued.
    """
    rows = visits[~np.isnan(log.started[visits]) & (leaders[visits] == visits)]
    if rows.size < FEW:
        return None
    waits, idle = log.started[rows] - ready[rows], _idle_before(log, rows)
    services = float(np.nanmean((log.ended - log.started)[rows]))
    # A server takes a moment between jobs even when the next is there.
    had_to_wait = idle < waits
    between = 3 * float(np.quantile(idle[had_to_wait], 0.25)) if had_to_wait.any() else 0.0
    prompt = log.grain + min(between, services / 2)
    free = idle > prompt
    if np.count_nonzero(free) < max(FEW, 0.1 * rows.size):
        return None
    least = log.grain + _NEGLIGIBLE * services
    return rows[free] if np.mean(waits[free] > least) > 0.8 else None


def nobody_waits(log: EventLog, visits: Ints) -> bool:
    """Whether next to none of these rows waited, and there are enough of them to tell."""
    waits = (log.left_queue - log.arrived)[visits]
    return visits.size >= 3 * FEW and bool(np.mean(waits > log.grain) < 0.002)


def staffed_stations(log: EventLog) -> list[int]:
    """The stations that may have queues: work shows there, and names or waits show people."""
    visits = {code: np.flatnonzero(log.station == code) for code in np.unique(log.station).tolist()}
    return [
        code
        for code, rows in visits.items()
        if code not in log.delays
        and not (nobody_waits(log, rows) and np.all(log.server[rows] == NO_SERVER))
    ]


def waits_while_idle(log: EventLog, gap: float) -> bool:
    """Whether every caller waits long, though starts do not follow the ends of other calls.

    A queue whose agents are never idle also keeps everyone waiting, but each start follows an end.
    """
    rows = np.flatnonzero(~np.isnan(log.ended - log.started))
    if rows.size < FEW:
        return False
    started, ends = np.sort(log.started[rows]), np.sort(log.ended[rows])
    shortest = np.quantile(log.started[rows] - log.arrived[rows], 0.02)
    work = float(np.mean(ends - started))
    latest = ends.searchsorted(started, side="right") - 1
    idle = (started - ends[latest])[latest >= 0]
    prompt = np.median(np.diff(ends)) / 4 + log.grain + min(gap, work)
    return bool(shortest > 10 * work + log.grain and idle.size and np.median(idle) > prompt)


def _idle_before(log: EventLog, rows: Ints) -> Floats:
    """How long each row's server had been free. With no name: since any job here ended."""
    ends = np.append(-np.inf, np.sort(log.ended[rows][log.ended[rows] > log.started[rows]]))
    idle = log.started[rows] - ends[ends.searchsorted(log.started[rows], side="right") - 1]
    previous = log.server_previous[rows]
    own = log.started[rows] - np.where(previous == NO_ROW, -np.inf, log.ended[previous])
    is_named: Flags = (log.server[rows] != NO_SERVER) & (own >= 0)
    return np.where(is_named, own, idle)
