"""A followed table, in SQLite. test_postgres.py has a real server."""

import socket
import sqlite3
from concurrent.futures import Future
from contextlib import closing
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from sojourn.app.learning.follow.sources.connection import Database
from sojourn.app.learning.follow.sources.source import Unreadable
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
    table,
)

T = 2 * DAY
COLUMNS = HEADER.strip()
TIMES = {
    "text": stamp,
    "offset": lambda time: f"{stamp(time + 5 * HOUR).replace(' ', 'T')}+05:00",
    "seconds": lambda time: OPENING + time,
    "milliseconds": lambda time: 1000 * (OPENING + time),
    "unsortable": lambda time: f"{datetime.fromtimestamp(OPENING + time, UTC):%d %b %Y %H:%M:%S}",
}


def store(path, rows, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            f"CREATE TABLE IF NOT EXISTS visits ({COLUMNS}, PRIMARY KEY (id, station))"
        )
        database.executemany(f"REPLACE INTO visits ({COLUMNS}) VALUES ({','.join('?' * 9)})", rows)
        for statement in statements:
            database.execute(statement)


@pytest.fixture
def path(tmp_path):
    store(path := tmp_path / "shop.db", table(T))
    return path


@pytest.fixture
def statements():
    sent = []

    def note(connection, cursor, statement, *_):
        sent.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    yield sent
    sa.event.remove(sa.Engine, "before_cursor_execute", note)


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


def test_a_refresh_goes_by_the_indexes(path, statements):
    store(
        path, [], *(f"CREATE INDEX by_{t} ON visits ({t})" for t in ("arrived", "started", "ended"))
    )
    shop = Followed(path, query="SELECT * FROM visits")
    shop.state(T)
    statements.clear()
    shop.state(T)
    with closing(sqlite3.connect(path)) as database:
        steps = [
            step[3]
            for query in statements
            if query.startswith("SELECT")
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


def test_an_id_never_becomes_sql(path, statements):
    name = "x'); DROP TABLE visits; --"
    store(path, [(name, "pick", stamp(T), None, None, None, "express", 1, None)])
    shop = Followed(path)
    shop.state(T)
    assert name in [order["id"] for order in shop.state(T)["orders"]]
    assert [each for each in statements if " IN (" in each]
    assert not [each for each in statements if "DROP" in each]


def test_nothing_can_be_written_or_created(path):
    with pytest.raises(Unreadable, match="readonly"):  # noqa: SIM117
        with Database(f"sqlite:///{path}", None).transaction() as connection:
            connection.exec_driver_sql("DELETE FROM visits")
    assert "unable to open" in Followed(path.with_name("none.db")).refreshed(T).source_error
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
        "nothing://shop:hunter2@db/shop",
    ],
)
def test_part_of_a_password_is_never_taken_for_the_host(address):
    with pytest.raises(Refusal) as caught:
        Database(address, None)  # this does not connect
    assert "hunter2" not in caught.value.message


def test_a_user_name_may_have_an_at_sign():
    Database("postgresql://shop@tenant:hunter2@db/shop", None).close()


@pytest.mark.parametrize("time", [T + 60, T + DAY], ids=["refresh", "whole reading"])
def test_a_read_that_fails_as_it_ends_is_not_taken_for_done(path, time):
    def hang_up(connection):
        raise OSError("The connection was lost.")

    shop = Followed(path)
    shop.state(T)
    store(path, table(time + 600))
    sa.event.listen(sa.Engine, "rollback", hang_up)
    try:
        shop.refreshed(time)
    finally:
        sa.event.remove(sa.Engine, "rollback", hang_up)
    assert "was lost" in shop.site.view.source_error
    shop.state(time)
    assert shop.state(time + 600) == expected(time + 600)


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
