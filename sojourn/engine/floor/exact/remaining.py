"""The time that one service still needs, as a table."""

from functools import lru_cache
from math import sqrt

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.exact.budget import Budget
from sojourn.engine.floor.exact.panels import tabulate
from sojourn.engine.floor.exact.transforms import gauss_rule, law_cells
from sojourn.engine.laws.distribution import SAME_TIME, Distribution
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.tabulated import Quantiles, Samples

_TOLERANCE = 6e-6
_DECAY_STEP = 0.005
_DECAYS = np.arange(1, 5000) * _DECAY_STEP


def whole_service(law: Law) -> Distribution:
    """A service that has not begun."""
    shape, factor = law.shape()
    table = _remaining(law, 0.0) if isinstance(law, Samples) else _whole_shape(shape)
    instant = 1 - float(law.survival(np.array(0.0)))
    times, levels = table.times, table.probabilities
    if instant:
        times, levels = np.append(0.0, times), np.append(0.0, levels)
    return Distribution.from_cdf(
        times * factor,
        instant + (1 - instant) * levels,
        error=table.error,
        moments=(law.mean, law.sd),
    )


def remaining_service(law: Law, age: float) -> Distribution:
    """A service that has run for `age`. One that has reached the longest possible is ending now."""
    if np.isneginf(law.log_survival(np.array(age))):
        return Distribution.certain(0.0)
    return _remaining(law, age)


def unknown_age_moments(law: Law) -> tuple[float, float]:
    """The mean and standard deviation of what remains of a service met at a random moment."""
    times, weights = gauss_rule(law_cells(law), 8)
    mean = law.mean * (1 + law.scv) / 2
    return mean, sqrt((weights * law.survival(times)) @ (times - mean) ** 2 / law.mean)


@lru_cache(maxsize=128)
def _whole_shape(shape: Law) -> Distribution:
    return _remaining(shape, 0.0)


def _remaining(law: Law, age: float) -> Distribution:
    if isinstance(law, Samples):
        values, masses = law.atoms
        longer = values > age * (1 + SAME_TIME)
        levels = np.cumsum(np.append(0.0, masses[longer])) / masses[longer].sum()
        left = np.repeat(values[longer] - age, 2)
        return Distribution.from_cdf(left, np.repeat(levels, 2)[1:-1], error=0.0)
    if isinstance(law, Quantiles):
        return _remaining_quantiles(law, age)

    def survival(times: Floats) -> Floats:
        return np.exp(law.log_remaining_survival(age, times))

    # Far in the tail, what remains can be much shorter than a mean service, or much longer.
    start = max(law.mean - 9 * law.sd - age, 0.0)
    lengths = law.sd * 4.0 ** np.arange(-20, 30)
    length = lengths[np.argmax(survival(start + lengths) < 1e-3)]
    edges = start + length * np.array([0.0, 0.125, 0.25, 0.5, 1.0, 2.0])
    return tabulate(
        survival, edges, tolerance=_TOLERANCE, law=law, budget=Budget(), open_ended=True
    )


def _remaining_quantiles(law: Quantiles, age: float) -> Distribution:
    times, survival = np.array(law.times), 1 - np.array(law.levels)
    longer = times > age * (1 + SAME_TIME)
    reached = float(law.survival(np.array(age))) if longer.any() else 1.0
    left, survival = np.append(0.0, times[longer] - age), np.append(1.0, survival[longer] / reached)
    if survival[-1] > 0:
        rate = -law.log_remaining_survival(times[-1], law.mean) / law.mean
        left = np.append(left, left[-1] + _DECAYS / rate)
        survival = np.append(survival, survival[-1] * np.exp(-_DECAYS))
    return Distribution.from_cdf(left, 1 - survival, error=_DECAY_STEP**2 / 8)
