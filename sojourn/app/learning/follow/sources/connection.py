"""Reaching a database server: read-only, within time limits, and with its password in no message.

Each query has a transaction of its own, which ends before its rows are worked on.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple, Protocol

import sqlalchemy as sa

from sojourn.app.learning.follow.sources.address import QUERY_SECONDS, engine_for, secrets_in
from sojourn.app.learning.follow.sources.source import QueryFailed, Unreadable
from sojourn.engine.learning.hours import WEEK

Rows = Sequence[Sequence[Any]]

# By default the planner takes rows to be scattered on a slow disk, and so would rather scan a
# joined table whole, in several processes. The rows of a refresh are few, and are in memory.
_POSTGRESQL = f"""SET TRANSACTION ISOLATION LEVEL READ COMMITTED, READ ONLY;
SET LOCAL random_page_cost = 1; SET LOCAL max_parallel_workers_per_gather = 0;
SELECT set_config('statement_timeout', '{QUERY_SECONDS}s', true)
WHERE current_setting('statement_timeout')::interval NOT BETWEEN '1 ms' AND '{QUERY_SECONDS} s'"""
_MYSQL_TIMESTAMP = 7  # the type's code in the protocol


class Fetched(NamedTuple):
    header: list[str]
    rows: Rows


class Database(Protocol):
    def fetch(self, query: sa.Executable, zone: tzinfo) -> Fetched:
        """`zone` is the site's, in which times with no offset will be read."""

    def table_names(self) -> list[str]: ...

    def close(self) -> None: ...


class Server:
    def __init__(self, url: sa.URL) -> None:
        self._engine, self._secrets = engine_for(url), secrets_in(url)
        self._zone: tzinfo = UTC
        if self._engine.driver == "psycopg":
            sa.event.listen(self._engine, "connect", _keep_odd_times_as_text)

    def fetch(self, query: sa.Executable, zone: tzinfo) -> Fetched:
        if zone != self._zone:
            self._zone = zone
            self.close()  # a MySQL session is set up for one zone
        with self._transaction() as connection:
            result = connection.execute(query)
            header, columns = [*result.keys()], result.cursor.description
            if connection.dialect.name == "postgresql":
                connection.rollback()  # the driver has all the rows, and has yet to convert them
            rows: Rows = result.all()
            is_in_utc = connection.info.get("is_in_utc")
        if is_in_utc and (places := {n for n, c in enumerate(columns) if c[1] == _MYSQL_TIMESTAMP}):
            rows = [[_in_utc(c) if n in places else c for n, c in enumerate(row)] for row in rows]
        return Fetched(header, rows)

    def table_names(self) -> list[str]:
        with self._transaction() as connection:
            inspector = sa.inspect(connection)
            return [*inspector.get_table_names(), *inspector.get_view_names()]

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        """SQL Server has no read-only transaction. There as everywhere, it is rolled back."""
        fault = Unreadable
        try:
            with self._engine.connect() as connection:
                fault = QueryFailed
                if connection.dialect.name == "postgresql":
                    connection.exec_driver_sql(_POSTGRESQL)
                elif connection.dialect.name in ("mysql", "mariadb"):
                    if "is_in_utc" not in connection.info:
                        _limit_mysql_queries(connection)
                        connection.info["is_in_utc"] = _set_mysql_zone(connection, self._zone)
                    connection.exec_driver_sql("START TRANSACTION READ ONLY")
                yield connection
        except (sa.exc.SQLAlchemyError, OSError, ValueError, TypeError, RuntimeError) as error:
            self.close()
            raise fault(f"The database cannot be read: {self._cause(error)}") from None

    def _cause(self, error: Exception) -> str:
        # The driver's own words: SQLAlchemy's would add the statement.
        cause = getattr(error, "orig", None) or error
        if isinstance(cause, UnicodeError):  # it quotes a character, which may be the password's
            return "A character of the login, the query or a row is not in the database's encoding."
        message = str(cause)
        for secret in self._secrets:
            message = message.replace(secret, "***")
        return message.strip().partition("\n")[0][:300]


def _limit_mysql_queries(connection: sa.Connection) -> None:
    """The server must give up before the driver does, or the query would run on unheard."""
    patience = float(str(connection.engine.url.query.get("read_timeout", "inf")))
    seconds = min(QUERY_SECONDS, 0.9 * patience)
    name, limit = "max_execution_time", float(round(1000 * seconds))
    if getattr(connection.dialect, "is_mariadb", False):
        name, limit = "max_statement_time", seconds
    if not 0 < float(connection.exec_driver_sql(f"SELECT @@{name}").scalar_one()) < limit:
        connection.exec_driver_sql(f"SET SESSION {name} = {limit:g}")


def _set_mysql_zone(connection: sa.Connection, zone: tzinfo) -> bool:
    """MySQL gives a TIMESTAMP in the session's zone, and without an offset.

    A session that keeps the site's time in every season is left alone, since the operator's query
    may count on that. Any other is set to UTC, as most servers know no zone by name. Tells which.
    """
    moments = [int(time.time() - 13 * WEEK * season) for season in range(4)]
    asked = ", ".join(f"FROM_UNIXTIME({moment})" for moment in moments)
    ours = [datetime.fromtimestamp(moment, zone).replace(tzinfo=None) for moment in moments]
    if [*connection.exec_driver_sql(f"SELECT {asked}").one()] == ours:
        return False
    connection.exec_driver_sql("SET SESSION time_zone = '+00:00'")
    return True


def _in_utc(cell: object) -> object:
    return cell.replace(tzinfo=UTC) if isinstance(cell, datetime) else cell


def _keep_odd_times_as_text(connection: Any, _: object) -> None:
    """psycopg fails a whole result for one time that Python cannot hold, such as 'infinity'."""
    from psycopg import DataError, adapt, pq

    def lenient(strict: Any) -> type[adapt.Loader]:
        class Lenient(adapt.Loader):
            def __init__(self, oid: int, context: Any = None) -> None:
                super().__init__(oid, context)
                self._load = strict(oid, context).load

            def load(self, data: Any) -> object:
                try:
                    return self._load(data)
                except DataError:
                    return bytes(data).decode()

        return Lenient

    adapters = connection.adapters
    for name in ("date", "time", "timetz", "timestamp", "timestamptz", "interval"):
        strict = adapters.get_loader(adapters.types[name].oid, pq.Format.TEXT)
        adapters.register_loader(name, lenient(strict))
