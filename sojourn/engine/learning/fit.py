"""Everything that `sojourn fit` learns. A backtest runs this same job each night."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.arrays import Ints
from sojourn.engine.learning.check import FEWEST_CHECKED, Check
from sojourn.engine.learning.correction.calibration import RECENT_WAITS, Calibration, recent_level
from sojourn.engine.learning.correction.training import LEVELS, Record, learn_correction
from sojourn.engine.learning.hours import ALWAYS_OPEN, DAY, Hours
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.outcomes import Outcomes
from sojourn.engine.learning.pick_up import PickUp
from sojourn.engine.learning.site.delays import waits_while_idle
from sojourn.engine.learning.site.estimate import Site, fit_site, with_delays
from sojourn.engine.learning.state import Replay
from sojourn.engine.refusal import Caveat, Refusal

FEWEST_OUTCOMES = 200
USUAL_OUTCOMES = 2_000
# A busy site has USUAL_OUTCOMES in an hour, but a correction should see every day of the week.
_WEEK = 7 * DAY
# A busy site uses a tenth of its outcomes, up to this many, to estimate each level more closely.
MOST_OUTCOMES = 6_000
# Sampling noise averages out over the outcomes, so each forecast can be rough.
_TOLERANCE = 0.05
# Limits the work. A forecast costs about the orders on the floor times the stations.
_MOST_VISITS = 2_000_000
# How many times too short a floor's forecasts may be before its waits are learned as delays. A
# calibration can make up for more, but it fades in states that it has not seen.
_UNEXPLAINED, _UNEXPLAINED_IF_CALIBRATED = 2.0, 10.0


@dataclass(frozen=True)
class Learned:
    site: Site
    calibration: Calibration | None
    pick_up: PickUp | None
    caveats: tuple[Caveat, ...]
    check: Check | None  # of the model with its calibration


def learn(
    log: EventLog, until: float, *, is_call_queue: bool, hours: Hours = ALWAYS_OPEN
) -> Learned:
    """Fit a log whose last entry is not after `until`. Its times are on the clock."""
    days = None if is_call_queue else hours.days(log.started)
    log = hours.in_working_time(log)
    week_began, ended = hours.worked(np.array([until - _WEEK, until])).tolist()
    site = fit_site(log, ended, is_call_queue=is_call_queue, days=days)
    replay, outcomes = Replay(log, site), Outcomes.of(log, is_call_queue=is_call_queue)
    fitted = np.isin(log.station[outcomes.rows], [station.code for station in site.stations])
    usable, pick_up = np.flatnonzero(outcomes.judged & fitted), None
    if is_call_queue:
        usable, pick_up = _queued(replay, outcomes, usable, week_began)
    recent, check, caveats = _recent(outcomes, usable, week_began), None, []
    try:
        if recent.size >= FEWEST_CHECKED:
            replay, check = _checked(log, replay, outcomes, recent, ended)
    except Refusal as refusal:
        message = f"The model could not be checked against the log. {refusal.message}"
        caveats.append(Caveat("not_checked", message))
    site, calibration = replay.site, None
    chosen = _thinned(site, outcomes, recent)
    try:
        if chosen.size < FEWEST_OUTCOMES:
            raise Refusal(f"It needs {FEWEST_OUTCOMES} outcomes, and the log has {chosen.size}.")
        calibration = _calibration(log, replay, outcomes, chosen, until)
        check = check and check.calibrated(calibration)
    except Refusal as refusal:
        caveats.append(Caveat("not_calibrated", f"The model has no calibration. {refusal.message}"))
    return Learned(site, calibration, pick_up, (*site.caveats, *caveats), check)


def _checked(
    log: EventLog, replay: Replay, outcomes: Outcomes, recent: Ints, until: float
) -> tuple[Replay, Check]:
    """Check the site. A floor that is far too quick is given delays, if they help."""
    site, check = replay.site, Check.of(replay, outcomes, recent)
    if site.is_call_queue:
        return replay, check
    allowed = _UNEXPLAINED if recent.size < FEWEST_OUTCOMES else _UNEXPLAINED_IF_CALIBRATED
    is_idle = any(waits_while_idle(log, fit) for fit in site.stations)
    if (is_idle or check.factor > allowed) and (
        delayed := with_delays(log, site, until)
    ) is not site:
        other = Replay(log, delayed)
        if (second := Check.of(other, outcomes, recent)).factor <= check.factor:
            return other, second
    return replay, check


def _queued(
    replay: Replay, outcomes: Outcomes, usable: Ints, week_began: float
) -> tuple[Ints, PickUp | None]:
    """The callers who may have queued, and a model of the waits of those who did not."""
    (history,) = replay.histories
    unqueued = history.unqueued(outcomes.rows)
    recent, pick_up = _recent(outcomes, usable, week_began), None
    if unqueued[recent].any():
        spare = history.spare(outcomes.rows[recent])
        pick_up = PickUp.of(outcomes.durations[recent], spare, unqueued[recent])
    return usable[~unqueued[usable]], pick_up


def _recent(outcomes: Outcomes, usable: Ints, week_began: float) -> Ints:
    """The outcomes of the last week, or the last USUAL_OUTCOMES if that is more."""
    of_the_week = int(np.count_nonzero(outcomes.known_at[usable] > week_began))
    return usable[-max(of_the_week, USUAL_OUTCOMES) :]


def _thinned(site: Site, outcomes: Outcomes, window: Ints) -> Ints:
    """As many outcomes as the work limit allows, evenly spread, in the order of arrival."""
    if not window.size:
        return window
    # Little's law gives the orders on the floor.
    crowd = site.arrival_rate * float(np.median(outcomes.durations[window]))
    affordable = max(int(_MOST_VISITS / (1 + crowd * len(site.stations))), FEWEST_OUTCOMES)
    count = min(window.size, max(USUAL_OUTCOMES, window.size // 10), MOST_OUTCOMES, affordable)
    window = window[np.argsort(outcomes.rows[window])]
    return window[np.arange(count) * window.size // count]


def _calibration(
    log: EventLog, replay: Replay, outcomes: Outcomes, chosen: Ints, until: float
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
    if not replay.site.is_call_queue:
        return Calibration(until, chosen.size, correction)
    features = features | {"recent_waits": np.array(recent)}
    return Calibration(
        until, chosen.size, correction, learn_correction(Record(table, actual, features))
    )
