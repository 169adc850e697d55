"""Runs the event loop for the work budget, and gives it more room whenever it asks."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, log2
from sys import maxsize

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.closures import Futures
from sojourn.engine.floor.features import TEXTBOOK, Support
from sojourn.engine.floor.simulation.event_loop import run_futures
from sojourn.engine.floor.simulation.floor_arrays import BY_LEVEL, FlatFloor
from sojourn.engine.floor.simulation.opening_state import NOT_YET_PLACED, OpeningState
from sojourn.engine.floor.simulation.schedule import write_schedule
from sojourn.engine.floor.simulation.workspace import (
    NEEDS_ORDERS,
    NEEDS_SLOTS,
    Move,
    Room,
    new_workspace,
)
from sojourn.engine.refusal import Refusal

SUPPORTS = Support(
    floor=TEXTBOOK.floor
    | {"listed", "listed_as", "classes", "crews", "pauses"}
    | {"entry", "arrival_changes", "arrival_pattern"},
    station=TEXTBOOK.station
    | {"roster", "closed", "shifts", "unlimited"}
    | {"queue_by_class", "discipline", "per_unit", "batch", "waves", "by_class"},
    order=TEXTBOOK.order | {"parts", "join", "order_class", "held", "batch", "crew", "placed_in"},
)

_CHUNK = 64  # futures written in float64 before they are stored more narrowly


class Starved(Refusal):
    """Other orders always go first, so the order in question may never be served."""


class EventLoop:
    """Each future is a row with the end of each wanted order, or infinity if it is never done.

    With `note_closures`, each end is followed by what a calibration needs: the order's wait for
    waves and people, and its last station. More than `most_starved` starved orders are refused.
    """

    batch = 8

    def __init__(
        self,
        flat: FlatFloor,
        state: OpeningState,
        *,
        note_closures: bool,
        most_starved: int = maxsize,
    ) -> None:
        self.flat, self._state, self._most_starved = flat, state, most_starved
        self.columns = int(np.count_nonzero(state.tracked["column"] >= 0))
        later = np.any(state.parts["state"] == NOT_YET_PLACED)
        self.details = 3 if note_closures and (later or _has_idle_waits(flat)) else 1
        self.dtype: type[np.floating] = np.float64 if self.columns == 1 else np.float32
        self.starved = 0  # orders, over all futures so far
        self._until = flat.site.period / 4
        self._schedule = write_schedule(flat, self._until)
        self._room = Room()
        self.plan((), inf)

    def plan(self, moves: Sequence[Move], horizon: float) -> None:
        """Run the next futures with these moves. An end past the horizon may then be infinite."""
        self._moves, self._horizon = moves, horizon
        self._space = space = new_workspace(
            self.flat, self._state, moves, self._room, self.columns * self.details
        )
        space.status["columns"], space.status["details"] = self.columns, self.details
        space.status["horizon"] = horizon / self.flat.unit
        # Work is in nominal nanoseconds, from counts alone. A deep tree misses the cache.
        depth, stations = log2(space.agenda.size), self.flat.arrays.stations
        heaps = (stations["discipline"] != BY_LEVEL).mean() * 3 * log2(space.orders.size)
        self._step_work: float = (
            22 + depth + 8 * max(depth - 13, 0) + 12 * (self.columns > 1) + heaps
        )
        drawn = self._state.queues["untracked"] @ (
            (stations["levels"] > 1)
            | (stations["discipline"] != BY_LEVEL)
            | self._state.queues["by_class"]
        )
        drawn += self._state.in_hand["untracked"].sum() + self._state.parts.size
        self._opening_work: float = (
            60 + space.agenda.size + 12 * drawn + (12 + depth) * self._state.in_hand.size
        )

    def place_at(self, time: float) -> None:
        """Move the time at which the order that is not yet placed will come."""
        parts = self._state.parts
        parts["time"][parts["state"] == NOT_YET_PLACED] = time / self.flat.unit

    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        rows = ends if ends.ndim > 1 else ends[:, np.newaxis]
        is_wide, done, work = rows.dtype == np.float64, 0, 0.0
        while done < len(rows):
            chunk = rows[done:] if is_wide else np.empty(rows[done : done + _CHUNK].shape)
            spare = limit - work - len(chunk) * self._opening_work
            if spare < 0:
                return limit - spare
            status = self._space.status
            status["starved"] = self.starved
            filled, steps = run_futures(
                self.flat.arrays,
                self.flat.tables,
                self._schedule,
                self._state,
                self._space,
                seed,
                first + done,
                chunk,
                totals,
                int(spare / self._step_work),
                self._most_starved,
            )
            work += filled * self._opening_work + steps * self._step_work
            self.starved = int(status["starved"][0])
            if self.starved > self._most_starved:
                raise self._starved(first + done + filled + 1)
            if not is_wide:
                rows[done : done + filled] = chunk[:filled]
            done += filled
            if status["stop"][0]:
                self._grow(int(status["stop"][0]))
            elif filled < len(chunk):
                return work + len(chunk) * self._opening_work
        return work

    def futures(self, rows: np.ndarray) -> Futures:
        """From what `run` wrote, which is changed in place to the site's own unit."""
        rows = rows if rows.ndim > 1 else rows[:, np.newaxis]
        ends, *notes = (rows[:, detail :: self.details] for detail in range(self.details))
        for times in (ends, *notes[:1]):
            times *= self.flat.unit
        return (
            Futures(ends, notes[0], notes[1], self.flat.site, self.flat.kept)
            if notes
            else Futures(ends)
        )

    def _grow(self, reason: int) -> None:
        if reason == NEEDS_ORDERS:
            self._room = replace(self._room, orders=4 * self._room.orders)
        elif reason == NEEDS_SLOTS:
            self._room = replace(self._room, delayed=2 * self._room.delayed)
        else:
            self._until *= 4
            self._schedule = write_schedule(self.flat, self._until)
        self.plan(self._moves, self._horizon)

    def _starved(self, futures: int) -> Starved:
        levels = self._space.levels["is_starved"]
        stations = (
            self.flat.arrays.stations["first_level"].searchsorted(
                np.flatnonzero(levels), side="right"
            )
            - 1
        )
        index = self.flat.kept[stations[0]]
        return Starved(
            f"The order is starved at '{self.flat.site.stations[index].name}': work that goes "
            "ahead of it comes as fast as it can be done, so in about "
            f"{100 * self.starved / futures:.3g}% of cases it is never served. Add servers, raise "
            "its priority, or give the 'changes' that end the rush. /backlog gives its chances.",
            *("stations", index),
        )


def _has_idle_waits(flat: FlatFloor) -> bool:
    teams = (flat.site.teams[index] for index in flat.teams)
    closing = any(
        team.closed or team.shifts or not all(n for _, n in team.roster) for team in teams
    )
    return closing or any(station.waves for station in flat.stations)
