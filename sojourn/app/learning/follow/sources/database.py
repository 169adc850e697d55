"""A table, a view or a query, whose rows may be updated, late or deleted.

The operator's query is wrapped in others that pick from it. A refresh finds the orders that have a
recent time or no end yet, and reads every row of those and of the orders that the state depends on.
What it does not find has been deleted. Each night the whole history is read again.
"""

import logging
from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl
import sqlalchemy as sa

from sojourn.app.learning.follow.settings import SiteSettings
from sojourn.app.learning.follow.sources.address import parsed
from sojourn.app.learning.follow.sources.asterisk_clock import check_zone
from sojourn.app.learning.follow.sources.connection import Database, Fetched, Rows, Server
from sojourn.app.learning.follow.sources.history import read_history
from sojourn.app.learning.follow.sources.queries import Events, Shape, all_of
from sojourn.app.learning.follow.sources.source import Change, Incomplete, Source, Unreadable
from sojourn.app.learning.follow.sources.sqlite_file import SqliteFile
from sojourn.app.logs.formats.query_rows import read_query_rows
from sojourn.app.logs.formats.table import SAMPLE_ROWS
from sojourn.app.logs.layouts.asterisk import QueueLog
from sojourn.app.logs.layouts.detect import Reader
from sojourn.app.logs.options import FILE_LIMITS, LogOptions
from sojourn.app.logs.reading import Reading
from sojourn.app.logs.values.instants import find_zone
from sojourn.engine.learning.hours import WEEK
from sojourn.engine.refusal import suggestion

_USUAL_TABLES = ("sojourn_events", "events", "queue_log")
_CELLS = pl.exclude("line")

log = logging.getLogger(__name__)


class DatabaseSource(Source):
    kind = "database"

    def __init__(self, address: str, settings: SiteSettings) -> None:
        url, self._settings = parsed(address, settings.password), settings
        is_file = url.get_backend_name() == "sqlite"
        self._database: Database = SqliteFile(url.database or "") if is_file else Server(url)

    def restart(self, options: LogOptions) -> None:
        super().restart(options)
        self._shape: Shape | None = None
        self._ids: dict[str, set[Any]] = {}  # each as the database gave it, by its tidied text
        self._digest: object = None
        self._is_under_review = False

    def review(self) -> None:
        """Changes to orders that left long ago show only in a whole reading."""
        self._is_under_review = True

    def changes(self, watched: pl.DataFrame | None, since: float) -> Iterator[Change]:
        is_asked, self._is_under_review = self._is_under_review, False
        recent = None if is_asked else self._recent(watched, since)
        rows, names = recent or (self._history(), frozenset[str]())
        before, self._is_first = self._digest, not recent
        self._digest = names, int(rows.drop("line").hash_rows().to_numpy().sum())
        change = self._change(rows, names)
        if is_asked or self._digest != before:
            yield change

    def close(self) -> None:
        self._database.close()

    def _fetch(self, query: sa.Executable) -> Fetched:
        return self._database.fetch(query, find_zone(self.options.timezone))

    def _recent(
        self, watched: pl.DataFrame | None, since: float
    ) -> tuple[pl.DataFrame, frozenset[str]] | None:
        """The rows of recent and watched orders, and their ids. None if they cannot be picked."""
        shape = self._shape
        if watched is None or not (shape and shape.can_refresh):
            return None
        if shape.id and not self._ids.keys() >= {*watched["id"].drop_nulls()}:
            return None  # a new model depends on older orders, whose ids have been let go
        header, found = self._fetch(shape.recent(since - self._settings.lookback, since - WEEK))
        if header != shape.header:
            return None
        rows, names = self._tidied(shape, found), frozenset[str]()
        if shape.id:
            names = frozenset(pl.concat([watched["id"], rows["id"]]).drop_nulls().to_list())
            self._ids = {name: self._ids[name] for name in names}
            ids = [each for name in sorted(names) for each in self._ids[name]]
            found = [row for query in shape.of_orders(ids) for row in self._fetch(query).rows]
            whole = self._tidied(shape, found)
            # A row whose id finds nothing, as an empty one does, is known only by its time.
            is_found = pl.col("id").is_in(whole["id"].implode()).fill_null(False)
            rows = pl.concat([whole, rows.filter(~is_found).unique(_CELLS, maintain_order=True)])
        if rows.is_empty():
            return None  # even the newest row has gone
        return rows.with_columns(line=pl.int_range(1, pl.len() + 1, dtype=pl.Int64)), names

    def _history(self) -> pl.DataFrame:
        """Nothing changes until all the rows are read, so that refreshes outlast a fault."""
        source = self._events()
        header, sample = self._fetch(all_of(source()).limit(SAMPLE_ROWS))
        found = read_history(self._laid_out(source, header, sample)[0], self._fetch)
        # The first rows of a table are its oldest, so the layout is told again from these.
        shape, rows, reader, reading = self._laid_out(source, header, found)
        if isinstance(reader.layout, QueueLog):
            check_zone(rows, find_zone(self.options.timezone))
        if not (self._shape or shape.can_refresh):
            log.warning(
                "A source's rows have no id, or times that do not sort, so each refresh reads them "
                "all. In the query, give each order an id, and cast each time to a timestamp."
            )
        self._shape, self.reader, self.reading, self._ids = shape, reader, reading, {}
        self._keep_ids(shape, rows, found)
        return rows

    def _laid_out(
        self, source: Events, header: list[str], found: Rows
    ) -> tuple[Shape, pl.DataFrame, Reader, Reading]:
        if not found:
            raise Incomplete
        reader = Reader(self.options, FILE_LIMITS, reading := Reading(), [])
        rows = read_query_rows(header, found, reader, is_first=True)
        assert reader.layout
        zone, changed = find_zone(self.options.timezone), self._settings.changed_column
        return Shape.of(source, header, found, reader.layout, zone, changed), rows, reader, reading

    def _events(self) -> Events:
        if query := self._settings.query:
            # A colon would begin a parameter, and a closing comment would hide the bracket.
            sql = query.strip().rstrip("; \t\r\n").replace(":", r"\:")
            return lambda *columns: sa.text(f"{sql}\n").columns(*columns).subquery("events")
        schema, _, name = (self._settings.table or "").rpartition(".")
        if not name:
            names = sorted(self._database.table_names())
            usual = [each for each in _USUAL_TABLES if each in names] or names
            if not usual or (usual is names and names[1:]):
                advice = suggestion("", names) if names else "It has none yet."
                raise Unreadable(f"Give the database's 'table', or a 'query'. {advice}")
            name = usual[0]
        return partial(sa.table, name, schema=schema or None)

    def _tidied(self, shape: Shape, found: Rows) -> pl.DataFrame:
        self.reader.begin_part()
        rows = read_query_rows(shape.header, found, self.reader, is_first=False)
        self._keep_ids(shape, rows, found)
        return rows

    def _keep_ids(self, shape: Shape, rows: pl.DataFrame, found: Rows) -> None:
        if shape.id:
            place = shape.header.index(shape.id)
            for line, name in rows.select("line", "id").drop_nulls().iter_rows():
                self._ids.setdefault(name, set()).add(found[line - 1][place])
