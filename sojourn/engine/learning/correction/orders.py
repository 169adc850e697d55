"""Learning a Correction with terms, from past orders' forecasts, inputs and outcomes."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.correction.boosting import grow_forest
from sojourn.engine.learning.correction.calibration import Correction, Effect
from sojourn.engine.learning.correction.design import Design
from sojourn.engine.learning.correction.drift import Drift
from sojourn.engine.learning.correction.forest import Forest
from sojourn.engine.learning.correction.regression import (
    AS_EFFECT,
    MEDIAN,
    SHAPES,
    Sample,
    Solution,
    completed,
    solve,
)
from sojourn.engine.learning.correction.terms import Inputs, Term
from sojourn.engine.learning.correction.training import PERCENTS, quantiles_of
from sojourn.engine.learning.site.durations import short

_FOLDS, _STRETCHES, _ROUNDS = 4, 16, 4
# Orders that come together share their luck, so they say less of a moment than their number would.
_CAUTIONS = (3.0, 20.0, 150.0, np.inf)
_DRIFT_SHARES = (0.0, 0.25, 0.5, 1.0)  # a drift is fitted to guesses too, so it must prove itself
_HALVINGS = 2.0  # of a weight, from the newest to the oldest
_BANDS = ("queue", "class", "size")
_BAND_PRIOR = 200  # orders
_SHORTEST = 0.02  # of the usual outcome: a shorter time counts as this


@dataclass(frozen=True, eq=False)
class Examples:
    """Past forecasts in the order they were made, as [order, level].

    A target is what that quantile should have been to meet the outcome exactly, or for an
    unfinished order its time so far. `moments` names the inputs that all orders share at a time.
    `seen` says how many of the earlier outcomes a correction could have known when each was made.
    `watched_on` is how much later each outcome could have been, and still be in the log.
    """

    quantiles: Floats
    targets: Floats
    unfinished: Flags
    ahead: Floats
    inputs: Inputs
    seen: Ints
    moments: Collection[str] = ()
    watched_on: Floats | float = np.inf


def learn_order_correction(examples: Examples) -> Correction | None:
    """A correction, if it beats the model on stretches of time that it did not learn from."""
    design, count = Design(examples.inputs, len(examples.ahead)), len(examples.ahead)
    known, median = _sample(examples, design)
    known, priors, scale, solution = _first_fit(known, design, examples.unfinished)
    sample, rows = completed(known, solution.predict(known), examples.unfinished)
    is_shared = np.zeros(len(priors), bool)
    for block in design.blocks:
        is_shared[block.columns] = design.terms[block.term].input in examples.moments
    folds = [np.arange(count) * _FOLDS // count == fold for fold in range(_FOLDS)]
    trials = []
    for caution in _CAUTIONS if np.isfinite(priors[is_shared]).any() else _CAUTIONS[:1]:
        cautious = np.where(is_shared[:, np.newaxis], caution * priors, priors)
        fits = (solve(sample.part(~held[rows]), cautious, scale, solution) for held in folds)
        unseen = np.vstack([f.predict(known.part(h)) for f, h in zip(fits, folds, strict=True)])
        misses = _misses(sample, rows, unseen)
        fitted = Drift.of(misses := misses - misses.mean(), examples.seen)
        for drift in (replace(fitted, trust=share * fitted.trust) for share in _DRIFT_SHARES):
            moved = unseen + drift.levels(misses)[examples.seen, np.newaxis]
            trials.append((sample.loss(moved[rows]), cautious, moved, drift))
    _, priors, unseen, drift = min(trials, key=lambda trial: trial[0])
    solution = solve(sample, priors, scale, solution)
    effects = design.effects(solution.coefficients)
    by_shift = [np.argsort(table[:-1, 0], kind="stable") for table in effects]
    features = _features(examples, [*map(_arranged, design.terms, by_shift)])
    forest, forecasts = grow_forest(
        sample, features[rows], unseen[rows], [h[rows] for h in folds], scale
    )
    stretches = (rows * _STRETCHES // count == stretch for stretch in range(_STRETCHES))
    gains = [
        part.loss(part.shape) - part.loss(forecasts[chosen])
        for chosen in stretches
        if (part := sample.part(chosen))
    ]
    if np.mean(gains) <= np.std(gains, ddof=1) / np.sqrt(_STRETCHES):
        return None
    offsets = solution.offsets + _level(sample, design, effects, forecasts, rows)
    predicted = solution.predict(known) + (forest.at(features) @ SHAPES if forest else 0.0)
    offsets += _level_now(known, predicted, examples.unfinished, drift)
    # The model draws a class or a size that is not given, but only `spread` of that is kept.
    lost = dict.fromkeys(_BANDS, np.sqrt(solution.power**2 - solution.spread**2) * known.medians)
    terms, forest = _in_use(
        map(_arranged, design.finished(effects, _recency(count, 10.0), lost), by_shift), forest
    )
    return Correction(
        short(solution.spread),
        PERCENTS,
        tuple(offsets.round(4).tolist()),
        replace(median, slope=round(float(solution.power) - 1, 4)),
        Effect(0.0, 1.0, float(examples.ahead.max()) + 1) if examples.ahead.any() else None,
        terms=terms,
        trees=forest,
    )


def _features(examples: Examples, terms: Sequence[Term]) -> Floats:
    """What trees may read, by term. They would take the floor's recent numbers for dates."""
    features = np.full((len(examples.ahead), len(terms)), np.nan)
    for column, term in zip(features.T, terms, strict=True):
        if term.input == "hour" or term.input not in examples.moments:
            column[:] = term.feature(examples.inputs[term.input])
    return features


