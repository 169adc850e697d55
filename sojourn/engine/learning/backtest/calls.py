"""One period of a call queue's backtest: fit what was known before, then forecast each caller."""

import numpy as np

from sojourn.engine.arrays import Ints
from sojourn.engine.learning.backtest.scores import LEVELS, TOLERANCE, Forecaster, Forecasts
from sojourn.engine.learning.call_queue import QueueReplay, learn_call_queue
from sojourn.engine.learning.correction.calibration import RECENT_WAITS
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.outcomes import Outcomes


def forecast_callers(log: EventLog, start: float, rows: Ints) -> dict[Forecaster, Forecasts]:
    """For the callers in these rows, who came from `start` on. The rules of thumb are here too.

    Sojourn's forecasts are NaN for a caller who came while every agent was away.
    """
    learned, outcomes = learn_call_queue(log.before(start), start), Outcomes.of_calls(log)
    replay, calibration = (
        QueueReplay(log.only(slice(rows[-1] + 1)), learned.queue),
        learned.calibration,
    )
    spare = replay.history.spare(rows) if learned.pick_up else np.zeros(rows.size, int)
    ours, formula = np.full((2, rows.size, 1 + LEVELS.size), np.nan), np.empty(rows.size)
    for index, row in enumerate(rows.tolist()):
        state = replay.state(row)
        formula[index] = (state.ahead + 1) * state.service.mean / max(len(state.in_service), 1)
        if not state.servers:
            continue
        final = model = replay.forecast(row, state, TOLERANCE)
        if calibration:
            recent = outcomes.latest(float(log.arrived[row]), RECENT_WAITS)
            final = calibration.applied(model, state.ahead, recent)
        for table, wait in zip(ours, (final, model), strict=True):
            if learned.pick_up:
                wait = learned.pick_up.mixed(wait, spare[index])
            table[index] = wait.mean, *wait.quantile(LEVELS)
    return rules_of_thumb(log, rows) | {
        "sojourn": Forecasts(ours[0, :, 0], ours[0, :, 1:]),
        "uncalibrated": Forecasts(ours[1, :, 0], ours[1, :, 1:]),
        "formula": Forecasts.single(formula),
    }


def rules_of_thumb(log: EventLog, rows: Ints) -> dict[Forecaster, Forecasts]:
    """What phone systems announce, from the earlier waits in each caller's own queue."""
    average, last = np.empty((2, rows.size))
    for code in np.unique(log.station[rows]).tolist():
        outcomes, own = Outcomes.of_calls(log.at_station(code)), log.station[rows] == code
        counts = outcomes.known_before(log.arrived[rows[own]])
        average[own] = outcomes.moving_average[counts]
        last[own] = np.append(0.0, outcomes.durations)[counts]
    return {"asterisk": Forecasts.single(average), "last": Forecasts.single(last)}
