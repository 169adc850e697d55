"""How fast orders arrive: while the site is open, and in each hour of the week."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from sojourn.engine.arrays import Floats
from sojourn.engine.learning.hours import DAY, HOUR, WEEK, Hours
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.durations import FEW, short
from sojourn.engine.limits import MAX_MEAN, MAX_SCV, MIN_MEAN

_BLOCK = 200
_HOURS, _WEEKS = WEEK // HOUR, 5
_STEP = 300
_FEW_WHILE_CLOSED = 0.01  # of all orders: so few are left out of the rates
_RUSH, _RUSH_ORDERS = 3, 50  # a rush is so many times the usual orders, and so many more
_SHORTEST_CLOSING = 3 * 3600.0  # longer than a break or a lull, and shorter than a night


def fit_arrivals(log: EventLog, arrived: Floats, service: float) -> tuple[float, float]:
    """The rate, and the SCV of the gaps within stretches short enough to be steady.

    `service` is the mean of the slowest station.
    """
    gaps = np.diff(arrived)
    if not gaps.any():
        return 0.0, 1.0
    # Work may come in waves, so the site counts as closed only while nothing at all happens.
    moments = np.sort(np.concatenate((log.arrived, log.started, log.ended)))
    silences = np.diff(moments)
    closed = silences > max(_SHORTEST_CLOSING, 10 * float(np.median(gaps[gaps > 0])), 3 * service)
    closed_by = np.append(0.0, np.cumsum(silences[closed]))
    gaps = np.maximum(gaps - np.diff(closed_by[moments[:-1][closed].searchsorted(arrived)]), 0.0)
    rate = short(1 / float(np.clip(gaps.mean(), MIN_MEAN, MAX_MEAN)))
    return rate, _spread(gaps)


class WeeklyPattern(NamedTuple):
    """The rate in each hour of the week, and the SCV of the gaps.

    With `while_closed` the rates are by the clock, and otherwise by working time.
    """

    rates: Floats
    scv: float
    while_closed: bool


def fit_weekly_rates(arrived: Floats, until: float, hours: Hours) -> WeeklyPattern | None:
    """None if the rate is steady, and orders come only while the site is open.

    Each hour is drawn towards its day's total times its hour's share, as far as chance could have
    moved it.
    """
    start = max(float(arrived[0]), until - _WEEKS * WEEK)
    arrived = arrived[arrived >= start]
    if until - start < DAY or arrived.size < 10 * FEW:
        return None
    edges = np.r_[start, np.arange(start // _STEP + 1, until / _STEP) * _STEP, until]
    span = np.minimum(edges.searchsorted(arrived, side="right"), edges.size - 1) - 1
    lengths, came = np.diff(hours.worked(edges)), np.bincount(span, None, edges.size - 1)
    if while_closed := bool(came[lengths == 0].sum() > _FEW_WHILE_CLOSED * arrived.size):
        lengths = np.diff(edges)
    hour = (hours.walls(edges[:-1]) // HOUR).astype(int)
    hour -= hour.min() // _HOURS * _HOURS
    size = (hour.max() // _HOURS + 1) * _HOURS
    counts, watched = _without_rushes(
        np.bincount(hour, came * (lengths > 0), size).reshape(-1, _HOURS).astype(float),
        np.bincount(hour, lengths, size).reshape(-1, _HOURS).astype(float),
    )
    hour %= _HOURS
    seen, steady = watched > 0, watched * counts.sum() / watched.sum()
    excess = float(np.sum((counts - steady)[seen] ** 2 / steady[seen]))
    by_chance = max(chdtri(seen.sum() - 1, 1e-4), seen.sum() + 0.01 * counts.sum())
    if excess < by_chance and not while_closed:
        return None
    by_day, time = counts.reshape(7, 24), watched.reshape(7, 24)
    days = np.ones(7)
    for _ in range(10):
        hourly = by_day.sum(axis=0) / np.maximum(days @ time, 1e-9)
        days = np.where(time @ hourly > 0, by_day.sum(axis=1) / np.maximum(time @ hourly, 1e-9), 1)
    rates = np.outer(days, hourly).ravel()
    expected = rates * watched
    unexplained = max(np.sum((counts - expected) ** 2 - expected) / np.sum(expected**2), 1e-6)
    rates *= (1 + unexplained * counts) / (1 + unexplained * expected)
    progress = np.interp(arrived, edges, np.append(0.0, np.cumsum(rates[hour] * lengths)))
    return WeeklyPattern(rates, _spread(np.diff(progress)), while_closed)


def _without_rushes(counts: Floats, watched: Floats) -> tuple[Floats, Floats]:
    """Sum each hour over the weeks, but for one far busier than in other weeks and on most days."""
    is_whole = watched > watched.max(axis=0) / 2
    other_weeks = np.sort(np.vstack((counts, np.zeros(_HOURS))), axis=0)[-2]
    most_days = np.tile(np.median(counts.max(axis=0).reshape(7, 24), axis=0), 7)
    is_usual = counts <= _RUSH * np.maximum(other_weeks, most_days) + _RUSH_ORDERS
    is_usual |= is_whole.sum(axis=0) < 2
    return (counts * is_usual).sum(axis=0), (watched * is_usual).sum(axis=0)


def _spread(gaps: Floats) -> float:
    if gaps.size < FEW:
        return 1.0
    width = min(_BLOCK, gaps.size)
    blocks = gaps[: gaps.size // width * width].reshape(-1, width)
    blocks = blocks[blocks.any(axis=1)]
    spreads = blocks.var(axis=1, ddof=1) / blocks.mean(axis=1) ** 2
    scv = float(np.median(spreads)) if spreads.size else 1.0
    return short(min(scv, MAX_SCV)) if scv > 1e-6 else 0.0
