"""Asterisk's queue_log, as a file or as its database table: a row for each event.

Of an event's arguments only durations are kept, since they also hold callers' numbers.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, groupby
from math import inf
from operator import itemgetter
from sys import intern
from typing import NamedTuple, Self

import polars as pl

from sojourn.app.logs.batches import frames_of
from sojourn.app.logs.formats.queue_log import QUEUE_LOG_HEADER
from sojourn.app.logs.layouts.asterisk_agents import (
    ADD,
    ADD_PAUSED,
    AGENT_EVENTS,
    CONNECT,
    RESTART,
    duty_rows,
)
from sojourn.app.logs.layouts.asterisk_ids import rejoined
from sojourn.app.logs.layouts.columns import SPACES, Column
from sojourn.app.logs.layouts.layout import Layout, as_visits
from sojourn.app.logs.layouts.missing_roles import missing_role
from sojourn.app.logs.layouts.table import Table
from sojourn.app.logs.options import TIME_ROLES
from sojourn.app.logs.reasons import REASON, USABLE, set_aside
from sojourn.engine.refusal import Caveat, Refusal

_ENTER = "ENTERQUEUE"
_EXITS = ("EXITWITHTIMEOUT", "EXITWITHKEY", "EXITEMPTY", "WITHDRAW", "SYSCOMPAT")
_WAIT_ENDS = (CONNECT, "ABANDON", *_EXITS)
_TALK_ENDS = ("COMPLETECALLER", "COMPLETEAGENT", "TRANSFER", "BLINDTRANSFER", "ATTENDEDTRANSFER")
_KINDS = (_ENTER, *_WAIT_ENDS, *_TALK_ENDS, RESTART, *AGENT_EVENTS)
_KIND = pl.col("kind")
_IS_OF_AGENT = _KIND.is_in(AGENT_EVENTS).fill_null(False)
# Which argument, from 0, is the length of the wait or the talk that an event ends.
_LENGTH_AT = {
    **{CONNECT: 0, "ABANDON": 2, "EXITWITHTIMEOUT": 2, "EXITEMPTY": 2, "WITHDRAW": 2},
    **{"EXITWITHKEY": 3, "COMPLETECALLER": 1, "COMPLETEAGENT": 1},
    **{"TRANSFER": 3, "BLINDTRANSFER": 3, "ATTENDEDTRANSFER": 3},
}
# The fields before the event, in the order that they usually have, and the words for each.
_FIELDS = {
    "time": "time|date|created",
    "id": "call|unique",
    "station": "queue|qname",
    "server": "agent|member",
}
# Names stay in the frame of events. A visit refers to them by row.
_VISIT = {"row": pl.UInt32, "reason": pl.String, "exited": pl.Boolean, "answer_row": pl.UInt32}
_VISIT_TIMES = dict.fromkeys(TIME_ROLES, pl.Int64)


class _Event(NamedTuple):
    row: int
    time: int
    kind: str
    restarts_later: bool


class _Visit(NamedTuple):
    row: int
    reason: str | None
    exited: bool = False
    answer_row: int | None = None
    arrived: int | None = None
    started: int | None = None
    ended: int | None = None


class QueueLog(Layout):
    name = "queue_log"
    description = "Asterisk's queue_log, with a row for each event of a call."
    ids_change = True

    @classmethod
    def recognise(cls, table: Table) -> Self | None:
        columns = table.columns
        event = next((each for each in columns if _ENTER.casefold() in each.values), None)
        if tuple(each.key for each in columns) == QUEUE_LOG_HEADER:
            event = columns[4]
        if not event:
            return None
        found = {"transition": event}
        for back, (role, words) in zip(range(len(_FIELDS), 0, -1), _FIELDS.items(), strict=True):
            named = [each for each in columns if each.says(words) and each not in found.values()]
            named.sort(
                key=lambda column: role == "time" and not (column.is_time and column.kind != "date")
            )
            if role in table.chosen or named:
                found[role] = table.roles[role] if role in table.chosen else named[0]
            elif back <= event.place and columns[event.place - back] not in found.values():
                found[role] = columns[event.place - back]
            else:
                raise missing_role(table, role)
        arguments = [each for each in columns if each.says(r"^(data|arg|info) ?\d?$")]
        if not table.has_header:
            arguments = columns[event.place + 1 :]
        table.notes.clear()
        return cls(
            found | {f"duration {n}": each for n, each in enumerate(arguments[:5])}, ["time"]
        )

    def tidy(self, cells: pl.DataFrame, places: Mapping[Column, int]) -> pl.DataFrame:
        """Keep the events of calls and of who takes them, and the broken lines."""
        arguments = [key for key in self.columns if key.startswith("duration")]
        # A queue or an agent may be called anything, even "-".
        names = (
            pl.col(str(places[self.columns[role]]))
            .str.strip_chars(SPACES)
            .replace("", None)
            .alias(role)
            for role in ("station", "server")
        )
        raw = cells.select("line", *names)
        rows = super().tidy(cells, places).drop("station", "server").join(raw, on="line")
        rows = rows.with_columns(kind=pl.col("transition").str.to_uppercase())
        rows = rows.filter(_KIND.is_null() | _KIND.is_in(_KINDS))
        given = pl.concat_str(pl.lit(""), *(pl.col(key).fill_null("") + "|" for key in arguments))
        given = given.str.head(500).str.replace_all('[" ]', "")
        # A transfer that links two bridges names two channels, where the others name one thing.
        at = _KIND.replace_strict(_LENGTH_AT, default=None) + given.str.starts_with("LINK|")
        length, ring = (
            given.str.split("|").list.get(place, null_on_oob=True).cast(pl.Int32, strict=False)
            for place in (at.fill_null(0), pl.lit(2))
        )
        is_added_paused = (_KIND == ADD) & given.str.to_uppercase().str.starts_with("PAUSED")
        kind = pl.when(is_added_paused).then(pl.lit(ADD_PAUSED)).otherwise(_KIND)
        rows = set_aside(rows, "wrong_field_count", _KIND.is_null())
        rows = set_aside(rows, "unreadable_time", pl.col("time").is_null())
        return rows.with_columns(
            # An agent's event may say MANAGER here, which a follower would take for one long call.
            id=pl.when(~_IS_OF_AGENT).then("id"),
            seconds=pl.when(at.is_not_null()).then(length),
            rang=pl.when(_KIND == CONNECT).then(ring),
            kind=kind.cast(pl.Enum(sorted(_KINDS))),
        ).drop("transition", *arguments)

    def without_footer(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows

    def check_names(self, rows: pl.DataFrame) -> pl.DataFrame:
        name = pl.when(_IS_OF_AGENT).then("server").otherwise("id")
        return set_aside(rows, "no_id", name.is_null() & (_KIND != RESTART))

    def duty(self, rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame | None:
        return duty_rows(rows.filter(USABLE & pl.col("time").is_not_null()), notes)

    def topic(self) -> pl.Expr:
        # A talk's end is kept with its answer, or that agent would seem to be talking still.
        is_lasting = USABLE & _KIND.is_in((*AGENT_EVENTS, RESTART, CONNECT, *_TALK_ENDS))
        topic = pl.struct("station", "server", "kind").hash()
        return pl.when(is_lasting & _IS_OF_AGENT.any()).then(topic)

    def visits(self, rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
        """A row for each entry to a queue, and one for each line that cannot be used."""
        rows = set_aside(rows, "unreadable_time", pl.col("time").is_null())
        nowhere = pl.lit(None, pl.String)
        faults = as_visits(rows.filter(~USABLE), station=nowhere, server=nowhere)
        events = rows.filter(USABLE & ~_IS_OF_AGENT).drop("reason", "rang").sort("time")
        is_restart, is_answer = _KIND == RESTART, _KIND == CONNECT
        events = events.with_columns(restarts_later=is_restart.cum_max(reverse=True))
        events = events.filter(~is_restart)
        # After a transfer, the later id is the caller's, which ties this visit to the one before.
        waits = _KIND == _ENTER, _KIND.is_in(_WAIT_ENDS)
        events = rejoined(events, *waits, ["station"], keep_first=False)
        talks = is_answer, _KIND.is_in(_TALK_ENDS)
        events = rejoined(events, *talks, ["station", "server"], keep_first=True)
        # Within one second, a call leaves a queue before it enters again and is answered.
        answers_last = is_answer.alias("answered")
        events = events.sort("id", "station", "time", answers_last, "kind", "server", "line")
        visits = pl.concat(frames_of(_all_visits(events), _VISIT | _VISIT_TIMES))
        if visits.is_empty():
            raise Refusal("This queue_log has no calls.")
        _note_endings(visits, notes)
        firsts, is_entry = events[visits["row"]], pl.col("arrived").is_not_null()
        visits = visits.select(
            firsts["line"],
            pl.col("reason").cast(REASON),
            firsts["id"],
            pl.when(is_entry | (pl.col("reason") == "no_arrival"))
            .then(firsts["station"])
            .alias("station"),
            *TIME_ROLES,
            events["server"].gather(visits["answer_row"]),
        )
        visits = set_aside(visits, "no_station", pl.col("station").is_null())
        return pl.concat([as_visits(visits), faults])


def _all_visits(events: pl.DataFrame) -> Iterator[_Visit]:
    id_, station = pl.col("id"), pl.col("station")
    is_new = id_.ne_missing(id_.shift()) | station.ne_missing(station.shift())
    rows = events.with_row_index("row").select(is_new.cum_sum(), *_Event._fields).iter_rows()
    for _, call in groupby(rows, itemgetter(0)):
        yield from _visits(
            _Event(row, time, intern(kind), restarts) for _, row, time, kind, restarts in call
        )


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
        answer = left if left and left.kind == CONNECT else None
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
