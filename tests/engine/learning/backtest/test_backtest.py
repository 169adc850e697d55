from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sojourn.engine.learning.backtest.day import replay_day
from sojourn.engine.learning.backtest.scores import LEVELS, Forecasts
from sojourn.engine.learning.site.estimate import fit_site
from sojourn.engine.learning.state import Replay
from tests.logs import HOUR, OPENING, as_csv, calls, events, line, poisson, served

START, END = OPENING + 5 * HOUR, OPENING + 7.5 * HOUR


def log_of(is_call_queue):
    return events(calls(8, wrap_up=20) if is_call_queue else line(8))


def untidy_calls():
    """With ringing, and rows that are closed late or never."""
    rows = served(poisson(900, 32), "agents", 5, 150, patience=400, ring=6)
    rows[::17] = [row._replace(ended=None) for row in rows[::17]]
    rows[::19] = [row._replace(ended=row.ended and row.ended + 900) for row in rows[::19]]
    return events(as_csv(rows))


def another_future(log, own):
    """From this row's arrival on, all happens otherwise, and some other rows are never closed."""
    generator, moment = np.random.default_rng(1), log.arrived[own]

    def moved(times):
        return np.where(times >= moment, moment + 5 + 1.7 * (times - moment), times)

    unseen = ~(log.started < moment)
    return replace(
        log,
        arrived=np.where(log.arrived > moment, moved(log.arrived), log.arrived),
        started=moved(log.started),
        ended=np.where(
            (log.ended >= moment) & ((log.order - log.order[own]) % 4 == 3),
            np.nan,
            moved(log.ended),
        ),
        server=np.where(unseen & (log.server >= 0), generator.permutation(log.server), log.server),
    )


@pytest.mark.parametrize("kind", ["calls", "line", "untidy calls"])
def test_nothing_from_the_future_reaches_a_forecast(kind):
    is_call_queue = kind != "line"
    log = untidy_calls() if kind == "untidy calls" else log_of(is_call_queue)
    day = replay_day(log, START, END, is_call_queue=is_call_queue)
    count = day.rows.size * 2 // 3
    # The last of these arrives at the very moment of the change, so its own row changes too.
    other_log = another_future(log, day.rows[count - 1])
    other = replay_day(other_log, START, END, is_call_queue=is_call_queue)
    _, mine, theirs = np.intersect1d(day.rows[:count], other.rows, return_indices=True)
    assert mine[-1] == count - 1
    assert mine.size > 50
    assert day.actual[mine[-1]] != other.actual[theirs[-1]]
    for name, forecasts in day.forecasts.items():
        assert np.array_equal(forecasts.quantiles[mine], other.forecasts[name].quantiles[theirs])
        assert np.array_equal(forecasts.means[mine], other.forecasts[name].means[theirs])
    assert not np.array_equal(day.forecasts["sojourn"].means, other.forecasts["sojourn"].means)


def test_the_state_is_what_a_row_by_row_count_finds():
    log = log_of(False)
    replay = Replay(log, fit_site(log.before(START), START, is_call_queue=False))
    for row in np.flatnonzero(log.is_first)[200::23]:
        now = log.arrived[row]
        for station in replay.state(row).stations:
            here = [i for i in range(row) if log.stations[log.station[i]] == station.name]
            ages = [
                now - log.started[i]
                for i in here
                if log.started[i] < now and not log.ended[i] < now
            ]
            assert sorted(station.in_service) == sorted(ages)
            assert station.queue == sum(not log.started[i] < now for i in here)


def test_promises_are_kept_on_a_simulated_call_queue():
    day = replay_day(events(calls(72)), OPENING + 48 * HOUR, np.inf, is_call_queue=True)
    ours = day.forecasts["sojourn"]
    # Waits in one busy spell are correlated, so 1,500 of them fix the median's level to about
    # 2 points, and the 2,000 that the calibration learned from add as much again.
    assert np.all(np.abs(ours.kept(day.actual) - LEVELS) < 0.11 * np.sqrt(LEVELS * (1 - LEVELS)))
    rivals = [day.forecasts[name] for name in ("asterisk", "last", "formula", "history")]
    assert ours.crps(day.actual) < 0.8 * min(rival.crps(day.actual) for rival in rivals)


def test_scores_against_closed_forms():
    actual = np.random.default_rng(1).normal(size=200_000)
    right = Forecasts(np.zeros(actual.size), np.tile(stats.norm.ppf(LEVELS), (actual.size, 1)))
    assert right.kept(actual) == pytest.approx(LEVELS, abs=0.004)
    assert right.rmse(actual) == pytest.approx(1, abs=0.005)
    # Ten levels give the normal law's 1/√π to within 1%.
    assert right.crps(actual) == pytest.approx(1 / np.sqrt(np.pi), rel=0.012)
    single = Forecasts(right.means, np.zeros_like(right.quantiles))
    assert single.crps(actual) == pytest.approx(np.abs(actual).mean())
