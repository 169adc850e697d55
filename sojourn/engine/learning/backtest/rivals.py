"""What a user could have had without a model of the site. Each sees only the past."""

from dataclasses import replace

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.learning.backtest.scores import LEVELS, Forecasts
from sojourn.engine.learning.hours import DAY, HOUR, WEEK, Hours
from sojourn.engine.learning.log import EventLog, Labels, commonest
from sojourn.engine.learning.outcomes import Outcomes

RECENT_OUTCOMES = 300
_MOST_EXAMPLES, _MOST_STATIONS, _MOST_CATEGORIES = 10_000, 20, 250
_TRAINED = (0.05, 0.15, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95)  # the other levels lie between these


def recent_percentiles(outcomes: Outcomes, moments: Floats) -> Forecasts:
    """Those of the last outcomes that were known at each moment."""
    durations, known_at = outcomes.durations[outcomes.judged], outcomes.known_at[outcomes.judged]
    counts, index = np.unique(known_at.searchsorted(moments), return_inverse=True)
    windows = [durations[max(n - RECENT_OUTCOMES, 0) : n] if n else np.zeros(1) for n in counts]
    means = np.array([window.mean() for window in windows])
    return Forecasts(means[index], np.array([np.quantile(w, LEVELS) for w in windows])[index])


def boosted_trees(
    log: EventLog, outcomes: Outcomes, hours: Hours, start: float, rows: Ints
) -> Forecasts:
    """Quantile trees on the queues, the clock, recent outcomes and what is known of the order.

    They are trained on the outcomes that were known by `start`.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor  # it takes a second to import
    from threadpoolctl import threadpool_limits

    known = np.flatnonzero(outcomes.judged & (outcomes.known_at < start))[-_MOST_EXAMPLES:]
    if known.size < 2:
        return recent_percentiles(outcomes, log.arrived[rows])
    features, is_category = _features(
        log, outcomes, hours, np.append(outcomes.rows[known], rows), start
    )
    varies = np.array([np.unique(c[~np.isnan(c)]).size > 1 for c in features[: known.size].T])
    varies[0] = True
    past, coming = features[: known.size, varies], features[known.size :, varies]
    with threadpool_limits(1):
        predicted = [
            HistGradientBoostingRegressor(
                loss="quantile",
                quantile=level,
                learning_rate=0.15,
                max_iter=50,
                max_leaf_nodes=12,
                categorical_features=is_category[varies],
                early_stopping=False,
            )
            .fit(past, outcomes.durations[known])
            .predict(coming)
            for level in _TRAINED
        ]
    trained = np.sort(np.transpose(predicted)).clip(0.0)
    quantiles = np.array([np.interp(LEVELS, _TRAINED, row) for row in trained])
    return Forecasts(trained.mean(axis=1), quantiles)


def _features(
    log: EventLog, outcomes: Outcomes, hours: Hours, rows: Ints, start: float
) -> tuple[Floats, np.ndarray]:
    now = log.arrived[rows]
    # Which of these delays an open order is in cannot be seen live, so they count as one.
    log = replace(
        log, station=np.where(log.is_named_by_end, min(log.named_by_end, default=0), log.station)
    )
    walls, totals = hours.walls(now), np.append(0.0, np.cumsum(outcomes.durations))
    known = outcomes.known_before(now)
    numbers = [walls % DAY / HOUR, walls % WEEK // DAY]
    for count in (1, 20, RECENT_OUTCOMES):
        first = np.maximum(known - count, 0)
        numbers.append((totals[known] - totals[first]) / np.maximum(known - first, 1))
    for code in commonest(log.station[log.written < start])[:_MOST_STATIONS]:
        here = log.station == code
        came, left, began, ended = (
            np.sort(times[here]).searchsorted(now)
            for times in (log.written, log.left_queue, log.started, log.ended + 0 * log.started)
        )
        numbers += [1.0 * (came - left), 1.0 * (began - ended)]
    details = [Labels(log.stations, log.station), log.classes, log.size, *log.attributes.values()]
    if log.deadline is not None:
        details.append(log.deadline - log.arrived)
    numbers += [each[rows] for each in details if isinstance(each, np.ndarray)]
    labels = [
        _by_frequency(each.codes, rows, log.written < start)
        for each in details
        if isinstance(each, Labels)
    ]
    is_category = np.arange(len(numbers) + len(labels)) >= len(numbers)
    return np.column_stack((*numbers, *labels)).astype(float), is_category


def _by_frequency(codes: Ints, rows: Ints, is_past: np.ndarray) -> Floats:
    """The library takes only so many categories, so the rare ones count as missing."""
    counts = np.bincount(codes[is_past] + 1, minlength=codes.max() + 2)
    ranks = np.argsort(np.argsort(-counts, kind="stable"))[codes[rows] + 1]
    return np.where((ranks < _MOST_CATEGORIES) & (counts[codes[rows] + 1] > 0), ranks, np.nan)
