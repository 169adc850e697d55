"""When events usually happen, and so whether a silence means that something has stopped."""

from math import floor, inf
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.learning.hours import DAY, HOUR, WEEK, Hours
from sojourn.engine.learning.log import EventLog

_WEEKS = 8
_WORKING_SHARE = 0.1  # of the mean hour's events, for an hour to count as a working one
_FEWEST_MISSED = 15
_STEP = 300
CLOCK_SKEW = 300  # by so much a source's clock may be fast


class Silence(NamedTuple):
    working_seconds: float
    oddness: float  # the events expected in it, over those expected in the longest usual gap


def event_times(events: EventLog) -> Floats:
    times = np.concatenate((events.arrived, events.started, events.ended))
    return np.unique(times[~np.isnan(times)])


def by_the_logs_clock(times: Floats, now: float) -> float:
    """The present, or the second after the last event if the log's clock is a little fast."""
    last = times[: times.searchsorted(now + CLOCK_SKEW, "right")][-1:]
    return max(now, floor(last[0]) + 1) if last.size else now


class Rhythm:
    """The events of each hour of the week, or of the day until the log is a week long."""

    def __init__(self, times: Floats, hours: Hours, now: float) -> None:
        self._hours = hours
        self._last_accrued: tuple[object, tuple[Floats, Floats, Floats]] = None, (times,) * 3
        times = times[: max(times.searchsorted(now, "right"), 1)]
        times = times[times >= times[-1] - _WEEKS * WEEK]
        span, edges = times[-1] - times[0], _hour_edges(times[0], times[-1])
        self._slots = int((WEEK if span >= WEEK else DAY if span >= DAY else HOUR) // HOUR)
        slots, watched = self._slot(edges), np.diff(edges.clip(times[0], times[-1]))
        counts = np.bincount(slots, np.histogram(times, edges)[0], self._slots)
        rates = counts / np.maximum(np.bincount(slots, watched, self._slots), 60.0)
        self._rates = rates * (rates >= _WORKING_SHARE * rates[rates > 0].mean())
        # The longest gaps may be holidays or past faults, so one for each week is passed over.
        gaps = np.sort(self.between(times[:-1], times[1:])[1])[: -max(int(span // WEEK), 1)]
        self._usual_gap = max(1.5 * gaps.max(initial=0.0), _FEWEST_MISSED)

    def silence(self, since: float, now: float) -> Silence:
        if now - since > _WEEKS * WEEK:
            return Silence(now - since, inf)
        working, missed = self.between(np.array([since]), np.array([max(now, since)]))[:, 0]
        return Silence(float(working), float(missed) / self._usual_gap)

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """Two rows: the working seconds in each span, and the events that are usual in it."""
        if not starts.size:
            return np.zeros((2, 0))
        edges, *totals = self._accrued(int(starts.min() // WEEK), int(ends.max() // WEEK))
        return np.array([np.interp(ends, edges, t) - np.interp(starts, edges, t) for t in totals])

    def _accrued(self, first: int, last: int) -> tuple[Floats, Floats, Floats]:
        """Moments through these weeks, and by each the working seconds and the usual events."""
        if (found := self._last_accrued)[0] != (first, last):
            edges = np.arange(first * WEEK, (last + 1) * WEEK + 1.0, _STEP)
            rates = self._rates[self._slot(edges // HOUR * HOUR)]
            working = np.diff(self._hours.worked(edges)) * (rates > 0)
            worked, events = (
                np.append(0.0, np.cumsum(each)) for each in (working, working * rates)
            )
            found = self._last_accrued = (first, last), (edges, worked, events)
        return found[1]

    def _slot(self, edges: Floats) -> Ints:
        return np.asarray(self._hours.walls(edges[:-1]) // HOUR % self._slots, int)


def _hour_edges(first: float, last: float) -> Floats:
    return np.arange(first // HOUR, last // HOUR + 2) * HOUR
