"""Call records: a row for each call, with durations, an outcome, or a second end for hang-ups."""

import re
from typing import Self

import numpy as np
import polars as pl

from sojourn.app.logs.layouts import headers
from sojourn.app.logs.layouts.columns import Column
from sojourn.app.logs.layouts.layout import Layout, as_visits, held
from sojourn.app.logs.layouts.roles import Table
from sojourn.app.logs.options import ROLES, TIME_ROLES
from sojourn.app.logs.reasons import set_aside
from sojourn.app.logs.values.amounts import seconds, unit_in
from sojourn.app.logs.values.times import MICROSECONDS
from sojourn.engine.arrays import Floats
from sojourn.engine.refusal import Caveat, Refusal

_LENGTHS = ("wait", "talk", "duration")
_HUNG_UP = (
    r"abandon|abbandon|no.?answer|unanswer|not.?answer|missed|^lost|^hang$|aufgelegt|verpasst"
    r"|unbeantwortet|perdid|manqu|no.?(contest|atend)"
)
_ANSWERED = r"answer|handled|served|connected|beantwortet|angenommen|atendid|contestad"
# An order that failed was still worked on, so these count only in a column about answering.
_UNSERVED = rf"{_HUNG_UP}|busy|fail|cancel|congest|time.?out|voice.?mail|overflow|reject|drop"
_YES, _NO = ("1", "y", "yes", "true", "t"), ("0", "n", "no", "false", "f")
_SLACK = 2.0  # seconds, for rounding
_ARRIVED, _STARTED, _ENDED = map(pl.col, TIME_ROLES)


