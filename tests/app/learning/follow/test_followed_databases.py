"""A followed table, in SQLite. test_postgres.py and test_mariadb.py have real servers."""

import socket
import sqlite3
from concurrent.futures import Future
from contextlib import closing
from datetime import UTC, datetime
from itertools import count
from types import SimpleNamespace

import polars as pl
import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from sojourn.app.learning.follow import site
from sojourn.app.learning.follow.held_rows import HeldRows
from sojourn.app.learning.follow.settings import SiteSettings
from sojourn.app.learning.follow.sources import history, open_source
from sojourn.app.learning.follow.sources.source import Change, QueryFailed
from sojourn.app.learning.follow.sources.sqlite_file import SqliteFile
from sojourn.app.logs.options import LogOptions
from sojourn.app.models.file import model_of
from sojourn.engine.refusal import Refusal
from tests.app.learning.follow.shop import (
    DAY,
    HEADER,
    HOUR,
    MODEL,
    OPENING,
    Followed,
    at_once,
    expected,
    lines,
    slow,
    stamp,
    state_of,
    store,
    table,
    visits,
)

T = 2 * DAY
TIMES = {
    "text": stamp,
    "offset": lambda time: f"{stamp(time + 5 * HOUR).replace(' ', 'T')}+05:00",
    "seconds": lambda time: OPENING + time,
    "milliseconds": lambda time: 1000 * (OPENING + time),
    "unsortable": lambda time: f"{datetime.fromtimestamp(OPENING + time, UTC):%d %b %Y %H:%M:%S}",
}


@pytest.fixture
def path(tmp_path):
    store(path := tmp_path / "shop.db", table(T))
    return path


def as_sql(query):
    return str(query.compile(dialect=sqlite.dialect(), compile_kwargs={"render_postcompile": True}))


def open_database(address):
    """This does not connect."""
    return open_source(SiteSettings(source=address))


@pytest.mark.parametrize("form", ["text", *map(slow, [*TIMES][1:])])
def test_rows_are_updated_in_place(tmp_path, form):
    shop = Followed(f"sqlite:///{tmp_path}/shop.db", timezone="UTC", fit_at="23:59")
    for time in (T, T + 3 * HOUR):
        store(tmp_path / "shop.db", table(time, write=TIMES[form]))
        assert shop.state(time) == expected(time)


def test_a_cancelled_order_goes_and_a_late_one_comes(path):
    shop = Followed(path)
    gone = int(shop.state(T)["orders"][0]["id"])
    late = (9999, "pick", stamp(T - 5 * HOUR), None, None, None, "express", 1, None)
    store(path, [late], f"DELETE FROM visits WHERE id = {gone}")
    rows = [row for row in table(T) if row[0] != gone]
    state = shop.state(T)
    assert state == state_of(HEADER + lines([*rows, late]), T)
    assert str(gone) not in [order["id"] for order in state["orders"]]
    assert [order["id"] for order in state["held_orders"]] == ["9999"]


def test_a_refresh_leaves_the_history_alone(path):
    shop = Followed(path)
    shop.state(T)
    store(path, [], f"UPDATE visits SET size = 99 WHERE arrived < '{stamp(DAY)}'")
    shop.state(T)
    known = shop.site.view.known
    assert "99" not in known.rows.since(float("-inf"))["size"]
    assert shop.refreshed(T).known is known
    assert "99" in shop.refreshed(T + DAY).known.rows.since(float("-inf"))["size"]


def test_a_refresh_goes_by_the_indexes(path, queries):
    store(
        path, [], *(f"CREATE INDEX by_{t} ON visits ({t})" for t in ("arrived", "started", "ended"))
    )
    shop = Followed(path, query="SELECT * FROM visits")
    shop.state(T)
    queries.clear()
    shop.state(T)
    with closing(sqlite3.connect(path)) as database:
        steps = [
            step[3]
            for query in map(as_sql, queries)
            for step in database.execute(f"EXPLAIN QUERY PLAN {query}", [0] * query.count("?"))
        ]
    assert {step.split()[0] for step in steps if "visits" in step} == {"SEARCH"}


