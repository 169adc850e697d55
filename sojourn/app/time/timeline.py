"""Converts between working time, which stops while the site is closed, and time on the clock.

The calendar is unrolled from now into a table of open spans, only as far as a question needs. A
wall time is what the site's clocks show, and an instant is the same moment in UTC. Both are whole
seconds from the start of the year 1, a Monday: unlike datetimes, they cannot overflow.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from math import sqrt
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.app.time.clock import DAY, SECONDS_IN, Clock
from sojourn.app.time.zones import zone_named
from sojourn.engine.arrays import Floats
from sojourn.engine.laws.distribution import SAME_TIME, Distribution
from sojourn.engine.refusal import Refusal

HORIZON_YEARS = 10
HORIZON_DAYS = 3_653
NEGLIGIBLE = 1e-6  # a tail this thin may be cut at the horizon

_SECOND = timedelta(seconds=1)
_LAST_WALL = (datetime.max - datetime.min) // _SECOND


class WorkingHours(Protocol):
    @property
    def timezone(self) -> str: ...

    def intervals(self, days: range) -> Iterator[tuple[int, int]]:
        """The open intervals that start on these days, in order, as wall times."""


@lru_cache(maxsize=16_384)  # a weekly timetable asks for the same ones on each request
def instant_of(wall: int, zone: tzinfo) -> int:
    """The instant at which the zone's clocks first reach or pass a wall time.

    A later wall time never gives an earlier instant, even when the clocks change.
    """
    before, after = _offset(wall, zone), _offset(wall, zone, fold=1)
    if after <= before:
        return wall - before
    # The clocks skip this time, so find the one that they jump to.
    later = range(wall, wall + after - before)
    return wall + bisect_left(later, after, key=lambda time: _offset(time, zone)) - after


def instant_now(clock: Clock) -> int:
    """The instant of `now`, rounded down to the second."""
    wall = clock.now.replace(tzinfo=None) - datetime.min
    return (wall - (clock.now.utcoffset() or timedelta())) // _SECOND


def _offset(wall: int, zone: tzinfo, fold: int = 0) -> int:
    moment = datetime.min + timedelta(0, min(max(wall, 0), _LAST_WALL))
    return (zone.utcoffset(moment.replace(fold=1) if fold else moment) or timedelta()) // _SECOND


def _merged(intervals: Iterable[tuple[int, int]]) -> Iterator[int]:
    """The start and end of each run of sorted intervals that touch or overlap."""
    reached = None
    for start, end in intervals:
        if reached is None:
            yield start
        elif start > reached:
            yield from (reached, start)
        reached = end if reached is None else max(reached, end)
    if reached is not None:
        yield reached


@dataclass(frozen=True)
class _Spans:
    """When the site opens and closes, and the work done before each span and by its end.

    The first and last spans are empty: they mark now, and how far the table reaches.
    """

    days: int
    opens: Floats
    closes: Floats
    before: Floats
    done: Floats

    @classmethod
    def unrolled(cls, calendar: WorkingHours, clock: Clock, days: int) -> Self:
        now, zone = instant_now(clock), zone_named(calendar.timezone)
        # The margins allow for the zone's offset, and for last night's shift.
        walls = _merged(calendar.intervals(range(now // DAY - 2, now // DAY + days + 2)))
        instants = np.array([instant_of(wall, zone) - now for wall in walls])
        inner = np.clip(instants - clock.now.microsecond / 1e6, 0, days * DAY)
        opens, closes = np.concatenate(([0, 0], inner, [days * DAY] * 2)).reshape(-1, 2).T
        unit = SECONDS_IN[clock.unit]
        done = np.cumsum(closes - opens) / unit
        return cls(days, opens / unit, closes / unit, np.append(0.0, done[:-1]), done)

    def on_the_clock(self, work: Floats, span: NDArray[np.intp]) -> Floats:
        """When each amount of work is done, given the span in which that happens."""
        return np.minimum(self.opens[span] + (work - self.before[span]), self.closes[span])


class Timeline:
    """Converts durations from now, in the clock's unit. With no calendar they are unchanged.

    Negative, infinite and NaN durations pass through every conversion as they are.
    """

    def __init__(self, clock: Clock, calendar: WorkingHours | None) -> None:
        self._clock, self._calendar = clock, calendar
        self._spans = _Spans.unrolled(calendar, clock, days=4) if calendar else None
        self.horizon = HORIZON_DAYS * DAY / SECONDS_IN[clock.unit]

    def worked(self, elapsed: ArrayLike) -> Floats:
        """The working time in each clock duration. Past the horizon, it grows at its mean rate."""
        at = np.asarray(elapsed, dtype=float)
        if not (spans := self._covering(elapsed=_largest(at))):
            return at
        span = np.maximum(np.searchsorted(spans.opens, at, side="right") - 1, 0)
        work = np.minimum(spans.before[span] + (at - spans.opens[span]), spans.done[span])
        beyond = np.where(np.isfinite(at), np.maximum(at - self.horizon, 0.0), 0.0)
        return np.where(np.isfinite(at), work + beyond * (spans.done[-1] / self.horizon), at)

    def elapsed(self, worked: ArrayLike) -> Floats:
        """The earliest clock duration by which each amount of work is done."""
        work = np.asarray(worked, dtype=float)
        if not (spans := self._holding(work)):
            return work
        span = np.searchsorted(spans.done[:-1] + spans.done[:-1] * SAME_TIME, work, side="left")
        return np.where(np.isfinite(work), spans.on_the_clock(work, span), work)

    def latest(self, worked: ArrayLike) -> Floats:
        """The latest clock duration by which no more than each amount of work is done."""
        work = np.asarray(worked, dtype=float)
        if not (spans := self._holding(work)):
            return work
        span = np.searchsorted(spans.done[:-1] - spans.done[:-1] * SAME_TIME, work, side="right")
        return np.where(
            work < 0, work, spans.opens[span] + np.maximum(work - spans.before[span], 0)
        )

    def pauses(self, until: float) -> list[tuple[float, float]]:
        """For each opening up to this clock duration: the time worked and closed by then."""
        if not (spans := self._covering(elapsed=until)):
            return []
        return list(zip(spans.before.tolist(), (spans.opens - spans.before).tolist(), strict=True))[
            :-1
        ]

    def on_the_clock(self, distribution: Distribution) -> Distribution:
        """A distribution of working time as one of clock time: flat while the site is closed."""
        if not (spans := self._covering(worked=distribution.times[-1])):
            return distribution
        if distribution.cdf(spans.done[-1]) < 1 - NEGLIGIBLE:
            raise _beyond_horizon()
        work = replace(distribution, times=np.minimum(distribution.times, spans.done[-1]))
        # The distribution's times are sorted, so it is quickest to look up the closings in them.
        places = np.searchsorted(work.times, spans.done + spans.done * SAME_TIME, side="right")
        span = np.repeat(np.arange(places.size), np.diff(places, prepend=0))
        times = spans.on_the_clock(work.times, span)
        delay = float(times[0] - work.times[0])
        pauses = np.arange(span[0], span[-1])
        pauses = pauses[spans.closes[pauses] < spans.opens[pauses + 1]]
        if not pauses.size:
            return replace(work, times=times, mean=work.mean + delay)
        ends = np.column_stack((spans.closes[pauses], spans.opens[pauses + 1]))
        levels, twice = work.cdf(spans.done[pauses]), places[pauses].repeat(2)
        mean, sd = _paused_moments(work, spans.done[pauses], levels, ends[:, 1] - ends[:, 0])
        return replace(
            work,
            times=np.insert(times, twice, ends.ravel()),
            probabilities=np.insert(work.probabilities, twice, levels.repeat(2)),
            mean=mean + delay,
            sd=sd,
        )

    def _covering(self, *, elapsed: float = 0.0, worked: float = 0.0) -> _Spans | None:
        """The table, extended past this duration and this work, or else to the horizon."""
        while self._calendar and (spans := self._spans) and spans.days < HORIZON_DAYS:
            if spans.closes[-1] > elapsed and spans.done[-1] > worked * (1 + 2 * SAME_TIME):
                break
            days = min(4 * spans.days, HORIZON_DAYS)
            self._spans = _Spans.unrolled(self._calendar, self._clock, days)
        return self._spans

    def _holding(self, work: Floats) -> _Spans | None:
        """The table, extended to hold all this work. Work past the horizon is refused."""
        most = _largest(work)
        spans = self._covering(worked=most)
        if spans and most > spans.done[-1] * (1 + SAME_TIME):
            raise _beyond_horizon()
        return spans


def _paused_moments(
    work: Distribution, starts: Floats, levels: Floats, lengths: Floats
) -> tuple[float, float]:
    """The mean and sd of the work W plus each pause that it outlasts; `levels` is F(starts).

    The given moments may be better than the table's, so only the change is taken from the table.
    For a pause at c, Cov(W, W > c) = (E[W] − c)·F(c) + ∫F up to c.
    """
    times, cdf = work.times, work.probabilities
    areas = np.append(0.0, np.cumsum(np.diff(times) * (cdf[:-1] + cdf[1:]))) / 2
    knot = np.maximum(np.searchsorted(times, starts, side="right") - 1, 0)
    area = areas[knot] + (starts - times[knot]) * (cdf[knot] + levels) / 2
    covariance = lengths @ ((times[-1] - areas[-1] - starts) * levels + area)
    mean = float(lengths @ (1 - levels))
    spread = np.diff(levels, append=1.0) @ (np.cumsum(lengths) - mean) ** 2 + levels[0] * mean**2
    return work.mean + mean, sqrt(max(work.sd**2 + 2 * covariance + spread, 0.0))


def _largest(durations: Floats) -> float:
    return float(np.max(durations, initial=0.0, where=np.isfinite(durations)))


def _beyond_horizon() -> Refusal:
    return Refusal(
        f"In these working hours, the forecast runs past {HORIZON_YEARS} years from now: that is "
        "the limit. Check 'time_unit' and the hours, or leave 'calendar' out.",
        "calendar",
    )
