"""What the event loop and the vector paths have in common."""

from abc import ABC, abstractmethod
from math import inf

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.futures import Futures
from sojourn.engine.floor.simulation.floor_arrays import FlatFloor
from sojourn.engine.floor.simulation.opening_state import NOT_YET_PLACED, OpeningState


class FloorSampler(ABC):
    """Each future is a row with the end of each wanted order, or infinity if it is never done.

    `columns` is the number of wanted orders, and `details` the numbers that each one takes.
    """

    batch: int
    dtype: type[np.floating]
    block: int = 1  # as in `sample_futures`
    draws_pace = True  # if not, its ends are at the usual pace

    def __init__(self, flat: FlatFloor, columns: int = 1, details: int = 1) -> None:
        self.flat, self.columns, self.details = flat, columns, details
        self.horizon = inf  # an end past this time may be given as infinite
        self.starved = 0  # orders, over all futures so far

    @abstractmethod
    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        """As `sample_futures` asks."""

    def place_at(self, time: float) -> None:
        """Move the time at which the order comes. Only samplers that support `placed_in` can."""
        raise NotImplementedError

    def futures(self, rows: np.ndarray) -> Futures:
        """The futures in what `run` wrote, which is changed in place to the site's own unit."""
        rows = as_rows(rows)
        ends, *notes = (rows[:, detail :: self.details] for detail in range(self.details))
        for times in (ends, *notes[:1]):
            times *= self.flat.unit
        if not notes:
            return Futures(ends)
        return Futures(ends, notes[0], notes[1], self.flat.site, self.flat.kept)


def as_rows(ends: np.ndarray) -> np.ndarray:
    """A view with a row for each future, even if each is one number."""
    return ends if ends.ndim > 1 else ends[:, np.newaxis]


def details_for(flat: FlatFloor, state: OpeningState, *, note_closures: bool) -> int:
    """How many numbers each end takes.

    With `note_closures`, where an order can wait for waves or people, its end is followed by what
    a calibration needs: that wait, and its last station.
    """
    later = np.any(state.parts["state"] == NOT_YET_PLACED)
    return 3 if note_closures and (later or _has_idle_waits(flat)) else 1


def _has_idle_waits(flat: FlatFloor) -> bool:
    teams = (flat.site.teams[index] for index in flat.teams)
    closing = any(
        team.closed or team.shifts or not all(n for _, n in team.roster) for team in teams
    )
    return closing or any(station.waves or station.stall for station in flat.stations)