def test_the_history_outlasts_the_wait_for_the_first_fit(path):
    shop = Followed(path, None, submit=lambda *_: at_once(model_of, MODEL))
    views = [shop.refreshed(T) for _ in range(3)]
    assert views[0].known is None
    assert len(views[-1].known.rows) == len(table(T))


def test_a_column_of_changes_finds_an_old_order_that_was_reopened(path):
    store(path, [], "ALTER TABLE visits ADD touched", "UPDATE visits SET touched = arrived")
    shop = Followed(path, changed_column="touched", column=["unused=touched"])
    shop.state(T)
    store(path, [], f"UPDATE visits SET size = 99, touched = '{stamp(T)}' WHERE id = 3")
    assert "99" in shop.refreshed(T).known.rows.current["size"]


def test_the_operators_query_is_taken_as_written(path):
    query = "SELECT * FROM visits WHERE class LIKE '%ess' OR class <> ':x 10:00' -- all of them\n;"
    shop = Followed(path, query=query)
    assert shop.state(T) == shop.state(T) == expected(T)


def test_an_id_never_becomes_sql(path, queries):
    name = "x'); DROP TABLE visits; --"
    store(path, [(name, "pick", stamp(T), None, None, None, "express", 1, None)])
    shop = Followed(path)
    shop.state(T)
    assert name in [order["id"] for order in shop.state(T)["orders"]]
    assert [each for each in map(as_sql, queries) if " IN (" in each]
    assert not [each for each in map(as_sql, queries) if "DROP" in each]


def test_nothing_can_be_written_or_created(path):
    with pytest.raises(QueryFailed, match="syntax error"):
        SqliteFile(str(path)).fetch(sa.text("DELETE FROM visits RETURNING *"))
    assert "No such file" in Followed(path.with_name("none.db")).refreshed(T).source_error
    assert not path.with_name("none.db").exists()


def test_with_several_tables_it_asks_which(path):
    store(path, [], "CREATE TABLE customers (name)")
    assert "'customers', 'visits'" in Followed(path).refreshed(T).source_error
    assert Followed(path, table="visits").state(T) == expected(T)


