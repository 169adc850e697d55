"""Replaying each period of a plan, and joining the results."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.app.learning.backtest.period import Period, replay_period
from sojourn.app.learning.backtest.plan import Plan, Span
from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.backtest.scores import Forecaster, Forecasts
from sojourn.engine.learning.log import Labels, commonest

_BANDS = (0.25, 0.5, 0.75)
_MOST_GROUPS = 20


@dataclass(frozen=True, eq=False)
class Backtest:
    """Arrays have an entry for each arrival that was forecast, in order."""

    plan: Plan
    periods: list[Period]

    @cached_property
    def rows(self) -> Ints:
        return np.concatenate([period.rows for period in self.periods])

    @cached_property
    def actual(self) -> Floats:
        """NaN where it is not known."""
        return self.plan.outcomes.by_row(len(self.plan.log.events))[self.rows]

    @cached_property
    def known(self) -> Flags:
        return ~np.isnan(self.actual)

    def forecasts(self, forecaster: Forecaster) -> Forecasts:
        return Forecasts.joined([period.forecasts[forecaster] for period in self.periods])

    def busiest(self) -> Flags:
        """The tenth of the scored arrivals that found the most others still open or waiting."""
        log, outcomes = self.plan.log.events, self.plan.outcomes
        now = log.arrived[self.rows]
        came = np.sort(log.arrived[outcomes.rows]).searchsorted(now)
        crowd = np.where(self.known, came - outcomes.known_before(now), -1)
        count = max(round(self.known.sum() / 10), 1)
        return np.isin(np.arange(now.size), np.argsort(-crowd, kind="stable")[:count])

    def by_class(self) -> dict[str, Flags]:
        """The scored arrivals of each of the commonest classes."""
        classes = self.plan.log.events.classes
        return self._commonest(classes) if classes else {}

    def by_queue(self) -> dict[str, Flags]:
        """Likewise for a centre's queues, if it has several."""
        log = self.plan.log.events
        queues = self._commonest(Labels(log.stations, log.station))
        return queues if self.plan.kind == "centre" and len(queues) > 1 else {}

    def _commonest(self, labels: Labels) -> dict[str, Flags]:
        codes = np.where(self.known, labels.codes[self.rows], -1)
        common = commonest(codes)[:_MOST_GROUPS]
        return {labels.names[code]: codes == code for code in common.tolist()}

    def by_size(self) -> dict[str, Flags]:
        """The scored arrivals in each quarter of the sizes, and of each numeric attribute."""
        log, bands = self.plan.log.events, {}
        columns = {"size": log.size} | dict(log.attributes)
        for name, column in columns.items():
            if not isinstance(column, np.ndarray) or (
                name != "size" and name in log.size_attributes
            ):
                continue
            values = np.where(self.known, column[self.rows], np.nan)
            if np.unique(given := values[~np.isnan(values)]).size > 1:
                band = np.unique(np.quantile(given, _BANDS, method="lower")).searchsorted(values)
                for number in np.unique(band[~np.isnan(values)]).tolist():
                    members = (band == number) & ~np.isnan(values)
                    ends = dict.fromkeys(f"{end(values[members]):g}" for end in (np.min, np.max))
                    bands[f"{name} {' to '.join(ends)}"] = members
        return bands


def run_backtest(
    plan: Plan, *, workers: int = 1, advance: Callable[[int], None] = lambda arrivals: None
) -> Backtest:
    """Periods depend on the log alone, so any number of workers gives the same result."""
    periods = []
    for period in _replayed(plan, min(workers, len(plan.spans))):
        periods.append(period)
        advance(period.rows.size)
    return Backtest(plan, periods)


def _replayed(plan: Plan, workers: int) -> Iterator[Period]:
    if workers == 1:
        yield from (replay_period(plan, span) for span in plan.spans)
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


def _replay_kept(span: Span) -> Period:
    return replay_period(_kept[0], span)
