"""Quantile regression of outcomes on a model's forecasts, at all levels at once.

All is in logarithms of time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.correction.terms import shapes
from sojourn.engine.learning.correction.training import LEVELS, PERCENTS

MEDIAN = PERCENTS.index(50)
SCORES = np.asarray(ndtri(LEVELS))
SHAPES = shapes(SCORES)
DENSITIES = np.exp(-(SCORES**2) / 2) / np.sqrt(2 * np.pi)
# Turns a change at each level into the nearest effect. The middle levels count most.
AS_EFFECT = np.linalg.pinv((SHAPES * DENSITIES).T) * DENSITIES

# A promise grows at least as this power of the model's forecast, so that "what if" still works.
_LEAST_POWER, _MOST_POWER = 0.5, 1.5
_LEAST_SPREAD = 0.02
_GUESSES, _FURTHEST = (np.arange(6) + 0.5) / 6, 6.0
_SMOOTHING = 0.06  # of the outcomes' spread: the width of the loss's rounded corner


@dataclass(frozen=True, eq=False)
class Sample:
    """As [order, level]."""

    columns: Floats
    medians: Floats  # the model's, less their least
    shape: Floats  # the model's quantiles, less its median
    targets: Floats  # less the model's median
    horizons: Floats  # the latest targets that the log could have shown, likewise
    weights: Floats

    def part(self, chosen: Flags | Ints) -> "Sample":
        return Sample(*(values[chosen] for values in vars(self).values()))

    def loss(self, predicted: Floats) -> float:
        """The mean pinball loss, as a share of each forecast's length. It decides what is kept.

        It is in time and not its logarithm, where a gain of minutes could outweigh a loss of days.
        It ends at the horizon: beyond it a target is the forecast's own guess, and proves nothing.
        """
        promised, actual = (
            np.exp(np.minimum(logs, self.horizons)) for logs in (predicted, self.targets)
        )
        excess = (promised - actual) / np.exp(self.shape).mean(axis=1, keepdims=True)
        losses = (np.maximum(excess, 0) - LEVELS * excess).mean(axis=1)
        return float(np.average(losses, weights=self.weights))


@dataclass(frozen=True, eq=False)
class Solution:
    """A quantile moves as the model's median to the `power`, and keeps `spread` of its shape."""

    coefficients: Floats  # [column, shape]
    offsets: Floats
    power: float = 1.0
    spread: float = 1.0

    def predict(self, sample: Sample) -> Floats:
        moved = sample.columns @ self.coefficients @ SHAPES + self.offsets
        return np.asarray(
            moved + (self.power - 1) * sample.medians[:, None] + self.spread * sample.shape
        )


def completed(sample: Sample, predicted: Floats, unfinished: Flags) -> tuple[Sample, Ints]:
    """Each unfinished order as a few outcomes that it may yet have, and the order of each row.

    Those are the forecast's own, given that the order has lasted so long: Buckley and James (1979).
    """
    rows = np.repeat(np.arange(unfinished.size), np.where(unfinished, _GUESSES.size, 1))
    extra = np.zeros((np.count_nonzero(unfinished), _GUESSES.size))
    for more, lead in zip(extra, np.sort(predicted - sample.targets)[unfinished], strict=True):
        slope = max((lead[-1] - lead[MEDIAN]) / SCORES[-1], 1e-9)
        leads = np.append(lead, lead[-1] + slope * (_FURTHEST - SCORES[-1]))
        scores = np.append(SCORES, _FURTHEST)
        reached = np.interp(0.0, leads, scores, left=-_FURTHEST)
        more += np.interp(-ndtri(ndtr(-reached) * _GUESSES), scores, leads).clip(0.0)
    # The log says nothing of times beyond the longest in it.
    times = sample.medians + sample.targets[:, MEDIAN]
    extra = np.minimum(extra, times.max() - times[unfinished, np.newaxis])
    whole = sample.part(rows)
    whole.targets[unfinished[rows]] += extra.reshape(-1, 1)
    whole.weights[unfinished[rows]] /= _GUESSES.size
    return whole, rows


