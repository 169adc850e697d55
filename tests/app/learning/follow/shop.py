"""A small shop's events as they stood at any moment, and a followed site with a clock to set."""

import json
import os
import sqlite3
from concurrent.futures import Future
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import cache
from unittest import mock

import pytest
from fastapi.testclient import TestClient

from benchmarks import example_shop
from sojourn.app.learning.follow.settings import SiteSettings
from sojourn.app.learning.follow.site import Site
from sojourn.app.learning.state import LiveState
from sojourn.app.logs.options import LogOptions
from sojourn.app.logs.read import read_log
from sojourn.app.models.file import model_of
from sojourn.app.models.store import Entry
from sojourn.app.server.application import create_app
from tests.requests import ROOT
from tests.serving import eventually

OPENING = 1_772_409_600  # Monday 2026-03-02, in UTC
HOUR, DAY = 3600, 86_400
BUSY = 2 * DAY + 11 * HOUR  # orders wait at pick, and all three pickers work
COLUMNS = ",".join(example_shop.HEADER)
HEADER = f"{COLUMNS}\n"
EXAMPLE = f"sqlite:///{ROOT}/examples/shop.db"
MODEL = {
    "format": 1,
    "time_unit": "seconds",
    "classes": [
        {"name": "express", "share": 0.25, "priority": 1, "size": 3},
        {"name": "standard", "share": 0.75, "size": 3},
    ],
    "stations": [
        {"name": "pick", "servers": 3, "service": {"mean": 300, "scv": 0.17}, "per_unit": 160},
        {"name": "pack", "servers": 2, "service": {"mean": 420, "scv": 0.33}},
    ],
    "arrivals": {"rate": 1 / 300},
}


@cache
def visits(days=3):
    return sorted(example_shop.visits(example_shop.orders(days * DAY)), key=lambda v: v.arrived)


def stamp(time):
    return f"{datetime.fromtimestamp(OPENING + time, UTC):%Y-%m-%d %H:%M:%S}"


def row_at(visit, time, write=stamp):
    """The visit's row, with what had happened by then."""
    times = (write(each) if each <= time else None for each in visit[2:5])
    server = visit.server if visit.started <= time else None
    return visit.id, visit.station, *times, server, visit.kind, visit.size, write(visit.deadline)


def table(time, days=3, write=stamp):
    return [row_at(visit, time, write) for visit in visits(days) if visit.arrived <= time]


def until_now():
    """The table, moved in time so that one of its busy moments is the present."""
    shift = int(datetime.now(UTC).timestamp()) - OPENING - BUSY
    return table(BUSY, write=lambda time: stamp(time + shift))


def changes(start, end, days=3):
    """A row for each event after the start, as a log that only grows would have them."""
    events = {(time, visit) for visit in visits(days) for time in visit[2:5] if start < time <= end}
    return [row_at(visit, time) for time, visit in sorted(events)]


def lines(rows):
    return "".join(",".join("" if c is None else str(c) for c in row) + "\n" for row in rows)


def store(path, rows, *statements):
    """Add these rows to an SQLite table, or update them."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            f"CREATE TABLE IF NOT EXISTS visits ({COLUMNS}, PRIMARY KEY (id, station))"
        )
        database.executemany(f"REPLACE INTO visits ({COLUMNS}) VALUES ({','.join('?' * 9)})", rows)
        for statement in statements:
            database.execute(statement)


def state_of(text, time, model=MODEL):
    """From reading the whole log at once, as `sojourn state` does."""
    return LiveState(model_of(model), read_log(text.encode(), LogOptions())).at(OPENING + time + 1)


@cache
def expected(time, days=3):
    return state_of(HEADER + lines(table(time, days)), time)


def slow(*values):
    """A case that only `make slow-check` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def at_once(work, *arguments):
    future = Future()
    future.set_result(work(*arguments))
    return future


class Followed:
    """Times are seconds from the opening. Set `entry` to change the model's file."""

    def __init__(self, source, model=MODEL, submit=at_once, **settings):
        self.entry = Entry(model_of(model), document=model) if model else Entry()
        settings = SiteSettings(source=str(source), **{"score_days": 0} | settings)
        self.site = Site("shop", settings, lambda: self.entry, submit)

    def refreshed(self, time):
        self.now = OPENING + time + 1
        self.site.refresh(self.now)
        return self.site.view

    def state(self, time):
        view = self.refreshed(time)
        assert view.source_error is None
        return view.known.state(self.now)

    def warnings(self, time):
        return [caveat.code for caveat in self.refreshed(time).trusted(self.now, None).caveats]


def following(folder, source, model=MODEL, **settings):
    """The environment of a service that follows this source as `shop`."""
    if model:
        (folder / "shop.json").write_text(json.dumps(model))
    variables = {f"SOJOURN_FOLLOW__SHOP__{name.upper()}": str(v) for name, v in settings.items()}
    return variables | {"SOJOURN_FOLLOW": f"shop={source}", "SOJOURN_MODELS": str(folder)}


@contextmanager
def client_for(environment):
    with mock.patch.dict(os.environ, environment):
        app = create_app()
    with TestClient(app) as client:
        eventually(lambda: client.get("/readyz").is_success)
        yield client