def _arranged(term: Term, order: Ints) -> Term:
    """Its names in this order. With like names side by side, one fork can part them."""
    if not term.names:
        return term
    names, effects = (
        tuple(map(each.__getitem__, order.tolist())) for each in (term.names, term.effects)
    )
    return replace(term, names=names, effects=effects)  # type: ignore[arg-type]


def _in_use(terms: Iterable[Term], forest: Forest | None) -> tuple[tuple[Term, ...], Forest | None]:
    """Without the terms that neither do anything nor feed a tree."""
    read = set(forest.features) if forest else set()
    kept = {n: term for n, term in enumerate(terms) if n in read or np.any(term.effects)}
    if forest:
        usual, features = (forest.usual[n] for n in kept), map([*kept].index, forest.features)
        forest = replace(forest, usual=tuple(usual), features=tuple(features))
    return tuple(kept.values()), forest


def _sample(examples: Examples, design: Design) -> tuple[Sample, Effect]:
    """The examples in logarithms, and the range of the model's medians."""
    shortest = _SHORTEST * float(np.mean(np.median(examples.targets, axis=0).clip(1e-9)))
    quantiles = np.log(np.maximum(examples.quantiles, shortest / 100))
    medians = quantiles[:, [MEDIAN]]
    # Where the model itself expects some very short times, those are no freaks.
    targets = np.maximum(examples.targets, np.minimum(shortest, np.exp(quantiles[:, [0]])))
    horizons = targets + np.where(examples.unfinished, 0.0, examples.watched_on)[:, np.newaxis]
    targets, horizons = np.log(targets) - medians, np.log(horizons) - medians
    seen = Effect(1.0, *map(short, np.exp(np.quantile(medians, [0.002, 0.998]))))
    shape, count = quantiles - medians, len(targets)
    levels = seen(np.exp(medians[:, 0]))
    return Sample(design.columns, levels, shape, targets, horizons, np.ones(count)), seen


def _first_fit(
    known: Sample, design: Design, unfinished: Flags
) -> tuple[Sample, Floats, float, Solution]:
    """Find the unfinished orders' outcomes, the weights and the priors, each from the last fit."""
    sample, rows = completed(known, known.shape, unfinished)
    offsets = quantiles_of(sample.targets - sample.shape, sample.weights)
    solution = Solution(np.zeros((design.columns.shape[1], 3)), offsets)
    recency = _recency(len(unfinished), _HALVINGS)
    for _ in range(_ROUNDS if unfinished.mean() > 0.02 else 2):
        predicted = solution.predict(known)
        # An error in a long forecast costs more, though not so much that short ones are neglected.
        length = known.medians + predicted[:, MEDIAN]
        weights = recency * np.exp(np.clip(length - np.median(length), -3, 3) / 2)
        weights *= weights.sum() / (weights @ weights)
        sample, rows = completed(replace(known, weights=weights), predicted, unfinished)
        misses = _misses(sample, rows, predicted)
        explained = design.columns @ solution.coefficients[:, 0]
        shifts, misses = design.priors(explained + misses, weights)
        scale = max(1.25 * float(np.average(np.abs(misses), weights=weights)), 1e-3)
        # A guess says nothing of the spread.
        spreads, _ = design.priors(np.abs(misses), weights * ~unfinished)
        skews, _ = design.priors(misses - scale * np.sign(misses), weights * ~unfinished)
        priors = np.column_stack((shifts, spreads, np.maximum(skews, spreads)))
        priors[0] = np.inf  # the offsets stand for the constant
        solution = solve(sample, priors, scale, solution)
    return replace(known, weights=weights), priors, scale, solution


def _misses(sample: Sample, rows: Ints, predicted: Floats) -> Floats:
    """By how much each order missed the middle of its forecast, with the wildest held in."""
    outcomes = np.bincount(rows, sample.targets[:, MEDIAN]) / np.bincount(rows)
    misses = outcomes - predicted[:, MEDIAN]
    return np.asarray(misses.clip(*np.quantile(misses, [0.02, 0.98])))


def _level_now(known: Sample, predicted: Floats, unfinished: Flags, drift: Drift) -> float:
    """The newest orders are mostly unfinished, so find their outcomes and the level in turn."""
    levels = np.zeros(len(predicted))
    for _ in range(_ROUNDS):
        misses = _misses(
            *completed(known, predicted + levels[:, np.newaxis], unfinished), predicted
        )
        levels = drift.levels(misses - misses.mean())[1:]
    return float(levels[-1])


def _level(
    sample: Sample, design: Design, effects: list[Floats], unseen: Floats, rows: Ints
) -> Floats:
    """Make each level come true on unseen time, and give the offsets that do so overall.

    The `effects` are changed in place, so that it comes true in each class and size too.
    """
    recency = (_recency(rows[-1] + 1, _HALVINGS) / np.bincount(rows))[rows]
    overall = quantiles_of(misses := sample.targets - unseen, recency)
    misses = misses - overall
    for term, hats, table in zip(design.terms, design.hats, effects, strict=True):
        if term.input in _BANDS:
            # Each knot takes in its neighbours, so that a band is about a quarter of the orders.
            near = np.eye(hats.shape[1])
            if term.knots:
                near = np.maximum(1 - np.abs(np.subtract.outer(*[np.arange(len(near))] * 2)) / 3, 0)
            bands = (hats @ near)[rows].T * recency / recency.mean()
            changes = np.zeros(table.shape)
            for change, band in zip(changes[:-1], bands, strict=False):
                if band.any():
                    trust = band.sum() / (band.sum() + _BAND_PRIOR)
                    change += trust * AS_EFFECT @ quantiles_of(misses, band)
            table += changes
            misses = misses - (hats @ changes)[rows] @ SHAPES
    return overall


def _recency(count: int, halvings: float) -> Floats:
    return np.asarray(0.5 ** np.linspace(halvings, 0, count))
