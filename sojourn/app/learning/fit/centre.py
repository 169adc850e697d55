"""All that is learned of a centre: its structure, and then the correction of what that misses.

A backtest runs this same job at each refit.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sojourn.app.learning.centre_replay import CentreReplay, PastCaller
from sojourn.app.learning.fit import documents
from sojourn.app.learning.fit.centre_documents import centre_document
from sojourn.app.learning.fit.examples import EXAMPLE_TOLERANCE, Advance, clocks_unseen
from sojourn.app.learning.fit.limits import within_limits
from sojourn.app.learning.hours import SiteHours
from sojourn.app.learning.replay import only_if_quick
from sojourn.app.models.overlay import Document
from sojourn.app.schema.calibration import OF_THE_MOMENT
from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.learning.check import CHECK_TOLERANCE, Check, to_check
from sojourn.engine.learning.correction.callers import learn_caller_correction
from sojourn.engine.learning.correction.orders import Examples
from sojourn.engine.learning.correction.training import LEVELS
from sojourn.engine.learning.hours import DAY
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.outcomes import FEWEST_OUTCOMES, Outcomes, evenly, not_calibrated
from sojourn.engine.learning.pick_up import PickUps
from sojourn.engine.learning.site.centre import CentreFit, fit_centre
from sojourn.engine.learning.window import in_window
from sojourn.engine.limits import MIN_MEAN
from sojourn.engine.refusal import Caveat, Refusal

if TYPE_CHECKING:
    from sojourn.app.logs.result import Log

_DAYS = 16  # each weekday twice
_EXAMPLES, _CANDIDATES = 2_000, 8_000  # many may prove not to have queued


@dataclass(frozen=True, eq=False)
class LearnedCentre:
    """`model` is in seconds. `check` is of the model with its calibration."""

    model: Document
    centre: CentreFit
    caveats: tuple[Caveat, ...]
    check: Check | None
    pick_ups: PickUps


def learn_centre(
    log: "Log", until: float, least: float = MIN_MEAN, advance: Advance = lambda share: None
) -> LearnedCentre:
    """Fit a log whose last entry is not after `until`. `least` is the shortest mean allowed."""
    log = replace(log, events=(events := in_window(log.events, until)))
    centre = fit_centre(events, until)
    model = documents.HEADER | {"timezone": SiteHours(events, log.zone, None).zone_name}
    model = within_limits(model | centre_document(centre, events, least))
    advance(0.1)
    replay, waits = CentreReplay(model, log, for_learning=True), events.started - events.arrived
    outcomes = Outcomes.of_calls(events)
    rows = np.sort(outcomes.rows[outcomes.judged])
    lately = int(np.count_nonzero(events.arrived[rows] > until - _DAYS * DAY))
    rows = evenly(rows[-max(lately, _EXAMPLES) :], _CANDIDATES)
    rang, pick_ups = _only_rang(replay, centre, events, rows)
    chosen, caveats = evenly(rows[~rang], _EXAMPLES), []
    callers = _replayed(replay, chosen, EXAMPLE_TOLERANCE, lambda share: advance(0.8 * share))
    if chosen.size < FEWEST_OUTCOMES:
        caveats.append(not_calibrated(chosen.size))
    elif len(callers) < FEWEST_OUTCOMES:
        message = (
            f"The model has no calibration. It needs {FEWEST_OUTCOMES} outcomes, and only "
            f"{len(callers)} of the log's {chosen.size:,} could be replayed. The other forecasts "
            "were too slow, or had no estimate."
        )
        caveats.append(Caveat("not_calibrated", message))
    else:
        calibration: Document = {"as_of": log.moment(until), "outcomes": len(callers)}
        if correction := learn_caller_correction(_examples(callers, events.arrived, waits)):
            calibration["correction"] = documents.as_json(correction)
        model["calibration"] = calibration
    checked = _replayed(CentreReplay(model, log), to_check(chosen), CHECK_TOLERANCE)
    check = Check([each.corrected for each in checked.values()], waits[[*checked]])
    return LearnedCentre(model, centre, tuple(caveats), check if checked else None, pick_ups)


def _only_rang(
    replay: CentreReplay, centre: CentreFit, log: EventLog, rows: Ints
) -> tuple[Flags, PickUps]:
    """Which of these callers found an agent spare and only heard it ring, and their model."""
    longest, queues = np.zeros(len(log.stations)), log.station[rows]
    for queue in centre.queues:
        longest[queue.code] = queue.rules.pick_up
    waits, history = log.started[rows] - log.arrived[rows], replay.live.history
    rang, spare = waits <= longest[queues], np.zeros(rows.size, int)
    if rang.any():
        spare[:] = [history.at(log.arrived[row], row).spare[history.queue[row]] for row in rows]
    rang &= spare > 0
    return rang, PickUps.of(queues, waits, spare, rang)


def _replayed(
    replay: CentreReplay, rows: Ints, tolerance: float, advance: Advance = lambda share: None
) -> dict[int, PastCaller]:
    """These callers' forecasts by row, without any that is slow or has no estimate."""
    callers = {}
    for row in rows.tolist():
        advance(1 / rows.size)
        with suppress(Refusal), only_if_quick():
            callers[row] = replay.caller(row, tolerance)
    return callers


def _examples(callers: dict[int, PastCaller], arrived: Floats, waits: Floats) -> Examples:
    moments, inputs = arrived[[*callers]], [each.inputs for each in callers.values()]
    unseen = clocks_unseen(moments[-1] - moments[0])
    return Examples(
        quantiles=np.array([each.model.quantile(LEVELS) for each in callers.values()]),
        targets=np.repeat(waits[[*callers], np.newaxis], LEVELS.size, axis=1),
        unfinished=np.zeros(moments.size, bool),
        ahead=np.array([each.ahead for each in callers.values()], float),
        inputs={name: [each[name] for each in inputs] for name in inputs[0] if name not in unseen},
        seen=moments.searchsorted(moments - DAY / 2),  # a model is on average half a day old
        moments=OF_THE_MOMENT,
    )
