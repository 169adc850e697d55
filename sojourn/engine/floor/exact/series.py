"""The law of one server's count of completions, by inverting Laplace transforms.

A server's n-th completion comes after what remains now and n − 1 whole services, so its transform
is a product. A damped Fourier series inverts it, under a smooth filter that keeps the ringing of a
corner close to that corner. The first completion needs no inversion.

`laws.inversion` tabulates one transform on an even grid. Here there is a transform for every count
and group of servers, read at scattered times, so the series is summed by a matrix product.
"""

from dataclasses import dataclass, replace
from math import ceil, exp, log, sqrt
from typing import Self

import numpy as np
from scipy import special

from sojourn.engine.arrays import Complexes, Floats
from sojourn.engine.floor.exact.budget import MAX_ARRAY, Budget
from sojourn.engine.floor.exact.servers import Servers
from sojourn.engine.floor.exact.transforms import Frequencies, survival_transform
from sojourn.engine.floor.exact.window import Backlog, Window
from sojourn.engine.laws.parametric import Parametric

_MOST_TERMS = 100_000
_PERIOD = 4.0  # in spans: a longer period needs more terms, a shorter one magnifies rounding
_REACH = 1.4  # in spans: cutting the laws off makes a corner, which must lie past the horizon


@dataclass(frozen=True, eq=False)
class Series:
    """The series for one number of terms. More terms also bring finer quadrature and age groups.

    `first` holds each group's transform of the time to its first completion. Row i of `later` is
    the transform of the further services that take the count past the window's i-th count above 0,
    with time measured from the window's origin.
    """

    servers: Servers
    window: Window
    frequencies: Frequencies
    first: Complexes
    later: Complexes

    @classmethod
    def of(cls, backlog: Backlog, window: Window, terms: int, budget: Budget) -> Self:
        budget.spend(setup_cost(backlog, window, terms))
        law, reach = backlog.servers.law, _REACH * window.span
        # The more a count varies at random, the less the ages matter, so the fewer groups are
        # needed.
        variation = min(sqrt(1 + backlog.ahead // backlog.servers.count * law.scv / 4), 24.0)
        servers = backlog.servers.pooled(ceil(terms / 2 / variation), 2 * terms)
        frequencies = Frequencies(_PERIOD * window.span, 19 + log(servers.count), terms)
        service, s = survival_transform(law, frequencies, reach), frequencies.points
        first = servers.transforms(frequencies, reach, service)

        lowest = max(window.fewest, 1)
        later = np.empty((window.most + 1 - lowest, terms), dtype=complex)
        later[:] = whole = 1 - s * service
        later[:1] = np.exp(lowest * np.log(whole + 1e-300) + s * window.origin)
        np.cumprod(later, axis=0, out=later)
        # The window's top is only a bound. Drop the counts that no server reaches by the horizon.
        passed = later @ (servers.sizes @ first * _weights(frequencies) * np.exp(s * window.span))
        rows = np.flatnonzero(np.abs(passed.real) > 1e-8).max(initial=0) + 2
        return cls(servers, window, frequencies, first, later[:rows])

    @property
    def terms(self) -> int:
        return self.frequencies.count

    @property
    def time_cost(self) -> float:
        rows, groups = len(self.later), len(self.first)
        return self.terms * (10 + groups * (2 + rows / 7)) + 200 * self.servers.ages.size

    def halved(self, backlog: Backlog, budget: Budget) -> Self:
        """The series of half the resolution."""
        terms = self.terms // 2
        if not isinstance(self.servers.law, Parametric) or self.servers is not backlog.servers:
            return self.of(backlog, self.window, terms, budget)
        # A smooth law's quadrature is far better than the series, so only the series is halved.
        return replace(
            self,
            frequencies=replace(self.frequencies, count=terms),
            first=self.first[:, :terms],
            later=np.ascontiguousarray(self.later[:, :terms]),
        )

    def at_most(self, times: Floats) -> Floats:
        """[i, group, time]: the chance that a count is at most the window's i-th above 0."""
        waves = self.frequencies.exponentials(times - self.window.origin)
        first = self.first * _weights(self.frequencies)
        np.conjugate(waves, out=waves)
        if len(self.later) < times.size:
            left, right = self.later[:, None, :] * first, waves
        else:
            left, right = self.later, first.conj()[:, None, :] * waves
        # With one factor conjugated, a real product of the interleaved parts is the real part.
        left, right = left.reshape(-1, self.terms), right.reshape(-1, self.terms)
        passed = left.view(float) @ right.view(float).T
        return np.asarray(1 - passed.reshape(len(self.later), len(first), times.size))


def fits(backlog: Backlog, window: Window, terms: int) -> bool:
    """Whether a series stays within the limit on memory."""
    widest = max(window.most - window.fewest, _ages_read(backlog, terms))
    return terms <= _MOST_TERMS and widest * terms <= MAX_ARRAY


def setup_cost(backlog: Backlog, window: Window, terms: int) -> float:
    law, ages = backlog.servers.law, _ages_read(backlog, terms)
    own = 5e5 + (300 / max(law.largest_atom, 1e-5) if law.largest_atom else 0.0)
    return own + terms * (800 + 10 * (window.most - window.fewest) + 350 * ages)


def _ages_read(backlog: Backlog, terms: int) -> int:
    ages = backlog.servers.ages.size
    return ages if backlog.servers.law.largest_atom > 0 else min(ages, 4 * terms)


def _weights(frequencies: Frequencies) -> Complexes:
    """What turns the terms of a density's transform into those of the series for its CDF."""
    taper = special.erfc(10.5 * (np.arange(frequencies.count) / frequencies.count - 0.55))
    taper[0] /= 2
    # Later periods add exp(−damping) times a probability that is 1 where it matters most.
    scale = (1 - exp(-frequencies.damping)) / frequencies.period
    return np.asarray(scale * taper / frequencies.points)
