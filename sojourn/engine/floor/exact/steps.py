"""A survival function with jumps as a table.

The times at which it may jump are known, but may be very many. A stretch that holds little
probability needs no closer look, whatever is inside it, so only the others are split.
"""

from dataclasses import replace

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.exact.budget import Budget
from sojourn.engine.floor.exact.panels import Survival
from sojourn.engine.laws.distribution import SAME_TIME, Distribution

# The most probability in one stretch. An S-shaped stretch looks straight at its middle, so that
# test alone is not enough.
_LARGEST_STRETCH = 0.004


def tabulate_steps(
    survival: Survival,
    jumps: Floats,
    span: tuple[float, float],
    *,
    margin: float,
    tolerance: float,
    flat: bool,
    budget: Budget,
) -> Distribution:
    """The law with this survival function, which falls from 1 to 0 over `span`.

    It is continuous between the sorted `jumps`, and constant there if `flat`. Its value `margin`
    before a jump is the limit from the left.
    """
    jumps = jumps[(jumps > span[0] + 2 * margin) & (jumps < span[1] - 2 * margin)]
    times = np.array(span)
    after = survival(times)
    before = np.array([1.0, after[1]])
    bends = np.ones(1)  # of each stretch from a straight line, as far as is known
    point_cost = 0.0
    while True:
        table = Distribution.from_cdf(
            np.repeat(times, 2), 1 - np.column_stack((before, after)).ravel(), error=None
        )
        first = np.searchsorted(jumps, times[:-1], side="right")
        inside = np.searchsorted(jumps, times[1:], side="left") - first
        masses, widths = np.abs(after[:-1] - before[1:]), np.diff(times)
        errors = np.where(inside > 0, masses, 0.0 if flat else np.minimum(bends, masses))
        leverage = widths * np.abs(times[:-1] + widths / 2 - table.mean)
        split = (errors > tolerance) | (errors * leverage > 0.02 * tolerance * table.sd**2)
        split &= (errors > 1e-11) & (widths > 4 * margin)
        split = budget.ration(split, errors, point_cost)
        if not split.any():
            return replace(table, error=float(errors.max() + abs(after[-1])) + SAME_TIME)

        at = np.flatnonzero(split)
        jumping = inside[at] > 0
        new = times[at] + widths[at] / 2
        new[jumping] = jumps[(first + inside // 2)[at[jumping]]]
        spent = budget.spent
        values = survival(np.concatenate((new, new[jumping] - margin)))
        budget.spend(2e5 + 100 * times.size)
        point_cost = (budget.spent - spent) / at.size
        right, left = values[: at.size], values[: at.size].copy()
        left[jumping] = values[at.size :]
        bend = 2 * np.abs(right - (after[at] + before[at + 1]) / 2)
        bends[at] = np.where(jumping | (masses[at] > _LARGEST_STRETCH), 1.0, bend)
        bends = np.insert(bends, at, bends[at])
        times = np.insert(times, at + 1, new)
        before, after = np.insert(before, at + 1, left), np.insert(after, at + 1, right)


def distinct(times: Floats, margin: float) -> Floats:
    """The times in order, less those within `margin` of the one before."""
    ordered = np.sort(times, axis=None)
    return ordered[np.diff(ordered, prepend=-np.inf) > margin]