@pytest.fixture
def nobody_listens():
    """An address that this test holds, and that refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield "{}:{}".format(*held.getsockname())


@pytest.mark.parametrize(
    "source",
    [
        "postgresql://shop:hunter2@{}/shop",
        "postgresql://shop@{}/shop?password=hunter2",
        "postgres:/shop:hunter2@{}/shop",
        "host={} password=hunter2",
    ],
)
def test_no_error_shows_a_password(source, nobody_listens, caplog):
    error = Followed(source.format(nobody_listens)).refreshed(T).source_error
    assert error
    assert "hunter2" not in error + caplog.text


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://shop:x@hunter2@db/shop",
        "postgresql://shop:x@hunter2/y@db/shop",
        "postgresql://shop:x@hunter2?y@db/shop",
        "postgresql://shop@db:5432/shop?password=x@hunter2",
        "postgresql://shop:hunter2/shop",
        "mysql://shop@db/shop?password=x&hunter2=y",
        "postgresql://shop@db/shop?password=x&hunter2=y",
        "nothing://shop:hunter2@db/shop",
    ],
)
def test_part_of_a_password_is_never_taken_for_the_host(address):
    with pytest.raises(Refusal) as caught:
        open_database(address)
    assert "hunter2" not in caught.value.message


def test_a_user_name_may_have_an_at_sign():
    assert open_database("postgresql://shop@tenant:hunter2@db/shop").kind == "database"


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("mysql://db/shop?encrypt=true", "pymysql, has no option 'encrypt'"),
        ("mysql://db/shop?ssl=true", "give ssl-mode=REQUIRED"),
        ("mysql://db/shop?ssl-mode=always", "'required', 'verify_ca'"),
        ("mysql://db/shop?ssl-mode=VERIFY_CA", "as 'ssl-ca'"),
        ("mysql://db/shop?read_timeout=soon", "a value that its driver does not take"),
        ("postgresql://db/shop?ssl-mode=require", "Did you mean 'sslmode'?"),
        ("mssql://db/shop?trustServerCertificate=true", "no option 'trustServerCertificate'"),
    ],
)
def test_an_option_that_cannot_work_is_explained_at_the_start(address, advice):
    with pytest.raises(Refusal) as caught:
        open_database(address)
    assert advice in caught.value.message


def test_sql_servers_own_word_for_encryption_reaches_its_driver(monkeypatch):
    given = {}

    def connect(**options):
        given.update(options)
        raise OSError("Nobody is there.")

    shop = Followed("mssql://shop@db/shop?encrypt=true")
    monkeypatch.setattr("pymssql.connect", connect)
    assert "Nobody is there" in shop.refreshed(T).source_error
    assert (given["encryption"], "encrypt" in given) == ("require", False)


@pytest.mark.parametrize("orders", [100, 10**6], ids=["the last weeks", "everything"])
def test_the_history_is_read_in_pieces_and_each_order_whole(path, monkeypatch, queries, orders):
    monkeypatch.setattr(history, "_PIECE_ROWS", 100)
    monkeypatch.setattr(history, "WINDOW_ORDERS", orders)
    monkeypatch.setattr(history, "_SLACK", 0)
    monkeypatch.setattr(history, "WINDOW_WEEKS", 1 / 7)
    odd = [
        (9001, "pick", *map(stamp, (0, 60, 600))),  # its other row is in the window
        (9001, "pack", *map(stamp, (T - 900, T - 800, T - 700))),
        (9002, "pick", *map(stamp, (0, 60, T - 600))),  # only its end is
        (9003, "pick", None, *map(stamp, (T - 800, T - 700))),
    ]
    store(path, [(*row, None, "express", 1, None) for row in odd])
    source = open_database(str(path))
    source.restart(LogOptions())
    (change,) = source.changes(None, OPENING + T)
    rows = [*table(T), *odd]
    start = "0" if orders > 100 else stamp(max(v.arrived for v in visits() if v.arrived <= T) - DAY)
    wanted = {row[0] for row in rows if max(filter(None, row[2:5])) >= start[:16]}
    assert sorted(change.rows.select("id", "station").rows()) == sorted(
        (str(row[0]), row[1]) for row in rows if row[0] in wanted
    )
    whole_rows = [query for query in queries[1:] if as_sql(query).startswith("SELECT *")]
    sizes = [len(SqliteFile(str(path)).fetch(query).rows) for query in whole_rows]
    assert 100 <= max(sizes) < 110


def test_text_that_is_not_utf_8_spoils_nothing_else(path):
    store(path, [], "ALTER TABLE visits ADD note", "UPDATE visits SET note = CAST(x'e4' AS text)")
    assert Followed(path).state(T) == expected(T)


def test_thousands_of_old_open_rows_are_followed_in_a_few_queries(path, queries):
    model = MODEL | {"from_log": {"stations": {"pack": {"longest_wait": 9 * DAY}}}}
    old = [(9000 + n, "pack", stamp(n), *[None] * 3, "express", 1, None) for n in range(3000)]
    store(path, old)
    shop = Followed(path, model)
    shop.state(T)
    store(path, table(T + 60), "DELETE FROM visits WHERE id = 9000")
    queries.clear()
    rows = [*table(T + 60), *old[1:]]
    assert shop.state(T + 60) == state_of(HEADER + lines(rows), T + 60, model)
    assert len(queries) == 1 + 4


@pytest.fixture
def failing(monkeypatch):
    """Each query that has one of its keys fails, and is counted there."""
    counts, fetch = {}, SqliteFile.fetch

    def fail(database, query, *zone):
        for word in counts:
            if word in as_sql(query):
                counts[word] += 1
                raise QueryFailed("The query took too long.")
        return fetch(database, query, *zone)

    monkeypatch.setattr(SqliteFile, "fetch", fail)
    return counts


def test_a_first_read_that_fails_is_tried_less_and_less_often(path, failing):
    shop, failing["ORDER BY"] = Followed(path), 0
    errors = {shop.refreshed(T - 300 + time).source_error for time in range(0, 300, 5)}
    assert errors == {"The query took too long."}
    assert failing.pop("ORDER BY") == len([0, 5, 15, 35, 75, 135, 195, 255])
    store(path, table(T + 15))
    assert shop.state(T + 15) == expected(T + 15)


def test_rows_that_cannot_be_used_are_not_fetched_at_every_refresh_either(path, queries):
    store(path, [], "UPDATE visits SET started = 'soon' WHERE id % 5")
    shop = Followed(path, column=["started=started"])
    assert shop.refreshed(T).source_error
    each = len(queries)
    for time in range(5, 75, 5):
        shop.refreshed(T + time)
    assert len(queries) <= 4 * each


def test_refreshes_outlast_a_nightly_read_that_fails(path, failing):
    shop = Followed(path, fit_at="00:01")
    shop.state(T)
    failing["ORDER BY"] = 0
    for time in range(T + 60, T + 135, 5):
        shop.state(time)
    store(path, table(T + 135))
    assert shop.state(T + 135) == expected(T + 135) != expected(T)
    status = shop.site.view.following(shop.now)
    assert (status.status, failing.pop("ORDER BY")) == ("live", 5)
    assert [(note.code, "too long" in note.message) for note in status.source_notes] == [
        ("nightly_read_failed", True)
    ]
    assert shop.refreshed(T + 300).notes == ()


def test_a_refresh_that_fails_halfway_is_not_taken_for_done(path, failing):
    shop = Followed(path)
    shop.state(T)
    store(path, table(T + 600))
    failing[" IN ("] = 0
    assert shop.refreshed(T + 595).source_error
    failing.clear()
    assert shop.state(T + 600) == expected(T + 600)


def test_the_operator_hears_of_slow_refreshes_once(path, monkeypatch, caplog):
    monkeypatch.setattr(site, "time", SimpleNamespace(monotonic=count(step=2).__next__))
    quick, slow = Followed(path, every=10), Followed(path, every=5)
    for time in range(T, T + 120, 10):
        notes = [each.refreshed(time).notes for each in (quick, slow)]
    assert notes[0] == ()
    assert notes[1][0].message.startswith("A refresh takes 2 s of every 5 s.")
    assert caplog.text.count("A refresh takes") == 1
    assert slow.warnings(time) == []


def test_an_order_that_only_a_new_model_needs_is_not_taken_for_deleted(path):
    store(path, [(9999, "pick", *map(stamp, (0, 60, 600)), None, "express", 1, None)])
    # To this model, an order that was picked and never packed has long gone.
    pick, pack = MODEL["stations"]
    impatient = MODEL | {
        "stations": [pick | {"next": {"pack": 0.9}}, pack],
        "from_log": {"stations": {"pick": {"moves": [HOUR]}}},
    }
    fits = iter([at_once(model_of, impatient), second := Future()])
    shop = Followed(path, None, submit=lambda *_: next(fits), fit_at="00:01")
    shop.refreshed(T)
    for time in (T, T + 60, T + 60):
        assert "held_orders" not in shop.state(time)
    second.set_result(model_of(MODEL))
    for _ in range(2):
        assert [order["id"] for order in shop.state(T + 60)["held_orders"]] == ["9999"]


def test_a_row_of_no_order_is_held_once_however_often_it_is_read():
    rows = pl.DataFrame({"line": [1, 2], "id": [None, "7"], "time": ["08:00", "08:01"]})
    held = HeldRows.of(rows)
    for _ in range(3):
        held = held.retired(pl.Series([], dtype=pl.Int64), 0).changed(Change(rows))
    assert held.since(0).drop("line").equals(rows.drop("line"))


def test_a_table_with_no_ids_is_read_whole_and_doubted_alike(path):
    query = "SELECT arrived, started, ended FROM visits WHERE station = 'pick'"
    model = {"format": 1, "time_unit": "seconds", "service": {"mean": 700, "scv": 1}}
    shop = Followed(path, model, query=query, timezone="UTC")
    assert len(shop.refreshed(T).known.rows) == sum(row[1] == "pick" for row in table(T))
    store(path, [], "DELETE FROM visits WHERE id % 2")
    assert shop.warnings(T + 5) == ["source_incomplete"]
