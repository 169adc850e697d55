"""The night's work, which runs in another process: fit a model, vet it, and score the promises."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sojourn.app.learning.fit.kind import Route
from sojourn.app.learning.fit.model import fitted_model
from sojourn.app.learning.follow.hand_set import with_hand_set
from sojourn.app.learning.follow.past_promises import PastPromises
from sojourn.app.learning.follow.status import ClassScore, Scoreboard
from sojourn.app.learning.words import model_name
from sojourn.app.logs.result import Log
from sojourn.app.models.file import StoredModel, model_of
from sojourn.app.models.overlay import Document
from sojourn.app.schema.calendar import Calendar
from sojourn.app.schema.problems import Problem
from sojourn.app.time.clock import TimeUnit, span
from sojourn.engine.arrays import Flags
from sojourn.engine.learning.backtest.scores import LEVELS, Forecasts
from sojourn.engine.learning.hours import DAY, WEEK
from sojourn.engine.learning.log import commonest
from sojourn.engine.learning.window import in_window
from sojourn.engine.refusal import Refusal

MOST_SCORED = 1_000
_COMPARED, _FEWEST_COMPARED = 150, 30
_PLAINLY_WORSE = 1.5  # as a ratio of CRPS
_LEAST_SHARE_OF_ROWS, _MOST_REFUSED = 0.25, 0.2
_STRETCHES, _MOST_CLASSES = 12, 20


@dataclass(frozen=True, eq=False)
class Job:
    log: Log
    until: float  # the log is complete until then
    route: Route | None
    unit: TimeUnit
    calendar: Calendar | None

    def fitted(self, until: float) -> StoredModel:
        events = self.log.events.before(until)
        if not len(events):
            raise Refusal("The log is too short: nothing comes before the days to score.")
        events = in_window(events, until)
        # What was set aside depends on when a replica began to read, and replicas must agree.
        log = replace(self.log, events=events, rows=len(events), set_aside=())
        return model_of(fitted_model(log, self.route, self.unit, self.calendar, until=until))


def refit(job: Job, serving: StoredModel | None) -> StoredModel | str:
    """A new model, or the reason to keep the one that is serving."""
    try:
        model = job.fitted(job.until)
        # A calendar turns a call queue into a floor, and a wait is no match for a whole stay.
        if serving is None or (job.route and serving.route != model.route):
            return model
        return _why_worse(model, serving, job.log) or model
    except (Refusal, Problem) as error:
        return str(error)


def _why_worse(new: StoredModel, old: StoredModel, log: Log) -> str | None:
    rows, before = new.document["fit"]["rows"], old.document["fit"]["rows"]
    if rows < _LEAST_SHARE_OF_ROWS * before:
        return f"The source has only {rows:,} visits to learn from, where it had {before:,}."
    start = log.events.latest - WEEK
    ours = PastPromises.replayed(new, log, start, LEVELS, _COMPARED)
    try:
        theirs = PastPromises.replayed(old, log, start, LEVELS, _COMPARED)
    except Refusal:
        return None  # the old model cannot even read this log
    refused, refused_before = (np.isnan(each.promised[:, 0]).sum() for each in (ours, theirs))
    if refused > refused_before + _MOST_REFUSED * ours.rows.size:
        return f"The new model refused {refused} of {ours.rows.size} recent forecasts."
    scores = [_crps(each) for each in (ours, theirs)]
    if scores[0] > _PLAINLY_WORSE * scores[1]:
        new_error, old_error = map(span, scores)
        return f"The new model's recent error (CRPS) is {new_error}, against {old_error}."
    return None


def _crps(past: PastPromises) -> float:
    known = np.isfinite(past.actual + past.promised[:, -1])
    if known.sum() < _FEWEST_COMPARED:
        return np.nan
    return Forecasts(past.actual[known], past.promised[known]).crps(past.actual[known])


def scoreboard(job: Job, model: StoredModel, written: Document, days: int) -> Scoreboard | str:
    """Replay the last days, or say why not.

    A model that learned from those days would flatter itself. One that is fitted to the days before
    them stands in for it, with what was `written` by hand.
    """
    events = job.log.events
    start = max(events.latest - days * DAY, float(np.median(events.arrived)))
    confidence = model.document.get("confidence", model.schema.model_fields["confidence"].default)
    try:
        if _learned_until(model) > start:
            model = with_hand_set(job.fitted(start), written)
        past = PastPromises.replayed(model, job.log, start, np.array([confidence]), MOST_SCORED)
    except (Refusal, Problem) as error:
        return str(error)
    promised = past.promised[:, 0]
    # Counting those that came early before the others are due would favour the quick ones.
    is_due = (promised > 0) & (events.arrived[past.rows] + promised <= events.latest)
    if not is_due.any():
        return "No promise of the last days has fallen due yet."
    kept, classes = past.actual <= promised, []
    if events.classes:
        codes = np.where(is_due, events.classes.codes[past.rows], -1)
        for code in commonest(codes).tolist():
            name = model_name(events.classes.names[code])
            classes.append(_score(name, kept[codes == code], confidence))
    return Scoreboard.model_validate(
        {
            "start": job.log.moment(start),
            "end": job.log.moment(events.latest),
            "confidence": confidence,
            "all": _score(None, kept[is_due], confidence),
            "classes": classes[:_MOST_CLASSES],
        }
    )


def _learned_until(model: StoredModel) -> float:
    try:
        return datetime.fromisoformat(model.document["fit"]["last"]).timestamp()
    except (KeyError, TypeError, ValueError):
        return -np.inf


def _score(name: str | None, kept: Flags, confidence: float) -> ClassScore:
    """Orders that come together are late together, so the error is taken between stretches."""
    totals = np.array([part.sum() for part in np.array_split(kept - kept.mean(), _STRETCHES)])
    between = totals @ totals * _STRETCHES / (_STRETCHES - 1)
    margin = 2 * np.sqrt(max(between, kept.size * confidence * (1 - confidence))) / kept.size
    figures = {"promises": kept.size, "kept": round(kept.mean(), 4), "margin": round(margin, 4)}
    return ClassScore.model_validate({"class": name} | figures)
