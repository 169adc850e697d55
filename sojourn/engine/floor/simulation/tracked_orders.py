"""The orders that the event loop tracks one by one, as flat arrays.

An order is tracked if its end is wanted, or if it is listed and so may be split. The others are
interchangeable, and the layout only counts them.
"""

from collections.abc import Sequence
from math import inf, log1p, sqrt
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.closures import Futures
from sojourn.engine.floor.simulation.layout import NONE, Layout
from sojourn.engine.floor.snapshot import Place, Snapshot
from sojourn.engine.floor.station import Station
from sojourn.engine.sampling.draws import age_terms
from sojourn.engine.sampling.tables import Tables

UNKNOWN_AGE = -2

# `ticket` is the place in the queue, or NONE in service. `age` is then a row of `ages`.
PART = np.dtype([(name, np.int64) for name in ("order", "station", "ticket", "age")])
# `column` is where the order's end is written, or NONE if it is tracked only for its parts.
ORDER = np.dtype([(name, np.int64) for name in ("parts", "join", "column")])


class TrackedOrders(NamedTuple):
    parts: np.ndarray  # by station, and then in the order of its queue
    orders: np.ndarray
    ages: Floats
    columns: int
    horizon: float
    pace_sigma: float
    # For each column: 1 for the end alone, or 3 with the wait for openings and the last station.
    details: int


def track(
    snapshot: Snapshot,
    places: Sequence[Place],
    wanted: Sequence[int],
    kept: Sequence[int],
    layout: Layout,
    tables: Tables,
    *,
    note_closures: bool,
) -> TrackedOrders:
    """Track the orders at these places, and write the ends of those `wanted`."""
    numbers = {index: number for number, index in enumerate(kept)}
    parts = np.array(
        [
            (p.order, numbers[p.station], NONE if p.ahead is None else p.ahead, UNKNOWN_AGE)
            for p in places
        ],
        PART,
    )
    aged: dict[int, list[int]] = {}
    for row, place in enumerate(places):
        if place.age is not None:
            aged.setdefault(place.station, []).append(row)
    ages = [np.zeros((0, 3))]
    for index, rows in aged.items():
        parts["age"][rows] = sum(map(len, ages)) + np.arange(len(rows))
        table = layout.stations["table"][numbers[index]]
        known = [places[row].age or 0.0 for row in rows]
        ages.append(age_terms(snapshot.stations[index].service, known, tables, table))

    counts = np.bincount(parts["order"])
    orders = np.empty(counts.size, ORDER)
    orders["parts"], orders["join"], orders["column"] = counts, NONE, NONE
    orders["column"][list(wanted)] = np.arange(len(wanted))
    for number, order in enumerate(snapshot.orders):
        if (join := snapshot.join_of(order)) is not None:
            orders["join"][number] = numbers[join]

    return TrackedOrders(
        parts=parts[np.lexsort((parts["ticket"], parts["station"]))],
        orders=orders,
        ages=np.concatenate(ages),
        columns=len(wanted),
        horizon=inf,
        pace_sigma=sqrt(log1p(snapshot.pace_cv**2)),
        details=3 if note_closures and any(snapshot.stations[i].closures for i in kept) else 1,
    )


def futures_of(rows: np.ndarray, details: int, unit: float, stations: Sequence[Station]) -> Futures:
    """From what the event loop wrote, whose times are in multiples of `unit`."""
    ends, *notes = (rows[:, detail::details] for detail in range(details))
    for times in (ends, *notes[:1]):
        times *= unit
    return Futures(ends, notes[0], notes[1], stations) if notes else Futures(ends)
