"""Runs the event loop within the work budget, and gives it more room whenever it asks."""

from collections.abc import Sequence
from dataclasses import replace
from math import log2
from sys import maxsize

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.features import TEXTBOOK, Support
from sojourn.engine.floor.simulation.event_loop import run_futures
from sojourn.engine.floor.simulation.floor_arrays import BY_LEVEL, FlatFloor
from sojourn.engine.floor.simulation.floor_sampler import FloorSampler, as_rows, details_for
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
from sojourn.engine.sampling.vectors import LANES

SUPPORTS = Support(
    floor=TEXTBOOK.floor
    | {"listed", "listed_as", "classes", "crews", "pauses"}
    | {"entry", "arrival_changes", "arrival_pattern"},
    station=TEXTBOOK.station
    | {"roster", "closed", "shifts", "unlimited", "stall"}
    | {"queue_by_class", "discipline", "per_unit", "batch", "waves", "by_class"},
    order=TEXTBOOK.order | {"parts", "join", "order_class", "held", "batch", "crew", "placed_in"},
)

_CHUNK = 64  # futures written in float64 before they are stored more narrowly


class Starved(Refusal):
    """Other orders always go first, so the order in question may never be served."""


class EventLoop(FloorSampler):
    """Samples any floor. It refuses once more than `most_starved` orders have been starved."""

    batch, block = 8, LANES

    def __init__(
        self,
        flat: FlatFloor,
        state: OpeningState,
        *,
        note_closures: bool,
        most_starved: int = maxsize,
    ) -> None:
        super().__init__(flat, state.columns, details_for(flat, state, note_closures=note_closures))
        self.state = state
        self.dtype = np.float64 if self.columns == 1 else np.float32
        self._most_starved, self._until, self._room = most_starved, flat.site.period / 4, Room()
        self._schedule = write_schedule(flat, self._until)
        self.plan(())

    def plan(self, moves: Sequence[Move]) -> None:
        """Run the next futures with these moves."""
        self._moves = moves
        self._space = space = new_workspace(
            self.flat, self.state, moves, self._room, self.columns * self.details
        )
        space.status["columns"], space.status["details"] = self.columns, self.details
        # Work is in nominal nanoseconds, from counts alone. A deep tree misses the cache.
        depth, stations = log2(space.agenda.size), self.flat.arrays.stations
        heaps = (stations["discipline"] != BY_LEVEL).mean() * 3 * log2(space.orders.size)
        self._step_work: float = (
            22 + depth + 8 * max(depth - 13, 0) + 12 * (self.columns > 1) + heaps
        )
        drawn = self.state.queues["untracked"] @ (
            (stations["levels"] > 1)
            | (stations["discipline"] != BY_LEVEL)
            | self.state.queues["by_class"]
        )
        drawn += self.state.in_hand["untracked"].sum() + self.state.parts.size
        drawn += self.state.callers.size + self.state.agents.size
        self._opening_work: float = (
            60 + space.agenda.size + 12 * drawn + (12 + depth) * self.state.in_hand.size
        )

    def place_at(self, time: float) -> None:
        parts = self.state.parts
        parts["time"][parts["state"] == NOT_YET_PLACED] = time / self.flat.unit

    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        rows = as_rows(ends)
        is_wide, done, work = rows.dtype == np.float64, 0, 0.0
        while done < len(rows):
            chunk = rows[done:] if is_wide else np.empty(rows[done : done + _CHUNK].shape)
            spare = limit - work - len(chunk) * self._opening_work
            if spare < 0:
                return limit - spare
            status = self._space.status
            status["starved"], status["horizon"] = self.starved, self.horizon / self.flat.unit
            filled, steps = run_futures(
                self.flat.arrays,
                self.flat.tables,
                self._schedule,
                self.state,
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

    def _grow(self, reason: int) -> None:
        if reason == NEEDS_ORDERS:
            self._room = replace(self._room, orders=4 * self._room.orders)
        elif reason == NEEDS_SLOTS:
            self._room = replace(self._room, delayed=2 * self._room.delayed)
        else:
            self._until *= 4
            self._schedule = write_schedule(self.flat, self._until)
        self.plan(self._moves)

    def _starved(self, futures: int) -> Starved:
        level = self._space.levels["is_starved"].argmax()
        here = self.flat.arrays.stations["first_level"].searchsorted(level, side="right") - 1
        index = self.flat.kept[here]
        return Starved(
            f"The order is starved at '{self.flat.site.stations[index].name}': work that goes "
            "ahead of it comes as fast as it can be done, so in about "
            f"{100 * self.starved / futures:.3g}% of cases it is never served. Add servers, raise "
            "its priority, or give the 'changes' that end the rush. /backlog gives its chances.",
            *("stations", index),
        )
