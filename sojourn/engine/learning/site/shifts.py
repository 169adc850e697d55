"""A team's weekly shifts, from when its people were seen at work and when work lay waiting.

A log does not say who was there, but it bounds their number from both sides. At each start, at
least the occupied ones were there. While work waits, no more than the occupied ones were. The
shifts are the weekly head count that breaks those bounds least, with a charge for each change.
"""

from functools import cached_property

import numpy as np
from scipy.ndimage import find_objects, label

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.hours import DAY, WEEK, Hours
from sojourn.engine.learning.site.spans import Spans

SLOT = 300
_SLOTS, _SLOTS_A_DAY = WEEK // SLOT, DAY // SLOT
_MOST_COUNTS, _MOST_CHANGES, _FEWEST_DAYS = 100, 120, 3
_SHORTEST_STOPPAGE = 6  # slots
_CHANGE = 2.0  # costs as much as being one server out for this many slots
_OTHER_DAYS = 0.15  # how much the other days of the week count, beside a day's own evidence


class Observation:
    """The weeks that shifts are learned from, looked at once a minute or more often.

    Its bounds are on the clock. Its `ticks`, and all else here, are in working time.
    """

    def __init__(self, start: float, end: float, hours: Hours, starts: Floats) -> None:
        """`starts` are those of the jobs at all the site's queues."""
        step = float(np.clip((end - start) / 2_000, 1e-3, 60.0))
        edges = np.arange(start // step * step, end + 2 * step, step)
        worked = hours.worked(edges)
        is_open = np.diff(worked) > 0
        is_open[0] |= not is_open.any()
        self._edges, self.ticks = worked[:-1][is_open], worked[:-1][is_open] + step / 2
        slots = (hours.walls(edges[:-1][is_open]) // SLOT).astype(int)
        self.slots = slots - slots.min() // _SLOTS * _SLOTS
        self.start, self.size = float(worked[0]), (int(self.slots.max()) // _SLOTS + 1) * _SLOTS
        self.looks = np.bincount(self.slots, minlength=self.size)
        self.weeks_seen = _by_week(self.looks > 0).sum(axis=0)
        closed = (hours.walls(edges[:-1][~is_open]) // SLOT).astype(int)
        self.is_closed = np.isin(np.arange(_SLOTS), closed % _SLOTS) & (self.weeks_seen == 0)
        self._starts = self.slot_of(starts[starts >= self.start])

    def slot_of(self, moments: Floats) -> Ints:
        return np.asarray(
            self.slots[np.maximum(self._edges.searchsorted(moments, side="right") - 1, 0)]
        )

    def stoppages(self, idle: Flags, starts: Floats) -> Flags:
        """Of the ticks at which a station's work lay idle, those when other weeks were busy.

        A stoppage or a holiday says nothing of the usual shifts.
        """
        had_start = np.bincount(self.slot_of(starts[starts >= self.start]), None, self.size) > 0
        found = np.zeros(idle.size, bool)
        for (run,) in find_objects(label(idle)[0]):
            if (slots := np.unique(self.slots[run])).size < _SHORTEST_STOPPAGE:
                continue
            others = (slots + np.arange(_SLOTS, self.size, _SLOTS)[:, np.newaxis]) % self.size
            others = others[(self.looks[others] > 0).mean(axis=1) > 0.5]
            found[run] = (
                others.size and np.median(had_start[others].sum(axis=1)) >= _SHORTEST_STOPPAGE
            )
        return found

    @cached_property
    def is_worked(self) -> Flags:
        """For each slot of the week: whether anyone was ever seen to start work about then."""
        starts = np.bincount(self._starts % _SLOTS, minlength=_SLOTS).reshape(7, -1)
        # A quiet site has long gaps by chance, so nearby slots and other full days count too.
        reach = int(np.clip(3 * _SLOTS / max(self._starts.size, 1), 2, _SLOTS_A_DAY / 4))
        is_full = starts.sum(axis=1) >= 0.6 * starts.sum(axis=1).max()
        # A day that the log does not wholly cover is taken to be a full one.
        is_full |= ((self.weeks_seen == 0) & ~self.is_closed).reshape(7, -1).any(axis=1)
        seen = (starts + np.outer(is_full, starts[is_full].sum(axis=0))).ravel() > 0
        return np.asarray(np.any([np.roll(seen, n) for n in range(-reach, reach + 1)], axis=0))

    @cached_property
    def silence(self) -> Floats:
        """For each slot of the week: how strongly a silent site says that nobody was there."""
        strength = min(0.3 * self._starts.size / self.weeks_seen.sum(), 0.1)
        return np.asarray(strength * np.maximum(self.weeks_seen, 1) * ~self.is_worked)


def fit_shifts(seen: Observation, jobs: Spans, waiting: Flags) -> Ints:
    """The head count in each slot of the week. `waiting` says at which ticks the team had work."""
    starts = jobs.starts[jobs.starts >= seen.start]
    at_least = np.zeros(seen.size, int)
    np.maximum.at(at_least, seen.slot_of(starts), jobs.at(starts))
    looks = np.bincount(seen.slots[waiting], minlength=seen.size)
    occupied = np.bincount(seen.slots[waiting], jobs.at(seen.ticks[waiting]), seen.size)
    at_most, weight = occupied / np.maximum(looks, 1), looks / np.maximum(seen.looks, 1)
    levels = np.quantile(np.append(at_least[at_least > 0], 1), np.linspace(0, 1, _MOST_COUNTS))
    counts = np.union1d(np.arange(min(at_least.max(initial=1), 20) + 1), levels.astype(int))
    counts = np.union1d(counts, [1])
    # Long jobs start seldom, so each start must count for more.
    rarity = np.clip(weight[at_most > 0].sum() / max(np.count_nonzero(at_least), 1), 1, 6)
    faults = rarity * np.maximum(at_least[:, np.newaxis] - counts, 0)
    faults += weight[:, np.newaxis] * np.maximum(counts - at_most[:, np.newaxis], 0)
    own = _by_week(faults).sum(axis=0)
    costs = own + _from_other_days(seen, own, _by_week(at_least).sum(axis=0))
    # Where no head count fits every week, more evidence is needed for a change.
    change = _CHANGE + 12 * float(
        own.min(axis=1)[seen.is_worked].mean() if seen.is_worked.any() else 0
    )
    # But a silent night is no less sure for that, and must still pay for its two changes.
    costs += np.outer(seen.silence * change / _CHANGE, counts > 0)
    costs += np.outer(1e-3 * seen.is_worked, counts == 0)
    costs[seen.is_closed] = 0.0  # a calendar stops the work then, so any count will do
    costs += 1e-6 * counts
    while np.unique(np.flatnonzero(at_least) // _SLOTS_A_DAY).size >= _FEWEST_DAYS:
        plan = counts[cheapest_path(costs, change)]
        if not plan.any():
            break
        if np.count_nonzero(np.diff(plan)) <= _MOST_CHANGES:
            return np.asarray(plan)
        change *= 2
    return np.full(_SLOTS, counts[1 + np.argmin(own.sum(axis=0)[1:])])


def cheapest_path(costs: Floats, change: float) -> Ints:
    """A column for each row, with the least total of costs and changes: Viterbi's algorithm."""
    totals, stays, cheapest = costs[0], np.empty(costs.shape, bool), np.empty(len(costs), int)
    for row in range(1, len(costs)):
        cheapest[row] = best = totals.argmin()
        stays[row] = totals <= totals[best] + change
        totals = np.minimum(totals, totals[best] + change) + costs[row]
    path = np.full(len(costs), totals.argmin())
    for row in range(len(costs) - 1, 0, -1):
        path[row - 1] = path[row] if stays[row, path[row]] else cheapest[row]
    return path


def _from_other_days(seen: Observation, costs: Floats, work: Floats) -> Floats:
    """The usual working day fills the gaps in a day's evidence, and stands in for an unseen day."""
    work_a_day = work.reshape(7, -1).sum(axis=1)
    usual = costs.reshape(7, _SLOTS_A_DAY, -1)[work_a_day >= 0.2 * work_a_day.max()].mean(axis=0)
    weights = np.where(seen.weeks_seen > 0, _OTHER_DAYS * seen.is_worked, 1.0)
    return np.asarray(weights[:, np.newaxis] * np.tile(usual, (7, 1)))


def _by_week(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, _SLOTS, *values.shape[1:])
