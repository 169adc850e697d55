"""The survival function of a wait when every service is a whole number of one unit.

The multiples of that unit are the lattice. Sums of services stay on it, so an FFT gives their laws
with no error but rounding. Ages need not be on it: a server's completions come at lattice points,
less its age.
"""

from fractions import Fraction
from math import ceil, floor

import numpy as np
from scipy import fft

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.exact.budget import CHUNK, MAX_ARRAY, Budget
from sojourn.engine.floor.exact.counts import total_at_most
from sojourn.engine.floor.exact.window import Backlog, Window
from sojourn.engine.laws.distribution import SAME_TIME
from sojourn.engine.laws.tabulated import Samples

_MOST_UNITS = 1_000_000
_DAMPING = 24.0


def common_unit(values: Floats) -> float | None:
    """The largest unit of which all the values are whole multiples, unless it is minute."""
    longest, parts = float(values.max()), 1
    while parts <= _MOST_UNITS:
        multiples = values / longest * parts
        misses = np.abs(multiples - np.rint(multiples))
        if misses.max() <= 1e-13 * parts:
            return longest / parts
        share = Fraction(float(multiples[misses.argmax()]))
        parts *= max(share.limit_denominator(_MOST_UNITS // parts).denominator, 2)
    return None


class Lattice:
    """P(wait > t) within a window."""

    def __init__(
        self, backlog: Backlog, law: Samples, unit: float, window: Window, budget: Budget
    ) -> None:
        budget.spend(40 * self.cells(backlog, unit, window))
        self.backlog, self.unit, self.window, self.budget = backlog, unit, window, budget
        self.origin = floor(window.origin / unit)
        servers, length = backlog.servers, ceil(window.span / unit) + 4
        values, masses = np.rint(law.atoms[0] / unit).astype(int), law.atoms[1]

        def ending(done: int, chances: Floats) -> Floats:
            near = (values >= done) & (values < done + length)
            return np.bincount(values[near] - done, chances[near], length).astype(float)

        # Servers whose ages hold the same whole units share a table.
        ages = servers.ages / unit
        done = np.minimum(np.floor(ages * (1 + SAME_TIME)), values[-1]).astype(int)
        wholes, self.tables = np.unique(done, return_inverse=True)
        self.leads = np.where(done < values[-1], ages - done, 0.0)
        service, firsts = ending(0, masses), []
        for whole in wholes:
            chances = masses * ((values > whole) | (values == values[-1]))
            firsts.append(ending(whole, chances / chances.sum()))
        if servers.fresh:
            self.tables, self.leads = np.append(self.tables, len(firsts)), np.append(self.leads, 0)
            firsts.append(service)
        if servers.unknown:
            firsts.append(np.append(0.0, 1 - np.cumsum(service[:-1])) * unit / law.mean)

        size = fft.next_fast_len(2 * length, real=True)
        damped = np.exp(-_DAMPING / size * np.arange(length))
        whole_service, spectra = fft.rfft(service * damped, size), fft.rfft(firsts * damped, size)
        shift = (_DAMPING + 2j * np.pi * np.arange(size // 2 + 1)) / size * self.origin
        spectra *= np.exp(window.fewest * np.log(whole_service + 1e-300) + shift)
        # passed[n, table, j]: the chance of more than fewest + n completions by point origin + j.
        rows = []
        for _ in range(window.fewest, window.most + 1):
            rows.append(np.cumsum(fft.irfft(spectra, size)[:, :length] / damped, axis=1))
            if rows[-1][:, -1].max() * servers.count < 1e-9:
                rows[-1][:] = 0.0
                break
            spectra *= whole_service
        self.passed = np.array(rows)

    @staticmethod
    def cells(backlog: Backlog, unit: float, window: Window) -> float:
        """The size of the tables, and of the spectra that make them."""
        tables = np.unique(backlog.servers.ages // unit).size + 2
        return (window.most - window.fewest + 4) * tables * (window.span / unit + 4)

    def jumps(self) -> Floats | None:
        """Every time at which a completion has a chance of its own, unless they are too many."""
        rising = np.diff(self.passed, prepend=0.0).max(axis=0) > 1e-12
        if rising.sum(axis=1)[self.tables].sum() > MAX_ARRAY:
            return None
        groups, points = np.nonzero(rising[self.tables])
        return np.asarray((self.origin + points - self.leads[groups]) * self.unit)

    def survival(self, times: Floats) -> Floats:
        servers, rows = self.backlog.servers, len(self.passed)
        sizes, result = servers.sizes, np.empty(times.size)
        limit = self.backlog.ahead - servers.count * self.window.fewest
        step = max(4 * CHUNK // (sizes.size * max(rows, 32)), 1)
        for first in range(0, times.size, step):
            units = times[first : first + step] / self.unit
            # The slack absorbs rounding. It is far smaller than the margin by which a value is read
            # just before a jump.
            slack = 1e-13 * (units + servers.law.longest / self.unit)
            points = np.floor(units + slack + self.leads[:, None]).astype(int) - self.origin
            passed = self.passed[:, self.tables[:, None], np.maximum(points, 0)]
            if servers.unknown:
                # An unknown age is spread evenly over each unit.
                point, share = np.divmod(units - self.origin, 1.0)
                low, high = (self.passed[:, -1, point.astype(int) + up] for up in (0, 1))
                passed = np.concatenate((passed, (low + share * (high - low))[:, None]), axis=1)
            self.budget.spend(10 * passed.size)
            result[first : first + step] = total_at_most(1 - passed, sizes, limit, self.budget)
        return result
