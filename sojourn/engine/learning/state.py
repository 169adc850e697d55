"""The state that each arrival met, rebuilt from the log, and the forecast for it.

A state is read just before the arrival, and must not reveal the future. So a later time in the log
is used only to tell that something has not happened yet, and the arrival's own row is not counted.
"""

from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.calls import CallQueue, NoEstimate, forecast_wait
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.methods import forecast
from sojourn.engine.floor.order import Order
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.build import service_law
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.estimate import Site
from sojourn.engine.learning.site.queues import waiting_until
from sojourn.engine.learning.site.servers import Jobs
from sojourn.engine.learning.site.station import StationFit
from sojourn.engine.limits import MAX_SERVERS


class Seen(NamedTuple):
    """One station at one moment. `resting` are the times since servers' last jobs ended."""

    queue: int
    in_service: Floats
    resting: Floats
    servers_last_seen: int


class StationHistory:
    """One station's rows, indexed so that any moment can be looked up quickly."""

    def __init__(self, log: EventLog, fit: StationFit) -> None:
        self._log = log
        self._visits = np.flatnonzero(log.station == fit.code)
        self._left = waiting_until(log, self._visits, fit.habits.overtaking)
        self._left_by = np.maximum.accumulate(self._left)
        self._jobs = jobs = Jobs(log, self._visits, fit.habits)
        self._freed_by = np.maximum.accumulate(jobs.occupied)
        # Where nobody has queued so far, a long wait is more likely a slow pick-up.
        trusted = fit.servers_seen_busy or not fit.pick_up
        self._servers = jobs.servers(fit.servers, jobs.saturated & trusted)

    def seen_by(self, row: int, now: float) -> Seen:
        jobs = self._jobs
        begun = jobs.started.searchsorted(now)
        earlier = slice(self._left_by.searchsorted(now), self._visits.searchsorted(row))
        recent = slice(self._freed_by.searchsorted(now), begun)
        ended = jobs.ended[recent]
        working = ended >= now
        resting = ~working & (jobs.occupied[recent] >= now)
        return Seen(
            queue=int(np.count_nonzero(self._left[earlier] >= now)),
            in_service=now - jobs.started[recent][working][-MAX_SERVERS:],
            resting=now - ended[resting],
            servers_last_seen=int(self._servers[begun]),
        )

    def spare(self, rows: Ints) -> Ints:
        """For each arrival: the servers last seen, less the occupied ones and those who wait."""
        now, jobs = self._log.arrived[rows], self._jobs
        begun = jobs.started.searchsorted(now)
        waiting = self._visits.searchsorted(rows) - np.sort(self._left).searchsorted(now)
        occupied = begun - np.sort(jobs.occupied).searchsorted(now)
        return np.asarray(self._servers[begun] - occupied - waiting)

    def unqueued(self, rows: Ints) -> Flags:
        """With hindsight: which of these started rows plainly found a server free."""
        jobs = self._jobs
        free = ~jobs.long_wait & (~jobs.waited_for_server | (self.spare(jobs.rows) > 0))
        return np.isin(rows, jobs.rows[free])


class Replay:
    """Rebuilds states and forecasts from a log, with a site fitted to an earlier part of it."""

    def __init__(self, log: EventLog, site: Site) -> None:
        self._log, self.site = log, site
        self.histories = [StationHistory(log, fit) for fit in site.stations if not fit.is_delay]
        self._entrances = {fit.code: fit.name for fit in site.stations[::-1]}
        # Orders in a delay matter only if they may go on to queue.
        self._delays = {
            fit.name: StationHistory(log, fit)
            for fit in site.stations
            if fit.is_delay and not fit.is_inserted and self.histories
        }
        rate = site.arrival_rate
        self._arrivals = service_law(1 / rate, site.arrival_scv) if rate else None

    def state(self, row: int) -> CallQueue | Floor:
        """What the arrival in this row could have sent to /wait or /promise."""
        now, fits = float(self._log.arrived[row]), self.site.stations
        seen = [history.seen_by(row, now) for history in self.histories]
        if self.site.is_call_queue:
            return _call_queue(fits[0], seen[0], self.site.patience)
        order, queues = Order(self._entrances[int(self._log.station[row])]), iter(seen)
        stations = tuple(
            self._delay(fit, row, now) if fit.is_delay else _station(fit, next(queues))
            for fit in fits
        )
        arrivals = self._arrivals if self.histories else None
        return Floor(stations, order, arrivals, pace_cv=self.site.pace_cv or 0.0)

    def _delay(self, fit: StationFit, row: int, now: float) -> Station:
        law, history = fit.service.law, self._delays.get(fit.name)
        ages = _possible(history.seen_by(row, now).in_service, law.longest) if history else ()
        return Station(fit.name, 0, law, in_service=ages, next=fit.next, unlimited=True)

    def forecast(self, row: int, state: CallQueue | Floor, tolerance: float) -> Distribution:
        # A seed of its own, or every forecast would share one sampling error.
        seed = int(self._log.arrived[row] * 1000) % 2**32
        if isinstance(state, Floor):
            return forecast(state, "simulation", tolerance=tolerance, seed=seed).distribution
        result = forecast_wait(state, "simulation", tolerance=tolerance, seed=seed)
        assert not isinstance(result, NoEstimate), "there is an agent, and no priority stream"
        return result.distribution


def _call_queue(fit: StationFit, seen: Seen, patience: float | None) -> CallQueue:
    """The queue for a caller who must wait. No agent is then free, so only those at work count."""
    calls = _possible(seen.in_service, fit.service.law.longest)
    wrap_up = fit.gap.law if fit.gap else None
    wrapping = (
        _possible(seen.resting, wrap_up.longest)[: MAX_SERVERS - len(calls)] if wrap_up else ()
    )
    at_work = len(calls) + len(wrapping)
    return CallQueue(
        servers=max(at_work, 1),
        service=fit.service.law,
        ahead=seen.queue,
        busy=int(not at_work),
        in_service=calls,
        patience=patience,
        wrap_up=wrap_up,
        in_wrap_up=wrapping if wrap_up else None,
    )


def _station(fit: StationFit, seen: Seen) -> Station:
    ages = _possible(seen.in_service, fit.service.law.longest)
    servers = min(max(seen.servers_last_seen, len(ages)), MAX_SERVERS)
    queue = 0 if fit.follows_delay else seen.queue
    return Station(fit.name, servers, fit.service.law, queue, in_service=ages, next=fit.next)


def _possible(ages: Floats, longest: float) -> tuple[float, ...]:
    return tuple(np.minimum(ages, longest).tolist())
