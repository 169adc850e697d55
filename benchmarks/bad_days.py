"""Promises on days that go wrong: the share kept after a rush, and during and after a stoppage."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from benchmarks import site_logs
from benchmarks.harness import Row
from benchmarks.site_logs import DAY, OPENING
from sojourn.app.learning.backtest.plan import plan_backtest
from sojourn.app.learning.backtest.run import run_backtest
from sojourn.app.learning.fit.options import FitOptions
from sojourn.app.logs.options import LogOptions
from sojourn.app.logs.read import read_log
from sojourn.engine.learning.backtest.scores import PERCENTS

_FIRST_DAY, _SEEDS = 21, 4
# Each trouble's start and end, in hours of the day.
_RUSH, _STOPPAGE = "A rush of two hours' work in 15 minutes", "Pack stops for two hours"
_TROUBLES = {_RUSH: (10, 10.25), _STOPPAGE: (10, 12)}


def rows() -> Iterator[Row]:
    for name, (start, end) in _TROUBLES.items():
        hours, kept = np.hstack([_two_bad_days(name, seed) for seed in range(_SEEDS)])
        after, during = kept[hours >= end].mean(), kept[(start <= hours) & (hours < end)].mean()
        yield Row(f"{name}: 95% promises made after it", f"{after:.1%} kept", "90%", after >= 0.9)
        yield Row("… made during it", f"{during:.1%} kept")
        yield Row("… made at any time of those days", f"{kept.mean():.1%} kept")


def _two_bad_days(trouble: str, seed: int) -> np.ndarray:
    """Two rows: the hour at which each order came, and whether its promise was kept."""
    site, days = site_logs.line(seed), (_FIRST_DAY, _FIRST_DAY + 2)
    for day in days:
        start, end = (day * DAY + 60 * hour for hour in _TROUBLES[trouble])
        if trouble == _STOPPAGE:
            site.stop("pack", start, end)
        else:
            for time in np.linspace(start, end, 100, endpoint=False).tolist():
                site.rush(time, 1)
    log = read_log(site.log(_FIRST_DAY + 5).encode(), LogOptions())
    first, last = (
        datetime.fromtimestamp(OPENING + 86_400 * d, UTC) for d in (days[0], days[1] + 1)
    )
    backtest = run_backtest(
        replace(plan_backtest(log, FitOptions(), first, last, 3), with_trees=False)
    )
    day, seconds = np.divmod(log.events.arrived[backtest.rows] - OPENING, 86_400)
    kept = backtest.actual <= backtest.forecasts("sojourn").quantiles[:, PERCENTS.index(95)]
    return np.array([seconds / 3600, kept])[:, np.isin(day, days)]
