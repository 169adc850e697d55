"""Asterisk's queue_log, whose lines are time|call|queue|agent|event|arguments.

The arguments are never kept: they hold callers' numbers, and durations that the times also give.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from math import inf
from operator import itemgetter
from sys import intern
from typing import NamedTuple

import polars as pl

from sojourn.app.logs.batches import frames_of
from sojourn.app.logs.formats.text import Text
from sojourn.app.logs.options import TIME_ROLES
from sojourn.app.logs.reasons import REASON
from sojourn.engine.refusal import Caveat, Refusal

_ENTER, _CONNECT, _RESTART = "ENTERQUEUE", "CONNECT", "QUEUESTART"
_EXITS = ("EXITWITHTIMEOUT", "EXITWITHKEY", "EXITEMPTY", "WITHDRAW", "SYSCOMPAT")
_WAIT_ENDS = (_CONNECT, "ABANDON", *_EXITS)
_TALK_ENDS = ("COMPLETECALLER", "COMPLETEAGENT", "TRANSFER", "BLINDTRANSFER", "ATTENDEDTRANSFER")
_KINDS = (_ENTER, *_WAIT_ENDS, *_TALK_ENDS, _RESTART)
# A spreadsheet may have saved the bars as another delimiter.
_LINE = re.compile(
    rb'^[ "]*\d{9,10}[\d." ]*([|,;\t])(?:(?:(?!\1).)*\1){3}[ "]*(?:ENTERQUEUE|QUEUESTART)\b',
    re.MULTILINE,
)
_FIELDS = ("time", "id", "station", "server", "kind")
# Names stay in the frame of events. A visit refers to them by row.
_VISIT = {"row": pl.UInt32, "reason": pl.String, "exited": pl.Boolean, "answer_row": pl.UInt32}
_VISIT_TIMES = dict.fromkeys(TIME_ROLES, pl.Float64)


class _Event(NamedTuple):
    row: int
    time: float
    kind: str
    restarts_later: bool


class _Visit(NamedTuple):
    row: int
    reason: str | None
    exited: bool = False
    answer_row: int | None = None
    arrived: float | None = None
    started: float | None = None
    ended: float | None = None


def queue_log_delimiter(text: bytes) -> str | None:
    """The character between the fields, or None if this is not a queue_log."""
    found = _LINE.search(text, 0, 2**20)
    return found[1].decode() if found else None


def read_queue_log(text: Text, delimiter: str, notes: list[Caveat]) -> pl.DataFrame:
    """A row for each entry to a queue, and one for each line that cannot be used."""
    events = _read_lines(text, delimiter)
    faults = events.filter(pl.col("reason").is_not_null()).select("line", "reason")
    events = events.filter(pl.col("reason").is_null()).drop("reason").sort("time")
    is_restart = pl.col("kind") == _RESTART
    events = events.with_columns(restarts_later=is_restart.cum_max(reverse=True)).filter(
        ~is_restart
    )
    # Within one second, a call leaves a queue before it enters again and is answered.
    answers_last = (pl.col("kind") == _CONNECT).alias("answered")
    events = events.sort("id", "station", "time", answers_last, "kind", "server", "line")
    visits = pl.concat(frames_of(_all_visits(events), _VISIT | _VISIT_TIMES))
    if visits.is_empty():
        raise Refusal("This queue_log has no calls.")
    _note_endings(visits, notes)
    firsts, is_entry = events[visits["row"]], pl.col("arrived").is_not_null()
    rows = visits.select(
        firsts["line"],
        "reason",
        pl.when(is_entry).then(firsts["id"]).alias("id"),
        pl.when(is_entry | (pl.col("reason") == "no_arrival"))
        .then(firsts["station"])
        .alias("station"),
        pl.col(*TIME_ROLES).cast(pl.String),
        events["server"].gather(visits["answer_row"]),
    )
    return pl.concat([rows, faults], how="diagonal").with_columns(pl.col("reason").cast(REASON))


def _all_visits(events: pl.DataFrame) -> Iterator[_Visit]:
    id_, station = pl.col("id"), pl.col("station")
    is_new = id_.ne_missing(id_.shift()) | station.ne_missing(station.shift())
    rows = events.with_row_index("row").select(is_new.cum_sum(), *_Event._fields).iter_rows()
    for _, call in groupby(rows, itemgetter(0)):
        yield from _visits(
            _Event(row, time, intern(kind), restarts) for _, row, time, kind, restarts in call
        )


def _read_lines(text: Text, delimiter: str) -> pl.DataFrame:
    """The events of calls, and the broken lines. What agents do between calls is not data."""
    frames = []
    kind, time = pl.col("kind"), pl.col("time")
    fields = (
        pl.col("text").str.split_exact(delimiter, len(_FIELDS) - 1).struct.rename_fields(_FIELDS)
    )
    for lines in text.take_lines():
        lines = lines.filter(pl.col("text").str.contains(r"\w")).with_columns(fields).unnest("text")
        lines = lines.with_columns(
            pl.col(*_FIELDS).str.strip_chars(' "\t\n\ufeff').replace("", None)
        )
        lines = lines.with_columns(time.cast(pl.Float64, strict=False), kind.str.to_uppercase())
        reason = (
            pl.when(kind.is_null())
            .then(pl.lit("wrong_field_count"))
            .when(~time.is_finite().fill_null(False))
            .then(pl.lit("unreadable_time"))
            .when((kind != _RESTART) & (pl.col("id").fill_null("NONE") == "NONE"))
            .then(pl.lit("no_id"))
        )
        frames.append(lines.filter(kind.is_null() | kind.is_in(_KINDS)).with_columns(reason=reason))
    return pl.concat(frames)


def _visits(call: Iterable[_Event]) -> Iterator[_Visit]:
    """Match up one call's events in one queue, which it may enter more than once."""
    entries: deque[_Event] = deque()
    wait_ends: deque[_Event] = deque()
    talk_ends: deque[_Event] = deque()
    seen = None
    for event in call:
        if (event.time, event.kind) == seen:
            yield _Visit(event.row, "duplicate")
        elif event.kind == _ENTER:
            entries.append(event)
        else:
            (wait_ends if event.kind in _WAIT_ENDS else talk_ends).append(event)
        seen = event.time, event.kind
    # What comes before any entry is the rest of a visit that began before the log did.
    for event in chain(wait_ends, talk_ends):
        if not entries or event.time < entries[0].time:
            yield _Visit(event.row, "no_arrival")
            break
    while entries:
        entry = entries.popleft()
        left = _take(wait_ends, entry.time, entries[0].time if entries else inf)
        answer = left if left and left.kind == _CONNECT else None
        # A transfer back to the same queue may be logged just after the new entry.
        end = (
            _take(talk_ends, answer.time, wait_ends[0].time if wait_ends else inf)
            if answer
            else left
        )
        is_lost = not end and (entries or entry.restarts_later)
        yield _Visit(
            entry.row,
            "never_ended" if is_lost else None,
            left is not None and left.kind in _EXITS,
            answer.row if answer else None,
            entry.time,
            answer.time if answer else None,
            end.time if end else None,
        )


def _take(events: deque[_Event], earliest: float, latest: float) -> _Event | None:
    while events and events[0].time < earliest:
        events.popleft()
    return events.popleft() if events and events[0].time <= latest else None


def _note_endings(visits: pl.DataFrame, notes: list[Caveat]) -> None:
    if exits := visits["exited"].sum():
        notes.append(
            Caveat(
                "queue_exits",
                f"{exits:,} calls left a queue by a timeout, a key or the like, without hanging "
                "up. They count as abandonments.",
            )
        )
    if unfinished := len(visits.filter(pl.col("reason").is_null() & pl.col("ended").is_null())):
        notes.append(
            Caveat(
                "calls_in_progress",
                f"{unfinished:,} calls have no end in the log, and count as still in progress.",
            )
        )
