"""Where an order's time goes, once a calibration and a calendar have had their say."""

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
    """`work` is the calibrated forecast, and `mean` its mean on the clock. Extra time is wait."""
    spent = np.array([time.mean_wait + time.mean_service for time in model.stations])
    if mean != model.distribution.mean and spent.any():
        # Each station is taken to hold its usual share of every future, in the order listed.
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
