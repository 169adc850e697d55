"""The last moment to place an order like the one in question, and still have it done in time.

On a steady floor a later order takes as long as one placed now. Where a wave, a change of staff or
a change in arrivals lies between, that is not so. The floor is then run forward with the order
placed at a trial time, and that time is narrowed down on one set of futures.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from sojourn.engine.floor.closures import Futures
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.futures import SLACK, quantiles
from sojourn.engine.floor.simulation.one_order import event_loop, flatten
from sojourn.engine.floor.simulation.sampler import EventLoop
from sojourn.engine.floor.simulation.workspace import TOTALS
from sojourn.engine.floor.station import Waves
from sojourn.engine.floor.timetable import overridden
from sojourn.engine.refusal import Caveat, TooMuchWork
from sojourn.engine.sampling.budget import FEWEST_FUTURES, QUICK_WORK

_MOST_FUTURES, _TRIAL_WORK = 1_024, 0.02e9
_MOST_TRIALS, _MOST_WAVES = 16, 1_000
_RESOLUTION = 0.01  # of the time that an order placed now needs

_TOO_FAR = Caveat(
    "order_by_assumed",
    "A departure is too far ahead to simulate a later order for it. Its 'order_by' assumes a floor "
    "like the present one, though staff, waves or arrivals change before then. Ask again nearer.",
)


class LaterOrder:
    """`correct` applies a calibration to futures in place.

    Unless `arrivals_known`, the floor would seem to empty, so a later order is never taken to be
    quicker than one placed now.
    """

    def __init__(
        self,
        floor: Floor,
        confidence: float,
        correct: Callable[[Futures], object] | None,
        seed: int,
        *,
        arrivals_known: bool,
    ) -> None:
        self._floor, self._confidence, self._correct, self._seed = floor, confidence, correct, seed
        self._arrivals_known, self._work_left = arrivals_known, QUICK_WORK
        self._found: dict[float, float] = {}
        self.caveats: tuple[Caveat, ...] = ()

    def cutoff(self, deadline: float, needed: float) -> float:
        """In working time from now, given what an order placed now needs. Negative if too late."""
        steady = deadline - needed
        if steady < 0 or not self._is_new or not self._changes_before(deadline):
            return steady
        try:
            if deadline not in self._found:
                self._found[deadline] = self._search(deadline, needed)
        except TooMuchWork:
            self.caveats = (_TOO_FAR,)
            return steady
        return self._found[deadline] if self._arrivals_known else min(self._found[deadline], steady)

    @property
    def _is_new(self) -> bool:
        floor = self._floor
        return (
            floor.listed_as is None
            and not floor.under_way
            and all(
                (part.ahead, part.elapsed, part.waited) == (None, None, None)
                for part in floor.order.parts or [floor.order]
            )
        )

    def _changes_before(self, deadline: float) -> bool:
        site = self._floor.snapshot
        repeats = any(each.period < deadline for each in site.timetables if each is not site.pauses)
        if repeats or any(station.waves for station in site.stations):
            return True
        changes = [change for team in site.teams for change in team.changes(deadline)]
        changes += overridden(site.arrival_pattern, site.arrival_changes, deadline)
        return any(0 < time < deadline for time, _ in changes)

    @cached_property
    def _loop(self) -> EventLoop:
        floor = replace(self._floor, order=replace(self._floor.order, placed_in=1.0))
        return event_loop(
            floor, flatten(floor), note_closures=bool(self._correct), refuse_starved=False
        )

    def _search(self, deadline: float, needed: float) -> float:
        loop, step = self._loop, _RESOLUTION * needed
        # A calibration reads the median, so it needs the late ends too.
        loop.plan((), inf if self._correct else deadline + needed)
        before = self._work_left
        self._lateness(deadline - needed, deadline, loop.batch)
        each = (before - self._work_left) / loop.batch
        count = int(np.clip(_TRIAL_WORK / each, FEWEST_FUTURES, _MOST_FUTURES))
        if 4 * count * each > self._work_left:
            raise TooMuchWork(_TOO_FAR.message)
        low, high, trial = 0.0, deadline, deadline - needed
        if waves := self._floor.stations[self._floor.start].waves:
            times = _wave_times(waves, deadline)
            late = bisect_left(
                times, True, key=lambda time: self._lateness(time, deadline, count) > 0
            )
            low, high = [0.0, *times][late], [*times, deadline][late]
            trial = low + step
        for _ in range(_MOST_TRIALS):
            if high - low <= 1.001 * step:
                break
            width = high - low
            trial = trial if low < trial < high else low + width / 2
            lateness = self._lateness(trial, deadline, count)
            low, high = (low, trial) if lateness > 0 else (trial, high)
            # Each minute later to order is about a minute later done.
            trial -= np.copysign(max(abs(lateness), step), lateness if lateness else -1)
        return float(low)

    def _lateness(self, placed: float, deadline: float, count: int) -> float:
        loop = self._loop
        loop.place_at(placed)
        rows, totals = np.empty((count, loop.details)), np.zeros((len(loop.flat.kept), TOTALS))
        self._work_left -= loop.run(self._seed, 0, rows, totals, self._work_left)
        if self._work_left < 0:
            raise TooMuchWork(_TOO_FAR.message)
        futures = loop.futures(rows)
        if self._correct:
            self._correct(futures)
        return float(quantiles(futures.ends, self._confidence)[0]) * SLACK - deadline


def _wave_times(waves: Waves, until: float) -> list[float]:
    if waves.times:
        return [time for time, _ in waves.times.changes(until) if time < until]
    assert waves.every
    assert waves.next is not None
    skipped = max((until - waves.next) // waves.every - _MOST_WAVES, 0)
    return list(np.arange(waves.next + skipped * waves.every, until, waves.every).tolist())
