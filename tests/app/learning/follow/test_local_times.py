"""Times with no offset: the hour that comes twice, and Asterisk's table."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.app.learning.follow.shop import (
    BUSY,
    HEADER,
    HOUR,
    OPENING,
    Followed,
    lines,
    slow,
    state_of,
    store,
    table,
)
from tests.requests import ROOT

CHICAGO = ZoneInfo("America/Chicago")
# Chicago's clocks go back at the shop's busy moment. It is 1 November, or else 11 January.
SHIFT = int(datetime(2026, 11, 1, 7, tzinfo=UTC).timestamp()) - OPENING - BUSY


def local(pattern):
    return lambda time: datetime.fromtimestamp(OPENING + SHIFT + time, CHICAGO).strftime(pattern)


def orders(state):
    return [{**each, "deadline": None} for each in state["orders"]]


def true_orders(time):
    rows = table(time, write=local("%F %T%z"))
    return orders(state_of(HEADER + lines(rows), SHIFT + time))


@pytest.mark.parametrize(
    ("name", "pattern", "step"), [("shop.db", "%F %T", 5), slow("shop.csv", "%m/%d/%Y %T", 1)]
)
def test_each_event_of_the_repeated_hour_is_as_old_as_it_is(tmp_path, name, pattern, step):
    path = tmp_path / name
    shop = Followed(path, timezone="America/Chicago", lookback=600)
    for number, time in enumerate(range(BUSY - HOUR - 540, BUSY + HOUR + 900, 540)):
        rows = table(time, write=local(pattern))
        if path.suffix == ".db":
            store(path, rows)
        else:
            path.write_text(HEADER + lines(rows))
        state = shop.state(SHIFT + time)
        assert number % step or orders(state) == true_orders(time)
        assert 0 <= shop.now - shop.site.view.known.newest < 600


@pytest.mark.parametrize("minutes", [-20, 10, 50])
def test_a_start_within_that_hour_takes_fresh_events_for_fresh(tmp_path, minutes):
    time = BUSY + 60 * minutes
    store(path := tmp_path / "shop.db", table(time, write=local("%F %T")))
    shop = Followed(path, timezone="America/Chicago")
    assert orders(shop.state(SHIFT + time)) == true_orders(time)
    assert shop.warnings(SHIFT + time) == []


CALLS = {"format": 1, "time_unit": "seconds", "service": {"mean": 180, "scv": 1}}


def write_queue_log(path, events):
    """As Asterisk in Chicago does."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "CREATE TABLE IF NOT EXISTS queue_log (time, callid, queuename, agent, event, data)"
        )
        for time, *fields in (line.split("|", 5) for line in events):
            clock = f"{datetime.fromtimestamp(float(time), CHICAGO):%F %T.%f}"
            database.execute("INSERT INTO queue_log VALUES (?, ?, ?, ?, ?, ?)", [clock, *fields])


@pytest.fixture
def events():
    found = (ROOT / "tests/fixtures/exports/queue_log-attended-transfer").read_text().splitlines()
    return sorted(found, key=lambda line: float(line.partition("|")[0]))


def test_asterisks_table_is_not_read_in_the_wrong_zone(tmp_path, events):
    write_queue_log(path := tmp_path / "pbx.db", events)
    time = int(float(events[-1].partition("|")[0])) - OPENING
    error = Followed(path, CALLS).refreshed(time).source_error
    assert "Read in UTC, the table's times are 6 h behind" in error
    assert "7 h behind" in Followed(path, CALLS, timezone="CET").refreshed(time).source_error


def test_asterisks_table_gives_what_its_file_would(tmp_path, events, queries):
    settings = {"timezone": "America/Chicago", "station": ["support"], "lookback": 600}
    path, log = tmp_path / "pbx.db", tmp_path / "queue_log"
    of_table, of_file = (Followed(each, CALLS, **settings) for each in (path, log))
    for start, end in [(0, 200), (200, 250), (250, 300)]:
        time = int(float(events[end - 1].partition("|")[0]))
        agents = [f"{time}|NONE|support|A|PAUSE|", f"{time}|MANAGER|support|B|REMOVEMEMBER|"]
        write_queue_log(path, new := [*events[start:end], *agents])
        with log.open("a") as file:
            file.writelines(f"{line}\n" for line in new)
        queries.clear()
        assert of_table.state(time - OPENING) == of_file.state(time - OPENING)
        held = (each.site.view.known.rows.since(0) for each in (of_table, of_file))
        assert len({frozenset(rows.select("id", "server", "kind").rows()) for rows in held}) == 1
    assert len(queries) == 1
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM queue_log")
    assert of_table.warnings(time - OPENING + 5) == ["source_incomplete"]


def test_a_start_in_the_repeated_hour_does_not_blame_asterisks_zone(tmp_path):
    second_hour = OPENING + SHIFT + BUSY
    events = [
        f"{began + later}|{began}.1|support|A|{event}|"
        for began in range(second_hour, second_hour + 1800, 60)
        for later, event in ((1, "ENTERQUEUE"), (5, "CONNECT"), (50, "COMPLETEAGENT"))
    ]
    write_queue_log(path := tmp_path / "pbx.db", events)
    calls = Followed(path, CALLS, timezone="America/Chicago")
    assert calls.warnings(SHIFT + BUSY + 1800) == []
    assert calls.site.view.known.newest == second_hour + 1790
