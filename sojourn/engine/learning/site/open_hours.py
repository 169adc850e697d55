"""When a floor stands still with orders in hand: its working week, and its daily breaks.

Shifts let a worker finish the order in hand. Where work is instead seen to pause, or where there
are no people to give shifts to, the model needs a calendar.
"""

import numpy as np
from scipy.ndimage import find_objects, label

from sojourn.engine.arrays import Flags, Floats
from sojourn.engine.learning.hours import DAY, HOUR, WEEK, Hours
from sojourn.engine.learning.log import NO_ROW, EventLog
from sojourn.engine.learning.site.batches import job_numbers
from sojourn.engine.learning.site.delays import staffed_stations
from sojourn.engine.learning.site.shifts import SLOT, cheapest_path
from sojourn.engine.learning.site.spans import Spans

_HOURS, _SLOTS_A_DAY = WEEK // HOUR, DAY // SLOT
_ENOUGH_ENDS, _ENOUGH_FOR_AN_EDGE, _MOST_JOBS = 1_000, 40, 20_000
# Of the rate in working hours: about what may go on at night, and in a break.
_AT_NIGHT, _IN_A_BREAK = 0.03, 0.15
# The log-likelihood that each opening and each closing must gain.
_EVIDENCE, _BREAK_EVIDENCE = 4.0, 12.0
_LONGEST_BREAK, _MOST_BREAKS, _FEWEST_DAYS = 2 * HOUR, 5, 3


def fit_open_slots(
    log: EventLog, hours: Hours, *, with_waits: bool, with_queues: bool
) -> Flags | None:
    """For each slot of the week, whether work goes on. None if it always does.

    A closure counts only if orders are in service through it or, `with_waits`, wait through it.
    Without queues it is the orders' last ends that matter, if there are enough of them.
    """
    if with_queues and not with_waits:
        # An order that is held until people come in does not show that their work pauses.
        log = log.only(np.isin(log.station, staffed_stations(log)))
        if not len(log):
            return None
    ended = ~np.isnan(log.ended - log.started)
    last = ended & (log.next_row == NO_ROW)
    ends = log.ended[ended if with_queues or np.count_nonzero(last) < _ENOUGH_ENDS else last]
    in_hand = Spans.of((log.came_from if with_waits else log.started)[ended], log.ended[ended])
    ticks = np.arange(log.arrived[0], log.latest, HOUR)
    week = _trimmed(_working_week(ends, in_hand, ticks, hours), hours.walls(ends))
    is_open = week & np.tile(~_breaks(log.only(ended), hours), 7)
    return is_open if is_open.any() and not is_open.all() else None


def _working_week(ends: Floats, in_hand: Spans, ticks: Floats, hours: Hours) -> Flags:
    always = np.ones(_HOURS, bool)
    if ticks.size < _HOURS or not ends.size:
        return always
    hour_of_tick = (hours.walls(ticks) % WEEK // HOUR).astype(int)
    weeks = np.maximum(np.bincount(hour_of_tick, minlength=_HOURS), 1)
    # Work comes in bursts, so an hour with any counts once.
    worked = np.unique(hours.walls(ends) // HOUR).astype(int)
    counts = np.minimum(np.bincount(worked % _HOURS, minlength=_HOURS), weeks)
    chance = np.clip(counts @ (counts / weeks) / counts.sum(), 0.01, 0.7) * np.array(
        [_AT_NIGHT, 0.6]
    )
    is_open = _around(
        -np.outer(counts, np.log(chance)) - np.outer(weeks - counts, np.log1p(-chance)), _EVIDENCE
    )
    if is_open.all() or counts[is_open].sum() < 0.9 * counts.sum():
        return always
    by_night, by_day = (
        in_hand.at(ticks)[is_open[hour_of_tick] == state].mean() for state in (0, 1)
    )
    return is_open if by_night > 0.1 * by_day else always


def _trimmed(is_open: Flags, ends: Floats) -> Flags:
    """Turn open hours into open slots, trimming each day's first and last hour.

    Such an hour is cut to the slots in which a job ended, on any day that opens or closes then.
    """
    counts = np.bincount((ends % WEEK // SLOT).astype(int), minlength=WEEK // SLOT).reshape(
        _HOURS, -1
    )
    slots = np.repeat(is_open[:, np.newaxis], HOUR // SLOT, axis=1)
    for inward in (1, -1):
        is_edge = is_open & ~np.roll(is_open, inward)
        for hour in range(24):
            alike = is_edge & (np.arange(_HOURS) % 24 == hour)
            if (seen := counts[alike].sum(axis=0)[::inward]).sum() >= _ENOUGH_FOR_AN_EDGE:
                slots[alike] &= (np.cumsum(seen) > 0)[::inward]
    return slots.ravel()


def _breaks(log: EventLog, hours: Hours) -> Flags:
    """The slots of the day in which far fewer jobs end than their ages would have it."""
    in_break, (ends, expected) = np.zeros(_SLOTS_A_DAY, bool), np.zeros((2, _SLOTS_A_DAY))
    if np.unique(hours.days(log.ended)).size < _FEWEST_DAYS:
        return in_break
    log = log.only(slice(-_MOST_JOBS, None))
    jobs = np.unique(job_numbers(log.station, log.started, log.ended), return_index=True)[1]
    for code in np.unique(log.station).tolist():
        rows = jobs[(log.station[jobs] == code) & (log.ended[jobs] > log.started[jobs])]
        began, taken = hours.walls(log.started[rows]), (log.ended - log.started)[rows]
        if not rows.size or np.median(taken) > _LONGEST_BREAK:
            continue
        # Nelson and Aalen's estimate: the ends that are expected of a job by each age.
        ages, counts = np.unique(taken, return_counts=True)
        hazard = np.append(0.0, np.cumsum(counts / np.cumsum(counts[::-1])[::-1]))
        slots, ends_in = (began // SLOT).astype(int), ((began + taken) // SLOT).astype(int)
        so_far = np.zeros(rows.size)
        for slot in (slots + step for step in range(2 * _LONGEST_BREAK // SLOT)):
            by_now = hazard[
                ages.searchsorted(np.minimum((slot + 1) * SLOT - began, taken), "right")
            ]
            expected += np.bincount(slot % _SLOTS_A_DAY, by_now - so_far, _SLOTS_A_DAY)
            ends += np.bincount(slot % _SLOTS_A_DAY, slot == ends_in, _SLOTS_A_DAY)
            so_far = by_now
    rates = np.array([_IN_A_BREAK, 1.0])
    costs = np.outer(expected, rates) - np.outer(ends, np.log(rates)) + [0.01, 0.0]
    runs = [run for (run,) in find_objects(label(~_around(costs, _BREAK_EVIDENCE))[0])]
    runs = [run for run in runs if (run.stop - run.start) * SLOT <= _LONGEST_BREAK]
    for run in sorted(runs, key=lambda run: -expected[run].sum())[:_MOST_BREAKS]:
        in_break[run] = True
    return in_break


def _around(costs: Floats, change: float) -> Flags:
    """Whether the cheapest path round a cycle is in the second column, which stands for open."""
    half = len(costs) // 2
    path = cheapest_path(np.tile(costs, (2, 1)), change)
    return np.asarray(np.roll(path[half : half + len(costs)], half) == 1)
