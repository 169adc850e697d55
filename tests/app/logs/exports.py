"""Two synthetic logs, as many systems would export them, and ways to write them yet other ways."""

import csv
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from tests.app.logs.samples import as_csv, read

FOLDER = Path(__file__).parents[2] / "fixtures/exports"


def export(name):
    return (FOLDER / name).read_bytes()


@cache
def reference(name):
    return read(export(f"ref-{name}.csv")).events


def visits_of(name):
    """Each row's id, station, three datetimes and server, read without the product's help."""
    rows = list(csv.reader(export(f"ref-{name}.csv").decode().splitlines()))[1:]
    return [
        (*row[:2], *(datetime.fromisoformat(time) if time else None for time in row[2:5]), row[5])
        for row in rows
    ]


def written(header, rows, **dialect):
    return as_csv([header.split(","), *rows], **dialect)


def assert_is(log, name, *, shift=0, servers=True, set_aside=0):
    found, expected = log.events, reference(name)
    for column in ("arrived", "started", "ended"):
        np.testing.assert_array_equal(getattr(found, column), getattr(expected, column) + shift)
    for column in ("order", "station", *["server"] * servers):
        np.testing.assert_array_equal(getattr(found, column), getattr(expected, column))
    assert (sum(rows.count for rows in log.set_aside), found.delays) == (set_aside, set())


def spans(log):
    """Each order's stations in turn, with the seconds from arrival to end. None is unfinished."""
    events, orders = log.events, {}
    for order, station, length in zip(
        events.order.tolist(), events.station, (events.ended - events.arrived).tolist(), strict=True
    ):
        visit = events.stations[station], None if np.isnan(length) else length
        orders.setdefault(log.ids[order], []).append(visit)
    return orders
