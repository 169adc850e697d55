"""A table of a CDF from its Laplace transform, by a damped Fourier series.

One FFT gives the CDF over a window of time. Each window is a quarter as long as the next, so time
scales that lie far apart cost only the logarithm of their ratio.

The number of terms is fixed beforehand, so the cost is known before any work starts. That suits a
sum of exponential phases, whose smoothness is known. For other laws, see `adaptive_inversion`.
"""

from collections.abc import Callable
from math import ceil, log, sqrt

import numpy as np
from scipy import fft

from sojourn.engine.arrays import Complexes, Floats

Transform = Callable[[Complexes], Complexes]

# Bounds the error of the table, interpolation included.
TABLE_ERROR = 1e-5

SHRINK = 4  # the ratio of one window's end to the next earlier one's
DAMPING = 20.0  # over one period, which leaves exp(−20) of the next
_POINTS_PER_FREQUENCY = 32
_TAIL = 1e-8
_THINNING_ERROR = 3e-6


def count_frequencies(phases: int) -> int:
    """The terms of the series. A sum of n phases has no feature at time t narrower than t/√n."""
    return fft.next_fast_len(max(256, ceil(4 * SHRINK * sqrt(phases))), real=True)


def chernoff_time(s: Floats, log_transforms: Floats, mass: float) -> float:
    """A time below which at most `mass` lies, given ln E exp(−sX) at some positive values of s."""
    # Chernoff's bound: F(t) ≤ exp(st) E exp(−sX) for every s > 0.
    return float(np.max((log(mass) - log_transforms) / s))


def sum_series(transform: Transform, period: float, cutoff: Floats, points: int) -> Floats:
    """The CDF times exp(−DAMPING × time / period), at evenly spaced times over one period.

    `cutoff` holds a weight for each term. With several rows of weights, each gives a row of values.
    """
    s = (DAMPING + 2j * np.pi * np.arange(cutoff.shape[-1], dtype=complex)) / period
    return np.asarray(fft.irfft(cutoff * (transform(s) / (s * period)), points, norm="forward"))


def window_ends(transform: Transform, latest: float) -> Floats:
    """The end of each window, earliest first, from where the CDF leaves 0 up to `latest`."""
    s = np.geomspace(1.0, 2.0**127, 128) / latest
    logs = np.log(np.maximum(transform(s.astype(complex)).real, 1e-35))
    return windows_between(chernoff_time(s, logs, _TAIL), latest)


def windows_between(earliest: float, latest: float) -> Floats:
    """The ends of the windows that cover these times, earliest first."""
    windows = max(ceil(log(latest / earliest, SHRINK)), 1)
    return latest / float(SHRINK) ** np.arange(windows - 1, -1, -1)


def tabulate(transform: Transform, ends: Floats, frequencies: int) -> tuple[Floats, Floats]:
    """Times from 0, and the CDF there."""
    points = _POINTS_PER_FREQUENCY * frequencies
    terms = np.arange(frequencies)
    # A smooth cut-off keeps the ripples from the corner at time 0 out of the window.
    cutoff = np.exp(-30 * (terms / frequencies) ** 8)
    kept = slice(points // (2 * SHRINK), points // 2)
    shares = np.arange(points)[kept] / points
    undamping = np.exp(DAMPING * shares)
    times, levels = [np.zeros(1)], [np.zeros(1)]
    for end in ends:
        period = 2 * end
        cdf = sum_series(transform, period, cutoff, points)[kept] * undamping
        knots = _knots(cdf)
        times.append(shares[knots] * period)
        levels.append(cdf[knots])
    return np.concatenate(times), np.concatenate(levels)


def _knots(cdf: Floats) -> list[int]:
    """Few enough of the evenly spaced points that straight lines still pass close to the rest."""
    # In the tails the error is held relative, so that far percentiles stay right.
    allowed = np.clip(1e-3 * np.minimum(cdf, 1 - cdf), _TAIL / 10, _THINNING_ERROR)
    index = np.arange(cdf.size)
    knots = np.array([0, cdf.size - 1])
    while True:
        off = np.abs(np.interp(index, knots, cdf[knots]) - cdf) > allowed
        split = np.logical_or.reduceat(off, knots[:-1])
        if not split.any():
            return list(knots.tolist())
        starts, widths = knots[:-1][split], np.diff(knots)[split]
        knots = np.union1d(knots, starts[:, None] + widths[:, None] * np.arange(1, 4) // 4)
