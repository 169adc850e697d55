"""Replaying each day of a plan, and joining the results."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date

import numpy as np

from sojourn.app.learning.backtest.plan import Plan, Span
from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.learning.backtest.day import Day, Forecaster
from sojourn.engine.learning.backtest.scores import Forecasts
from sojourn.engine.refusal import Refusal


@dataclass(frozen=True)
class Backtest:
    is_call_queue: bool
    days: dict[date, Day]

    @property
    def rows(self) -> Ints:
        return np.concatenate([day.rows for day in self.days.values()])

    @property
    def actual(self) -> Floats:
        return np.concatenate([day.actual for day in self.days.values()])

    def forecasts(self, forecaster: Forecaster) -> Forecasts:
        parts = [day.forecasts[forecaster] for day in self.days.values()]
        means, quantiles = zip(*((part.means, part.quantiles) for part in parts), strict=True)
        return Forecasts(np.concatenate(means), np.concatenate(quantiles))


def run_backtest(
    plan: Plan, *, workers: int = 1, advance: Callable[[int], None] = lambda arrivals: None
) -> Backtest:
    """Days depend on the log alone, so any number of workers gives the same result."""
    days = {}
    for span, day in zip(plan.spans, _replayed(plan, min(workers, len(plan.spans))), strict=True):
        if day.rows.size:
            days[span.date] = day
        advance(span.arrivals)
    if not days:
        raise Refusal("Every order from then on enters at a station that is new that day.", "from")
    return Backtest(plan.is_call_queue, days)


def _replayed(plan: Plan, workers: int) -> Iterator[Day]:
    if workers == 1:
        yield from map(plan.replay, plan.spans)
        return
    # Not fork: the log's reader has threads running.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _keep, (plan,))
    try:
        yield from pool.map(_replay_kept, plan.spans)
    finally:
        pool.shutdown(cancel_futures=True)


_kept: list[Plan] = []  # in a worker: the plan and its log, sent once


def _keep(plan: Plan) -> None:
    _kept.append(plan)


def _replay_kept(span: Span) -> Day:
    return _kept[0].replay(span)
