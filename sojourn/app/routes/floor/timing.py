"""Turns a floor's rosters, shifts, waves and rates from times on the clock into working time."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from sojourn.app.routes.floor.schema import FloorState
from sojourn.app.routes.floor.staff_schema import CrewState, weekly_head_count
from sojourn.app.routes.floor.station_schema import StationState, WaveRule
from sojourn.app.schema.arrivals import Arrivals
from sojourn.app.schema.calendar import DAYS, seconds_into_day
from sojourn.app.time.clock import DAY, Clock
from sojourn.app.time.timeline import Timeline
from sojourn.app.time.weekly import RatesByTheClock, Weekly
from sojourn.app.time.zones import zone_named
from sojourn.engine.floor.station import Waves
from sojourn.engine.refusal import Refusal
from sojourn.engine.rounding import rounded

Dated = Sequence[tuple[float | datetime, Any]]


class Timing:
    def __init__(self, request: FloorState, clock: Clock, timeline: Timeline) -> None:
        self._zone, self._clock, self._timeline = request.zone, clock, timeline

    def team(self, team: StationState | CrewState) -> dict[str, Any]:
        """The fields that the engine's stations and crews share."""
        shifts = self._weekly(weekly_head_count(team.shifts), "shifts") if team.shifts else None
        roster, last = self._coming(_roster(team), "roster"), self.last_rostered(team)
        servers = 0 if team.servers == "unlimited" else team.servers
        # A roster that has begun and not ended overrides the shifts already.
        if overriding := bool(shifts and roster and last is not None):
            servers = last if servers is None else servers
        if servers is None:
            if not shifts:
                raise Refusal("This field is required: give 'servers', or 'shifts'.", "servers")
            servers = int(shifts.value_now)
        if overriding:
            roster = ((0.0, servers), *roster)
        closed = not servers and last == 0 and team.servers != "unlimited"
        return {"servers": servers, "roster": roster, "shifts": shifts, "closed": closed}

    def last_rostered(self, team: StationState | CrewState) -> int | None:
        """The number of servers in the roster's latest past change, if it has one."""
        servers: int | None = self._last_past(_roster(team))
        return servers

    def next_rostered(self, team: StationState) -> float | None:
        """The working time until the roster's next change, if one is to come."""
        return next((time for time, _ in self._coming(_roster(team), "roster")), None)

    def waves(self, rule: WaveRule) -> Waves:
        if rule.times:
            days, times = map(DAYS.index, rule.days), list(map(seconds_into_day, rule.times))
            steps = sorted({(day * DAY + time, 1.0) for day in days for time in times})
            return Waves(times=self._weekly(steps, "times"))
        assert rule.every
        assert rule.next is not None
        until = rounded(self._clock.duration(rule.next), 12)
        if until < 0:
            opening = float(self._timeline.latest(0.0))
            until = opening + (until - opening) % rule.every
        return Waves(rule.every, float(self._timeline.worked(until)))

    def arrivals(self, arrivals: Arrivals) -> dict[str, Any]:
        """The engine's fields for rates that change."""
        dated = [(change.at, change.rate) for change in arrivals.changes]
        changes, rate = self._coming(dated, "changes"), arrivals.rate
        if not arrivals.weekly:
            return {"arrival_changes": ((0.0, 0.0), *changes) if dated and not rate else changes}
        kind = RatesByTheClock if arrivals.while_closed else Weekly
        weekly = self._weekly(arrivals.weekly.steps(), "weekly", kind)
        # Changes that have begun and not ended override the weekly rates already.
        if changes and (last := self._last_past(dated)) is not None:
            changes = ((0.0, last if rate is None else rate), *changes)
        now = weekly.value_now if rate is None else rate
        return {"arrival_changes": changes, "arrival_pattern": replace(weekly, given=now)}

    def _last_past(self, changes: Dated) -> Any:
        """The value of the latest change before now, or None."""
        timed = ((self._clock.duration(at), value) for at, value in changes)
        return max((change for change in timed if change[0] < 0), default=(0.0, None))[1]

    def _weekly(
        self, steps: Sequence[tuple[int, float]], field: str, kind: type[Weekly] = Weekly
    ) -> Weekly:
        if self._zone is None:
            message = (
                "Times of day need a time zone. Give 'timezone', such as \"Europe/Amsterdam\"."
            )
            raise Refusal(message, field)
        return kind(steps, zone_named(self._zone), self._clock, self._timeline)

    def _coming(self, changes: Dated, field: str) -> tuple[tuple[float, Any], ...]:
        """The coming changes, in working time.

        Changes while the site is closed all fall at one working time, and the last of them holds.
        """
        by_time: dict[float, Any] = {}
        for index, (at, value) in enumerate(changes):
            if by_time.setdefault(rounded(self._clock.duration(at), 12), value) != value:
                message = "Another change has this time and another number. Keep one."
                raise Refusal(message, field, index, "at")
        coming = sorted(time for time in by_time if time >= 0)
        worked = self._timeline.worked(coming).tolist() if coming else []
        return tuple(
            (rounded(work, 12), by_time[t]) for work, t in zip(worked, coming, strict=True)
        )


def _roster(team: StationState | CrewState) -> list[tuple[float | datetime, int]]:
    return [(change.at, change.servers) for change in team.roster]
