"""The servers of a station as groups, each with one law for the time to its next completion.

Groups come in a fixed order: the known ages, then servers that start now, then unknown ages.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log
from typing import Self

import numpy as np

from sojourn.engine.arrays import Complexes, Floats, Ints
from sojourn.engine.floor.exact.budget import CHUNK, chunks
from sojourn.engine.floor.exact.transforms import Frequencies, gauss_rule
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.parametric import Parametric


@dataclass(frozen=True, eq=False)
class Servers:
    """`weights[i]` servers have the sorted `ages[i]`. `firsts` indexes each group's first age."""

    law: Law
    ages: Floats
    weights: Floats
    firsts: Ints
    fresh: int
    unknown: int

    @classmethod
    def of(cls, station: Station) -> Self:
        """One group for each distinct age. Free servers start on waiting orders."""
        ages, counts = np.unique(np.array(station.in_service, dtype=float), return_counts=True)
        firsts = np.arange(ages.size)
        return cls(station.service, ages, counts.astype(float), firsts, station.free, station.busy)

    @cached_property
    def sizes(self) -> Ints:
        """The number of servers in each group."""
        known = np.rint(np.add.reduceat(self.weights, self.firsts))
        return np.append(known, [size for size in (self.fresh, self.unknown) if size]).astype(int)

    @cached_property
    def count(self) -> int:
        return int(self.sizes.sum())

    @property
    def has_jumps(self) -> bool:
        """Whether a completion can have a positive chance of coming at one exact time."""
        return self.unknown < self.count and self.law.largest_atom > 0

    def pooled(self, groups: int, blocks: int) -> Self:
        """These servers in fewer groups: close ages share their average law.

        That keeps the mean count of completions. Where the law allows, the ages are also cut into
        `blocks` blocks, and two weighted ages stand for each.
        """
        if self.ages.size <= groups:
            return self
        # Ranks keep the groups small; logarithms keep the youngest and the oldest apart.
        logs = np.log(self.ages + 1e-9 * self.law.mean)
        place = np.linspace(0, 0.7, logs.size) + 0.299 * (logs - logs[0]) / (np.ptp(logs) or 1.0)
        if self.law.largest_atom > 0 or self.ages.size <= 2 * blocks:
            return replace(self, firsts=_run_starts(place * groups))
        starts = _run_starts(place * blocks)
        ages, weights = _two_point_rules(self.ages, self.weights, starts)
        firsts = 2 * _run_starts(place[starts] * groups)
        return replace(self, ages=ages, weights=weights, firsts=firsts)

    def survival(self, times: Floats) -> Floats:
        """For each group and time, the chance that a server has completed nothing."""
        rows = []
        if self.ages.size:
            known = np.exp(self.law.log_remaining_survival(self.ages[:, None], times))
            rows.append(self._by_group(known))
        if self.fresh:
            rows.append(self.law.survival(times)[None, :])
        if self.unknown:
            rows.append(self.law.unknown_age_survival(times)[None, :])
        return np.concatenate(rows)

    def transforms(self, frequencies: Frequencies, reach: float, service: Complexes) -> Complexes:
        """For each group, the transform of the time to the first completion, up to `reach`.

        `service` is the transform of a whole service's survival function.
        """
        rows = []
        if self.ages.size:
            times, weights = gauss_rule(self._cells(frequencies, reach), 8)
            parts = chunks(self.ages, CHUNK // times.size)
            areas = self._by_group(np.vstack([self._areas(ages, times, weights) for ages in parts]))
            rows.append(1 - frequencies.points * frequencies.transform(times, areas))
        if self.fresh:
            rows.append(1 - frequencies.points * service[None, :])
        if self.unknown:
            rows.append(service[None, :] / self.law.mean)
        return np.concatenate(rows)

    def _cells(self, frequencies: Frequencies, reach: float) -> Floats:
        """Even cells for the waves, and finer ones near 0 and over the bulk of a narrow law."""
        law, even = self.law, frequencies.even_cells(reach, 2.5)
        levels = ceil(log(even[1] / min(even[1], law.mean), 3)) + 4
        edges = [even, even[1] / 3.0 ** np.arange(1, levels + 1)]
        if even[1] > 2 * law.sd:
            bulk = min(law.mean + 8 * law.sd, reach)
            edges.append(np.linspace(0, bulk, min(ceil(bulk / law.sd), even.size) + 1))
        return np.unique(np.concatenate(edges))

    def _areas(self, ages: Floats, times: Floats, weights: Floats) -> Floats:
        """For each age, the area under the survival function that each node stands for."""
        areas = np.exp(self.law.log_remaining_survival(ages[:, None], times)) * weights
        if not isinstance(self.law, Parametric):
            # Corners and jumps fall between the nodes, so integrate wherever rounding allows.
            reached = self.law.survival(ages)
            sound = reached * times[-1] > 1e-7 * self.law.mean
            edges = ages[sound, None] + np.append(0.0, np.cumsum(weights))
            areas[sound] = np.diff(self.law.capped_mean(edges)) / reached[sound, None]
        return areas

    def _by_group(self, rows: Floats) -> Floats:
        if self.firsts.size == self.ages.size:
            return rows
        totals = np.add.reduceat(rows * self.weights[:, None], self.firsts)
        return np.asarray(totals / np.add.reduceat(self.weights, self.firsts)[:, None])


def _run_starts(places: Floats) -> Ints:
    """The indices at which the whole part changes."""
    return np.flatnonzero(np.diff(np.floor(places), prepend=-1))


def _two_point_rules(ages: Floats, weights: Floats, blocks: Ints) -> tuple[Floats, Floats]:
    """Two weighted ages for each block, with its count and its first three moments."""
    totals = np.add.reduceat(weights, blocks)
    means = np.add.reduceat(weights * ages, blocks) / totals
    apart = ages - np.repeat(means, np.diff(blocks, append=ages.size))
    sds = np.sqrt(np.add.reduceat(weights * apart**2, blocks) / totals)
    half_skew = np.add.reduceat(weights * apart**3, blocks) / (2 * totals * sds**3 + 1e-300)
    scores = half_skew[:, None] + np.hypot(1, half_skew)[:, None] * [-1, 1]
    points = np.maximum(means[:, None] + sds[:, None] * scores, 0.0)
    return points.ravel(), (totals[:, None] / (1 + scores**2)).ravel()
