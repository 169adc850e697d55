"""One period of a backtest: fit what was known at its start, then forecast what came in it."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.app.learning.backtest.plan import Plan, Span
from sojourn.app.learning.centre_replay import CentreReplay
from sojourn.app.learning.fit.centre import learn_centre
from sojourn.app.learning.fit.floor import learn_floor
from sojourn.app.learning.replay import Replay
from sojourn.app.logs.result import Log
from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.learning.backtest.calls import forecast_callers, rules_of_thumb
from sojourn.engine.learning.backtest.rivals import boosted_trees, recent_percentiles
from sojourn.engine.learning.backtest.scores import LEVELS, TOLERANCE, Forecaster, Forecasts
from sojourn.engine.learning.outcomes import evenly
from sojourn.engine.refusal import Refusal

# A site's own promises are often kept more than 95% of the time.
HIGH_LEVELS = np.array([0.97, 0.98, 0.99, 0.995, 0.999])
_MOMENTS_A_DAY, _MOST_MOMENTS = 5, 15

_Promises = Callable[[int], Iterable[Distribution]]  # for a row: with the calibration, and without


@dataclass(frozen=True, eq=False)
class Period:
    """`forecasts` are for `rows`, and `high` has Sojourn's at HIGH_LEVELS.

    Where Sojourn refused a forecast, recent percentiles stand in. `under_way` has forecasts for the
    orders that were open at a few moments, and `left` the time that each still took.
    """

    rows: Ints
    forecasts: dict[Forecaster, Forecasts]
    high: Floats | None = None
    refusals: list[str] = field(default_factory=list)
    under_way: Forecasts | None = None
    left: Floats | None = None


def replay_period(plan: Plan, span: Span) -> Period:
    log, rows = plan.log.events, span.rows
    rivals: dict[Forecaster, Forecasts] = {
        "history": recent_percentiles(plan.outcomes, log.arrived[rows])
    }
    if plan.with_trees:
        rivals["trees"] = boosted_trees(log, plan.outcomes, plan.hours, span.start, rows)
    if plan.kind == "queue":
        return _of_one_queue(rows, forecast_callers(log, span.start, rows) | rivals)
    known = replace(plan.log, events=log.before(span.start))
    if plan.kind == "centre":
        ours, _, refusals = _replayed(_centre(plan, known, span), rows, rivals["history"])
        return Period(rows, ours | rivals | rules_of_thumb(log, rows), refusals=refusals)
    replay = Replay(learn_floor(known, span.start, plan.hours.calendar).model, plan.log)
    ours, high, refusals = _replayed(
        lambda row: replay.promises(replay.arrival(row, TOLERANCE)), rows, rivals["history"]
    )
    return Period(rows, ours | rivals, high, refusals, *_under_way(plan, span, replay))


def _of_one_queue(rows: Ints, forecasts: dict[Forecaster, Forecasts]) -> Period:
    refused, history = np.isnan(forecasts["sojourn"].means), forecasts["history"]
    for ours in (forecasts["sojourn"], forecasts["uncalibrated"]):
        ours.means[refused] = history.means[refused]
        ours.quantiles[refused] = history.quantiles[refused]
    return Period(rows, forecasts, refusals=["No agent was working."] * int(refused.sum()))


def _centre(plan: Plan, known: Log, span: Span) -> _Promises:
    """Only callers who waited are scored, though some of them only heard the phone ring."""
    learned, queues = learn_centre(known, span.start), plan.log.events.station
    replay = CentreReplay(learned.model, plan.log)

    def promises(row: int) -> Iterable[Distribution]:
        caller = replay.caller(row, TOLERANCE)
        waits = caller.corrected, caller.model
        return (learned.pick_ups.mixed(wait, queues[row], caller.spare) for wait in waits)

    return promises


def _replayed(
    promises: _Promises, rows: Ints, fallback: Forecasts
) -> tuple[dict[Forecaster, Forecasts], Floats, list[str]]:
    """Sojourn's forecasts, those at HIGH_LEVELS, and the refusals."""
    levels, refusals = np.append(LEVELS, HIGH_LEVELS), []
    tables = np.empty((2, rows.size, 1 + levels.size))
    for index, row in enumerate(rows.tolist()):
        try:
            tables[:, index] = [(each.mean, *each.quantile(levels)) for each in promises(row)]
        except Refusal as refusal:
            refusals.append(refusal.message)
            quantiles = np.interp(levels, LEVELS, fallback.quantiles[index])
            tables[:, index] = fallback.means[index], *quantiles
    ours, plain = (Forecasts(table[:, 0], table[:, 1 : 1 + LEVELS.size]) for table in tables)
    return {"sojourn": ours, "uncalibrated": plain}, tables[0, :, 1 + LEVELS.size :], refusals


def _under_way(plan: Plan, span: Span, replay: Replay) -> tuple[Forecasts, Floats]:
    """As /backlog would have answered, when some of the period's orders came."""
    log, tables = plan.log.events, [np.empty((0, 2 + LEVELS.size))]
    ends = log.arrived + plan.outcomes.by_row(len(log))
    for now in log.arrived[
        evenly(span.rows, min(_MOMENTS_A_DAY * span.days, _MOST_MOMENTS))
    ].tolist():
        with suppress(Refusal):
            if not (backlog := replay.backlog(now, TOLERANCE)):
                continue
            backlog.order_book.corrections()(backlog.futures)
            work = backlog.futures.ends[:, : backlog.rows.size].astype(float)
            known = (ends[backlog.rows] >= now) & np.isfinite(work).all(axis=0)
            times = backlog.state.timeline.elapsed(work[:, known].ravel()).reshape(len(work), -1)
            left = ends[backlog.rows[known]] - now
            tables.append(
                np.vstack((left, times.mean(axis=0), np.quantile(times, LEVELS, axis=0))).T
            )
    table = np.vstack(tables)
    return Forecasts(table[:, 1], table[:, 2:]), table[:, 0]