def solve(sample: Sample, priors: Floats, scale: float, start: Solution) -> Solution:
    """`priors` says, for each column and shape, how many orders' worth pull it to 0.

    `scale` is about the standard deviation of the outcomes around their forecasts.
    """
    weights, width = sample.weights / sample.weights.sum(), _SMOOTHING * scale
    priors = priors / sample.weights.sum()
    # In these coordinates the loss is nearly round, so a few steps find its bottom.
    bends = (SHAPES**2 * DENSITIES).mean(axis=1) / scale
    gram, kept = (sample.columns.T * weights) @ sample.columns, np.isfinite(priors).T
    roots = [
        np.linalg.cholesky((gram[np.ix_(k, k)] + np.diag(prior[k] + 1e-9)) * bend).T
        for k, prior, bend in zip(kept, priors.T, bends, strict=True)
    ]
    inverses = [solve_triangular(root, np.eye(len(root))) for root in roots]
    penalties = np.where(kept.T, priors, 0.0) * bends
    centre, mean_shape = float(weights @ sample.medians), weights @ sample.shape
    medians, shape = sample.medians - centre, sample.shape - mean_shape
    sizes = np.array([weights @ medians**2, weights @ (shape**2).mean(axis=1)])
    # The model's own power and spread stand where the data cannot tell.
    pulls = 10 * bends[0] * scale**2 / sample.weights.sum() * np.array([10.0, 1.0])
    units = np.append(np.sqrt(DENSITIES / scale / LEVELS.size), np.sqrt(sizes * bends[0] + pulls))
    cuts = np.cumsum([len(root) for root in roots])

    def unpacked(point: Floats) -> tuple[Floats, Floats, float, float]:
        *parts, rest = np.split(point, cuts)
        coefficients, rest = np.zeros(priors.shape), rest / units
        for number, (inverse, part) in enumerate(zip(inverses, parts, strict=True)):
            coefficients[kept[number], number] = inverse @ part
        return coefficients, rest[:-2], rest[-2], rest[-1]

    def loss(point: Floats) -> tuple[float, Floats]:
        coefficients, offsets, power, share = unpacked(point)
        excess = sample.columns @ coefficients @ SHAPES + offsets - sample.targets
        excess += (power - 1) * medians[:, np.newaxis] + share * min(power, 1) * shape
        above = np.clip(0.5 + excess / (2 * width), 0, 1)
        losses = above * (excess + width - width * above) - LEVELS * excess
        slopes = (above - LEVELS) * (weights / LEVELS.size)[:, np.newaxis]
        by_column = sample.columns.T @ (slopes @ SHAPES.T) + penalties * coefficients
        by_spread, away = float(np.vdot(slopes, shape)), np.array([power, share]) - 1
        by_power = medians @ slopes.sum(axis=1) + by_spread * share * (power < 1)
        rest = np.append(slopes.sum(axis=0), [by_power, by_spread * min(power, 1)] + pulls * away)
        parts = [inverse.T @ by_column[kept[n], n] for n, inverse in enumerate(inverses)]
        penalty = np.vdot(penalties, coefficients**2) + pulls @ away**2
        return weights @ losses.mean(axis=1) + penalty / 2, np.concatenate((*parts, rest / units))

    offsets = start.offsets + (start.power - 1) * centre + start.spread * mean_shape
    first = [root @ start.coefficients[kept[n], n] for n, root in enumerate(roots)]
    first.append(np.append(offsets, [start.power, start.spread / min(start.power, 1)]) * units)
    limits = np.array([[_LEAST_POWER, _MOST_POWER], [_LEAST_SPREAD, 1.0]]) * units[-2:, np.newaxis]
    bounds = [(None, None)] * (cuts[-1] + LEVELS.size) + [*map(tuple, limits)]
    options = {"maxiter": 40, "ftol": 2e-5 * min(scale, 1.0)}
    best = minimize(
        loss, np.concatenate(first), method="L-BFGS-B", jac=True, bounds=bounds, options=options
    )  # type: ignore[call-overload]
    coefficients, offsets, power, share = unpacked(best.x)
    spread = float(share * min(power, 1))
    return Solution(
        coefficients, offsets - (power - 1) * centre - spread * mean_shape, power, spread
    )
