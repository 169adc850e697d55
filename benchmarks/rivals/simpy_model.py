"""The floor in SimPy: a Resource for each station and a process for each order."""

from collections.abc import Sequence
from random import Random

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from benchmarks.rivals.draws import Draws, present_orders
from benchmarks.rivals.scope import check_fields
from sojourn.engine.arrays import Floats
from sojourn.engine.floor.floor import Floor


def sojourns(floor: Floor, runs: int, seed: int) -> Floats:
    """The order's remaining time on the floor, in each of the independent runs."""
    check_fields(floor)
    rng = Random(seed)
    services = [Draws(station.service, rng) for station in floor.stations]
    gaps = Draws(floor.arrivals, rng) if floor.arrivals else None
    return np.array([_one_run(floor, services, gaps, rng) for _ in range(runs)], dtype=float)


def _one_run(floor: Floor, services: Sequence[Draws], gaps: Draws | None, rng: Random) -> float:
    env = simpy.Environment()
    onward = floor.routing.onward
    # A Resource needs a server. Orders that reach an unstaffed station never affect another.
    staffed = {
        index: simpy.Resource(env, station.servers)
        for index, station in enumerate(floor.stations)
        if station.servers
    }

    def after(station: int) -> int | None:
        chance = rng.random()
        for target, share in onward[station].items():
            if (chance := chance - share) < 0:
                return target
        return None

    def order(station: int | None, left: float | None = None) -> ProcessGenerator:
        while station is not None and station in staffed:
            with staffed[station].request() as turn:
                yield turn
                yield env.timeout(services[station].whole() if left is None else left)
            station, left = after(station), None

    def arrivals(gaps: Draws) -> ProcessGenerator:
        while True:
            yield env.timeout(gaps.whole())
            env.process(order(0))

    for present in present_orders(floor, services):
        process = env.process(order(present.station, present.left))
        if present.tagged:
            done = process
    if gaps:
        env.process(arrivals(gaps))
    env.run(until=done)
    return env.now
