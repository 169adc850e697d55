"""The wait under exponential service: the time for the number ahead to fall below 0.

With n ahead, that number falls at rate dₙ = cμ + nθ, by an answer or a hang-up, and rises at the
priority rate λ. The wait is the sum of the independent times to step down from each n.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import log, sqrt
from typing import Self

import numpy as np
from scipy import special

from sojourn.engine.arrays import Complexes, Floats
from sojourn.engine.calls.queue import CallQueue
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.laws.inversion import SHRINK, chernoff_time, tabulate, windows_between
from sojourn.engine.refusal import TooMuchWork

_ERROR = 3e-5
_HIGHEST_RISE = 2**20
_MOST_LEVELS = 1_000_000  # over all the windows of an inversion: a few seconds
_FREQUENCIES = 256
_TAIL = 1e-6
_RESCALE_EVERY = 8


@dataclass(frozen=True)
class BirthDeath:
    """Rates are in multiples of the capacity cμ, and times in multiples of `unit`, its inverse."""

    ahead: int
    hang_up: float
    priority: float
    unit: float

    @classmethod
    def of(cls, queue: CallQueue) -> Self:
        """The queue as if each cycle of call and wrap-up were exponential."""
        unit = 1 / queue.capacity
        hang_up = unit / queue.patience if queue.patience else 0.0
        return cls(queue.still_ahead, hang_up, queue.priority_load, unit)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and variance. Without hang-ups, the priority rate must be under 1."""
        if not self.hang_up:
            steps, spare = self.ahead + 1, 1 - self.priority
            return steps / spare, steps * (1 + self.priority) / spare**3
        mean = variance = step = square = 0.0
        for level in range(self._top, -1, -1):
            down = 1 + level * self.hang_up
            step = (1 + self.priority * step) / down
            square = 2 * step * step + self.priority * square / down
            if level <= self.ahead:
                mean += step
                variance += square - step * step
        return mean, variance

    def wait(self) -> Distribution:
        mean, sd = self.moments[0], sqrt(self.moments[1])
        if self.priority:
            times, levels = self._invert(mean + 9 * sd)
        else:
            # A sum of exponentials has a tail no heavier than one of them.
            times, levels = _trace(self._survival, max(mean - 8 * sd, 0.0), mean + 20 * sd)
        moments = mean * self.unit, sd * self.unit
        return Distribution.from_cdf(times * self.unit, levels, error=_ERROR, moments=moments)

    @cached_property
    def _top(self) -> int:
        """A level that is e⁴⁰ times harder to climb to than to fall from, and so never met."""
        if not self.priority:
            return self.ahead
        rise = 64
        while True:
            down = 1 + (self.ahead + np.arange(1, rise + 1)) * self.hang_up
            beyond = np.cumsum(np.log(down) - log(self.priority)) > 40
            if beyond[-1] or rise == _HIGHEST_RISE:
                return self.ahead + rise + 1 - int(beyond.sum())
            rise *= 4

    def _survival(self, times: Floats) -> Floats:
        """With no priority callers, exp(−θ·wait) has the law Beta(cμ/θ, ahead + 1)."""
        steps = self.ahead + 1
        if self.hang_up * steps < 1e-10:
            return np.asarray(special.gammaincc(steps, times))
        # After 50 mean patiences nobody is left ahead, and the wait goes on at rate cμ.
        decay = np.minimum(self.hang_up * times, 50.0)
        early, shape = decay < 1, 1 / self.hang_up
        survival = np.empty_like(times)
        survival[early] = 1 - special.betainc(steps, shape, -np.expm1(-decay[early]))
        survival[~early] = special.betainc(shape, steps, np.exp(-decay[~early]))
        return np.asarray(survival * np.exp(decay * shape - times))

    def _invert(self, late: float) -> tuple[Floats, Floats]:
        """Times and the CDF there, up to `late` and on until the tail is negligible."""
        s = np.geomspace(0.1 / self.moments[0], 1e8, 96)
        logs = self._log_transform(s.astype(complex)).real
        earliest = chernoff_time(s, logs, _TAIL)
        # Counted from just before the wait can end, even a long one needs few frequencies.
        origin = max(chernoff_time(s, logs, 1e-30), 0.0)

        def transform(s: Complexes) -> Complexes:
            return np.exp(self._log_transform(s) + s * origin)

        ends = windows_between(earliest - origin, late - origin)
        if self.hang_up and self._top * (ends.size + 1) > _MOST_LEVELS:
            message = (
                "The 'exact' method would need too much work for a priority stream so close to "
                "the agents' capacity. Use 'simulation' or 'auto'."
            )
            raise TooMuchWork(message, "method")
        times, levels = tabulate(transform, ends, _FREQUENCIES)
        while levels[-1] < 1 - _TAIL:
            ends = ends[-1:] * SHRINK
            more_times, more_levels = tabulate(transform, ends, _FREQUENCIES)
            times, levels = np.append(times, more_times[1:]), np.append(levels, more_levels[1:])
        return origin + times, levels

    def _log_transform(self, s: Complexes) -> Complexes:
        """ln E exp(−s·wait)."""
        if not self.hang_up:
            # Each step down is a busy period of the M/M/1 queue.
            root = sqrt(self.priority)
            radical = np.sqrt(s + (1 - root) ** 2) * np.sqrt(s + (1 + root) ** 2)
            return np.asarray(-(self.ahead + 1) * np.log((s + 1 + self.priority + radical) / 2))
        # The transform uₙ from n ahead obeys dₙ(uₙ₋₁ − uₙ) = s·uₙ + λ(uₙ − uₙ₊₁). Run down from
        # the top, that fixes every ratio, and u₋₁ is 1.
        value, difference, logs = np.ones_like(s), np.zeros_like(s), np.zeros_like(s)
        for level in range(self._top, -1, -1):
            difference *= self.priority
            difference += s * value
            difference *= 1 / (1 + level * self.hang_up)
            value += difference
            if level % _RESCALE_EVERY == 0 or level == self.ahead + 1:
                if level <= self.ahead:
                    logs -= np.log(value)
                difference /= value
                value.fill(1.0)
        return logs


def _trace(survival: Callable[[Floats], Floats], start: float, end: float) -> tuple[Floats, Floats]:
    """Times and the CDF there, halving each stretch until a straight line fits it."""
    times = np.linspace(start, end, 257)
    left = survival(times)
    rough = np.arange(times.size - 1)
    while rough.size:
        middles = (times[rough] + times[rough + 1]) / 2
        found = survival(middles)
        # In the tails the error is held relative, so that far percentiles stay right.
        allowed = np.clip(3e-3 * np.minimum(found, 1 - found), 1e-8, _ERROR)
        off = np.abs((left[rough] + left[rough + 1]) / 2 - found) > allowed
        times, left = np.insert(times, rough + 1, middles), np.insert(left, rough + 1, found)
        firsts = (rough + np.arange(rough.size))[off]
        rough = np.column_stack((firsts, firsts + 1)).ravel()
    return times, 1 - left
