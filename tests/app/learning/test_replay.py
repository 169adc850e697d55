"""A backtest sees only the past, and its states are those that a count of the rows gives."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from sojourn.app.learning.backtest.plan import plan_backtest
from sojourn.app.learning.backtest.run import run_backtest
from sojourn.app.learning.fit.floor import best_structure
from sojourn.app.learning.fit.options import FitOptions
from sojourn.app.learning.state import LiveState
from sojourn.app.models.file import model_of
from sojourn.engine.learning.backtest.scores import LEVELS
from tests.call_logs import Centre, Queue
from tests.logs import HOUR, OPENING, as_csv, calls, line, poisson, read, served

START, END = OPENING + 5 * HOUR, OPENING + 6.5 * HOUR


def replayed(log, start=START, end=END, *, with_trees=False):
    first, last = (moment and datetime.fromtimestamp(moment, UTC) for moment in (start, end))
    return run_backtest(
        replace(plan_backtest(log, FitOptions(), first, last), with_trees=with_trees)
    )


def unqueued_line():
    """With no arrival times, a visit shows in the log only once it has started."""
    rows = (row.split(",") for row in line(8).splitlines())
    return read("\n".join(",".join(cells[:2] + cells[3:]) for cells in rows if cells[3]))


def untidy_calls():
    """With ringing, and rows that are closed late or never."""
    rows = served(poisson(900, 32), "agents", 5, 150, patience=400, ring=6)
    rows[::17] = [row._replace(ended=None) for row in rows[::17]]
    rows[::19] = [row._replace(ended=row.ended and row.ended + 900) for row in rows[::19]]
    return read(as_csv(rows))


def small_centre(**options):
    return Centre({"a": Queue(45), "b": Queue(40)}, [(2, "a"), (2, "ab")], breaks=0.05, **options)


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
        appeared=None
        if log.appeared is None
        else np.where(log.appeared > moment, moved(log.appeared), log.appeared),
        ended=np.where(
            (log.ended >= moment) & ((log.order - log.order[own]) % 4 == 3),
            np.nan,
            moved(log.ended),
        ),
        server=np.where(unseen & (log.server >= 0), generator.permutation(log.server), log.server),
    )


LOGS = {
    "calls": lambda: read(calls(8, wrap_up=20)),
    "untidy calls": untidy_calls,
    "centre": lambda: read(small_centre(gold_start=90, ring=4).csv(7)),
    "centre with no names": lambda: read(small_centre(ring=4).csv(7, named=False)),
    "line": lambda: read(line(8)),
    "line with no arrivals": unqueued_line,
}


@pytest.mark.parametrize("kind", LOGS)
def test_nothing_from_the_future_reaches_a_forecast(kind):
    log, with_trees = LOGS[kind](), kind == "calls"
    first = replayed(log, with_trees=with_trees)
    count = first.rows.size * 2 // 3
    # The last of these arrives at the very moment of the change, so its own row changes too.
    changed = replace(log, events=another_future(log.events, first.rows[count - 1]))
    other = replayed(changed, with_trees=with_trees)
    _, mine, theirs = np.intersect1d(first.rows[:count], other.rows, return_indices=True)
    assert mine[-1] == count - 1
    assert mine.size > 30
    assert first.actual[mine[-1]] != other.actual[theirs[-1]]
    for name in first.periods[0].forecasts:
        before, after = first.forecasts(name), other.forecasts(name)
        assert np.array_equal(before.quantiles[mine], after.quantiles[theirs])
        assert np.array_equal(before.means[mine], after.means[theirs])
    assert not np.array_equal(first.forecasts("sojourn").means, other.forecasts("sojourn").means)


def test_promises_are_kept_on_a_simulated_call_queue():
    result = replayed(read(calls(72)), OPENING + 48 * HOUR, None, with_trees=True)
    ours, actual = result.forecasts("sojourn"), result.actual
    # Waits in one busy spell are correlated, so 1,500 of them fix the median's level to about
    # 2 points, and the 2,000 that the calibration learned from add as much again.
    assert np.all(np.abs(ours.kept(actual) - LEVELS) < 0.11 * np.sqrt(LEVELS * (1 - LEVELS)))
    rules = [result.forecasts(name) for name in ("asterisk", "last", "formula", "history")]
    trees = result.forecasts("trees").crps(actual)
    assert ours.crps(actual) < trees < 0.9 * min(rule.crps(actual) for rule in rules)


def completions(hours):
    """Statuses with one time each. Each step has a slow way too, and some orders just stop."""
    generator, events = np.random.default_rng(1), []
    for order, time in poisson(hours * 60, 60):
        events.append((time, order, "placed"))
        for ways in (("paid", "invoiced"), ("picked", "ordered in"), ("sent", "collected")):
            is_slow = int(generator.random() < 0.3)
            time += generator.exponential(1_200 if is_slow else 300)
            events.append((time, order, ways[is_slow]))
            if generator.random() < 0.1:
                break
    return sorted(events)


def status_log(events):
    rows = (f"{order},{name},{int(OPENING + time)}" for time, order, name in events)
    return read("\n".join(("order,status,time", *rows)))


def test_a_log_of_completions_does_not_tell_a_replay_what_comes_next():
    events = completions(8)
    whole = status_log(events)
    model = model_of(best_structure(whole, whole.events.latest, None).model)
    replay = LiveState(model, whole)
    for hour in (4, 5.5, 7):
        live = status_log([each for each in events if each[0] < hour * HOUR])
        state = replay.at(now := OPENING + hour * HOUR)
        assert len(state["orders"]) > 10
        assert state == LiveState(model, live).at(now)
        # What a backtest fits is the same too.
        known, read_then = whole.events.before(now), live.events
        assert np.bincount(known.station).tolist() == np.bincount(read_then.station).tolist()
