"""Laplace transforms at many equally spaced frequencies, by quadrature and FFT."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, pi

import numpy as np
from scipy import fft, special

from sojourn.engine.arrays import Complexes, Floats
from sojourn.engine.floor.exact.budget import CHUNK
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.parametric import GammaMixture
from sojourn.engine.laws.tabulated import Quantiles, Samples

_TAYLOR_TERMS = 7
_STRIDE = 16


@dataclass(frozen=True)
class Frequencies:
    """The points s = (damping + 2πij)/period, for j from 0 to below `count`, a multiple of 16."""

    period: float
    damping: float
    count: int

    @cached_property
    def points(self) -> Complexes:
        return np.asarray((self.damping + 2j * pi * np.arange(self.count)) / self.period)

    def even_cells(self, reach: float, cycles: float) -> Floats:
        """Edges from 0 to `reach`, at most so many cycles of the highest frequency apart."""
        return np.linspace(0.0, reach, ceil(reach / self.period * self.count / cycles) + 1)

    def exponentials(self, times: Floats) -> Complexes:
        """exp(s·time), with a row for each time."""
        turn = np.exp(2j * pi / self.period * times)[:, None]
        near = np.cumprod(np.repeat(turn, _STRIDE, axis=1), axis=1)
        far = np.repeat(near[:, -1:], self.count // _STRIDE, axis=1)
        far[:, :1] = np.exp(self.damping / self.period * times)[:, None] / turn
        table: Complexes = np.cumprod(far, axis=1)[:, :, None] * near[:, None, :]
        return table.reshape(times.size, -1)

    def transform(self, times: Floats, weights: Floats) -> Complexes:
        """Σ weight·exp(−s·time), for each row of weights. Times are sorted and within a period."""
        if times.size * self.count <= CHUNK:
            return np.asarray(weights @ self.exponentials(-times).view(float)).view(complex)
        # Each time moves to the nearest point of a grid, and a Taylor series makes up for the move.
        size = fft.next_fast_len(3 * self.count, real=True)
        position = times * (size / self.period)
        nearest = np.rint(position).astype(int)
        firsts = np.flatnonzero(np.diff(nearest, prepend=-1))
        filled = nearest[firsts]
        damped = np.exp(-self.damping / size * filled)
        grid = np.zeros((len(weights), size))
        total = np.zeros((len(weights), self.count), dtype=complex)
        factor, move = np.ones(self.count, dtype=complex), nearest - position
        for power in range(1, _TAYLOR_TERMS + 1):
            grid[:, filled] = np.add.reduceat(weights, firsts, axis=1) * damped
            total += factor * fft.rfft(grid)[:, : self.count]
            weights = weights * move
            factor *= self.points * (self.period / size / power)
        return total


def survival_transform(law: Law, frequencies: Frequencies, reach: float) -> Complexes:
    """∫ exp(−st)·P(X > t) dt. The law past `reach` may be left out."""
    s = frequencies.points
    if isinstance(law, GammaMixture):
        ended = [
            -p * special.expm1(-shape * special.log1p(s / rate))
            for p, shape, rate in law.branches()
        ]
        return np.asarray(sum(ended) / s)
    own = law_cells(law)
    order, cycles = (8, 2.0) if own.size < 200 else (3, 0.2)
    edges = np.union1d(own[own < reach], frequencies.even_cells(reach, cycles))
    times, weights = gauss_rule(edges, order)
    return np.asarray(frequencies.transform(times, (weights * law.survival(times))[None, :])[0])


def law_cells(law: Law) -> Floats:
    """Edges from 0 to the far tail, between which the survival function is like a polynomial."""
    if isinstance(law, Samples):
        return np.union1d(0.0, law.atoms[0])
    widening = law.mean * 2.0 ** np.arange(-18, 48)
    if isinstance(law, Quantiles):
        return np.union1d((0.0, *law.times), law.times[-1] + widening)
    bulk = law.mean + law.sd * np.arange(-9.0, 12.0, 1.5)
    return np.union1d(np.append(0.0, widening), bulk[bulk > 0])


def gauss_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights for every cell, in order."""
    shares, weights = _unit_rule(order)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * shares).ravel(), (widths * weights).ravel()


@cache
def _unit_rule(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2
