"""A log's days and working hours, in the form that the engine asks for."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from sojourn.app.logs.options import both_ways
from sojourn.app.schema.calendar import Calendar
from sojourn.app.time.clock import Clock
from sojourn.app.time.timeline import HORIZON_YEARS, Timeline
from sojourn.engine.arrays import Floats
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.learning.hours import DAY, Hours
from sojourn.engine.learning.log import EventLog
from sojourn.engine.refusal import Caveat, Refusal

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class SiteHours(Hours):
    """The site's days and hours. Working time is counted from just before the log's first row.

    With no calendar, working time is the same as clock time.
    """

    def __init__(self, log: EventLog, zone: tzinfo, calendar: Calendar | None) -> None:
        self.zone, self.calendar = zone, calendar
        self._origin = float(log.arrived[0] // 60 - 1) * 60  # whole minutes stay whole
        self._timeline = self._timeline_from(self._origin)
        if calendar and log.latest - self._origin > self._timeline.horizon:
            message = f"With a calendar, a log may span {HORIZON_YEARS} years. Export fewer."
            raise Refusal(message, "calendar")

    def days(self, moments: Floats) -> Floats:
        utc_days, index = np.unique(np.nan_to_num(moments // DAY), return_inverse=True)
        noons = (_EPOCH + timedelta(day + 0.5) for day in utc_days.tolist())
        offsets = [(noon.astimezone(self.zone).utcoffset() or timedelta()) for noon in noons]
        return np.asarray((moments + np.array([o.total_seconds() for o in offsets])[index]) // DAY)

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
