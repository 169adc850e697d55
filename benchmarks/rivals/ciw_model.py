"""The floor in Ciw: its own nodes, queues and routers, loaded with the orders present now."""

import random
from collections.abc import Mapping, Sequence
from typing import Any

import ciw  # type: ignore[import-untyped]
import numpy as np

from benchmarks.rivals.draws import Draws, present_orders
from benchmarks.rivals.scope import check_fields
from sojourn.engine.arrays import Floats
from sojourn.engine.floor.floor import Floor


def sojourns(floor: Floor, runs: int, seed: int) -> Floats:
    """The order's remaining time on the floor, in each of the independent runs.

    Ciw routes with the global `random` generator, so this reseeds it.
    """
    check_fields(floor)
    ciw.seed(seed)
    # Seeded from that stream, since the same seed would tie service times to routes.
    rng = random.Random(random.getrandbits(64))
    services = [Draws(station.service, rng) for station in floor.stations]
    gaps = _Times(Draws(floor.arrivals, rng)) if floor.arrivals else None
    network = ciw.create_network(
        arrival_distributions=[gaps] + [None] * (len(services) - 1),
        service_distributions=[_Times(service) for service in services],
        number_of_servers=[station.servers for station in floor.stations],
        routing=ciw.routing.NetworkRouting([_router(routes) for routes in floor.routing.onward]),
    )
    return np.array([_one_run(floor, network, services) for _ in range(runs)], dtype=float)


class _Times(ciw.dists.Distribution):  # type: ignore[misc]
    """A law's times, except that an order loaded in mid-service takes what it has left, once."""

    def __init__(self, draws: Draws) -> None:
        # Ciw deep-copies this object for each run, but not a function, so the random stream goes
        # on.
        self.whole = draws.whole

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        left: float | None = getattr(ind, "left", None)
        if left is None:
            return self.whole()
        ind.left = None
        return left


def _router(routes: Mapping[int, float]) -> Any:
    nodes, shares = [station + 1 for station in routes], list(routes.values())
    if not routes:
        return ciw.routing.Leave()
    if shares == [1]:
        return ciw.routing.Direct(to=nodes[0])
    # Ciw refuses shares that pass 1 by rounding alone.
    total = max(sum(shares) + 1e-12, 1.0)
    return ciw.routing.Probabilistic(nodes, [share / total for share in shares])


def _one_run(floor: Floor, network: Any, services: Sequence[Draws]) -> float:
    simulation = ciw.Simulation(network)
    source, stations = simulation.nodes[0], simulation.transitive_nodes
    for present in present_orders(floor, services):
        source.number_of_individuals += 1
        order = ciw.Individual(source.number_of_individuals, "Customer", simulation=simulation)
        order.left = present.left
        source.send_individual(stations[present.station], order)
        if present.tagged:
            tagged = order
    for station in stations:
        station.update_next_event_date()
    # Ciw has no rule that stops at one customer's exit, so its events are stepped here.
    active, exit_id = simulation.find_next_active_node(), simulation.nodes[-1].id_number
    while tagged.node != exit_id:
        simulation.current_time = active.next_event_date
        active = simulation.event_and_return_nextnode(active)
    return float(simulation.current_time)
