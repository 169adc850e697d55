"""A table of a CDF from its Laplace transform, to about 1e-6, with its error measured.

This sums the same series as `inversion`, for a law whose smoothness is not known beforehand and
whose transform is costly. Each window starts with few terms, and doubles them until the result
agrees with a shorter series and with the previous window.
"""

from collections.abc import Callable
from functools import cache
from math import exp
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn.engine.arrays import Floats
from sojourn.engine.laws.inversion import DAMPING, SHRINK, Transform, chernoff_time, sum_series

# Over this share of its shortest time scale, a CDF is straight to within 1e-7.
STRAIGHT = 5e-4
NEGLIGIBLE = 1e-8

_FEWEST_TERMS = 128
_MOST_TERMS = 16_384
_TAIL = 1e-7
_AIM = 6e-7
# At a jump, the worst case, a series is off by 5.5 times its gap from one of 3/4 the length.
_SAFETY = 6


class Table(NamedTuple):
    times: Floats
    values: Floats
    error: float


def lower_tail(centred: Transform, mean: float, sd: float) -> tuple[float, float]:
    """Times below which lie at most 1e-30 and NEGLIGIBLE, from the transform of X − mean.

    A series may start at the first: the mass before it is negligible even after undamping.
    """
    s = np.geomspace(1.0, 1e3, 32) / sd
    with np.errstate(all="ignore"):
        values = centred(s.astype(complex)).real
        # An s at which the transform overflows gives no bound.
        logs = np.where((values >= 1) & (values < 1e250), np.log(values), np.inf)
    return mean + chernoff_time(s, logs, 1e-30), mean + chernoff_time(s, logs, NEGLIGIBLE)


def tabulate(
    transform: Transform,
    first: float,
    most_terms: float,
    known: Callable[[Floats], Floats] = np.zeros_like,
) -> Table:
    """The part of a CDF that has this transform, which is straight from time 0 to `first`.

    `known` is the rest of the CDF, and `most_terms` bounds the series of each window. The
    transform is called with a whole series at a time.
    """
    windows = [Table(np.zeros(1), np.zeros(1), 0.0)]
    end = first
    while windows[-1].values[-1] + known(windows[-1].times[-1:])[0] < 1 - _TAIL - windows[-1].error:
        end *= SHRINK
        terms = _FEWEST_TERMS
        while True:
            window = _window(transform, known, end, terms, windows[-1])
            terms *= 2
            if window.error <= _AIM or terms > min(most_terms, _MOST_TERMS):
                break
        windows.append(window)
    times, values, errors = zip(*windows, strict=True)
    return Table(np.concatenate(times), np.concatenate(values), max(errors) + 2 * _TAIL)


def _window(
    transform: Transform, known: Callable[[Floats], Floats], end: float, terms: int, before: Table
) -> Table:
    period, points = 2 * end, max(2**14, 16 * terms)
    # The first few points overlap the window before.
    lowest, own, highest = points // 9, points // (2 * SHRINK) + 1, points // 2 + 1
    shares = np.arange(lowest, highest) / points
    times, undamping = shares * period, np.exp(DAMPING * shares)
    series = sum_series(transform, period, _cutoffs(terms), points)
    values, shorter = series[:, lowest:highest] * undamping
    overlap, kept = slice(own - lowest), slice(own - lowest - 1, None)
    error = _SAFETY * np.abs(values - shorter)[kept].max()
    # The next period leaks into this one. Correct for the known part, which may be large.
    values += exp(-DAMPING) * known(times + period)
    if before.times.size > 1:
        # Both series can miss steps that lie close together. The previous window is finer.
        gaps = values[overlap] - np.interp(times[overlap], before.times, before.values)
        error = max(error, np.abs(gaps).max())
    interpolation = np.abs(np.diff(values[kept], 2)).max() / 8
    return Table(times[kept], values[kept], float(error + interpolation))


@cache
def _cutoffs(terms: int) -> Floats:
    """Vandeven's filter for the whole series and for 3/4 of it. It keeps ripples near a corner."""
    shares = np.minimum(np.arange(terms) / (terms * np.array([[1.0], [0.75]])), 1.0)
    return np.asarray(special.betainc(14, 14, 1 - shares))
