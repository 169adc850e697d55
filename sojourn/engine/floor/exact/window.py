"""Which times and which counts of completions can matter to a wait.

A long queue gives each server thousands of orders, but their number varies far less. Only that
window of counts is computed, over only the stretch of time in which they can end.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from math import log, sqrt

import numpy as np

from sojourn.engine.floor.exact.servers import Servers
from sojourn.engine.laws.parametric import Parametric

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Window:
    """Up to the time `horizon`, one server's count can be taken to lie from `fewest` to `most`.

    No count above `fewest` is reached before `origin`, even if its first service takes no time.
    """

    fewest: int
    most: int
    origin: float
    horizon: float

    @property
    def span(self) -> float:
        return self.horizon - self.origin


@dataclass(frozen=True)
class Backlog:
    """The servers, all busy, and the orders that must start before this one."""

    servers: Servers
    ahead: int

    @cached_property
    def earliest(self) -> float:
        """The wait cannot end sooner: some server must first finish its share of the orders."""
        return self._quickest(self.ahead // self.servers.count)

    @cached_property
    def likely_span(self) -> float:
        """A first guess at how long after `earliest` the wait is surely over."""
        law, count, turns = self.servers.law, self.servers.count, self.ahead + 1
        turns_sd = sqrt(turns * law.scv + min(turns, count / 3))
        beyond = 6 * turns_sd + 10 * min(law.scv + 0.3, 2.0)
        return self.typical + law.mean * beyond / count - self.earliest

    @property
    def typical(self) -> float:
        """The wait if completions came at their long-run rate."""
        return self.servers.law.mean * (self.ahead + 1) / self.servers.count

    def window(self, horizon: float) -> Window:
        """The window for times from `earliest` to `horizon`."""
        counts, others = range(self.ahead + 1), self.servers.count - 1
        most = min(bisect_right(counts, horizon, key=self._quickest), self.ahead)
        # If the total cannot be reached even when every other server does its most, lower counts
        # need not be told apart.
        fewest = max(self.ahead - others * most, 0)
        if self.earliest > 0 and others:
            fewest = max(fewest, bisect_right(counts, self.earliest, key=self._slowest) - 1)
        fewest = min(fewest, most)
        return Window(fewest, most, self._quickest(max(fewest - 1, 0)), horizon)

    def _quickest(self, services: int) -> float:
        """A time that so many whole services surely exceed, by Bernstein's inequality."""
        law = self.servers.law
        # The parametric laws lean right, so their lower tail is no heavier than the normal one.
        skew = 0.0 if isinstance(law, Parametric) else self._log_odds * law.mean / 3
        short = skew + sqrt(skew**2 + 2 * self._log_odds * services * law.sd**2)
        return max(services * law.mean * (1 - 1e-9) - short, 0.0)

    def _slowest(self, services: int) -> float:
        """A time by which so many completions have surely come, even with one long service."""
        law = self.servers.law
        return (
            services * law.mean
            + sqrt(2 * self._log_odds * services) * law.sd
            + self._longest_service
        )

    @cached_property
    def _longest_service(self) -> float:
        """A time that no present or later service exceeds."""
        law = self.servers.law
        times = law.mean * 1.25 ** np.arange(120)
        present = self.servers.pooled(64, 64)
        chances = present.sizes @ present.survival(times) + self.ahead * law.survival(times)
        return float(times[min(int(np.count_nonzero(chances > 1e-7)), times.size - 1)])

    @cached_property
    def _log_odds(self) -> float:
        return log(self.servers.count / _NEGLIGIBLE)
