"""The survival function of a wait, each value checked against a series of half the resolution.

The law up to a time depends on nothing later. So where the two series disagree, early times get a
shorter horizon, and the others get more terms. Time is cut into bands for this, each a quarter as
long as the next, and band 0 ends where the wait is likely to be over.

Unlike in `laws.adaptive_inversion`, the wait has no transform of its own. So the check is made
after the servers' counts are combined, and not on any one series.
"""

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.exact.budget import CHUNK, MAX_ARRAY, Budget, chunks, too_much_work
from sojourn.engine.floor.exact.counts import total_at_most
from sojourn.engine.floor.exact.panels import SHORTEST
from sojourn.engine.floor.exact.series import Series, fits, setup_cost
from sojourn.engine.floor.exact.window import Backlog, Window

_FIRST_TERMS = 192
# A pair of series serves this many bands below its own. At still earlier times, both could miss the
# same detail and agree on a wrong value.
_BANDS_SHARED = 5


class Inversion:
    """P(wait > t). `error` is the worst disagreement in any value given so far."""

    def __init__(self, backlog: Backlog, tolerance: float, budget: Budget) -> None:
        self.backlog, self.tolerance, self.budget = backlog, tolerance, budget
        self.error = 0.0
        self._pairs: dict[int, tuple[Series, Series]] = {}  # by the highest band that each serves
        # The wait is known to outlast this time. Only a completion due now can end it at 0.
        due_now = backlog.earliest == 0 and backlog.servers.survival(np.zeros(1)).min() < 1
        self._outlasted = -1.0 if due_now else backlog.earliest

    def survival(self, times: Floats) -> Floats:
        backlog, result = self.backlog, np.ones(times.size)
        if backlog.ahead == 0:
            return self._nothing_completed(times)
        shares = np.maximum((times - backlog.earliest) / backlog.likely_span, SHORTEST / 100)
        read_at = backlog.earliest + shares * backlog.likely_span
        bands = np.ceil(np.log2(shares) / 2 - 1e-9).astype(int)
        pending = times > self._outlasted
        while pending.any():
            top, bottom = self._bands_served_with(int(bands[pending].max()))
            chosen = np.flatnonzero(pending & (bands >= bottom))
            values, gaps = self._evaluate(top, read_at[chosen])
            # A heavy tail counts in the variance long after its probability is small.
            weight = np.clip(10 * values, np.maximum(shares[chosen], 1.0) ** -2, 1.0)
            failed = bands[chosen][gaps > self.tolerance * weight + 1e-14]
            if failed.size and self._refine(top, int(failed.max()), chosen.size):
                passed = bands[chosen] > failed.max()
                chosen, values, gaps = chosen[passed], values[passed], gaps[passed]
            result[chosen], pending[chosen] = values, False
            self.error = max(self.error, gaps.max(initial=0.0))
            sure = np.abs(1 - values) + gaps < 1e-7
            self._outlasted = times[chosen[sure]].max(initial=self._outlasted)
            pending &= times > self._outlasted
        return result

    def _nothing_completed(self, times: Floats) -> Floats:
        servers = self.backlog.servers
        self.budget.spend(200 * times.size * servers.sizes.size)
        parts = chunks(times, CHUNK // servers.sizes.size)
        return np.concatenate(
            [(servers.survival(t).T ** servers.sizes).prod(axis=1) for t in parts]
        )

    def _bands_served_with(self, band: int) -> tuple[int, int]:
        """The highest and the lowest band of the pair of series that serves this one."""
        above = [top for top in self._pairs if 0 <= top - band <= _BANDS_SHARED]
        top = min(above) if above else self._begin(band)
        return top, max([top - _BANDS_SHARED, *(other + 1 for other in self._pairs if other < top)])

    def _window(self, band: int) -> Window:
        return self.backlog.window(self.backlog.earliest + self.backlog.likely_span * 4.0**band)

    def _has_room(self, window: Window, terms: int) -> bool:
        held = sum(fine.later.size + fine.first.size for fine, _ in self._pairs.values())
        return held <= 0.75 * MAX_ARRAY and fits(self.backlog, window, terms)

    def _begin(self, band: int) -> int:
        window = self._window(band)
        if not self._has_room(window, _FIRST_TERMS):
            raise too_much_work()
        fine = Series.of(self.backlog, window, _FIRST_TERMS, self.budget)
        self._pairs[band] = fine, fine.halved(self.backlog, self.budget)
        return band

    def _refine(self, top: int, band: int, times: int) -> bool:
        """Give a band that failed a better pair of series, if the limits allow."""
        fine = self._pairs[top][0]
        if band < top and self._window(band).span < fine.window.span / 2:
            self._begin(band)
            return True
        window, terms = fine.window, 2 * fine.terms
        cost = setup_cost(self.backlog, window, terms) + 4 * max(times, 100) * fine.time_cost
        if not (self._has_room(window, terms) and self.budget.affords(cost)):
            return False
        self._pairs[top] = Series.of(self.backlog, window, terms, self.budget), fine
        return True

    def _evaluate(self, top: int, times: Floats) -> tuple[Floats, Floats]:
        """The finer series' values, and how far the coarser one's lie from them."""
        fine, coarse = self._pairs[top]
        self.budget.spend(times.size * (fine.time_cost + coarse.time_cost))
        rows, groups = len(fine.later) + 1, len(fine.first)
        width = max(fine.terms, groups * max(rows, 32), fine.servers.ages.size)
        if rows * fine.first.size > 4 * CHUNK:
            width = max(width, fine.first.size)
        parts = [self._compare(fine, coarse, part) for part in chunks(times, 4 * CHUNK // width)]
        values, gaps = np.concatenate(parts, axis=1)
        return values, np.where(np.abs(values - 0.5) < 0.51, gaps, 1.0)

    def _compare(self, fine: Series, coarse: Series, times: Floats) -> tuple[Floats, Floats]:
        servers, fewest = fine.servers, fine.window.fewest
        limit = self.backlog.ahead - servers.count * fewest
        below, rough = fine.at_most(times), coarse.at_most(times)
        if fewest == 0:
            none = servers.survival(times)
            same = none if coarse.servers is servers else coarse.servers.survival(times)
            below, rough = np.concatenate(([none], below)), np.concatenate(([same], rough))
        values = total_at_most(below, servers.sizes, limit, self.budget)

        gaps = np.ones(times.size)
        if coarse.servers is servers and below.shape == rough.shape:
            # Changing one server's law moves the answer by no more than it moves that law.
            gaps = servers.sizes @ np.abs(below - rough).max(axis=0)
        if (unsure := gaps > self.tolerance * np.clip(values, 0.0, 0.5)).any():
            others = total_at_most(rough[:, :, unsure], coarse.servers.sizes, limit, self.budget)
            gaps[unsure] = np.abs(others - values[unsure])
        return values, gaps
