"""The database's owner goes on writing, whatever Sojourn does."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import pytest
import sqlalchemy as sa

from sojourn.app.learning.follow.sources import database, sqlite_file
from sojourn.app.learning.follow.sources.sqlite_file import SqliteFile
from tests.app.learning.follow import shop
from tests.app.learning.follow.servers import PASSWORD
from tests.app.learning.follow.shop import DAY, Followed, expected, store, table
from tests.requests import ROOT
from tests.serving import eventually, served

T = 2 * DAY
ORDERS, TIMES = 100_000, {"arrived": 20, "started": 15, "ended": 0}
COUNT = sa.text("SELECT count(*) FROM visits")


@pytest.fixture
def wal(tmp_path):
    store(path := tmp_path / "shop.db", table(T))
    with closing(sqlite3.connect(path)) as owner:
        owner.execute("PRAGMA journal_mode = WAL")
    return path


def as_owner(path, statement):
    """In a process of its own, since a process's locks do not hold against itself."""
    program = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).executescript(sys.argv[2])"
    subprocess.run([sys.executable, "-S", "-c", program, path, statement], check=True)


def test_no_lock_is_held_while_rows_are_parsed(tmp_path, monkeypatch):
    store(path := tmp_path / "shop.db", table(T))
    read, writes = database.read_query_rows, []

    def parse(*arguments, **more):
        writes.append(as_owner(path, "UPDATE visits SET size = size + 0"))
        return read(*arguments, **more)

    monkeypatch.setattr(database, "read_query_rows", parse)
    site = Followed(path)
    assert site.state(T) == site.state(T) == expected(T)
    assert len(writes) == 4


def test_no_file_is_left_beside_one_in_wal_mode(wal):
    assert Followed(wal).state(T) == expected(T)
    assert [*wal.parent.iterdir()] == [wal]


def test_rows_that_are_only_in_the_wal_are_read(wal):
    site = Followed(wal)
    site.state(T)
    with closing(sqlite3.connect(wal)) as owner:
        owner.execute("SELECT * FROM visits")
        store(wal, table(T + 600))
        assert Path(f"{wal}-wal").stat().st_size
        assert site.state(T + 600) == expected(T + 600)


def test_an_owner_who_comes_during_a_read_is_neither_held_up_nor_missed(wal, monkeypatch):
    copied, modes = sqlite_file._copied, []

    def copy(path, mode, *more, **named):
        modes.append(mode)
        as_owner(wal, "DELETE FROM visits WHERE rowid > 7")
        return copied(path, mode, *more, **named)

    monkeypatch.setattr(sqlite_file, "_copied", copy)
    assert SqliteFile(str(wal)).fetch(COUNT).rows == [(7,)]
    assert modes == ["immutable=1", "mode=ro&readonly_shm=1"]


@pytest.mark.skipif(os.geteuid() != 0, reason="It acts as another user.")
@pytest.mark.parametrize("mode", [0o755, 0o777], ids=["closed folder", "open folder"])
def test_another_user_can_read_in_wal_mode_and_owns_nothing(wal, mode):
    with TemporaryDirectory() as folder:
        Path(folder).chmod(mode)
        path, counts = Path(shutil.copy(wal, folder)), []
        # The first owner closes the file, and the second dies with a row in the WAL.
        dies = "c = sqlite3.connect(sys.argv[1]); c.executescript(sys.argv[2]); os._exit(0)"
        for command in ("pass", dies):
            program = f"import os, sqlite3, sys; {command}"
            subprocess.run([sys.executable, "-c", program, path, "DELETE FROM visits"], check=True)
            SqliteFile(str(wal)).fetch(COUNT)  # the other user may not be able to import
            os.seteuid(65_534)
            try:
                counts += SqliteFile(str(path)).fetch(COUNT).rows
            finally:
                os.seteuid(0)
            assert {file.stat().st_uid for file in Path(folder).iterdir()} == {0}
        assert counts == [(len(table(T)),), (0,)]


@contextmanager
def owner_writing(url, *settings):
    """Gives a dict, which afterwards holds the owner's report."""
    command = [sys.executable, "-m", "tests.app.learning.follow.owner", url, *settings]
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=ROOT, **pipes) as owner:
        owner.stdout.readline()
        report = {}
        try:
            yield report
        finally:
            report.update(json.loads(owner.communicate(timeout=60)[0]))


def url_of(kind, request, folder):
    if kind.startswith("sqlite"):
        return f"sqlite:///{folder}/shop.db"
    server = request.getfixturevalue(kind)
    driver = {"postgres": "+psycopg", "mariadb": "+pymysql"}[kind]
    url = sa.make_url(server.url.replace(":", f"{driver}:", 1)).set(password=PASSWORD)
    return url.render_as_string(hide_password=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("sqlite", ["PRAGMA busy_timeout = 500"]),
        ("sqlite-wal", ["PRAGMA busy_timeout = 500", "PRAGMA journal_mode = WAL"]),
        ("postgres", ["SET lock_timeout = 500"]),
        ("mariadb", ["SET max_statement_time = 0.5"]),
    ],
)
def test_no_write_waits_half_a_second_in_a_start_or_a_night(request, tmp_path, kind, settings):
    url = url_of(kind, request, tmp_path)
    engine, now = sa.create_engine(url, poolclass=sa.NullPool), datetime.now(UTC)
    rows = [
        {"id": n, "station": station}
        | {t: f"{now - timedelta(seconds=30 * n + s - later):%F %T}" for t, s in TIMES.items()}
        for n in range(ORDERS, 0, -1)
        for station, later in (("pick", 0), ("pack", 20))
    ]
    with engine.begin() as connection:
        connection.exec_driver_sql("DROP TABLE IF EXISTS visits")
        time_type = "datetime" if kind == "mariadb" else "timestamp"
        columns = ", ".join(f"{name} {time_type}" for name in TIMES)
        connection.exec_driver_sql(f"CREATE TABLE visits (id int, station text, {columns})")
        connection.execute(sa.table("visits", *map(sa.column, rows[0])).insert(), rows)
        for name in ("id", *TIMES):
            connection.exec_driver_sql(f"CREATE INDEX by_{name} ON visits ({name})")
    environment = shop.following(tmp_path, url, table="visits", score_days=0)
    with (
        owner_writing(url, *settings) as report,
        served(**environment) as server,
        httpx.Client(base_url=server.url, trust_env=False) as client,
    ):

        def site():
            return client.get("/models/shop").json()["following"]

        # Only a whole reading finds that old rows have gone.
        with engine.begin() as connection:
            connection.exec_driver_sql("DELETE FROM visits WHERE id BETWEEN 20001 AND 30000")
        # A changed model brings the night's reading forward.
        (tmp_path / "shop.json").write_text(json.dumps(shop.MODEL | {"description": "New."}))
        eventually(lambda: site()["rows_held"] < 2 * ORDERS - 10_000, 120)
        assert site()["source_error"] is None
        assert "cannot be read" not in server.log.read_text()
    assert report["writes"] > 100
    assert report["failures"] == [], report
