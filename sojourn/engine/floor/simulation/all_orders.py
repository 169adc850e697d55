"""Sampled futures of every order in the building at once."""

from collections.abc import Sequence

import numpy as np

from sojourn.engine.floor.closures import Futures
from sojourn.engine.floor.simulation.event_loop import EventLoop
from sojourn.engine.floor.simulation.layout import (
    Move,
    StaffChanges,
    blame_for_work,
    lay_out,
)
from sojourn.engine.floor.simulation.tracked_orders import futures_of, track
from sojourn.engine.floor.snapshot import Snapshot
from sojourn.engine.sampling.budget import sample_futures


class AllOrders:
    """Orders are numbered as in `Snapshot.all_places`. With `only`, it is just that listed order.

    `note_closures` adds to the futures what a calibration needs to know.
    """

    def __init__(
        self, snapshot: Snapshot, only: int | None = None, *, note_closures: bool = False
    ) -> None:
        self._stations = snapshot.stations
        kept = range(len(snapshot.stations))
        if only is None:
            places = snapshot.all_places
            stations = [station.holding() for station in snapshot.stations]
            wanted: Sequence[int] = range(places[-1].order + 1)
        else:
            places, stations, wanted = snapshot.places, list(snapshot.unlisted), [only]
        self._layout, self._tables = lay_out(stations, snapshot.routing, kept, snapshot.arrivals)
        self._tracked = track(
            snapshot, places, wanted, kept, self._layout, self._tables, note_closures=note_closures
        )
        self._staff = StaffChanges.of(snapshot.stations, self._layout.unit)
        self.width = len(wanted) * self._tracked.details  # numbers in one future

    def sampled(self, *, tolerance: float | None, seed: int) -> Futures:
        """As many futures as the tolerance needs or the usual work buys."""
        ends = sample_futures(
            EventLoop(self._layout, self._tables, self._tracked, self._staff),
            np.zeros((self._layout.stations.size, 3)),
            seed=seed,
            tolerance=tolerance,
            patient=False,
            blame=blame_for_work(self._layout),
            orders=self._tracked.columns,
            details=self._tracked.details,
        )
        return self._futures(ends)

    def after_moves(
        self, moves: Sequence[Move], futures: range, *, seed: int, horizon: float, limit: float
    ) -> tuple[Futures, float]:
        """These futures if workers move, and the work they took in nominal nanoseconds.

        A future has the same random numbers under any moves. An end past the horizon may be inf.
        If the work passes `limit`, the futures are left unfinished and must not be read.
        """
        tracked = self._tracked._replace(horizon=horizon / self._layout.unit)
        staff = self._staff.with_moves(moves, self._layout.unit)
        loop = EventLoop(self._layout, self._tables, tracked, staff)
        ends = np.zeros((len(futures), self.width), loop.dtype)
        work = loop.run(seed, futures.start, ends, np.zeros((self._layout.stations.size, 3)), limit)
        return self._futures(ends), work

    def _futures(self, rows: np.ndarray) -> Futures:
        return futures_of(rows, self._tracked.details, self._layout.unit, self._stations)
