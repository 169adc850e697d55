"""A working floor in cimba: a PriorityStore for each queue, and a process for each server or delay.

Orders are integers, so nothing is spawned during a run. The first call compiles the classes,
whatever the floor, so make one before timing.
"""

from __future__ import annotations

import cimba as cb

from benchmarks.rivals.cimba_model import run_trials
from benchmarks.rivals.working_floor import TAGGED, Stage, WorkingFloor, read
from sojourn.engine.arrays import Floats
from sojourn.engine.floor.floor import Floor


def sojourns(floor: Floor, runs: int, seed: int) -> Floats:
    """The order's time on the floor, in each of the runs, on one thread."""
    return run_trials(_Floor(read(floor)), runs, seed)


class _Stage(cb.Model):
    floor: cb.Ref[_Floor]
    position: cb.Param[int]
    mean: cb.Param[float]

    @cb.function
    def receive(self, order: int) -> None:
        pass


class _Station(_Stage):
    queue: cb.PriorityStore[int]
    length: int = 0  # a store of integers does not tell its own
    waiting: cb.Array[int]
    scv: cb.Param[float]
    per_unit: cb.Param[float]

    def __init__(self, stage: Stage) -> None:
        self.waiting, self.scv, self.per_unit = cb.Array(stage.waiting), stage.scv, stage.per_unit

    @cb.on_start
    def fill(self) -> None:
        for order_class in range(len(self.waiting)):
            for _ in range(self.waiting[order_class]):
                self.receive(self.floor.order_of(order_class))

    @cb.function
    def receive(self, order: int) -> None:
        self.length += 1
        self.queue.put(order, self.floor.priorities[order])


class _Delay(_Stage):
    """The time is fixed, so orders leave in the order that they came, and one process will do."""

    orders: cb.Store[int]
    exits: cb.Store[float]
    busy: cb.Param[int]

    def __init__(self, stage: Stage) -> None:
        self.busy = stage.busy

    @cb.on_start
    def fill(self) -> None:
        due = 0.0
        for left in range(self.busy, 0, -1):
            # The earliest of `left` uniform times, so that they come out sorted.
            due += (self.mean - due) * (1 - cb.random.uniform() ** (1 / left))
            self.orders.put(self.floor.any_order())
            self.exits.put(due)

    @cb.function
    def receive(self, order: int) -> None:
        self.orders.put(order)
        self.exits.put(cb.now() + self.mean)

    @cb.process
    def carry(self) -> None:
        last = 0.0
        while True:
            due = self.exits.get()
            if due > last:
                cb.hold(due - cb.now())
            last = due
            self.floor.send(self.orders.get(), self.position + 1)


class _Server(cb.Model):
    station: cb.Ref[_Station]
    start: cb.Param[float]
    busy: cb.Param[bool]
    cart: cb.Array[int]

    def __init__(self, station: _Station, start: float, busy: bool, cart: int) -> None:
        self.station, self.start, self.busy, self.cart = station, start, busy, cb.Array(cart)

    @cb.process
    def serve(self) -> None:
        station, floor, begun = self.station, self.station.floor, self.busy
        if self.start > 0:
            cb.hold(self.start)
        while True:
            taken, size = 0, 0.0
            while taken < len(self.cart) and (begun or taken == 0 or station.length > 0):
                if begun:
                    order = floor.any_order()
                else:
                    order = station.queue.get()
                    station.length -= 1
                self.cart[taken] = order
                taken, size = taken + 1, size + floor.sizes[order]
            shape, scale = 1 / station.scv, (station.mean + station.per_unit * size) * station.scv
            if begun:
                cb.hold(cb.random.uniform() * cb.random.gamma(shape + 1, scale))
            else:
                cb.hold(cb.random.gamma(shape, scale))
            begun = False
            for place in range(taken):
                floor.send(self.cart[place], station.position + 1)


class _Floor(cb.Model):
    stages: list[_Stage]
    servers: list[_Server]
    shares: cb.Array[float]
    first_rows: cb.Array[int]
    sizes: cb.Array[float]
    priorities: cb.Array[int]
    ends: cb.Array[float]
    rates: cb.Array[float]
    sojourn: cb.Output[float]

    def __init__(self, plan: WorkingFloor) -> None:
        stages, servers = [], []
        for position, given in enumerate(plan.stages):
            stage = _Station(given) if given.starts else _Delay(given)
            stage.floor, stage.position, stage.mean = self, position, given.mean
            stages.append(stage)
            for number, start in enumerate(given.starts):
                servers.append(_Server(stage, start, number < given.busy, given.cart))
        self.stages, self.servers = stages, servers
        self.shares, self.first_rows = cb.Array(plan.shares), cb.Array(plan.first_rows)
        self.sizes, self.priorities = cb.Array(plan.sizes), cb.Array(plan.priorities)
        self.ends, self.rates = map(cb.Array, zip(*plan.periods, strict=True))

    @cb.function
    def order_of(self, order_class: int) -> int:
        return cb.random.dice(self.first_rows[order_class], self.first_rows[order_class + 1] - 1)

    @cb.function
    def any_order(self) -> int:
        return self.order_of(cb.random.categorical(self.shares))

    @cb.function
    def send(self, order: int, position: int) -> None:
        if position < len(self.stages):
            self.stages[position].receive(order)
        elif order == TAGGED:
            self.sojourn = cb.now()
            cb.end_trial()

    @cb.process(priority=1)  # so that the new order is there before any server starts
    def arrive(self) -> None:
        self.send(TAGGED, 0)
        for period in range(len(self.ends)):
            end, mean_gap = self.ends[period], 1 / self.rates[period]
            gap = cb.random.exponential(mean_gap)
            while cb.now() + gap < end:
                cb.hold(gap)
                self.send(self.any_order(), 0)
                gap = cb.random.exponential(mean_gap)
            cb.hold(end - cb.now())
