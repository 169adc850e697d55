"""A continuous survival function as a table, from few evaluations.

Time is cut into panels, each read at its Chebyshev points. A panel whose last coefficients are not
small is split. The polynomials then give the moments, and as many knots as straight lines need.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.polynomial import chebyshev

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.exact.budget import Budget
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.parametric import Parametric

Survival = Callable[[Floats], Floats]

# Some laws have mass at every scale down to 0. No time is read below this share of a mean service,
# and the stated error holds for times at least a million times as long.
SHORTEST = 1e-30

_DEGREE = 16
_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_SHARES = (_POINTS + 1) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_WEIGHTS = chebyshev.chebval(1.0, chebyshev.chebint(_TO_SERIES, lbnd=-1))
_TO_MASSES = -chebyshev.chebval(_POINTS, chebyshev.chebder(_TO_SERIES)) * _WEIGHTS
_PROBES = 32
_TO_PROBES = chebyshev.chebval(np.linspace(-1, 1, _PROBES + 1), _TO_SERIES)
_PARTS = np.linspace(0.0, 1.0, 4)
_PARTS_FROM_ZERO = np.concatenate(([0.0], 3.0 ** np.arange(-5, 1)))
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class _Panels:
    """One row for each panel, in no order."""

    times: Floats
    survival: Floats

    @property
    def widths(self) -> Floats:
        return self.times[:, -1] - self.times[:, 0]

    @property
    def errors(self) -> Floats:
        return np.asarray(np.abs(self.survival @ _TO_SERIES[-6:].T).sum(axis=1))

    def moments(self) -> tuple[float, float]:
        """The mean and the variance, with any mass outside the panels put on their ends."""
        first, last = self.times.argmin(), self.times.argmax()
        times = np.append(self.times, self.times.flat[[first, last]])
        outside = 1 - self.survival.flat[first], self.survival.flat[last]
        masses = np.append((self.survival - self.survival[:, :1]) @ _TO_MASSES, outside)
        mean = float(masses @ times / masses.sum())
        return mean, abs(float(masses @ (times - mean) ** 2))


def tabulate(
    survival: Survival,
    edges: Floats,
    *,
    tolerance: float,
    law: Law,
    budget: Budget,
    open_ended: bool = False,
    moments: bool = True,
) -> Distribution:
    """The law with this survival function, starting from the panels between `edges`.

    It derives from the service `law`. An open-ended table grows until the tail no longer counts.
    The error is near twice `tolerance` at most, unless the budget runs out. Without `moments`, no
    work is spent on the accuracy of the mean and the variance.
    """
    # A corner can hide between the points that are read, and then shows a quarter of its error.
    caution = 1.2 if isinstance(law, Parametric) else 4.0
    tolerance, shortest = tolerance / caution, law.mean * SHORTEST
    panels = _Panels(np.empty((0, _DEGREE + 1)), np.empty((0, _DEGREE + 1)))
    start, end = edges[0], edges[-1]
    cuts = [edges[None, :]]
    while cuts:
        lows = np.concatenate([cut[:, :-1].ravel() for cut in cuts])
        highs = np.concatenate([cut[:, 1:].ravel() for cut in cuts])
        times = np.outer(lows, 1 - _SHARES) + np.outer(highs, _SHARES)
        before = budget.spent
        values = survival(times.ravel()).reshape(times.shape)
        budget.spend(1e5 + 200 * times.size)
        panel_cost = (budget.spent - before) / lows.size
        panels = _Panels(np.vstack((panels.times, times)), np.vstack((panels.survival, values)))

        mean, variance = panels.moments()
        lows, widths, errors = panels.times[:, 0], panels.widths, panels.errors
        # Far from the mean, a small error in probability is a large one in the moments.
        leverage = widths * np.abs(lows + widths / 2 - mean)
        split = (errors > tolerance) | (moments & (errors * leverage > tolerance * variance))
        split &= (errors > 1e-14) & (widths > np.maximum(lows * 1e-11, shortest))
        split = budget.ration(split, errors, 3 * panel_cost)
        # A panel that still fails so near 0 is at a singular point, which needs many splits.
        singular = (lows == 0) & (widths < 0.01 * end)
        cuts = [
            lows[chosen, None] + widths[chosen, None] * parts
            for chosen, parts in ((split & ~singular, _PARTS), (split & singular, _PARTS_FROM_ZERO))
            if chosen.any()
        ]
        beyond = panels.survival.flat[panels.times.argmax()]
        heavy = moments and beyond > 1e-16 and beyond * (end - mean) ** 2 > 2e-6 * variance
        if open_ended and (beyond > _NEGLIGIBLE or heavy):
            cuts.append(start + (end - start) * np.array([[1.0, 2.0, 4.0]]))
            end = cuts[-1][0, -1]
        panels = _Panels(panels.times[~split], panels.survival[~split])

    times, values, error = _straight_lines(panels, tolerance, shortest)
    error = caution * max(error, tolerance) + abs(beyond) + _NEGLIGIBLE
    return Distribution.from_cdf(times, 1 - values, error=error, moments=(mean, sqrt(variance)))


def _straight_lines(
    panels: _Panels, tolerance: float, shortest: float
) -> tuple[Floats, Floats, float]:
    """Knots in order, the survival there, and the error of the lines between them."""
    order = np.argsort(panels.times[:, 0])
    panels = _Panels(panels.times[order], panels.survival[order])
    probes = panels.survival @ _TO_PROBES
    bends = np.abs(np.diff(probes, 2))
    bends = np.maximum(np.hstack((bends[:, :1], bends)), np.hstack((bends, bends[:, -1:])))
    # Percentiles in the tails need a smaller error in probability.
    allowed = tolerance * np.clip(100 * np.minimum(probes[:, :-1], 1 - probes[:, 1:]), 0.05, 1.0)
    # A chord misses a curve by an eighth of the second difference. The floor keeps a chord short
    # where the curve changes from convex to concave.
    needs = np.sqrt(bends / (8 * allowed))
    needs = np.maximum(needs, 0.3 * needs.mean(axis=1, keepdims=True) + 1e-3)
    totals = needs.sum(axis=1, keepdims=True)
    reached = np.append(0.0, np.cumsum(needs * (np.ceil(totals) / totals)))
    knots = np.interp(np.arange(round(reached[-1]) + 1), reached, np.arange(reached.size) / _PROBES)

    places = np.append(knots, (knots[:-1] + knots[1:]) / 2)
    panel = np.minimum((places + 1e-9).astype(int), order.size - 1)
    shares = np.clip(places - panel, 0.0, 1.0)
    series = (panels.survival @ _TO_SERIES.T)[panel].T
    values = chebyshev.chebval(2 * shares - 1, series, tensor=False)
    # A polynomial overshoots where it could not follow.
    values = np.clip(values, panels.survival[panel, -1], panels.survival[panel, 0])
    times = panels.times[panel, 0] + shares * panels.widths[panel]
    values, middles = values[: knots.size], values[knots.size :]
    errors = np.abs(middles - (values[:-1] + values[1:]) / 2) + panels.errors[panel[knots.size :]]
    error = errors[times[1 : knots.size] > 2 * shortest].max(initial=0.0)
    return np.maximum.accumulate(times[: knots.size]), values, float(error)
