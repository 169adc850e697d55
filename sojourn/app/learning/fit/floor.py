"""All that is learned of a floor: its structure, and then the correction of what that misses.

A backtest runs this same job at each refit.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from sojourn.app.learning.fit import documents
from sojourn.app.learning.fit.examples import Advance, Past
from sojourn.app.learning.fit.limits import within_limits
from sojourn.app.learning.hours import SiteHours
from sojourn.app.learning.replay import Replay, only_if_quick
from sojourn.app.models.overlay import Document
from sojourn.app.schema.calendar import Calendar
from sojourn.engine.arrays import Ints
from sojourn.engine.learning.backtest.scores import LEVELS, Forecasts
from sojourn.engine.learning.check import CHECK_TOLERANCE, Check, to_check
from sojourn.engine.learning.correction.orders import Examples, learn_order_correction
from sojourn.engine.learning.outcomes import FEWEST_OUTCOMES, not_calibrated
from sojourn.engine.learning.site.floor import FloorFit, fit_floor
from sojourn.engine.learning.site.open_hours import fit_open_slots
from sojourn.engine.learning.window import in_window
from sojourn.engine.limits import MIN_MEAN
from sojourn.engine.refusal import Caveat, Refusal

if TYPE_CHECKING:
    from sojourn.app.logs.result import Log

_COMPARED = 80
# Delays replace queues if their score is under this share of the queues'. Only queues can answer
# "what if", so delays must be clearly better, unless the queues leave some waits unexplained.
_CLEARLY_BETTER, _HARDLY_WORSE = 0.8, 1.05


@dataclass(frozen=True, eq=False)
class LearnedFloor:
    """`model` is in seconds. `check` is of the model with its calibration."""

    model: Document
    floor: FloorFit
    caveats: tuple[Caveat, ...]
    check: Check | None


class Structure:
    """One candidate for a floor's model, before any calibration.

    Its replay and its past index the whole log, so they are built only if they are asked for.
    """

    def __init__(
        self, floor: FloorFit, log: "Log", until: float, hours: SiteHours, least: float
    ) -> None:
        self.floor, self._log, self._until = floor, log, until
        self.model = (
            documents.HEADER | documents.FloorWriter(floor, log.events, hours, least).document()
        )
        if hours.calendar:
            self.model["calendar"] = hours.calendar.model_dump(mode="json", exclude_defaults=True)

    @cached_property
    def replay(self) -> Replay:
        return Replay(within_limits(self.model), self._log, for_learning=True)

    @cached_property
    def past(self) -> Past:
        return Past(self._log.events, self.replay, self._until)


def learn_floor(
    log: "Log",
    until: float,
    calendar: Calendar | None,
    least: float = MIN_MEAN,
    advance: Advance = lambda share: None,
) -> LearnedFloor:
    """Fit a log whose last entry is not after `until`. `least` is the shortest mean allowed."""
    log = replace(log, events=in_window(log.events, until))
    structure = best_structure(log, until, calendar, least)
    advance(0.15)
    model, past, caveats = structure.model, structure.past, [*structure.floor.caveats]
    try:
        if past.finished.size < FEWEST_OUTCOMES:
            caveats.append(not_calibrated(past.finished.size))
        else:
            model = model | {"calibration": _calibration(past, log.moment(until), advance)}
    except Refusal as refusal:
        caveats.append(Caveat("not_calibrated", f"The model has no calibration. {refusal.message}"))
    check = None
    try:
        if (rows := to_check(past.checkable(_COMPARED))).size:
            check = _checked(Replay(model, log), past, rows)
    except Refusal as refusal:
        message = f"The model could not be checked against the log. {refusal.message}"
        caveats.append(Caveat("not_checked", message))
    return LearnedFloor(model, structure.floor, tuple(caveats), check)


def best_structure(
    log: "Log", until: float, calendar: Calendar | None, least: float = MIN_MEAN
) -> Structure:
    """Choose between a floor of queues and a floor of delays alone.

    Queues are kept unless they are in doubt and delays forecast better. They are in doubt if they
    explain only some waits, or do worse than the log's own percentiles.
    """

    def fitted(*, with_waits: bool, with_queues: bool) -> Structure:
        hours = _hours(log, calendar, with_waits=with_waits, with_queues=with_queues)
        floor = fit_floor(log.events, until, hours, with_queues=with_queues)
        return Structure(floor, log, until, hours, least)

    queues = fitted(with_waits=False, with_queues=True)
    if not (floor := queues.floor).has_queues:
        return fitted(with_waits=True, with_queues=False)
    if floor.unexplained:
        queues = fitted(with_waits=True, with_queues=True)
    past = queues.past
    if not to_check(rows := past.checkable(_COMPARED)).size:
        return queues
    actual, score = past.durations[rows], _crps(queues.replay, past, rows)
    usual = Forecasts(actual, np.quantile(actual, LEVELS)[np.newaxis]).crps(actual)
    if score <= usual and not floor.unexplained:
        return queues
    delays = fitted(with_waits=True, with_queues=False)
    needed = _HARDLY_WORSE if floor.unexplained else _CLEARLY_BETTER
    return delays if _crps(delays.replay, past, rows) < needed * score else queues


def _hours(
    log: "Log", calendar: Calendar | None, *, with_waits: bool, with_queues: bool
) -> SiteHours:
    """The user's calendar, or else any that the log shows."""
    events, hours = log.events, SiteHours(log.events, log.zone, calendar)
    if not calendar:
        is_open = fit_open_slots(events, hours, with_waits=with_waits, with_queues=with_queues)
        with suppress(Refusal):  # the log is longer than a calendar may be
            if is_open is not None:
                learned = documents.calendar(is_open, hours.zone_name)
                return SiteHours(events, log.zone, Calendar.model_validate(learned), is_open)
    return hours


def _crps(replay: Replay, past: Past, rows: Ints) -> float:
    """The score of these orders' forecasts. Lower is better, and a refusal is worst."""
    try:
        check = _checked(replay, past, rows)
    except Refusal:
        return inf
    quantiles = np.array([each.quantile(LEVELS) for each in check.forecasts])
    return Forecasts(check.actual, quantiles).crps(check.actual)


def _checked(replay: Replay, past: Past, rows: Ints) -> Check:
    """Forecast these orders again. If over one in twenty is refused, that Refusal is raised."""
    forecasts = {}
    for tried, row in enumerate(rows.tolist()):
        try:
            with only_if_quick():
                forecasts[row], _ = replay.promises(replay.arrival(row, CHECK_TOLERANCE))
        except Refusal:
            if tried - len(forecasts) >= rows.size // 20:
                raise
    return Check([*forecasts.values()], past.durations[[*forecasts]])


def _calibration(past: Past, as_of: str, advance: Advance) -> Document:
    with only_if_quick():
        new = past.new_orders(lambda share: advance(0.65 * share))
    calibration = {"as_of": as_of} | _learned(new)
    under_way = past.orders_under_way(lambda share: advance(0.15 * share))
    if under_way.ahead.size >= FEWEST_OUTCOMES:
        calibration["under_way"] = _learned(under_way)
    return calibration


def _learned(examples: Examples) -> Document:
    correction = learn_order_correction(examples)
    fields = {"correction": documents.as_json(correction)} if correction else {}
    return {"outcomes": examples.ahead.size} | fields
