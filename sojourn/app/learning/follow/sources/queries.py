"""The queries that pick from the operator's table or query. All values are sent as parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Self

import sqlalchemy as sa

from sojourn.app.learning.follow.sources.connection import Rows
from sojourn.app.learning.follow.sources.time_columns import Bound, bound_like, is_time
from sojourn.app.logs.formats.table import SAMPLE_ROWS
from sojourn.app.logs.layouts.layout import Layout
from sojourn.engine.refusal import Refusal, suggestion

_IDS_AT_ONCE = 900  # each database limits its parameters, and old SQLite the most

Condition = sa.ColumnElement[bool]
Events = Callable[..., sa.FromClause]  # the table or the query, given its columns if they are known


@dataclass(frozen=True)
class Shape:
    """The query's columns, and those by which its rows can be picked."""

    header: list[str]
    events: sa.FromClause
    order: str | None
    id: str | None  # the same, if an order's rows are to be fetched by it
    key: str  # the time that most rows have
    times: dict[str, Bound]  # empty if any of them cannot be compared
    end: str | None  # the last time of a row that is finished

    @classmethod
    def of(
        cls,
        source: Events,
        header: list[str],
        rows: Rows,
        layout: Layout,
        zone: tzinfo,
        changed: str | None,
    ) -> Self:
        if len({*header}) < len(header):
            raise Refusal("Two of the query's columns have one name. Rename one with AS.")
        if changed and changed not in header:
            raise Refusal(f"There is no column '{changed}'. {suggestion(changed, header)}")
        dated = (layout.columns[key] for key in layout.times)
        own = [header[(column.date or column).place] for column in dated]
        names = [*own, changed] if changed else own
        is_closed_last = layout.times[1:] and layout.times[-1] != "abandoned"
        end = header[layout.columns[layout.times[-1]].place] if is_closed_last else None
        bounds, filled = {}, {}
        for name in names:
            place = header.index(name)
            values = [row[place] for row in rows[-SAMPLE_ROWS:] if is_time(row[place])]
            filled[name] = len(values)
            values = values or [row[place] for row in rows if is_time(row[place])][:SAMPLE_ROWS]
            if values:  # take the largest, since a small one may be a placeholder
                bounds[name] = bound_like(max(values, key=str), zone)
        usable = {name: bound for name, bound in bounds.items() if bound}
        # A column that is empty so far is taken to be like the others.
        times = {name: usable.get(name) or next(iter(usable.values())) for name in names if usable}
        times = times if usable == bounds else {}
        order = header[layout.columns["id"].place] if "id" in layout.columns else None
        # Asterisk's rows about agents share a few ids, which would each bring back all their past.
        id_ = None if layout.ids_change else order
        events, key = source(*map(sa.column, header)), max(own, key=filled.__getitem__)
        return cls(header, events, order, id_, key, times, end)

    @property
    def can_refresh(self) -> bool:
        """Whether what has changed can be found without reading everything."""
        return bool(self.order and self.times)

    def after(self, name: str, moment: float) -> Condition:
        return self.events.c[name] >= value(self.times[name](moment))

    def any_after(self, moment: float) -> Condition:
        return sa.or_(*(self.after(name, moment) for name in self.times))

    def where(self, *conditions: Condition) -> sa.Select[Any]:
        return all_of(self.events).where(*conditions)

    def recent(self, since: float, open_since: float) -> sa.Executable:
        """The rows with a time since the one moment, and the unfinished ones since the other."""
        signs = [self.after(name, since) for name in self.times]
        if self.end:
            signs.append(self.events.c[self.end].is_(None) & self.any_after(open_since))
        # Joined by OR, these would make some databases pass over their indexes.
        return sa.union_all(*map(self.where, signs))

    def of_orders(self, ids: Sequence[Any]) -> Iterator[sa.Select[Any]]:
        assert self.id
        for start in range(0, len(ids), _IDS_AT_ONCE):
            some = sa.bindparam(None, ids[start : start + _IDS_AT_ONCE], _AsGiven(), expanding=True)
            yield self.where(self.events.c[self.id].in_(some))


def all_of(events: sa.FromClause) -> sa.Select[Any]:
    return sa.select(sa.text("*")).select_from(events)


def value(given: object) -> sa.BindParameter[Any]:
    """With no type, so that the database reads it as whatever its column holds."""
    return sa.bindparam(None, given, type_=_AsGiven())


class _AsGiven(sa.types.UserDefinedType[Any]):
    cache_ok = True
