"""A floor as flat arrays, which is all that a kernel can read."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.routing import Routing
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.law import Law
from sojourn.engine.refusal import Location
from sojourn.engine.sampling.draws import age_terms
from sojourn.engine.sampling.tables import Tables, tables_for

NONE = LEAVES_THE_FLOOR = -1

STATION = np.dtype(
    [
        ("servers", np.int64),
        ("queue", np.int64),
        ("unknown_ages", np.int64),
        ("known_ages", np.int64),
        ("first_age", np.int64),  # row of Layout.ages
        ("first_server", np.int64),  # servers are numbered across the floor
        ("first_route", np.int64),  # row of Layout.routes
        ("has_atoms", np.int64),
        ("table", np.int64),
        ("scale", np.float64),
    ]
)
# A uniform draw takes the station's first route whose threshold is above it.
ROUTE = np.dtype([("threshold", np.float64), ("target", np.int64)])
ROSTER_CHANGE = np.dtype(
    [("time", float), ("station", np.int64), ("servers", np.int64), ("is_last", np.int64)]
)
MOVE = np.dtype([("source", np.int64), ("target", np.int64), ("time", float)])


class Move(NamedTuple):
    """One worker who goes to the station `target`, from `source` or from outside the floor.

    The first at `source` to be free goes, and then takes `time` to get there.
    """

    source: int | None
    target: int
    time: float


class StaffChanges(NamedTuple):
    roster: np.ndarray  # in order of time
    moves: np.ndarray  # by source

    @classmethod
    def of(cls, stations: Sequence[Station], unit: float) -> "StaffChanges":
        changes = []
        for number, station in enumerate(stations):
            roster = ((0.0, 0),) * station.closed + station.roster
            changes += [(t / unit, number, n, t == roster[-1][0]) for t, n in roster]
        return cls(np.array(sorted(changes), ROSTER_CHANGE), np.zeros(0, MOVE))

    def with_moves(self, moves: Sequence[Move], unit: float) -> "StaffChanges":
        """For a layout that keeps every station."""
        rows = [(NONE if m.source is None else m.source, m.target, m.time / unit) for m in moves]
        return self._replace(moves=np.array(sorted(rows), MOVE))


class Layout(NamedTuple):
    """The stations that matter, without the orders that are tracked one by one.

    Times are in multiples of `unit`, so the request's time unit cannot change what is drawn.
    """

    stations: np.ndarray
    routes: np.ndarray
    ages: Floats
    arrival_table: int
    arrival_scale: float  # 0 where no later arrival can matter
    unit: float


def relevant_stations(routing: Routing, starts: Iterable[int]) -> list[int]:
    """Those that orders at these can visit, and those that feed the ones they have yet to join."""
    own = set(starts)
    to_join = routing.reachable_from(there for here in own for there in routing.onward[here])
    return sorted(own | routing.reaching(to_join))


def blame_for_work(layout: Layout) -> Location:
    """The field to point at if a future costs too much."""
    entry = layout.stations[0]
    flooded = 0 < layout.arrival_scale * entry["servers"] < entry["scale"] / 2
    return ("arrivals", "rate") if flooded else ("stations",)


def lay_out(
    stations: Sequence[Station], routing: Routing, kept: Sequence[int], arrivals: Law | None
) -> tuple[Layout, Tables]:
    numbers = {index: number for number, index in enumerate(kept)}
    laws = [stations[index].service for index in kept]
    tables, table_numbers, scales = tables_for([*laws, arrivals] if arrivals else laws)
    scales /= laws[0].mean

    rows, ages = [], []
    routes: list[tuple[float, int]] = []
    age_count = server_count = 0
    for index, table, scale in zip(kept, table_numbers, scales, strict=False):
        station = stations[index]
        counts = (station.servers, station.queue, station.busy, len(station.in_service))
        firsts = (age_count, server_count, len(routes))
        rows.append((*counts, *firsts, station.service.largest_atom > 0, table, scale))
        ages.append(age_terms(station.service, station.in_service, tables, table))
        age_count += len(station.in_service)
        server_count += station.servers
        threshold = 0.0
        for target, share in routing.onward[index].items():
            threshold += share
            routes.append((threshold, numbers.get(target, LEAVES_THE_FLOOR)))
        if not routing.leaving[index]:
            routes[-1] = (1.0, routes[-1][1])
        else:
            routes.append((1.0, LEAVES_THE_FLOOR))

    layout = Layout(
        stations=np.array(rows, STATION),
        routes=np.array(routes, ROUTE),
        ages=np.concatenate(ages),
        arrival_table=int(table_numbers[-1]),
        arrival_scale=float(scales[-1]) if arrivals else 0.0,
        unit=float(laws[0].mean),
    )
    return layout, tables
