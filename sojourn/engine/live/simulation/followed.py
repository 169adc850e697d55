"""What the event loop reads beyond the layout: the orders that it follows, and staff changes."""

from collections.abc import Sequence
from math import inf, log1p, sqrt
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.live.building import Building, Place
from sojourn.engine.live.closures import Futures
from sojourn.engine.live.simulation.layout import Layout
from sojourn.engine.live.station import Station
from sojourn.engine.sampling.draws import age_terms
from sojourn.engine.sampling.tables import Tables

NONE = -1
UNKNOWN_AGE = -2

# `ticket` is the place in the queue, or NONE in service. `age` is then a row of Followed.ages.
PART = np.dtype([(name, np.int64) for name in ("order", "station", "ticket", "age")])
# `column` is where the order's end is written, or NONE if it is followed only for its parts.
ORDER = np.dtype([(name, np.int64) for name in ("parts", "join", "column")])
CHANGE = np.dtype(
    [("time", float), ("station", np.int64), ("servers", np.int64), ("is_last", np.int64)]
)
WALK = np.dtype([("source", np.int64), ("target", np.int64), ("time", float)])


class Walk(NamedTuple):
    """One worker who goes to the station `target`, from `source` or from outside the floor.

    The first at `source` to be free goes, and then takes `time` to get there.
    """

    source: int | None
    target: int
    time: float


class Followed(NamedTuple):
    parts: np.ndarray  # by station, and then in the order of its queue
    orders: np.ndarray
    ages: Floats
    columns: int
    changes: np.ndarray  # in order of time
    walks: np.ndarray  # by source
    horizon: float
    pace_sigma: float
    # For each column: 1 for the end alone, or 3 with the wait for openings and the last station.
    details: int

    def with_walks(self, walks: Sequence[Walk], horizon: float, unit: float) -> "Followed":
        """For a layout that keeps every station."""
        rows = [(NONE if w.source is None else w.source, w.target, w.time / unit) for w in walks]
        return self._replace(walks=np.array(sorted(rows), WALK), horizon=horizon / unit)


def follow(
    building: Building,
    places: Sequence[Place],
    wanted: Sequence[int],
    kept: Sequence[int],
    layout: Layout,
    tables: Tables,
    *,
    note_closures: bool,
) -> Followed:
    """Follow the orders at these places, and write the ends of those `wanted`."""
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
        ages.append(age_terms(building.stations[index].service, known, tables, table))

    counts = np.bincount(parts["order"])
    orders = np.empty(counts.size, ORDER)
    orders["parts"], orders["join"], orders["column"] = counts, NONE, NONE
    orders["column"][list(wanted)] = np.arange(len(wanted))
    for number, order in enumerate(building.orders):
        if (join := building.join_of(order)) is not None:
            orders["join"][number] = numbers[join]

    changes = []
    for index in kept:
        station = building.stations[index]
        roster = ((0.0, 0),) * station.closed + station.roster
        changes += [(t / layout.unit, numbers[index], n, t == roster[-1][0]) for t, n in roster]
    return Followed(
        parts=parts[np.lexsort((parts["ticket"], parts["station"]))],
        orders=orders,
        ages=np.concatenate(ages),
        columns=len(wanted),
        changes=np.array(sorted(changes), CHANGE),
        walks=np.zeros(0, WALK),
        horizon=inf,
        pace_sigma=sqrt(log1p(building.pace_cv**2)),
        details=3 if note_closures and any(building.stations[i].closures for i in kept) else 1,
    )


def futures_of(rows: np.ndarray, details: int, unit: float, stations: Sequence[Station]) -> Futures:
    """From what the event loop wrote, whose times are in multiples of `unit`."""
    ends, *notes = (rows[:, detail::details] for detail in range(details))
    for times in (ends, *notes[:1]):
        times *= unit
    return Futures(ends, notes[0], notes[1], stations) if notes else Futures(ends)
