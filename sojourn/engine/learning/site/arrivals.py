"""How fast orders arrive while the site is open."""

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.durations import FEW, short
from sojourn.engine.limits import MAX_MEAN, MAX_SCV, MIN_MEAN

_BLOCK = 200
_SHORTEST_CLOSING = 3 * 3600.0  # longer than a break or a lull, and shorter than a night


def fit_arrivals(log: EventLog, arrived: Floats, service: float) -> tuple[float, float]:
    """The rate, and the SCV of the gaps within stretches short enough to be steady.

    `service` is the mean of the slowest station.
    """
    gaps = np.diff(arrived)
    if not gaps.any():
        return 0.0, 1.0
    # Work may come in waves, so the site counts as closed only while nothing at all happens.
    moments = np.sort(np.concatenate((log.arrived, log.started, log.ended)))
    silences = np.diff(moments)
    closed = silences > max(_SHORTEST_CLOSING, 10 * float(np.median(gaps[gaps > 0])), 3 * service)
    closed_by = np.append(0.0, np.cumsum(silences[closed]))
    gaps = np.maximum(gaps - np.diff(closed_by[moments[:-1][closed].searchsorted(arrived)]), 0.0)
    rate = short(1 / float(np.clip(gaps.mean(), MIN_MEAN, MAX_MEAN)))
    if gaps.size < FEW:
        return rate, 1.0
    width = min(_BLOCK, gaps.size)
    blocks = gaps[: gaps.size // width * width].reshape(-1, width)
    blocks = blocks[blocks.any(axis=1)]
    spreads = blocks.var(axis=1, ddof=1) / blocks.mean(axis=1) ** 2
    scv = float(np.median(spreads)) if spreads.size else 1.0
    return rate, short(min(scv, MAX_SCV)) if scv > 1e-6 else 0.0
