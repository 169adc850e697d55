"""A line in cimba, a compiled simulator: a Store for each queue and a process for each server.

A process for each server needs far fewer coroutines than one for each order. The first call
compiles the classes, whatever the floor, so make one before timing. The runs take place on a
worker thread, which `time.thread_time` does not count.
"""

from __future__ import annotations

import cimba as cb
import numpy as np

from benchmarks.rivals.scope import check_fields
from sojourn.engine.arrays import Floats
from sojourn.engine.floor.floor import Floor
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.parametric import Gamma
from sojourn.engine.refusal import Refusal

_OTHER, _TAGGED = 1, 2


def sojourns(floor: Floor, runs: int, seed: int) -> Floats:
    """The order's remaining time on the line, in each of the runs, on one thread."""
    _check_supported(floor)
    return run_trials(_Line(floor), runs, seed)


def run_trials(model: cb.Model, runs: int, seed: int) -> Floats:
    """The model's output `sojourn` in each trial."""
    # Given only one seed, cimba derives each trial's in a Python loop, which is slow.
    seeds = np.random.SeedSequence(seed).generate_state(runs, np.uint64)
    results = cb.Experiment(model, replications=runs, seeds=seeds).run(
        workers=1, on_failure="raise"
    )
    return np.array(results[model].sojourn[0], dtype=float)


class _Stage(cb.Model):
    queue: cb.Store[int]
    waiting: cb.Param[int]
    tagged_place: cb.Param[int]
    shape: cb.Param[float]
    scale: cb.Param[float]

    @cb.on_start  # type: ignore[untyped-decorator]
    def fill(self) -> None:
        for place in range(self.waiting):
            self.queue.put(_TAGGED if place == self.tagged_place else _OTHER)


class _Server(cb.Model):
    line: cb.Ref[_Line]
    position: cb.Param[int]
    busy: cb.Param[bool]

    @cb.process
    def serve(self) -> None:
        stages = self.line.stages
        stage = stages[self.position]
        begun = self.busy
        while True:
            if begun:
                order, begun = _OTHER, False
                cb.hold(cb.random.uniform() * cb.random.gamma(stage.shape + 1, stage.scale))
            else:
                order = stage.queue.get()
                cb.hold(cb.random.gamma(stage.shape, stage.scale))
            if self.position + 1 < len(stages):
                stages[self.position + 1].queue.put(order)
            elif order == _TAGGED:
                self.line.sojourn = cb.now()
                cb.end_trial()


class _Line(cb.Model):
    stages: list[_Stage]
    servers: list[_Server]
    open: cb.Param[bool]
    gap_shape: cb.Param[float]
    gap_scale: cb.Param[float]
    sojourn: cb.Output[float]

    def __init__(self, floor: Floor) -> None:
        stages, servers = [], []
        for position, station in enumerate(floor.others):
            stage = _Stage()
            stage.shape, stage.scale = _shape_and_scale(station.service)
            stage.waiting = station.queue + (position == floor.start)
            stage.tagged_place = floor.ahead if position == floor.start else -1
            stages.append(stage)
            for number in range(station.servers):
                server = _Server()
                server.line, server.position, server.busy = self, position, number < station.busy
                servers.append(server)
        self.stages, self.servers = stages, servers
        self.open = floor.arrivals is not None
        self.gap_shape, self.gap_scale = (
            _shape_and_scale(floor.arrivals) if floor.arrivals else (0.0, 0.0)
        )

    @cb.process
    def arrive(self) -> None:
        while self.open:
            cb.hold(cb.random.gamma(self.gap_shape, self.gap_scale))
            self.stages[0].queue.put(_OTHER)


def _shape_and_scale(law: Law) -> tuple[float, float]:
    return 1 / law.scv, law.mean * law.scv


def _check_supported(floor: Floor) -> None:
    check_fields(floor)
    for index, station in enumerate(floor.stations):
        in_line = {index + 1: 1.0} if index + 1 < len(floor.stations) else {}
        if floor.routing.onward[index] != in_line:
            message = "The cimba model runs lines only. Leave 'next' out."
            raise Refusal(message, "stations", index, "next")
        if not isinstance(station.service, Gamma):
            raise Refusal("The cimba model needs a gamma law.", "stations", index, "service")
        if station.in_service:
            message = "The cimba model takes no known ages. Count these servers in 'busy'."
            raise Refusal(message, "stations", index, "in_service")
    if floor.arrivals and not isinstance(floor.arrivals, Gamma):
        raise Refusal("The cimba model needs a gamma law.", "arrivals")
    if floor.order.elapsed is not None:
        raise Refusal("The cimba model needs an order that is new or waits.", "order", "elapsed")
