"""A working floor in SimPy: a PriorityStore for each queue and a process for each server."""

from heapq import heappop
from itertools import accumulate, count
from random import Random

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from benchmarks.rivals.working_floor import TAGGED, WorkingFloor, read
from sojourn.engine.arrays import Floats
from sojourn.engine.floor.floor import Floor


def sojourns(floor: Floor, runs: int, seed: int) -> Floats:
    """The order's time on the floor, in each of the independent runs."""
    plan, rng = read(floor), Random(seed)
    return np.array([_one_run(plan, rng) for _ in range(runs)], dtype=float)


def _one_run(plan: WorkingFloor, rng: Random) -> float:
    env = simpy.Environment()
    stages, done, tickets = plan.stages, env.event(), count()
    queues = [simpy.PriorityStore(env) for _ in stages]
    classes, cumulative = range(len(plan.shares)), list(accumulate(plan.shares))

    def order_of(order_class: int) -> int:
        return rng.randrange(plan.first_rows[order_class], plan.first_rows[order_class + 1])

    def any_order() -> int:
        return order_of(rng.choices(classes, cum_weights=cumulative)[0])

    def send(orders: list[int], position: int) -> None:
        if position == len(stages):
            if TAGGED in orders:
                done.succeed()
        elif stages[position].starts:
            for order in orders:
                queues[position].put((-plan.priorities[order], next(tickets), order))
        else:
            ride(orders, position, stages[position].mean)

    def ride(orders: list[int], position: int, time: float) -> None:
        env.timeout(time).callbacks.append(lambda _: send(orders, position + 1))

    def server(position: int, start: float, busy: bool) -> ProcessGenerator:
        stage, queue = stages[position], queues[position]

        def scale(cart: list[int]) -> float:
            return (stage.mean + stage.per_unit * sum(plan.sizes[o] for o in cart)) * stage.scv

        if busy:
            cart = [any_order() for _ in range(stage.cart)]
            yield env.timeout(rng.random() * rng.gammavariate(1 / stage.scv + 1, scale(cart)))
            send(cart, position + 1)
        elif start:
            yield env.timeout(start)
        while True:
            cart = [] if queue.items else [(yield queue.get())[-1]]
            while queue.items and len(cart) < stage.cart:
                cart.append(heappop(queue.items)[-1])
            yield env.timeout(rng.gammavariate(1 / stage.scv, scale(cart)))
            send(cart, position + 1)

    def arrivals() -> ProcessGenerator:
        for end, rate in plan.periods:
            while env.now + (gap := rng.expovariate(rate)) < end:
                yield env.timeout(gap)
                send([any_order()], 0)
            yield env.timeout(end - env.now)

    for position, stage in enumerate(stages):
        for number, start in enumerate(stage.starts):
            env.process(server(position, start, number < stage.busy))
        if stage.starts:
            send([order_of(c) for c in classes for _ in range(stage.waiting[c])], position)
        else:
            for _ in range(stage.busy):
                ride([any_order()], position, rng.random() * stage.mean)
    send([TAGGED], 0)
    env.process(arrivals())
    env.run(until=done)
    return env.now
