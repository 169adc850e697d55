"""Timetables on the wall clock, in the working time that the engine reads."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from math import ceil, inf

import numpy as np

from sojourn.app.time.clock import DAY, SECONDS_IN, Clock
from sojourn.app.time.timeline import HORIZON_YEARS, Timeline, instant_now, instant_of
from sojourn.engine.floor.timetable import Change
from sojourn.engine.refusal import Refusal
from sojourn.engine.rounding import rounded

WEEK = 7 * DAY


@dataclass(frozen=True, eq=False)
class Weekly:
    """`steps` are the week's changes in order, as (seconds from Monday midnight, value).

    `given` is a value for now, which holds until the next change.
    """

    steps: Sequence[tuple[int, float]]
    zone: tzinfo
    clock: Clock
    timeline: Timeline
    given: float | None = None

    @property
    def period(self) -> float:
        return WEEK / SECONDS_IN[self.clock.unit]

    @property
    def most(self) -> float:
        return max(value for _, value in self.steps)

    @property
    def value_now(self) -> float:
        seconds, values = self._around_now(0)
        return values[bisect_right(seconds, 0) - 1]

    def changes(self, until: float) -> Sequence[Change]:
        unit = SECONDS_IN[self.clock.unit]
        seconds, values = self._around_now(_on_the_clock(self.timeline, until) * unit)
        first = bisect_right(seconds, -1e-6)
        worked = self.timeline.worked(np.divide(seconds[first:], unit)).tolist()
        changes = [
            (rounded(time, 12), value) for time, value in zip(worked, values[first:], strict=True)
        ]
        if self.given is None:
            return changes
        return [(0.0, self.given), *changes[bisect_right(seconds, 0) - first :]]

    def last_change(self, start: float, end: float) -> float:
        """Between these two durations on the clock, or `end` if there is none."""
        unit = SECONDS_IN[self.clock.unit]
        seconds, _ = self._around_now(end * unit)
        # The margin of a millisecond is for rounding.
        last = seconds[bisect_right(seconds, end * unit + 1e-3) - 1]
        return last / unit if last >= start * unit - 1e-3 else end

    def _around_now(self, ahead: float) -> tuple[list[float], list[float]]:
        """The changes from before now until past so many seconds ahead, as seconds from now."""
        now, fraction = instant_now(self.clock), self.clock.now.microsecond / 1e6
        # A day's margin allows for the zone's offset.
        start, end = now - DAY, now + ceil(ahead) + DAY
        weeks = range(start // WEEK - 1, end // WEEK + 1)
        walls = [(week * WEEK + at, value) for week in weeks for at, value in self.steps]
        walls = walls[bisect_right(walls, (start,)) - 1 : bisect_right(walls, (end,))]
        seconds = [instant_of(wall, self.zone) - now - fraction for wall, _ in walls]
        return seconds, [value for _, value in walls]


class RatesByTheClock(Weekly):
    """Rates that go on while the site is closed. Those orders come in its first minute open."""

    def changes(self, until: float) -> Sequence[Change]:
        usual, unit = super().changes(until), SECONDS_IN[self.clock.unit]
        reach = _on_the_clock(self.timeline, until)
        if not (pauses := self.timeline.pauses(reach)):
            return usual
        opens, closed = np.transpose(pauses)
        seconds, rates = self._around_now(max(reach, opens[-1] + closed[-1]) * unit)
        edges = np.divide(seconds, unit)
        totals = np.append(0.0, np.cumsum(np.diff(edges) * rates[:-1]))
        before, after = (
            np.interp(opens + each, edges, totals) for each in (np.append(0.0, closed[:-1]), closed)
        )
        minute, (times, values) = 60 / unit, np.transpose(usual)
        moments = np.unique(np.concatenate((times, opens, opens + minute)))
        waiting = np.append(0.0, np.cumsum(after - before))
        begun, over = (waiting[(opens + lag).searchsorted(moments, "right")] for lag in (0, minute))
        rates_then = values[times.searchsorted(moments, "right") - 1] + (begun - over) / minute
        return list(zip(moments.tolist(), rates_then.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class ClosedHours:
    """The calendar's closed time that has passed by each working time."""

    clock: Clock
    timeline: Timeline
    most: float = 0.0

    @property
    def period(self) -> float:
        return WEEK / SECONDS_IN[self.clock.unit]

    def changes(self, until: float) -> Sequence[Change]:
        return self.timeline.pauses(_on_the_clock(self.timeline, until))


def _on_the_clock(timeline: Timeline, work: float) -> float:
    """The engine asks for four times as far each time, so its last request may pass the horizon."""
    if _reach(timeline, work / 4) > timeline.horizon:
        raise Refusal(
            f"The forecast runs past {HORIZON_YEARS} years of shifts or waves: that is the limit. "
            "Check 'time_unit', and that the shifts fall within any calendar's hours.",
            "stations",
        )
    reach = _reach(timeline, work)
    return reach if reach < inf else timeline.horizon


def _reach(timeline: Timeline, work: float) -> float:
    """Infinite if the calendar ends before this much work is done."""
    try:
        return float(timeline.latest(work))
    except Refusal:
        return inf
