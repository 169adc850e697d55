"""One long run of the network, event by event, with its control variates.

The server's virtual time advances by each present job's share of real time. So the virtual time at
which a job will finish is known when it joins, and a heap gives the next to finish.

A control variate is a quantity with a known mean of 0, whose value in a run shows much of that
run's error. A draw's surprise is its effect less its expected effect. Let u and v be the work that
the jobs present are still expected to bring to the server and to the database, each in units of one
new job's. The surprises in u², uv and v² explain nearly all of a run's error. Each gives a control:
the sum of its surprises, less its change over the run.

There are two more controls. The surprise in the service that jobs ask for matters most at light
loads, and that in the squares of the database's service times matters most with a heavy tail.
"""

from math import inf, log
from typing import NamedTuple

from sojourn.engine.arrays import Floats
from sojourn.engine.sampling.compiled import helper, kernel
from sojourn.engine.sampling.draws import draw
from sojourn.engine.sampling.streams import Stream, restart, uniform
from sojourn.engine.sampling.tables import Tables
from sojourn.engine.steady.server_database.heap import pop, push

MOST_PRESENT = 1 << 21  # a power of 2, for the ring


class Node(NamedTuple):
    table: int
    scale: float
    mean: float
    variance: float
    per_demand: float  # 1 over a job's mean total service here, or 0 if it has none


class FlatNetwork(NamedTuple):
    arrival_rate: float
    feedback: float
    server: Node
    database: Node


class Workspace(NamedTuple):
    heap: Floats
    ring: Floats  # when each job at the database entered the system
    stream: Stream


@kernel
def run(
    flat: FlatNetwork,
    tables: Tables,
    space: Workspace,
    seed: int,
    index: int,
    warm_up: int,
    stride: int,
    kept: Floats,
) -> tuple[float, ...]:
    """A replication for `simulate_long_run`, with jobs counted as they leave.

    Gives the time that all jobs spent at each node, and then the five controls. The times are
    infinite if more than MOST_PRESENT jobs piled up.
    """
    rate, p, server, database = flat
    heap, ring, stream = space
    restart(stream, seed, index)
    gap, per_query = 1 / rate, 1 / p if p else 0.0
    query_share = database.mean * database.per_demand
    trip = (server.mean + database.mean) / (1 - p)
    now = virtual = backlog = to_arrival = 0.0
    to_reply = inf
    sharing = queued = head = filled = 0
    to_keep = warm_up + stride
    counting = False
    at_server = at_database = demand = spread = uu = uv = vv = 0.0
    while True:
        u = backlog * server.per_demand + p * sharing + queued
        v = float(sharing + queued)
        if queued:
            v += to_reply * database.per_demand + (queued - 1) * query_share
        if not counting and to_keep == stride:
            counting = True
            at_server = at_database = demand = spread = 0.0
            uu, uv, vv = u * u, u * v, v * v
        if filled == kept.size:
            return at_server, at_database, demand, spread, uu - u * u, uv - u * v, vv - v * v

        to_finish = max(heap[1, 0] - virtual, 0.0) * sharing if sharing else inf
        step = min(to_arrival, to_reply, to_finish)
        now, to_arrival, to_reply = now + step, to_arrival - step, to_reply - step
        if sharing:
            virtual, backlog = virtual + step / sharing, backlog - step
        at_server, at_database = at_server + sharing * step, at_database + queued * step
        du = dv = -rate * step

        if step == to_finish:
            arrived = heap[1, 1]
            pop(heap, sharing)
            sharing -= 1
            starting, surprise = False, -p
            if uniform(stream) < p:
                ring[(head + queued) & (MOST_PRESENT - 1)] = arrived
                queued += 1
                starting, surprise = queued == 1, 1 - p
            else:
                to_keep -= 1
                if to_keep == 0:
                    kept[filled] = now - arrived
                    filled, to_keep = filled + 1, stride
            du, dv = du + surprise, dv + surprise * per_query
            demand += surprise * trip
        else:
            if not sharing:
                virtual = backlog = 0.0
            if to_reply == 0:
                arrived = ring[head & (MOST_PRESENT - 1)]
                head, queued, to_reply = head + 1, queued - 1, inf
                starting = queued > 0
            else:
                if sharing + queued == MOST_PRESENT:
                    return inf, inf, 0.0, 0.0, 0.0, 0.0, 0.0
                if sharing + queued == 0:
                    now = 0.0  # or a long idle time would round short services away
                arrived, to_arrival = now, -gap * log(uniform(stream))
                du, dv, starting = du + 1, dv + 1, False
            service = server.scale * draw(tables, server.table, stream)
            push(heap, sharing, virtual + service, arrived)
            sharing, backlog = sharing + 1, backlog + service
            moved, squared = _surprise(server, service)
            du, uu, demand = du + moved, uu + squared, demand + service - server.mean
        if starting:
            to_reply = database.scale * draw(tables, database.table, stream)
            moved, squared = _surprise(database, to_reply)
            dv, vv, demand = dv + moved, vv + squared, demand + to_reply - database.mean
            spread += squared
        uu, uv, vv = uu + 2 * u * du, uv + u * dv + v * du, vv + 2 * v * dv


@helper
def _surprise(node: Node, service: float) -> tuple[float, float]:
    """How far this draw moves its node's work, and the surprise in the square of that."""
    excess = service - node.mean
    return excess * node.per_demand, (excess * excess - node.variance) * node.per_demand**2
