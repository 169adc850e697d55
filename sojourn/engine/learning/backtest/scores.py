"""How good a set of forecasts was."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.arrays import Floats

PERCENTS = tuple(range(5, 100, 5))
LEVELS = np.divide(PERCENTS, 100)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Many forecasts by one forecaster. One that gives a single number gives it at every level."""

    means: Floats
    quantiles: Floats  # [forecast, level]

    def kept(self, actual: Floats) -> Floats:
        """For each level, the share of its promises that were kept."""
        return np.asarray((actual[:, np.newaxis] <= self.quantiles).mean(axis=0))

    def rmse(self, actual: Floats) -> float:
        return float(np.sqrt(np.mean((actual - self.means) ** 2)))

    def crps(self, actual: Floats) -> float:
        """Continuous ranked probability score: twice the mean pinball loss at 5%, 15%, …, 95%."""
        levels, misses = LEVELS[::2], actual[:, np.newaxis] - self.quantiles[:, ::2]
        return 2 * float(np.maximum(levels * misses, (levels - 1) * misses).mean())
