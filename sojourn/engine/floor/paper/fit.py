"""The paper's phase-type fit of a service time, in units of its mean."""

from dataclasses import dataclass
from math import cos, isclose, pi, sqrt

import numpy as np

from sojourn.engine.arrays import Complexes, Floats
from sojourn.engine.laws.parametric import erlang_phases

# An SCV worked out from a standard deviation misses its value by rounding.
SAME_SCV = 1e-9


@dataclass(frozen=True, eq=False)
class Fit:
    """Branches with these probabilities, each of `phases` phases at its own rate.

    It is an Erlang law (one branch) or two exponential branches (one phase each).
    """

    phases: int
    probabilities: Floats
    rates: Floats
    scv: float

    @property
    def is_erlang(self) -> bool:
        return self.rates.size == 1

    @property
    def is_exponential(self) -> bool:
        return self.is_erlang and self.phases == 1

    @property
    def tail_scale(self) -> float:
        """The mean of the slowest branch."""
        return float(self.phases / self.rates.min())

    @property
    def forgetting_rate(self) -> float:
        """How fast a server that never rests forgets its phase: its chain's spectral gap."""
        if self.is_erlang:
            return self.phases * (1 - cos(2 * pi / self.phases))
        return float(self.probabilities[::-1] @ self.rates)

    def transform(self, s: Complexes) -> Complexes:
        """E exp(−sX)."""
        rates = self.rates[:, None]
        return np.asarray(self.probabilities @ (rates / (rates + s)) ** self.phases)


def fit_service(scv: float) -> Fit:
    """Erlang with ⌈1/SCV⌉ phases up to SCV 1, and two branches with balanced means above."""
    if scv < 1 or isclose(scv, 1, rel_tol=SAME_SCV):
        phases = erlang_phases(scv)
        return Fit(phases, np.ones(1), np.array([float(phases)]), 1 / phases)
    first = (1 + sqrt((scv - 1) / (scv + 1))) / 2
    probabilities = np.array([first, 1 - first])
    return Fit(1, probabilities, 2 * probabilities, scv)
