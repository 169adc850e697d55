"""One followed site. A single thread calls `refresh`, and everyone else reads `view`."""

import logging
from collections.abc import Callable
from dataclasses import replace
from math import inf

from sojourn.app.learning.follow.held_rows import HeldRows
from sojourn.app.learning.follow.known import Known
from sojourn.app.learning.follow.model_keeper import ModelKeeper, Submit
from sojourn.app.learning.follow.parsing import Parsed, Parser
from sojourn.app.learning.follow.settings import SiteSettings
from sojourn.app.learning.follow.sources import open_source
from sojourn.app.learning.follow.sources.source import Unreadable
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
from sojourn.engine.refusal import Refusal

_RECENT_SECONDS = 600  # so far back, a request's `now` needs only the current rows
_GROWTH, _SPARE_ROWS = 1.5, 500  # by which the current rows may grow before some are retired
_FIRST_TRIM_ROWS = 500_000
# An order's first event shows no stage yet, and a call may begin before the current rows do.
_FAULTS = MESSAGES.keys() - {*HARMLESS, "no_span", "no_arrival"}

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
        self.view = View(settings, self._source.kind)

    def refresh(self, now: float) -> None:
        """Read what is new, and publish a view. A fault goes into the view, and is not raised."""
        error, read_at = None, self.view.read_at
        try:
            self._models.update()
            if self._read(now):
                read_at = now
        except (Unreadable, Refusal, Problem) as fault:
            error = str(fault)
        except Exception:
            error = "Reading it failed. The service's log has the cause."
            if error != self.view.source_error:
                log.exception("The source of %r could not be read.", self.name)
        if error and error != self.view.source_error:
            log.warning("The source of %r cannot be read. %r", self.name, error)
        elif self.view.source_error and not error:
            log.info("The source of %r can be read again.", self.name)
        models, set_aside = self._models, self._set_aside + self._source.skipped_lines
        self.view = replace(
            self.view,
            known=self._known,
            read_at=read_at,
            source_error=error,
            file_error=models.file_error,
            fit_error=models.fit_error,
            score_error=models.score_error,
            scoreboard=models.scoreboard,
            set_aside=set_aside,
        )

    def close(self) -> None:
        self._source.close()

    def _read(self, now: float) -> bool:
        """Whether the source was read. While there is no model, only a fit has any use for it."""
        models, source = self._models, self._source
        is_due = models.is_due(now, len(self._rows or ()))
        if not (is_due or models.model):
            return False
        if models.reading != source.options:
            source.restart(models.reading)
        elif is_due:
            source.review()
        self._take_changes(now)
        if is_due or not (self._known and self._known.model is models.model and self._is_split):
            self._read_whole(now, is_due)
        elif not self._is_parsed:
            self._read_current(self._known, now)
        return True

    def _take_changes(self, now: float) -> None:
        known, rows = self._known, self._rows
        watched = rows.current if rows and self._is_split else None
        since = min(known.newest, self.view.read_at) if known else now
        for change in self._source.changes(watched, since):
            if change.is_first or self._rows is None:
                self._rows, self._is_split = HeldRows.of(change.rows), False
            else:
                self._rows = self._rows.changed(change)
            self._is_parsed = False
            if not self._is_split and len(self._rows) > self._trim_at:
                self._trim(Parser.for_source(self._source), now)
        if self._rows is None or not self._source.reader.layout:
            raise Unreadable("The source has no rows yet.")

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
