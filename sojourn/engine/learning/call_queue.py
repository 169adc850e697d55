"""All that is learned of one call queue. A backtest runs this same job each night."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.arrays import Flags, Ints
from sojourn.engine.calls import CallQueue, NoEstimate, forecast_wait
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.learning.check import CHECK_TOLERANCE, Check, to_check
from sojourn.engine.learning.correction.calibration import RECENT_WAITS, Calibration, recent_level
from sojourn.engine.learning.correction.training import LEVELS, Record, learn_correction
from sojourn.engine.learning.hours import WEEK
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.outcomes import (
    FEWEST_OUTCOMES,
    Outcomes,
    evenly,
    not_calibrated,
    seed_at,
)
from sojourn.engine.learning.pick_up import PickUp
from sojourn.engine.learning.site.call_queue import QueueFit, fit_call_queue
from sojourn.engine.learning.state.calls import QueueHistory
from sojourn.engine.refusal import Caveat

# A busy centre has this many in an hour, but a correction should see every day of the week.
USUAL_OUTCOMES = 2_000
# A busy centre uses a tenth of its outcomes, up to this many, to estimate each level more closely.
MOST_OUTCOMES = 6_000
# Sampling noise averages out over the outcomes, so each forecast can be rough.
_TOLERANCE = 0.05


@dataclass(frozen=True)
class LearnedQueue:
    queue: QueueFit
    calibration: Calibration | None
    pick_up: PickUp | None
    caveats: tuple[Caveat, ...]
    check: Check | None  # of the model with its calibration


class QueueReplay:
    """Rebuilds states and forecasts from a log, with a queue fitted to an earlier part of it."""

    def __init__(self, log: EventLog, queue: QueueFit) -> None:
        self._log, self._queue, agents = log, queue, queue.agents
        self.history = QueueHistory(
            log, agents.habits, agents.servers, has_queued=agents.has_queued
        )

    def state(self, row: int) -> CallQueue:
        """What the arrival in this row could have sent to /wait."""
        agents, seen = self._queue.agents, self.history.at(float(self._log.arrived[row]), row)
        wrap_up = agents.gap.law if agents.gap else None
        return seen.for_one_who_waits(agents.service.law, wrap_up, self._queue.patience)

    def is_staffed(self, rows: Ints) -> Flags:
        """Whether each of these callers found an agent at work, and so got an estimate."""
        if not self._log.duty:
            return np.ones(rows.size, bool)
        seen = map(self.history.at, self._log.arrived[rows].tolist())
        return np.array([each.servers_last_seen > 0 for each in seen], bool)

    def forecast(self, row: int, state: CallQueue, tolerance: float) -> Distribution:
        seed = seed_at(self._log.arrived[row])
        result = forecast_wait(state, "simulation", tolerance=tolerance, seed=seed)
        assert not isinstance(result, NoEstimate), "there is an agent, and no priority stream"
        return result.distribution


def learn_call_queue(log: EventLog, until: float) -> LearnedQueue:
    """Fit a log whose last entry is not after `until`."""
    queue = fit_call_queue(log, until)
    replay, outcomes = QueueReplay(log, queue), Outcomes.of_calls(log)
    usable, pick_up = _queued(replay.history, outcomes, np.flatnonzero(outcomes.judged), until)
    recent = _recent(outcomes, usable, until)
    recent = recent[np.argsort(outcomes.rows[recent])]
    recent = recent[replay.is_staffed(outcomes.rows[recent])]
    chosen = evenly(recent, min(max(USUAL_OUTCOMES, recent.size // 10), MOST_OUTCOMES))
    calibration, check, caveats = None, None, queue.caveats
    if chosen.size < FEWEST_OUTCOMES:
        caveats = (*caveats, not_calibrated(chosen.size))
    else:
        calibration = _calibration(log, replay, outcomes, chosen, until)
    if (checked := to_check(recent)).size:
        forecasts = []
        for row in outcomes.rows[checked].tolist():
            model = replay.forecast(row, state := replay.state(row), CHECK_TOLERANCE)
            forecasts.append(calibration.applied(model, state.ahead) if calibration else model)
        check = Check(forecasts, outcomes.durations[checked])
    return LearnedQueue(queue, calibration, pick_up, caveats, check)


def _queued(
    history: QueueHistory, outcomes: Outcomes, usable: Ints, until: float
) -> tuple[Ints, PickUp | None]:
    """The callers who may have queued, and a model of the waits of those who did not."""
    unqueued = history.unqueued(outcomes.rows)
    recent, pick_up = _recent(outcomes, usable, until), None
    if unqueued[recent].any():
        spare = history.spare(outcomes.rows[recent])
        pick_up = PickUp.of(outcomes.durations[recent], spare, unqueued[recent])
    return usable[~unqueued[usable]], pick_up


def _recent(outcomes: Outcomes, usable: Ints, until: float) -> Ints:
    """The outcomes of the last week, or the last USUAL_OUTCOMES if that is more."""
    of_the_week = int(np.count_nonzero(outcomes.known_at[usable] > until - WEEK))
    return usable[-max(of_the_week, USUAL_OUTCOMES) :]


def _calibration(
    log: EventLog, replay: QueueReplay, outcomes: Outcomes, chosen: Ints, until: float
) -> Calibration:
    quantiles, ahead, recent = [], [], []
    for row in outcomes.rows[chosen].tolist():
        state = replay.state(row)
        quantiles.append(replay.forecast(row, state, _TOLERANCE).quantile(LEVELS))
        ahead.append(state.ahead + 1)
        waits = outcomes.latest(log.arrived[row], RECENT_WAITS)
        recent.append(recent_level(waits) if waits.size else 0.0)
    actual = outcomes.durations[chosen]
    table = np.maximum(quantiles, 1e-4 * np.median(actual))
    features = {"median": table[:, np.searchsorted(LEVELS, 0.5)], "ahead": np.array(ahead, float)}
    correction = learn_correction(Record(table, actual, features))
    features = features | {"recent_waits": np.array(recent)}
    return Calibration(
        until, chosen.size, correction, learn_correction(Record(table, actual, features))
    )
