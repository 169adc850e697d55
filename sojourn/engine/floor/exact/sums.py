"""The sum of two independent times, each given as a table.

A table is a mixture of atoms (single times with a probability of their own) and of stretches of
even density. Atoms with atoms make the jumps of the sum, and every other pairing makes its
continuous part.
"""

from dataclasses import dataclass
from math import hypot
from typing import Self

import numpy as np
from scipy import fft

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.exact.budget import CHUNK, Budget, chunks
from sojourn.engine.floor.exact.lattice import common_unit
from sojourn.engine.floor.exact.panels import tabulate
from sojourn.engine.floor.exact.steps import distinct
from sojourn.engine.laws.distribution import SAME_TIME, Distribution
from sojourn.engine.laws.law import Law

_TOLERANCE = 1.5e-5
_NEGLIGIBLE = 1e-7
_EDGES = np.array([0.001, 0.1, 0.7, 0.98, 0.9998, 1 - _NEGLIGIBLE])
_MOST_PAIRS = 300_000
_GRID = 2**18
_MOST_POINTS = 2**20


@dataclass(frozen=True)
class _Part:
    """Some of a table's mass. `masses[i]` is spread evenly from `times[i]` to `times[i + 1]`."""

    times: Floats
    masses: Floats

    @classmethod
    def of(cls, times: Floats, masses: Floats) -> Self:
        """Without the knots that bound no mass."""
        kept = np.flatnonzero(np.append(masses, 0.0) + np.append(0.0, masses) > 0)
        return cls(times[kept], masses[kept[:-1]])

    @property
    def mass(self) -> float:
        return float(self.masses.sum())


