"""A log's days and working hours, in the form that the engine asks for."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from sojourn.app.logs.options import both_ways
from sojourn.app.schema.calendar import Calendar
from sojourn.app.time.clock import Clock
from sojourn.app.time.timeline import HORIZON_YEARS, Timeline
from sojourn.app.time.zones import offset_at, zone_named
from sojourn.engine.arrays import Flags, Floats
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.learning.hours import HOUR, Hours
from sojourn.engine.learning.log import EventLog
from sojourn.engine.refusal import Caveat, Refusal

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HALF_HOUR = HOUR // 2


class SiteHours(Hours):
    """The site's days and hours. Working time is counted from just before the log's first row.

    With no calendar, working time is the same as clock time. If the calendar was learned, it has
    `open_slots`: a flag for each slot of the week.
    """

    def __init__(
        self,
        log: EventLog,
        zone: tzinfo,
        calendar: Calendar | None,
        open_slots: Flags | bool = True,
    ) -> None:
        self.open_slots = open_slots
        self.zone, self.calendar = (
            zone_named(calendar.timezone) if calendar else _named(zone),
            calendar,
        )
        self._origin = float(log.arrived[0] // 60 - 1) * 60  # whole minutes stay whole
        self._timeline = self._timeline_from(self._origin)
        if calendar and log.latest - self._origin > self._timeline.horizon:
            message = f"With a calendar, a log may span {HORIZON_YEARS} years. Export fewer."
            raise Refusal(message, "calendar")

    @property
    def zone_name(self) -> str:
        """The zone as a request can name it."""
        return str(getattr(self.zone, "key", "UTC"))

    def walls(self, moments: Floats) -> Floats:
        if self.zone is UTC or not moments.size:
            return super().walls(moments)
        # Clocks change on the half hour.
        halves, index = np.unique(moments // _HALF_HOUR, return_inverse=True)
        offsets = np.array([_offset(self.zone, half) for half in halves.tolist()])
        return super().walls(moments + offsets[index])

    def worked(self, moments: Floats) -> Floats:
        if not self.calendar:
            return moments
        return self._origin + self._timeline.worked(moments - self._origin)

    def on_the_clock(self, work: Distribution, now: float) -> Distribution:
        return self._timeline_from(now).on_the_clock(work) if self.calendar else work

    def doubts(self, log: EventLog) -> list[Caveat]:
        """Check the calendar against the log: work should not start while the site is closed."""
        started = log.started[~np.isnan(log.started)]
        closed = np.count_nonzero(self.worked(started + 1) == self.worked(started - 1))
        if not closed:
            return []
        message = f"{closed:,} of {started.size:,} services started while the calendar is closed"
        if closed > started.size / 2:
            advice = f"Check the hours, and the log's zone: {both_ways('timezone', 'ZONE')}."
            raise Refusal(f"{message}. {advice}", "calendar")
        return [Caveat("work_while_closed", f"{message}. Closed time counts for nothing.")]

    def _timeline_from(self, moment: float) -> Timeline:
        return Timeline(Clock(_EPOCH + timedelta(seconds=moment), "seconds"), self.calendar)


@lru_cache(maxsize=20_000)  # a replay asks about the same weeks again and again
def _offset(zone: tzinfo, half_hours: float) -> float:
    return offset_at(half_hours * _HALF_HOUR, zone).total_seconds()


def _named(zone: tzinfo) -> tzinfo:
    """A log may give only an offset, and a model needs a name. Whole hours have one."""
    if hasattr(zone, "key"):
        return zone
    hours = (zone.utcoffset(None) or timedelta()) / timedelta(hours=1)
    return zone_named(f"Etc/GMT{-hours:+.0f}") if hours in range(-12, 15) and hours else UTC
