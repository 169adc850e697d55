"""One followed site. A single thread calls `refresh`, and everyone else reads `view`."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf
from statistics import median

from sojourn.app.learning.follow.back_off import BackOff
from sojourn.app.learning.follow.held_rows import HeldRows
from sojourn.app.learning.follow.known import Known
from sojourn.app.learning.follow.lost_rows import LostRows, marks
from sojourn.app.learning.follow.model_keeper import ModelKeeper, Submit
from sojourn.app.learning.follow.parsing import Parsed, Parser
from sojourn.app.learning.follow.repeated_hour import RepeatedHour
from sojourn.app.learning.follow.settings import SiteSettings
from sojourn.app.learning.follow.sources import open_source
from sojourn.app.learning.follow.sources.source import Incomplete, Unreadable
from sojourn.app.learning.follow.view import View
from sojourn.app.learning.hours import SiteHours
from sojourn.app.learning.state import LiveState
from sojourn.app.logs.heap import release_heap
from sojourn.app.logs.reasons import HARMLESS, MESSAGES
from sojourn.app.logs.result import Log
from sojourn.app.models.file import StoredModel
from sojourn.app.models.store import Entry
from sojourn.app.schema.problems import Problem
from sojourn.engine.learning.hours import DAY
from sojourn.engine.learning.state.rhythm import Rhythm, event_times
from sojourn.engine.refusal import Caveat, Refusal

_RECENT_SECONDS = 600  # so far back, a request's `now` needs only the current rows
_GROWTH, _SPARE_ROWS = 1.5, 500  # by which the current rows may grow before some are retired
_FIRST_TRIM_ROWS = 500_000
_LONGEST_REFRESH_PAUSE, _LONGEST_REVIEW_PAUSE = 60, 1800
_SLOW_SHARE, _REFRESHES_TIMED = 0.25, 9  # of `every`, which the median refresh may take
# An order's first event shows no stage yet, and a call may begin before the current rows do.
_FAULTS = MESSAGES.keys() - {*HARMLESS, "no_span", "no_arrival"}
_UNEXPECTED = "Reading it failed. The service's log has the cause."

log = logging.getLogger(__name__)


class Site:
    def __init__(
        self, name: str, settings: SiteSettings, on_file: Callable[[], Entry], submit: Submit
    ) -> None:
        self.name, self.settings, self._source = name, settings, open_source(settings)
        self._models = ModelKeeper(name, settings, on_file, submit)
        self._source.restart(self._models.reading)
        self._rows: HeldRows | None = None
        self._known: Known | None = None
        self._is_split = False  # the rows are split into current and past ones
        self._is_parsed = False  # `_known` shows every row that is held
        self._retire_at, self._trim_at, self._set_aside = 0.0, _FIRST_TRIM_ROWS, 0
        self._refreshes = BackOff(settings.every, _LONGEST_REFRESH_PAUSE)
        self._reviews = BackOff(settings.every, _LONGEST_REVIEW_PAUSE)
        self._lost, self._repeated_hour = LostRows(), RepeatedHour()
        self._seconds: deque[float] = deque(maxlen=_REFRESHES_TIMED)
        self.view = View(settings, self._source.kind)

    def refresh(self, now: float) -> None:
        """Read what is new, and publish a view. A fault goes into the view, and is not raised."""
        before = self.view
        error, read_at = None, before.read_at
        try:
            self._models.update()
            # Another reading of the whole source may follow, and take minutes.
            self.view = replace(before, fit_error=self._models.fit_error)
            if self._read(now):
                read_at = now
        except Exception as fault:
            error = _shown(fault)
            if error == _UNEXPECTED and error != before.source_error:
                log.exception("The source of %r could not be read.", self.name)
        models, set_aside = self._models, self._set_aside + self._source.skipped_lines
        self.view = replace(
            self.view,
            known=self._known,
            read_at=read_at,
            source_error=error,
            is_incomplete=self._lost.is_in_doubt,
            notes=(*self._notes(),),
            file_error=models.file_error,
            fit_error=models.fit_error,
            score_error=models.score_error,
            scoreboard=models.scoreboard,
            set_aside=set_aside,
        )
        _log_news(self.name, before, self.view)

    def close(self) -> None:
        self._source.close()

    def _notes(self) -> Iterator[Caveat]:
        if fault := self._reviews.fault:
            message = "The nightly reading of the whole source failed, so the fit waits."
            yield Caveat("nightly_read_failed", f"{message} {_shown(fault)}")
        every, seconds = self.settings.every, self._seconds
        if len(seconds) == _REFRESHES_TIMED and median(seconds) > _SLOW_SHARE * every:
            message = (
                f"A refresh takes {median(seconds):.2g} s of every {every:g} s. Raise 'every' or, "
                "in a database, index the id, each time column and whatever the query joins on."
            )
            yield Caveat("slow_refresh", message)

    def _read(self, now: float) -> bool:
        """Whether the source was read. While there is no model, only a fit has any use for it."""
        models, source = self._models, self._source
        is_due = models.is_due(now, len(self._rows or ()))
        if not (is_due or models.model):
            return False
        if models.reading != source.options:
            source.restart(models.reading)
            self._is_split = False
        if is_due and self._is_split:
            if now >= self._lost.no_fit_until and self._reviewed(now):
                return True
            is_due = False
        with self._refreshes.attempt(now):
            self._take(now, is_due)
        return True

    def _reviewed(self, now: float) -> bool:
        """Try the nightly reading. If that alone fails, refreshes go on."""
        try:
            with self._reviews.attempt(now):
                self._take(now, is_due=True)
        except Exception as fault:
            if not (self._is_split and fault is self._reviews.fault):
                self._reviews.fault = None
                raise
            if _shown(fault) == _UNEXPECTED and not self.view.notes:
                log.exception("The source of %r could not be read whole.", self.name)
            return False
        return True

    def _take(self, now: float, is_due: bool) -> None:
        began, was_split = time.monotonic(), self._is_split
        if is_due:
            self._source.review()
        try:
            self._take_changes(now)
        except Incomplete:
            self._is_split = False  # so that the next read is of everything
            raise
        is_due &= now >= self._lost.no_fit_until
        known = self._known
        if is_due or not (known and known.model is self._models.model and self._is_split):
            self._read_whole(now, is_due)
        elif not self._is_parsed:
            self._read_current(known, now)
        if is_due:
            self._reviews.fault = None
        elif was_split:
            self._seconds.append(time.monotonic() - began)

    def _take_changes(self, now: float) -> None:
        """Raises Incomplete if the rows that are held afterwards are not to be believed."""
        known, rows, source = self._known, self._rows, self._source
        watched = rows.current if rows and self._is_split else None
        since = min(known.newest, self.view.read_at) if known else now
        is_fresh = bool(known) and now - self.view.read_at < _RECENT_SECONDS
        try:
            for change in source.changes(watched, since):
                assert source.reader.layout
                times = source.reader.layout.times
                new = self._repeated_hour.settled(change.rows, times, source.options, now, is_fresh)
                if change.is_first or self._rows is None:
                    self._rows, self._is_split = HeldRows.of(new), False
                else:
                    self._rows = self._rows.changed(replace(change, rows=new))
                self._is_parsed = False
                if not self._is_split and len(self._rows) > self._trim_at:
                    self._trim(Parser.for_source(source), now)
            if not (self._rows and source.reader.layout):
                raise Incomplete
        except Incomplete:
            if known:
                self._lost.doubt(now)
            raise
        if known and (self._lost.is_in_doubt or not self._is_parsed):
            before, after = (
                marks(each.current if self._is_split else each.since(-inf), layout.times[0])
                for each, layout in (
                    (known.rows, known.parser.layout),
                    (self._rows, source.reader.layout),
                )
            )
            self._lost.check(before, after, now)

    def _trim(self, parser: Parser, now: float) -> Parsed:
        """Read all the rows, and let go of those that are too old for a fit."""
        assert self._rows
        rows, lines = self._rows.since(-inf), self._rows.lines
        whole = parser.whole(rows)
        kept = rows.filter(rows["line"].is_in(whole.needed_by_fits(now).implode()))
        self._rows, self._is_split = replace(HeldRows.of(kept), lines=lines), False
        self._trim_at = max(2 * len(kept), _FIRST_TRIM_ROWS)
        return whole

    def _read_whole(self, now: float, is_due: bool) -> None:
        """Parse every row, begin the night's work if it is due, and split the rows afresh."""
        models, parser = self._models, Parser.for_source(self._source)
        whole = self._trim(parser, now)
        assert self._rows
        events, newest = whole.log.events, whole.newest(now)
        hours = SiteHours(events, whole.log.zone, models.calendar)
        if is_due:
            models.begin(whole.log, hours.zone, now, len(self._rows))
        if models.model:
            model, live = self._able_to_read(models.model, whole.log)
            since = newest - _RECENT_SECONDS
            rows = self._rows.retired(whole.needed_by_states(live, newest - DAY), -inf)
            self._rows = rows = rows.retired(whole.needed_by_states(live, since), since)
            self._retire_at = _GROWTH * len(rows.current) + _SPARE_ROWS
            version, times = self._known.version if self._known else 0, event_times(events)
            rhythm = Rhythm(times, hours, now)
            self._read_current(
                Known(version, model, rows, parser, live, since, newest, times, hours, rhythm), now
            )
            self._is_split = True
        release_heap()

    def _able_to_read(self, model: StoredModel, whole: Log) -> tuple[StoredModel, LiveState]:
        """This model with its reading of the log, or else the one that has been serving."""
        try:
            return model, LiveState(model, whole)
        except Refusal as refusal:
            if not self._known:
                raise
            live = LiveState(self._known.model, whole)
            self._models.fall_back(self._known.model, refusal.message)
            return self._known.model, live

    def _read_current(self, before: Known, now: float) -> None:
        """Parse only the current rows, and retire some if they have grown too many."""
        assert self._rows
        part = before.parser.part(self._rows.current)
        live, newest, since = before.live.of_part(part.log), part.newest(now), before.since
        rows = self._rows
        if len(rows.current) > self._retire_at:
            since = max(since, newest - _RECENT_SECONDS)
            self._rows = rows.retired(part.needed_by_states(live, since), since)
            self._retire_at = _GROWTH * len(self._rows.current) + _SPARE_ROWS
        self._set_aside = sum(g.count for g in part.log.set_aside if g.reason in _FAULTS)
        self._known = replace(
            before,
            version=before.version + 1,
            rows=self._rows,
            live=live,
            since=since,
            newest=newest,
            times=event_times(part.log.events),
        )
        self._is_parsed = True


def _log_news(name: str, before: View, view: View) -> None:
    # The count of lost rows changes with each read, and once is enough.
    is_known = view.source_error == before.source_error or (
        view.is_incomplete and before.is_incomplete
    )
    if view.source_error and not is_known:
        log.warning("The source of %r cannot be read. %r", name, view.source_error)
    elif before.source_error and not view.source_error:
        log.info("The source of %r can be read again.", name)
    for note in view.notes:
        if note.code not in (each.code for each in before.notes):
            log.warning("The source of %r needs attention. %r", name, note.message)


def _shown(fault: Exception) -> str:
    """The text of an unexpected fault may hold the source's data."""
    return str(fault) if isinstance(fault, Unreadable | Refusal | Problem) else _UNEXPECTED
