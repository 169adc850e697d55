"""Reading an SQLite file without holding up its owner, and without leaving a file beside it."""

import sqlite3
import sys
import time
from contextlib import closing
from datetime import UTC, tzinfo
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from sojourn.app.learning.follow.sources.address import CONNECT_SECONDS
from sojourn.app.learning.follow.sources.connection import Fetched
from sojourn.app.learning.follow.sources.source import QueryFailed, Unreadable

# From SQLite's file format: the header's bytes in WAL mode, and the bytes that a reader locks.
_VERSIONS, _WAL = slice(18, 20), b"\2\2"
_SHARED_FIRST, _SHARED_SIZE = 2**30 + 2, 510
_NOT_READY = ("SQLITE_CANTOPEN", "SQLITE_READONLY_", "SQLITE_BUSY", "SQLITE_PROTOCOL")
_TABLES = """SELECT name FROM sqlite_master
WHERE type IN ('table', 'view') AND substr(name, 1, 7) <> 'sqlite_'"""

# Closing a file drops every lock that the process has on it, so its sites take turns.
_turns: dict[Path, Lock] = {}


class SqliteFile:
    """Each query opens the file anew, and so finds one that was replaced."""

    def __init__(self, path: str) -> None:
        self._path = Path(path).absolute()

    def fetch(self, query: Any, zone: tzinfo = UTC) -> Fetched:
        compiled = query.compile(
            dialect=sqlite.dialect(), compile_kwargs={"render_postcompile": True}
        )
        values = compiled.params
        bound = [values[name] for name in compiled.positiontup]
        try:
            with _turns.setdefault(path := self._path.resolve(), Lock()):
                return _fetched(path, compiled.string, bound)
        except OSError as error:
            raise Unreadable(f"The database cannot be opened: {error.strerror}.") from None
        except sqlite3.Error as error:
            fault = Unreadable if "locked" in str(error) else QueryFailed
            raise fault(f"The database cannot be read: {error}") from None

    def table_names(self) -> list[str]:
        return [name for (name,) in self.fetch(sa.text(_TABLES)).rows]

    def close(self) -> None:
        """Nothing stays open."""


def _fetched(path: Path, sql: str, values: list[Any]) -> Fetched:
    """In WAL mode even a reader creates -wal and -shm files, which the owner then cannot write.

    So the owner's files are used while they exist. While they do not, nobody is connected and the
    file is read as one that cannot change. A reader's lock stops the owner from deleting its files,
    though not from writing, so that neither case can turn into the other unseen.
    """
    journal, deadline = Path(f"{path}-wal"), time.monotonic() + CONNECT_SECONDS
    while True:
        with path.open("rb") as file:
            if file.read(_VERSIONS.stop)[_VERSIONS] != _WAL:
                return _copied(path, "mode=ro", sql, values)
            is_late = time.monotonic() > deadline
            try:
                _lock_as_reader(file)
                if journal.exists():
                    return _copied(path, "mode=ro&readonly_shm=1", sql, values)
                return _copied(path, "immutable=1", sql, values, absent=journal)
            except sqlite3.Error as error:
                if is_late or not getattr(error, "sqlite_errorname", "").startswith(_NOT_READY):
                    raise
            except (BlockingIOError, PermissionError, _OwnerCame):
                if is_late:
                    raise sqlite3.OperationalError("database is locked") from None
        time.sleep(0.01)


class _OwnerCame(Exception):
    """The file may have changed while it was read as one that cannot."""


def _lock_as_reader(file: BinaryIO) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, _SHARED_SIZE, _SHARED_FIRST)


def _copied(
    path: Path, mode: str, sql: str, values: list[Any], absent: Path | None = None
) -> Fetched:
    """Copy the rows into memory in one step, so that no lock is held while Python runs.

    Fetching them one by one would wait for Python's other threads at every row. The file `absent`
    is looked for before the connection closes, which lets go of the reader's lock.
    """
    address = f"{path.as_uri()}?{mode}"
    with closing(sqlite3.connect(address, CONNECT_SECONDS, isolation_level=None, uri=True)) as copy:
        copy.text_factory = lambda text: text.decode(errors="backslashreplace")
        try:
            copy.execute("PRAGMA temp_store = MEMORY")
            columns = copy.execute(f"SELECT * FROM ({sql}) LIMIT 0", values).description
            untyped = ", ".join(f"c{place}" for place in range(len(columns)))
            copy.execute(f"CREATE TEMP TABLE sojourn_copy ({untyped})")
            copy.execute(f"INSERT INTO sojourn_copy {sql}", values)
        finally:
            if absent and absent.exists():
                raise _OwnerCame
        rows = copy.execute("SELECT * FROM sojourn_copy").fetchall()
    return Fetched([column[0] for column in columns], rows)
