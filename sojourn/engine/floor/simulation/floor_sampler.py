"""What the samplers that start from an opening state have in common."""

from abc import ABC, abstractmethod
from math import inf

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.closures import Futures
from sojourn.engine.floor.simulation.floor_arrays import FlatFloor
from sojourn.engine.floor.simulation.opening_state import NOT_YET_PLACED, OpeningState


class FloorSampler(ABC):
    """Each future is a row with the end of each wanted order, or infinity if it is never done.

    With `note_closures`, each end is followed by what a calibration needs: the order's wait for
    waves and people, and its last station.
    """

    batch: int
    dtype: type[np.floating]
    block: int = 1  # as in `sample_futures`

    def __init__(self, flat: FlatFloor, state: OpeningState, *, note_closures: bool) -> None:
        self.flat, self.state = flat, state
        self.columns = int(np.count_nonzero(state.tracked["column"] >= 0))
        later = np.any(state.parts["state"] == NOT_YET_PLACED)
        self.details = 3 if note_closures and (later or _has_idle_waits(flat)) else 1
        self.horizon = inf  # an end past this time may be given as infinite
        self.starved = 0  # orders, over all futures so far

    @abstractmethod
    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        """As `sample_futures` asks."""

    def place_at(self, time: float) -> None:
        """Move the time at which the order that is not yet placed will come."""
        parts = self.state.parts
        parts["time"][parts["state"] == NOT_YET_PLACED] = time / self.flat.unit

    def futures(self, rows: np.ndarray) -> Futures:
        """From what `run` wrote, which is changed in place to the site's own unit."""
        rows = rows if rows.ndim > 1 else rows[:, np.newaxis]
        ends, *notes = (rows[:, detail :: self.details] for detail in range(self.details))
        for times in (ends, *notes[:1]):
            times *= self.flat.unit
        if not notes:
            return Futures(ends)
        return Futures(ends, notes[0], notes[1], self.flat.site, self.flat.kept)


def _has_idle_waits(flat: FlatFloor) -> bool:
    teams = (flat.site.teams[index] for index in flat.teams)
    closing = any(
        team.closed or team.shifts or not all(n for _, n in team.roster) for team in teams
    )
    return closing or any(station.waves for station in flat.stations)
