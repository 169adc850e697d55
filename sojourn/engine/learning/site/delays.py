"""Delays: time that passes for an order whatever else is on the floor.

Some logs show only when each stage ended. In others, orders lie for hours before a station whose
servers are idle, as when they wait for a van or an approval. Neither is one server's work.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.learning.log import NO_ROW, EventLog
from sojourn.engine.learning.site.durations import FEW, fit_delay_law
from sojourn.engine.learning.site.servers import Habits
from sojourn.engine.learning.site.station import StationFit, fit_station
from sojourn.engine.limits import MAX_SERVERS, MAX_STATIONS
from sojourn.engine.refusal import Caveat


def stages_as_delays(names: Sequence[str]) -> Caveat:
    shown = ", ".join(f"'{name[:60]}'" for name in names[:5]) + ", …" * (len(names) > 5)
    return Caveat(
        "stages_as_delays",
        f"For {shown}, the log shows when the stage ended but not when work began. Each span "
        "counts as a delay, and not as one server's work, so queues and staff do not change it.",
    )


def fit_delay(log: EventLog, code: int, until: float) -> StationFit:
    """A station at which the log shows only how long each order stayed."""
    rows = log.in_start_order(np.flatnonzero(log.station == code))
    return _delay(log, code, log.stations[code], log.started[rows], log.ended[rows], until)


def with_waits_as_delays(
    log: EventLog, fits: tuple[StationFit, ...], until: float
) -> tuple[StationFit, ...]:
    """Put a delay before each station where getting started takes longer than the work."""
    ready = log.arrived.copy()
    moved = np.flatnonzero(log.next_row != NO_ROW)
    ready[log.next_row[moved]] = np.fmin(log.ended[moved], log.arrived[log.next_row[moved]])
    delays = []
    for fit in (fit for fit in fits if not fit.is_delay):
        rows = np.flatnonzero((log.station == fit.code) & ~log.abandoned)
        name = f"before {fit.name}"
        delay = _delay(log, fit.code, name, ready[rows], log.started[rows], until)
        work = fit.service.mean - (fit.gap.mean if fit.gap else 0.0)
        if delay.service.mean > work and name not in log.stations:
            delays.append(replace(delay, next={fit.name: 1.0}, is_inserted=True))
    delays.sort(key=lambda delay: -delay.visits * delay.service.mean)
    before = {delay.code: delay for delay in delays[: MAX_STATIONS - len(fits)]}
    entrances = {fit.name: before.get(fit.code, fit).name for fit in fits}
    stations: list[StationFit] = []
    for fit in fits:
        onward = {entrances[name]: share for name, share in fit.next.items()}
        if fit.code in before:
            stations.append(before[fit.code])
            # With its waits put down to the delay, the log no longer shows all its servers busy.
            most = _most_at_work(log, np.flatnonzero(log.station == fit.code))
            fit = replace(fit, servers=max(fit.servers, most), follows_delay=True)
            if fit.gap:  # its servers were idle between jobs, and not held up
                work_alone = fit_station(log, fit.code, until, None, is_call_queue=True).service
                fit = replace(
                    fit, service=work_alone, gap=None, habits=replace(fit.habits, rest=0.0)
                )
        stations.append(replace(fit, next=onward))
    return tuple(stations)


def waits_while_idle(log: EventLog, fit: StationFit) -> bool:
    """Whether every order waits long here, though starts do not follow the ends of other jobs.

    A queue whose servers are never idle also keeps everyone waiting, but each start follows an end.
    """
    rows = np.flatnonzero((log.station == fit.code) & ~np.isnan(log.ended - log.started))
    if fit.is_delay or rows.size < FEW:
        return False
    started, ends = np.sort(log.started[rows]), np.sort(log.ended[rows])
    shortest = np.quantile(log.started[rows] - log.arrived[rows], 0.02)
    work = float(np.mean(ends - started))
    latest = ends.searchsorted(started, side="right") - 1
    idle = (started - ends[latest])[latest >= 0]
    prompt = np.median(np.diff(ends)) / 4 + log.grain + min(fit.gap.mean if fit.gap else 0.0, work)
    return bool(shortest > 10 * work + log.grain and idle.size and np.median(idle) > prompt)


def _delay(
    log: EventLog, code: int, name: str, began: Floats, ended: Floats, until: float
) -> StationFit:
    running = np.isnan(ended)
    durations = np.where(running, until, ended) - began
    # An order that has been under way for longer than nearly any took was cancelled or lost.
    longest = float(np.quantile(durations[~running], 0.99)) + log.grain
    lost = running & (durations > longest)
    return StationFit(
        code=code,
        name=name,
        servers=0,
        servers_seen_busy=True,
        service=fit_delay_law(durations[~lost], running[~lost], log.grain),
        gap=None,
        pick_up=0.0,
        habits=Habits(False, longest, 0.0, 0.0, 0.0),
        lost_services=int(np.count_nonzero(lost)),
        lost_waits=0,
        visits=began.size / int(np.count_nonzero(log.is_first)),
        is_delay=True,
    )


def _most_at_work(log: EventLog, visits: Ints) -> int:
    rows = visits[log.ended[visits] > log.started[visits]]
    started, ends = np.sort(log.started[rows]), np.sort(log.ended[rows])
    at_work = np.arange(1, rows.size + 1) - ends.searchsorted(started, side="right")
    return min(int(at_work.max(initial=1)), MAX_SERVERS)
