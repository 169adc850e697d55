"""Sampled futures of every order in the building at once."""

from collections.abc import Sequence

import numpy as np

from sojourn.engine.live.building import Building
from sojourn.engine.live.closures import Futures
from sojourn.engine.live.simulation.events import EventLoop
from sojourn.engine.live.simulation.followed import Walk, follow, futures_of
from sojourn.engine.live.simulation.layout import blame_for_work, lay_out
from sojourn.engine.sampling.budget import sample_futures


class EveryOrder:
    """Orders are numbered as in `Building.everyone`. With `only`, there is just that listed order.

    `note_closures` adds to the futures what a calibration needs to know.
    """

    def __init__(
        self, building: Building, only: int | None = None, *, note_closures: bool = False
    ) -> None:
        self._stations = building.stations
        kept = range(len(building.stations))
        if only is None:
            places = building.everyone
            stations = [station.holding() for station in building.stations]
            wanted: Sequence[int] = range(places[-1].order + 1)
        else:
            places, stations, wanted = building.places, list(building.unlisted), [only]
        self._layout, self._tables = lay_out(stations, building.routing, kept, building.arrivals)
        self._followed = follow(
            building, places, wanted, kept, self._layout, self._tables, note_closures=note_closures
        )
        self.width = len(wanted) * self._followed.details  # numbers in one future

    def sampled(self, *, tolerance: float | None, seed: int) -> Futures:
        """As many futures as the tolerance needs or the usual work buys."""
        ends = sample_futures(
            EventLoop(self._layout, self._tables, self._followed),
            np.zeros((self._layout.stations.size, 3)),
            seed=seed,
            tolerance=tolerance,
            patient=False,
            blame=blame_for_work(self._layout),
            orders=self._followed.columns,
            details=self._followed.details,
        )
        return self._futures(ends)

    def after_walks(
        self, walks: Sequence[Walk], futures: range, *, seed: int, horizon: float, limit: float
    ) -> tuple[Futures, float]:
        """These futures if workers move, and the work they took in nominal nanoseconds.

        A future has the same luck under any walks. An end past the horizon may be given as inf.
        If the work passes `limit`, the futures are left unfinished and must not be read.
        """
        followed = self._followed.with_walks(walks, horizon, self._layout.unit)
        loop = EventLoop(self._layout, self._tables, followed)
        ends = np.zeros((len(futures), self.width), loop.dtype)
        work = loop.run(seed, futures.start, ends, np.zeros((self._layout.stations.size, 3)), limit)
        return self._futures(ends), work

    def _futures(self, rows: np.ndarray) -> Futures:
        return futures_of(rows, self._followed.details, self._layout.unit, self._stations)
