"""Whether a station has stood still for far longer than is usual at that hour."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.learning.hours import DAY, WEEK, Hours
from sojourn.engine.learning.state.rhythm import Rhythm

SHORTEST_STALL = 900.0
_FEWEST_MISSED, _WEEKS = 12, 8

# For a station and a span on the clock: the working time in which it was meant to have people.
TimeStaffed = Callable[[int, float, float], float]


class Flow(NamedTuple):
    """When orders moved on at a station, in order, and since when each had been there."""

    moved: Floats
    came: Floats

    @classmethod
    def of(cls, moved: Floats, came: Floats) -> "Flow":
        """Orders that move together count once, as the first of them."""
        known = ~np.isnan(moved)
        times, firsts = np.unique(moved[known], return_index=True)
        return cls(times, came[known][firsts])


@dataclass(frozen=True, eq=False)
class UsualPauses:
    """A station's usual rate in each hour, and how many moves a pause may miss and be no stall."""

    rhythm: Rhythm
    most_missed: float

    @classmethod
    def of(cls, flow: Flow, hours: Hours, until: float) -> "UsualPauses | None":
        """The limit is twice a day's longest pause, so a break or a wave is well within it.

        Days with stoppages of their own must not set it, so the worst quarter is passed over.
        """
        moved, came = (
            each[slice(*flow.moved.searchsorted([until - _WEEKS * WEEK, until]))] for each in flow
        )
        if moved.size < _FEWEST_MISSED or moved[0] == moved[-1]:
            return None
        rhythm = Rhythm(moved, hours, until)
        missed = rhythm.between(np.maximum(moved[:-1], came[1:]), moved[1:])[1]
        days = np.flatnonzero(np.diff(moved[1:] // DAY, prepend=-1))
        longest = float(np.quantile(np.maximum.reduceat(missed, days), 0.75, method="lower"))
        return cls(rhythm, max(2 * longest, _FEWEST_MISSED))


class Stalls:
    """`usual` comes from a whole log, when `flows` are those of only a part of it."""

    def __init__(
        self,
        flows: Mapping[int, Flow],
        hours: Hours,
        time_staffed: TimeStaffed,
        usual: Mapping[int, UsualPauses | None] | None,
    ) -> None:
        self._flows, self._hours, self._time_staffed = flows, hours, time_staffed
        self._given, self._found = usual, dict[tuple[int, float], UsualPauses | None]()

    def stalled_for(self, station: int, since: float, now: float, otherwise: float) -> float:
        """The working time that the station has lost since then, or 0 if that is no stall.

        `otherwise` is the longest pause, if the log is too short to show what is usual.
        """
        if now - since < SHORTEST_STALL:
            return 0.0
        if usual := self._usual(station, since):
            working, missed = usual.rhythm.between(np.array([since]), np.array([now]))[:, 0]
            if missed <= usual.most_missed:
                return 0.0
        lost = min(self._time_staffed(station, since, now), working if usual else inf)
        return float(lost) if lost >= max(SHORTEST_STALL, 0.0 if usual else otherwise) else 0.0

    def usual(self, now: float) -> Mapping[int, UsualPauses | None]:
        return self._given or {station: self._usual(station, now) for station in self._flows}

    def _usual(self, station: int, now: float) -> UsualPauses | None:
        """From the days before this one, or from today if the log is younger."""
        if self._given:
            return self._given.get(station)
        if not (flow := self._flows.get(station)):
            return None
        midnight = now // DAY * DAY
        key = station, midnight if (flow.moved[:1] < midnight - DAY).any() else now
        if key not in self._found:
            self._found[key] = UsualPauses.of(flow, self._hours, key[1])
        return self._found[key]
