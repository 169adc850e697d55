"""One day of a backtest: fit what was known the night before, then forecast each arrival."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.calls import CallQueue
from sojourn.engine.floor.floor import Floor
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.learning.backtest.scores import LEVELS, Forecasts
from sojourn.engine.learning.correction.calibration import RECENT_WAITS
from sojourn.engine.learning.fit import learn
from sojourn.engine.learning.hours import ALWAYS_OPEN, Hours
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.outcomes import Outcomes
from sojourn.engine.learning.site.estimate import Site
from sojourn.engine.learning.state import Replay

Forecaster = Literal["sojourn", "uncalibrated", "asterisk", "last", "formula", "history"]

# This takes 625 futures, whose noise adds about a thousandth to the CRPS score.
TOLERANCE = 0.04


@dataclass(frozen=True, eq=False)
class Day:
    """The arrivals forecast, in order. `passed_over` entered at a station that was new that day."""

    rows: Ints
    actual: Floats
    forecasts: dict[Forecaster, Forecasts]
    passed_over: int


def arrivals_to_judge(log: EventLog, outcomes: Outcomes, start: float, end: float) -> Ints:
    """The outcomes whose arrival lies in this span, in the order of arrival."""
    arrived = log.arrived[outcomes.rows]
    chosen = np.flatnonzero(outcomes.judged & (arrived >= start) & (arrived < end))
    return chosen[np.argsort(outcomes.rows[chosen])]


def replay_day(
    log: EventLog, start: float, end: float, *, is_call_queue: bool, hours: Hours = ALWAYS_OPEN
) -> Day:
    """Models run in working time. Outcomes and forecasts are on the clock."""
    known = log.before(start)
    learned = learn(known, start, is_call_queue=is_call_queue, hours=hours)
    site, calibration = learned.site, learned.calibration
    outcomes = Outcomes.of(log, is_call_queue=is_call_queue)
    due = arrivals_to_judge(log, outcomes, start, end)
    chosen = due[np.isin(log.station[outcomes.rows[due]], [fit.code for fit in site.stations])]
    rows = outcomes.rows[chosen]

    replay = Replay(hours.in_working_time(log.before(end)), site)
    spare = replay.histories[0].spare(rows) if learned.pick_up else np.zeros(rows.size, int)
    ours = np.empty((2, rows.size, 1 + LEVELS.size))
    formula = np.empty(rows.size)
    for index, row in enumerate(rows.tolist()):
        now, state = float(log.arrived[row]), replay.state(row)
        final = model = replay.forecast(row, state, TOLERANCE)
        if calibration:
            final = calibration.applied(model, state.ahead, outcomes.latest(now, RECENT_WAITS))
        for table, work in zip(ours, (final, model), strict=True):
            if learned.pick_up:
                work = learned.pick_up.mixed(work, spare[index])
            elapsed = hours.on_the_clock(work, now)
            table[index, 0], table[index, 1:] = elapsed.mean, elapsed.quantile(LEVELS)
        guess = Distribution.certain(_rule_of_thumb(state, site))
        formula[index] = hours.on_the_clock(guess, now).mean

    counts = outcomes.known_before(log.arrived[rows])
    before = Outcomes.of(known, is_call_queue=is_call_queue)
    past = before.durations[before.judged] if before.judged.any() else np.zeros(1)
    forecasts: dict[Forecaster, Forecasts] = {
        "sojourn": Forecasts(ours[0, :, 0], ours[0, :, 1:]),
        "uncalibrated": Forecasts(ours[1, :, 0], ours[1, :, 1:]),
        "asterisk": _single(outcomes.moving_average[counts]),
        "last": _single(np.append(0.0, outcomes.durations)[counts]),
        "formula": _single(formula),
        "history": Forecasts(
            np.full(rows.size, past.mean()), np.tile(np.quantile(past, LEVELS), (rows.size, 1))
        ),
    }
    return Day(rows, outcomes.durations[chosen], forecasts, due.size - chosen.size)


def _rule_of_thumb(state: CallQueue | Floor, site: Site) -> float:
    """(ahead + 1) × handle time / agents on calls. On a floor: that and a service, each visit."""
    if isinstance(state, CallQueue):
        return (state.ahead + 1) * state.service.mean / max(len(state.in_service), 1)
    return sum(
        fit.visits
        * station.service.mean
        * (
            1
            + (station.queue + 1) * (station.free == 0 < station.servers) / max(station.servers, 1)
        )
        for fit, station in zip(site.stations, state.stations, strict=True)
    )


def _single(numbers: Floats) -> Forecasts:
    return Forecasts(numbers, np.repeat(numbers[:, np.newaxis], LEVELS.size, axis=1))
