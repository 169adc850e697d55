"""Splits an order's time among the stations, allowing for the calibration and closed hours."""

import numpy as np

from sojourn.app.schema.live import StationShare
from sojourn.app.time.timeline import Timeline
from sojourn.engine.floor.floor import Floor
from sojourn.engine.forecast import Forecast
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.rounding import rounded

_LEVELS = (np.arange(256) + 0.5) / 256


def station_shares(
    floor: Floor, model: Forecast, work: Distribution, timeline: Timeline, mean: float
) -> list[StationShare]:
    """`work` is the calibrated forecast, and `mean` is its mean on the clock.

    Any time that the calibration or closed hours add is counted as waiting.
    """
    spent = np.array([time.mean_wait + time.mean_service for time in model.stations])
    if mean != model.distribution.mean and spent.any():
        # Assume that however long the order takes, it passes the stations in the order listed and
        # spends the same share of its working time at each.
        sequence = np.roll(np.arange(spent.size), -floor.start)
        passed = np.cumsum(spent[sequence]) / spent.sum()
        leaving = timeline.elapsed(np.outer(passed, work.quantile(_LEVELS)).ravel())
        leaving = leaving.reshape(spent.size, -1).mean(axis=1)
        total = mean * spent.sum() / model.distribution.mean
        spent[sequence] = np.diff(leaving, prepend=0.0) * total / (leaving[-1] or 1.0)
    shares = []
    for station, time, here in zip(floor.stations, model.stations, spent.tolist(), strict=True):
        service = min(time.mean_service, here)
        shares.append(
            StationShare(
                name=station.name,
                mean_wait=rounded(here - service),
                mean_service=rounded(service),
                visits=rounded(time.visits),
            )
        )
    return shares
