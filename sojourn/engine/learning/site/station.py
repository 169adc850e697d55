"""One station, estimated from its rows."""

from dataclasses import dataclass, field

import numpy as np

from sojourn.engine.arrays import Flags, Floats
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.durations import LawFit, fit_law, outlier_fence
from sojourn.engine.learning.site.queues import SHORTEST_WAIT, fit_overtaking, waiting_until
from sojourn.engine.learning.site.servers import (
    Habits,
    Jobs,
    fit_gap,
    fit_pick_up,
    names_are_servers,
)
from sojourn.engine.limits import MAX_SERVERS

# Up to this share of starts may pass for queueing, when they are only slow pick-ups.
_SLOW_PICK_UPS = 0.01


@dataclass(frozen=True)
class StationFit:
    """`code` is the station's number in the log."""

    code: int
    name: str
    servers: int
    servers_seen_busy: bool  # if nobody queued, `servers` is only a lower bound
    service: LawFit
    gap: LawFit | None
    pick_up: float  # the usual wait when a server is free
    habits: Habits
    lost_services: int  # rows that were never closed
    lost_waits: int
    visits: float  # by one order, on average
    next: dict[str, float] = field(default_factory=dict)
    is_delay: bool = False  # it has no servers and no queue
    is_inserted: bool = False  # a delay that stands for the waits at the station `code`
    follows_delay: bool = False  # so those who wait in the log are not in its queue


def fit_station(
    log: EventLog, code: int, until: float, paces: Floats | None, *, is_call_queue: bool
) -> StationFit:
    """`paces` holds the factor of each row's day, which the service law must not count again."""
    visits = np.flatnonzero(log.station == code)
    rows = log.in_start_order(visits)
    named = names_are_servers(log, rows)
    running = np.isnan(log.ended[rows])
    durations = np.where(running, until, log.ended[rows]) - log.started[rows]
    superseded = running & named & np.isfinite(log.server_resumed[rows])
    longest_job = _longest_job(durations[~superseded], running[~superseded], log.grain)
    lost = superseded | (running & (durations > longest_job))
    grain = log.grain
    if paces is not None:
        durations, grain = durations / paces[rows], min(grain, 1.0)  # no longer whole minutes
    service = fit_law(durations[~lost], running[~lost], grain)

    overtaking = fit_overtaking(log, visits)
    left = waiting_until(log, visits, overtaking)
    pick_up, slowest = fit_pick_up(log, visits, left, named, service.fence)
    queued = (log.arrived[visits] + slowest, left)
    gap = fit_gap(log, visits, queued, until, service.mean) if named else None
    if gap and not is_call_queue:
        # A floor's station has no wrap-up field, so the gap between jobs is added to its service.
        service = fit_law(durations[~lost] + gap.mean, running[~lost], grain)
    rest = _longest_usual(gap) + log.grain if gap else 0.0
    habits = Habits(named, longest_job, rest, max(slowest, SHORTEST_WAIT, log.grain), overtaking)

    jobs = Jobs(log, visits, habits)
    seen_busy = bool(jobs.saturated.mean() > (_SLOW_PICK_UPS if pick_up else 0))
    servers = np.median(jobs.occupancy[jobs.saturated]) if seen_busy else jobs.occupancy.max()
    return StationFit(
        code=code,
        name=log.stations[code],
        servers=min(int(servers), MAX_SERVERS),
        servers_seen_busy=seen_busy,
        service=service,
        gap=gap,
        pick_up=pick_up,
        habits=habits,
        lost_services=int(np.count_nonzero(lost)),
        lost_waits=int(np.count_nonzero(np.isinf(log.left_queue[visits]) & np.isfinite(left))),
        visits=visits.size / int(np.count_nonzero(log.is_first)),
    )


def _longest_job(durations: Floats, running: Flags, grain: float) -> float:
    """The age at which an open row is more likely never closed than still at work."""
    finished = durations[~running]
    fence = outlier_fence(finished, grain)
    never_closed = float(np.mean(running & (durations > fence)))
    if never_closed * finished.size < 1:
        return fence
    return min(float(np.quantile(finished, 1 - never_closed)) + grain, fence)


def _longest_usual(fit: LawFit) -> float:
    times, survival = fit.law.knots()
    return min(float(times[np.argmax(survival <= 0.01)]), fit.fence)
