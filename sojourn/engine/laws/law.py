"""The interface of a service-time law, and the time left in a service that has already begun."""

from abc import ABC, abstractmethod
from math import inf, sqrt

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.arrays import Floats

# Past this cumulative hazard a difference of two logs is mostly rounding, and the hazard rate is
# constant over any time that matters.
_FLAT_HAZARD = 1e7


class Law(ABC):
    """The law of a service time. Laws are immutable and hashable, so tables can be cached."""

    mean: float
    scv: float

    @abstractmethod
    def log_survival(self, times: Floats) -> Floats:
        """ln P(X > t) for t ≥ 0. It stays finite far past where the probability underflows."""

    @abstractmethod
    def capped_mean(self, times: Floats) -> Floats:
        """E min(X, t) for t ≥ 0: the integral of the survival function up to t."""

    @abstractmethod
    def knots(self) -> tuple[Floats, Floats]:
        """Times from 0 and P(X > t) from 1, so close that the law is linear between them.

        An atom is two knots at one time. The last survival is 0.
        """

    def shape(self) -> tuple["Law", float]:
        """A law and the factor that scales it to this one. Tables are cached by the first."""
        return self, 1.0

    @property
    def sd(self) -> float:
        return self.mean * sqrt(self.scv)

    @property
    def longest(self) -> float:
        """The longest possible service."""
        return inf

    @property
    def largest_atom(self) -> float:
        """The probability of the likeliest single value."""
        return 0.0

    def survival(self, times: Floats) -> Floats:
        """P(X > t) for t ≥ 0."""
        return np.exp(self.log_survival(times))

    def unknown_age_survival(self, times: Floats) -> Floats:
        """P(more than t remains) for a service met at a random moment."""
        return np.maximum(1 - self.capped_mean(times) / self.mean, 0.0)

    def log_remaining_survival(self, ages: ArrayLike, times: ArrayLike) -> Floats:
        """ln P(more than t remains) for a service of each age, broadcast.

        A service that has reached `longest` is ending now.
        """
        age, more = np.asarray(ages, dtype=float), np.asarray(times, dtype=float)
        reached = self.log_survival(age)
        ending = np.isneginf(reached)
        reached = np.where(ending, 0.0, reached)
        result = np.minimum(self.log_survival(age + more) - reached, 0.0)
        if np.any(flat := reached < -_FLAT_HAZARD):
            step = np.where(flat, age * 1e-8, 1.0)
            rate = np.where(flat, reached - self.log_survival(age + step), 0.0) / step
            result = np.where(flat, -rate * more, result)
        return np.where(ending, -inf, result)