class CallRecords(Layout):
    name = "calls"
    description = "One row for each call or job, with durations or an outcome beside its times."

    @classmethod
    def recognise(cls, table: Table) -> Self | None:
        before = dict(table.roles), list(table.notes)
        table.find_station()
        table.find_arrival()
        _find_lengths(table)
        if outcome := table.roles.get("outcome") or next(filter(_tells_hang_ups, table.free), None):
            table.roles["outcome"] = outcome
        roles = table.roles
        has_start = "started" in roles or "wait" in roles or "talk" in roles or "duration" in roles
        has_end = "ended" in roles or "talk" in roles or "duration" in roles
        own = roles.keys() & {*_LENGTHS, "outcome", "abandoned"}
        has_id = "id" in roles or (table.has_header and not table.rivals)
        if not (own and has_start and has_end and has_id and roles.keys() & {*TIME_ROLES}):
            table.roles, table.notes = before
            return None
        table.find_server()
        columns = held(table, *ROLES, *_LENGTHS, "outcome", "abandoned")
        return cls(columns, (*TIME_ROLES, "abandoned"))

    def visits(self, rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
        for role in (role for role in _LENGTHS if role in self.columns):
            length = seconds(rows[role], unit_in(self.columns[role].words))
            rows = set_aside(
                rows, "unreadable_duration", length.is_null() & rows[role].is_not_null()
            )
            rows = rows.with_columns((length * MICROSECONDS).round().cast(pl.Int64).alias(role))
        absent = {*TIME_ROLES, *_LENGTHS, "abandoned"} - {*rows.columns}
        rows = rows.with_columns(pl.lit(None, pl.Int64).alias(role) for role in absent)
        wait, talk, whole = map(pl.col, _LENGTHS)
        hung_up = self._hung_up(rows)
        if "talk" in self.columns:
            # With an agent and no talk time yet, the call is still going on.
            unknown = pl.when(pl.col("server").is_null() | _ENDED.is_not_null()).then(0)
            is_call = "started" not in self.columns or "wait" in self.columns
            hung_up |= (talk.fill_null(unknown) == 0).fill_null(False) & is_call
            wait = wait.fill_null(whole - talk)
        elif "duration" in self.columns:
            talk = whole - wait.fill_null(0) if "arrived" in self.columns else whole
        if "started" not in self.columns:
            start = pl.coalesce(_ARRIVED + wait, _ENDED - talk)
            if self.columns.keys().isdisjoint({"wait", "talk", "ended"}):
                start = _ARRIVED
            rows = rows.with_columns(started=start)
        elif (
            "duration" in self.columns and "talk" not in self.columns and "arrived" in self.columns
        ):
            talk = whole
        talked = pl.when(hung_up).then(talk.fill_null(0)).otherwise(talk)
        gave_up = pl.when(hung_up).then(_ARRIVED + wait)
        ended = pl.coalesce(_ENDED, "abandoned", _STARTED + talked, gave_up)
        return as_visits(
            rows,
            arrived=pl.coalesce(_ARRIVED, pl.coalesce(_STARTED, _ENDED) - wait),
            started=pl.when(~hung_up).then(_STARTED),
            ended=ended,
            server=pl.when(~hung_up).then("server"),
        )

    def _hung_up(self, rows: pl.DataFrame) -> pl.Expr:
        if not (column := self.columns.get("outcome")):
            return pl.lit(False)
        outcome = pl.col("outcome").str.head(100).str.to_lowercase()
        if column.values <= {*_YES, *_NO}:
            found = outcome.is_in(_YES if column.says(_HUNG_UP) else _NO)
        else:
            found = outcome.str.contains(_UNSERVED)
        if not rows.select((found | outcome.str.contains(f"{_ANSWERED}|^.{{1,5}}$")).any()).item():
            raise Refusal(
                f"No value of {column.label} says whether a call was answered. "
                "Write 'abandoned' for those that were not.",
                "column",
            )
        return found.fill_null(False)


def _tells_hang_ups(column: Column) -> bool:
    if not column.values or len(column.values) > 30:
        return False
    if column.values <= {*_YES, *_NO}:
        return column.says(f"{_HUNG_UP}|^(is |was )?({_ANSWERED})(ed)?$")
    return column.kind == "text" and any(re.search(_HUNG_UP, value) for value in column.values)


def _find_lengths(table: Table) -> None:
    """Take the durations that supply a missing time, and settle what the one start means."""
    roles = table.roles
    if {*TIME_ROLES} <= roles.keys():
        return
    able = [
        each
        for each in table.free
        if each.kind in ("number", "clock", "text")
        and not each.says(rf"{headers.ID}|count|position|name|type|level|wrap|\bacw|after")
        and each.says(f"{headers.WAIT}|{headers.TALK}|{headers.DURATION}")
        # "Queue" and "Service" may be numbered, so a plain number needs more in its header.
        and (each.kind == "clock" or not each.says("^(queue|service|process|work)$"))
        and np.count_nonzero(~np.isnan(_lengths(each))) > len(each.filled) / 2
    ]
    found: dict[str, Column] = {role: roles[role] for role in _LENGTHS if role in roles}
    searches = [
        ("wait", "wait|warte|espera|attente"),
        ("wait", "queue"),
        ("wait", headers.WAIT),
        ("talk", "talk|bill"),
        ("talk", headers.TALK),
        ("wait", r"\bhold"),
        ("duration", rf"^(?!.*hold).*({headers.DURATION})"),
    ]
    for role, words in searches:
        fitting = (each for each in able if each.says(words) and each not in found.values())
        if role not in found and (column := next(fitting, None)):
            is_other = role == "duration" and column.says(f"{headers.WAIT}|{headers.TALK}")
            found |= {} if is_other else {role: column}
    if "duration" not in table.chosen and ("ended" in roles or {"wait", "talk"} <= found.keys()):
        found.pop("duration", None)
    if found and not roles.keys() & {"arrived", "started"} and len(table.free_times) == 1:
        roles["arrived"] = table.free_times[0]
    if "started" in roles and "arrived" not in roles:
        if _start_is_arrival(table, found):
            roles["arrived"] = roles.pop("started")
        elif "ended" in roles and "wait" not in found:
            found.pop("talk", None)
    elif "started" in roles:
        found.pop("wait", None)
    roles |= found


def _start_is_arrival(table: Table, lengths: dict[str, Column]) -> bool:
    """A call "starts" when it rings, and a job when the work does. The end can tell which."""
    started = table.roles["started"]
    if "started" in table.chosen or started.marker == "answer":
        return False
    if "ended" not in table.roles:
        return "wait" in lengths or {"talk", "duration"} <= lengths.keys()
    span = table.roles["ended"].seconds - started.seconds
    wait, talk = (_lengths(lengths[role]) if role in lengths else None for role in ("wait", "talk"))
    if wait is not None and talk is not None:
        return bool(np.sum(abs(span - wait - talk) <= _SLACK) >= np.sum(abs(span - talk) <= _SLACK))
    if wait is not None:
        return bool(np.mean(wait > span + _SLACK) < 0.02)
    if talk is None or not lengths["talk"].says("talk|bill|gesprach|conversa"):
        return False
    return bool(np.mean(talk > span + _SLACK) < 0.02 < np.mean(talk < span - _SLACK))


def _lengths(column: Column) -> Floats:
    text = pl.Series([cell or None for cell in column.cells], dtype=pl.String)
    return seconds(text, unit_in(column.words)).to_numpy()