class _Convolution:
    """The mass of the sum of two parts that lies up to each time."""

    def __init__(self, one: _Part, other: _Part) -> None:
        self.short, self.long = sorted((one, other), key=lambda part: part.times.size)
        widths = np.diff(self.long.times)
        self.levels = np.append(0.0, np.cumsum(self.long.masses))
        self.areas = np.append(0.0, np.cumsum(widths * (self.levels[:-1] + self.levels[1:]) / 2))
        self.slopes = np.append(self.long.masses / np.where(widths > 0, widths, np.inf), 0.0)

    def __call__(self, times: Floats) -> Floats:
        parts = chunks(times, CHUNK // 32 // self.short.times.size)
        return np.concatenate([self._at(part) for part in parts])

    def _at(self, times: Floats) -> Floats:
        knots, left = self.long.times, times[:, None] - self.short.times[::-1]
        # The times rise along each row, which makes interp faster here than searchsorted.
        index = np.interp(left, knots, np.arange(knots.size, dtype=float), left=0.0).astype(int)
        past = np.maximum(left - knots.take(index), 0.0)
        base = self.levels.take(index)
        levels = base + past * self.slopes.take(index)
        areas = self.areas.take(index) + past * (base + levels) / 2
        # The mean level over a stretch is a difference of areas, unless rounding swamps that
        # difference.
        means, widths = levels[:, 1:], np.diff(left)
        np.divide(np.diff(areas), widths, out=means, where=widths > 1e-8 * areas[:, 1:])
        return np.asarray(means @ self.short.masses[::-1])


def independent_sum(
    one: Distribution, other: Distribution, law: Law, budget: Budget
) -> Distribution:
    """The law of the sum. Both derive from the service `law`. The error is only that of adding."""
    moments = one.mean + other.mean, hypot(one.sd, other.sd)
    for fixed, moved in ((one, other), (other, one)):
        if fixed.sd == 0:
            times = moved.times + fixed.mean
            return Distribution.from_cdf(times, moved.probabilities, error=0.0, moments=moments)

    (atoms, spread), (other_atoms, other_spread) = _split(one), _split(other)
    pairs = [(spread, other_spread), (spread, other_atoms), (atoms, other_spread)]
    pairs = [pair for pair in pairs if pair[0].mass * pair[1].mass > _NEGLIGIBLE]
    parts, error = [], 4 * _NEGLIGIBLE
    if pairs:
        start = one.times[0] + other.times[0]
        edges = np.unique(np.append(start, one.quantile(_EDGES) + other.quantile(_EDGES)))
        parts.append(_continuous_sum(pairs, edges, law, budget))
    if atoms.mass * other_atoms.mass > _NEGLIGIBLE:
        parts.append(_atom_sum(atoms, other_atoms))
    error += sum(mass * (table.error or 0.0) for mass, table in parts)
    return Distribution.from_cdf(*_mixture(parts), error=error, moments=moments)


def _split(table: Distribution) -> tuple[_Part, _Part]:
    """The atoms, and the rest."""
    masses, sudden = np.diff(table.probabilities), np.diff(table.times) == 0
    return _Part.of(table.times, masses * sudden), _Part.of(table.times, masses * ~sudden)


def _continuous_sum(
    pairs: list[tuple[_Part, _Part]], edges: Floats, law: Law, budget: Budget
) -> tuple[float, Distribution]:
    mass = sum(one.mass * other.mass for one, other in pairs)
    convolutions = [_Convolution(*pair) for pair in pairs]
    knots = sum(convolution.short.times.size for convolution in convolutions)

    def survival(times: Floats) -> Floats:
        budget.spend(40 * knots * times.size)
        return np.asarray(1 - sum(convolution(times) for convolution in convolutions) / mass)

    tolerance = min(_TOLERANCE / mass, 0.01)
    return mass, tabulate(
        survival, edges, tolerance=tolerance, law=law, budget=budget, moments=False
    )


def _atom_sum(one: _Part, other: _Part) -> tuple[float, Distribution]:
    first, second = (
        (part.times[:-1][part.masses > 0], part.masses[part.masses > 0] / part.mass)
        for part in (one, other)
    )
    if first[0].size * second[0].size <= _MOST_PAIRS:
        sums, chances, error = np.add.outer(first[0], second[0]), np.outer(first[1], second[1]), 0.0
    else:
        sums, chances, error = _sum_on_grid(*first, *second)
    sums, chances = sums[chances > 1e-14], chances[chances > 1e-14]
    order = np.argsort(sums, kind="stable")
    sums, chances = sums[order], chances[order]
    firsts = np.flatnonzero(np.diff(sums, prepend=-np.inf) > sums * SAME_TIME / 100)
    levels = np.repeat(np.append(0.0, np.cumsum(np.add.reduceat(chances, firsts))), 2)[1:-1]
    table = Distribution.from_cdf(np.repeat(sums[firsts], 2), levels, error=error)
    return one.mass * other.mass, table


def _sum_on_grid(
    times: Floats, masses: Floats, other_times: Floats, other_masses: Floats
) -> tuple[Floats, Floats, float]:
    """The sums of many atoms by FFT, their chances, and the error.

    If the other's atoms lie on a lattice, the first's are sorted by how far they lie off it, and
    each such class is added with no error. Otherwise both are rounded to a fine grid.
    """
    ours, theirs = times - times[0], other_times - other_times[0]
    span, start = ours[-1] + theirs[-1], times[0] + other_times[0]
    step, exact = span / _GRID, False
    shifts, classes = np.zeros(1), np.zeros(ours.size, dtype=int)
    if unit := common_unit(other_times):
        slack = SAME_TIME / 100 * (start + span)
        off = ours - np.floor((ours + slack) / unit) * unit
        if (found := distinct(off, slack)).size * span / unit <= _MOST_POINTS:
            step, exact = unit, True
            shifts, classes = found, np.searchsorted(found, off, side="right") - 1
    points = np.rint((ours - shifts[classes]) / step).astype(int)
    other_grid = np.bincount(np.rint(theirs / step).astype(int), other_masses)
    length = int(points.max()) + other_grid.size
    size = fft.next_fast_len(length, real=True)
    grids = np.bincount(classes * size + points, masses, shifts.size * size).reshape(-1, size)
    chances = fft.irfft(fft.rfft(grids) * fft.rfft(other_grid, size), size)[:, :length]
    # Rounding moves each sum by one step at most.
    error = 0.0 if exact else float((chances[0, :-1] + chances[0, 1:]).max())
    return start + shifts[:, None] + step * np.arange(length), chances, error


def _mixture(parts: list[tuple[float, Distribution]]) -> tuple[Floats, Floats]:
    """The knots of a continuous table, a table of atoms, or the two in that order, by weight."""
    if len(parts) == 1:
        return parts[0][1].times, parts[0][1].probabilities
    (mass, smooth), (atom_mass, steps) = parts
    reached = np.searchsorted(steps.times, smooth.times, side="right")
    jumped = np.append(steps.probabilities, steps.probabilities[np.maximum(reached - 1, 0)])
    times = np.append(steps.times, smooth.times)
    levels = atom_mass * jumped + mass * np.interp(times, smooth.times, smooth.probabilities)
    order = np.argsort(times, kind="stable")
    return times[order], levels[order]
