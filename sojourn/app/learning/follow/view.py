"""A followed site at one refresh. Requests read it from any thread, and nothing changes it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import floor
from typing import NamedTuple

from sojourn.app.learning.follow.known import Known
from sojourn.app.learning.follow.settings import SiteSettings
from sojourn.app.learning.follow.status import Condition, Following, Queue, Scoreboard
from sojourn.app.learning.state.trouble import trouble_in
from sojourn.app.models.overlay import Document
from sojourn.app.models.situation import Situation
from sojourn.app.models.store import stale_model
from sojourn.app.schema.answers import Notice
from sojourn.app.schema.problems import FieldError, Problem
from sojourn.app.time.clock import SECONDS_IN, span
from sojourn.engine.learning.hours import DAY, HOUR
from sojourn.engine.learning.state.rhythm import by_the_logs_clock
from sojourn.engine.refusal import Caveat

# With no ages set, a silence must be both long and unusual for the hour.
_QUIET_AFTER, _MAX_QUIET, _ODDNESS_TO_REFUSE = 600, HOUR, 4
_SOONEST_OVERDUE = 10
# A few events far in the future are typing errors. Near ones show a clock that is wrong.
_GRACE, _FEWEST_FAR_AHEAD = 10, 5
_DOUBTS = ("source_", "station_stalled")
_RETRY = {"Retry-After": "5"}


class Trust(NamedTuple):
    """Whether the state at a moment can be believed. With a `refusal`, it cannot.

    `quiet` is the working time since the last event.
    """

    moment: float
    caveats: tuple[Caveat, ...]
    refusal: str | None = None
    quiet: float = 0.0


@dataclass(frozen=True, eq=False)
class View:
    """`read_at` is when the source was last read in full, and `known` is None until then."""

    settings: SiteSettings
    kind: str
    known: Known | None = None
    read_at: float = 0.0
    source_error: str | None = None
    is_incomplete: bool = False  # the source has lost rows, and `known` is from before that
    notes: tuple[Caveat, ...] = ()  # for the operator, and not for each answer
    file_error: str | None = None
    fit_error: str | None = None
    score_error: str | None = None
    scoreboard: Scoreboard | None = None
    set_aside: int = 0
    _present: dict[tuple[float, bool, bool], Trust] = field(default_factory=dict, init=False)

    @property
    def error(self) -> str | None:
        return self.source_error or self.fit_error or self.file_error

    @property
    def model_caveats(self) -> tuple[Caveat, ...]:
        """The warnings of the model, which hold even where no state is used."""
        caveats = [stale_model(self.file_error)] if self.file_error else []
        if self.fit_error:
            message = f"The last fit was not used, so an earlier one answered. {self.fit_error}"
            caveats.append(Caveat("fit_failed", message))
        return tuple(caveats)

    def check_started(self) -> Known:
        if self.known is None:
            detail = f"This site cannot answer yet. {self.error or 'Its model is being fitted.'}"
            raise Problem(503, FieldError.at(["model"], detail), headers=_RETRY)
        return self.known

    def age(self, now: float, asked: float | None = None) -> float:
        return max(min(now, now if asked is None else asked) - self.read_at, 0.0)

    def trusted(self, now: float, asked: float | None) -> Trust:
        """For the moment that was `asked` for, or else the present. It may raise a Problem."""
        known = self.check_started()
        if asked is not None and asked < known.newest - DAY:
            first = known.stamp(known.newest - DAY + 1)
            detail = f"Give {first} or later: a day before the source's newest event."
            raise Problem(422, FieldError.at(["now"], detail))
        if asked is not None and asked > max(now, known.times[-1]) + self.settings.max_age:
            detail = "This is in the future, whose state is not known. Check its offset."
            raise Problem(422, FieldError.at(["now"], detail))
        trust = self._trust(known, now, asked)
        if trust.refusal:
            raise Problem(503, FieldError.at(["model"], trust.refusal), headers=_RETRY)
        return trust

    def situation(self, trust: Trust) -> Situation:
        """The model and state at a trusted moment, with all that an answer must warn of."""
        known = self.check_started()
        live = dict(known.state(trust.moment))
        trouble = [*trouble_in(live, SECONDS_IN[known.model.time_unit])]
        live.pop("description", None)
        return Situation(known.model, live, (*trust.caveats, *trouble))

    def following(self, now: float) -> Following:
        known = self.known
        trust = self._trust(known, now, None) if known else None
        situation = self.situation(trust) if trust and not trust.refusal else None
        warned = situation or trust
        status: Condition = "starting"
        if trust and warned:
            is_doubtful = any(caveat.code.startswith(_DOUBTS) for caveat in warned.caveats)
            status = "stale" if trust.refusal else "doubtful" if is_doubtful else "live"
        return Following.model_validate(
            {
                "status": status,
                "source": self.kind,
                "state_age_seconds": known and round(self.age(now), 3),
                "newest_event": known and known.stamp(known.newest),
                "quiet_seconds": trust and round(trust.quiet),
                "source_error": self.source_error,
                "source_notes": [Notice(**vars(each)) for each in self.notes],
                "model_error": self.file_error or self.fit_error,
                "rows_held": len(known.rows) if known else 0,
                "rows_set_aside": self.set_aside,
                "warnings": [Notice(**vars(each)) for each in warned.caveats] if warned else [],
                "queues": [*_queues(situation.live)] if situation else [],
                "scoreboard": self.scoreboard,
                "scoreboard_error": self.score_error,
            }
        )

    def _trust(self, known: Known, now: float, asked: float | None) -> Trust:
        settings, age = self.settings, self.age(now, asked)
        is_overdue = age > max(3 * settings.every, _SOONEST_OVERDUE)
        is_cut_off = is_overdue or bool(self.source_error and age)
        is_too_old = age > settings.max_age
        if asked is not None:
            return self._judged(known, max(now, asked), asked, is_cut_off, is_too_old)
        # While the source is away, time goes on: a promise must not count from a past moment.
        steps = age // settings.every if is_cut_off else 0
        key = floor(self.read_at + steps * settings.every), is_cut_off, is_too_old
        if (trust := self._present.get(key)) is None:
            self._present.clear()
            trust = self._present[key] = self._judged(
                known, now, by_the_logs_clock(known.times, key[0]), is_cut_off, is_too_old
            )
        return trust

    def _judged(
        self, known: Known, now: float, moment: float, is_cut_off: bool, is_too_old: bool
    ) -> Trust:
        caveats, refusal, settings = [], None, self.settings
        if is_cut_off or is_too_old:
            message = f"The source has not been read since {known.stamp(self.read_at)}."
            code = "source_unreachable"
            if self.is_incomplete:
                code = "source_incomplete"
                message = (
                    "The source has lost many rows, as when it is loaded again. It was last whole "
                    f"at {known.stamp(self.read_at)}."
                )
            caveats.append(Caveat(code, f"{message} Later events are missing."))
            if is_too_old:
                refusal = f"{message} That is over {span(settings.max_age)} ago."
        last = known.times[max(int(known.times.searchsorted(moment, "right")) - 1, 0)]
        quiet, oddness = known.rhythm.silence(last, moment) if moment > known.since else (0.0, 0.0)
        warn_after, refuse_after = settings.quiet_after, settings.max_quiet
        is_quiet = quiet > warn_after if warn_after else quiet > _QUIET_AFTER and oddness > 1
        has_stopped = (
            quiet > refuse_after
            if refuse_after
            else is_quiet and quiet > _MAX_QUIET and oddness > _ODDNESS_TO_REFUSE
        )
        if is_quiet or has_stopped:
            message = (
                f"The source has no event since {known.stamp(last)}, though the site usually "
                "works at these hours. If it is not idle, check the source and its time zone."
            )
            caveats.append(Caveat("source_quiet", message))
            if has_stopped and not refusal:
                refusal = f"{message} To ask about the time of its last events, give 'now'."
        ahead = known.times[known.times.searchsorted(max(now, moment) + _GRACE) :]
        if ahead.size >= _FEWEST_FAR_AHEAD or (ahead[:1] < now + HOUR).any():
            message = (
                f"The source has events as late as {known.stamp(known.times[-1])}, which is still "
                "to come, and they are left out. Check its 'timezone' and its clock."
            )
            caveats.append(Caveat("source_ahead", message))
        return Trust(moment, (*caveats, *self.model_caveats), refusal, quiet)


def _queues(live: Document) -> Iterator[Queue]:
    counts = Counter((order["station"], "elapsed" in order) for order in live.get("orders", ()))
    held = Counter(order["station"] for order in live.get("held_orders", ()))
    for station in live.get("stations", ()):
        name, stalled = station["name"], "stalled_for" in station
        waiting, serving = counts[name, False], counts[name, True]
        yield Queue(
            name=name, waiting=waiting, in_service=serving, held=held[name], stalled=stalled
        )
    talking = Counter(call.get("queue") for t in live.get("teams", ()) for call in t["in_service"])
    for queue in live.get("queues", ()):
        waiting = queue.get("waiting", 0)
        count = len(waiting) if isinstance(waiting, list) else waiting
        name, stalled = queue["name"], "stalled_for" in queue
        yield Queue(name=name, waiting=count, in_service=talking[name], stalled=stalled)
    if "ahead" in live:
        calls = len(live["in_service"]) if "in_service" in live else None
        stalled = "stalled_for" in live
        yield Queue(name="callers", waiting=live["ahead"], in_service=calls, stalled=stalled)
