"""The order's paths, and the queue that it is projected to meet at each station on them.

This is Gue and Kim's projection. While the order spends its mean time at one station, that station
finishes the orders that were before it. Every other station finishes ⌊servers × that time / mean
service⌋ orders. Each queue loses its own outflow, and gains the rounded sum of the outflows routed
to it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.paper.limits import MAX_PATHS, MAX_STOPS, check_limit

# A count that is whole in one time unit must not fall just short of it in another.
_ROUNDING = 1 + 1e-10


@dataclass(frozen=True)
class Path:
    """Each stop is a station's index and the departures that the order waits for there."""

    probability: float
    stops: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Projection:
    """Every path, and the stations whose queue runs out while the order depends on it."""

    paths: tuple[Path, ...]
    dry: frozenset[int]

    def waits(self) -> dict[int, set[int]]:
        """For each station, the numbers of departures that the order may wait for."""
        found: dict[int, set[int]] = {}
        for path in self.paths:
            for station, epochs in path.stops:
                found.setdefault(station, set()).add(epochs)
        return found


def orders_before(floor: Floor) -> int:
    """The orders at the order's own station that are in service or wait before it."""
    waiting = floor.ahead if floor.order.elapsed is None else 0
    return waiting + floor.others[floor.start].at_work


def epochs_behind(orders: int, servers: int) -> int:
    """The departures until a server is free for an order with this many before it."""
    return max(orders - servers + 1, 0)


def check_paths(floor: Floor) -> None:
    """Refuse an acyclic floor with too many paths, without listing them."""

    @cache
    def paths_and_stops(station: int) -> tuple[int, int]:
        onward = [paths_and_stops(there) for there in floor.routing.onward[station]]
        paths = sum(count for count, _ in onward) + (floor.routing.leaving[station] > 0)
        return paths, paths + sum(count for _, count in onward)

    paths, stops = paths_and_stops(floor.start)
    check_limit(paths, MAX_PATHS, "The order can take {count} paths", "stations")
    check_limit(stops, MAX_STOPS, "The order's paths have {count} stops in all", "stations")


def project(floor: Floor, mean_wait: Callable[[int, int], float]) -> Projection:
    """Follow every path. `mean_wait` takes a station's index and a number of epochs."""
    stations, routing = floor.others, floor.routing
    capacity = np.array([station.servers / station.service.mean for station in stations])
    shares = np.zeros((len(stations), len(stations)))
    for index, routes in enumerate(routing.onward):
        shares[index, list(routes)] = list(routes.values())
    paths: list[Path] = []
    dry = np.zeros(len(stations), dtype=bool)

    @cache
    def relied_on(here: int) -> list[int]:
        """The stations still to come, and those that feed them."""
        later = sorted(routing.reachable_from(routing.onward[here]))
        return sorted({*later, *np.flatnonzero(shares[:, later].any(axis=1)).tolist()})

    waiting = np.array([max(station.queue - station.free, 0) for station in stations], dtype=float)
    pending = [(floor.start, orders_before(floor), waiting, Path(1.0, ()))]
    while pending:
        here, before, queues, so_far = pending.pop()
        epochs = epochs_behind(before, stations[here].servers)
        stops = (*so_far.stops, (here, epochs))
        stay = mean_wait(here, epochs) + stations[here].service.mean
        if leaving := routing.leaving[here]:
            paths.append(Path(so_far.probability * leaving, stops))
        outflow = np.floor(capacity * stay * _ROUNDING)
        outflow[here] = before
        projected = queues + np.floor(outflow @ shares * _ROUNDING + 0.5) - outflow
        passed = {station for station, _ in stops}
        watched = [station for station in relied_on(here) if station not in passed]
        dry[watched] |= projected[watched] < 0
        queues = np.maximum(projected, 0.0)
        for there, share in routing.onward[here].items():
            met = int(queues[there]) + stations[there].servers
            pending.append((there, met, queues, Path(so_far.probability * share, stops)))
    return Projection(tuple(paths), frozenset(np.flatnonzero(dry).tolist()))
