"""The chance that independent counts of completions add up to no more than a limit."""

from math import pi, sqrt

import numpy as np
from scipy import fft

from sojourn.engine.arrays import Complexes, Floats, Ints
from sojourn.engine.floor.exact.budget import CHUNK, Budget

_LOG_NEGLIGIBLE = 21.0
_LOW_FREQUENCIES = 32


def total_at_most(below: Floats, sizes: Ints, limit: int, budget: Budget) -> Floats:
    """For each time, the chance that the counts of all servers add up to at most `limit`.

    `below[n, group, time]` is the chance that one server's count is at most n. A count beyond the
    last row is taken to pass the limit by itself. The chance that no server has such a count is a
    separate factor, so that the far tail of a wait keeps its relative accuracy.
    """
    budget.spend(1e5 + 15 * below.size + 200 * below[0].size)
    within = np.maximum(below[-1], 1e-30)
    # An inversion that is too coarse gives wild values here. Its check rejects them.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        chance = np.exp(sizes @ np.log(within))
        if limit >= (len(below) - 1) * sizes.sum():
            return np.asarray(np.minimum(chance, 2.0))
        masses = np.diff(below, axis=0, prepend=0.0) / within
        least, most = _likely_totals(np.abs(masses), sizes)
        given = (most <= limit).astype(float)
        if (unsure := (least <= limit) & (limit < most) & (chance > 1e-18)).any():
            reach = max(most[unsure].max() - limit, limit + 1 - least[unsure].min())
            given[unsure] = _square_wave(masses[:, :, unsure], sizes, limit, int(reach), budget)
        return np.asarray(np.fmin(np.fmax(chance * given, -1.0), 2.0))


def _likely_totals(masses: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """For each time, Chernoff's bounds on the total."""
    rows, servers = len(masses), sizes.sum()
    gentlest, steepest = 6 / (rows * sqrt(servers)), min(12.0, 300 / rows)
    tilts = gentlest * (steepest / gentlest) ** np.linspace(0.0, 1.0, 6)
    tilts = np.concatenate((-tilts, tilts))[:, None]
    tilted = np.exp(tilts * np.arange(rows)) @ masses.reshape(rows, -1)
    bounds = (sizes @ np.log(tilted).reshape(-1, *masses.shape[1:]) + _LOG_NEGLIGIBLE) / tilts
    least, most = np.ceil(bounds[:6].max(axis=0)), np.floor(bounds[6:].min(axis=0))
    return np.fmax(least, 0), np.fmin(most, (rows - 1) * servers)


def _square_wave(masses: Floats, sizes: Ints, limit: int, reach: int, budget: Budget) -> Floats:
    """P(total ≤ limit), for totals within `reach` of it, from the characteristic function.

    Over that range the step at the limit is a square wave, which has only odd harmonics.
    """
    (rows, groups, times), shared = masses.shape, int(np.count_nonzero(sizes > 1))
    harmonics = fft.next_fast_len(reach // 2 + 1, real=True)
    angles = (np.arange(harmonics) + 0.5) * (pi / harmonics)
    wave = np.exp(1j * angles * (limit + 0.5)) / (2 * harmonics * np.sin(angles / 2))

    # A total of many counts is nearly normal, and has nothing at the higher frequencies.
    low = angles[:_LOW_FREQUENCIES]
    budget.spend(low.size * (40 * rows + times * (groups * (8 + rows / 5) + 30 * shared)))
    basis = np.exp(-1j * np.outer(np.arange(rows), low)).view(float)
    spectra = (masses.reshape(rows, -1).T @ basis).view(complex).reshape(groups, times, -1)
    total = _product(spectra, sizes)
    result = 0.5 + (total @ wave[: low.size]).imag
    if harmonics > low.size:
        rough = np.flatnonzero(np.abs(total[:, -8:]).max(axis=1) > 1e-8)
        size = 4 * harmonics * -(-rows // (4 * harmonics))
        budget.spend(rough.size * (groups * size * 10 + harmonics * 30 * shared))
        stride, step = size // (4 * harmonics), max(CHUNK // (groups * size), 1)
        for first in range(0, rough.size, step):
            chosen = rough[first : first + step]
            spectra = fft.rfft(masses[:, :, chosen].transpose(1, 2, 0), size)
            result[chosen] = 0.5 + (_product(spectra[..., stride :: 2 * stride], sizes) @ wave).imag
    return np.asarray(result)


def _product(spectra: Complexes, sizes: Ints) -> Complexes:
    """Each group's spectrum to the power of its size, all multiplied, by repeated squaring."""
    total = np.ones(spectra.shape[1:], dtype=complex)
    while True:
        odd = sizes % 2 == 1
        if odd.any():
            total *= (spectra if odd.all() else spectra[odd]).prod(axis=0)
        if sizes.max() == 1:
            return total
        spectra, sizes = np.square(spectra[sizes > 1]), sizes[sizes > 1] // 2
