"""Futures of a call queue, many at a time: one in each lane of a CPU vector.

A lane's state is the sorted times at which its agents come free. Each step deals with one caller in
every lane, with no branch. It removes the earliest time and merges it back in: later by a call and
its wrap-up if the caller is still there, and unchanged if the caller has hung up.

Drawing the time left in a call costs far more than merging it. So each group of agents fills a pool
with shuffled, stratified draws, and each block of futures reads a slice of that pool.
"""

from math import hypot, log1p
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.calls.event_loop import AGENT_WORK, ANSWER_WORK
from sojourn.engine.calls.flat_queue import NEW_WRAP_UP, UNKNOWN_AGE, FlatQueue
from sojourn.engine.calls.queue import CallQueue
from sojourn.engine.sampling import vectors
from sojourn.engine.sampling.budget import USUAL_FUTURES
from sojourn.engine.sampling.compiled import helper, kernel
from sojourn.engine.sampling.draws import remaining_at
from sojourn.engine.sampling.rows import Row, Rows, aligned_rows, draw_row, merge
from sojourn.engine.sampling.streams import Stream, below, new_stream, restart, uniform
from sojourn.engine.sampling.tables import Tables
from sojourn.engine.sampling.vectors import LANES, filled, load, store, where_less

# Work is in nominal nanoseconds, from counts alone.
_ROW_WORK, _STEP_WORK = 1.7, 25.0
# Past this many agents the pools are nearly as large as the draws that they save.
_WIDEST = 500
_ALMOST_ONE = 1 - 2.0**-53
_ALMOST_ZERO = 1e-30


class _Workspace(NamedTuple):
    free: Rows  # the earliest free times, and then a row of infinity
    pools: Rows  # each followed by its first LANES values again; time left in wrap-up is negated
    pool_starts: Ints
    pool_sizes: Ints
    stream: Stream


def suits_vectors(queue: CallQueue) -> bool:
    """Whether float32 is precise enough for this queue, and this kernel is the faster one."""
    if queue.servers > _WIDEST or queue.priority_load > 2 or _has_atoms(queue):
        return False
    ahead = answered = float(queue.still_ahead)
    if queue.patience:
        in_one_patience = queue.capacity * queue.patience
        answered = in_one_patience * log1p(ahead / in_one_patience)
    horizon = (answered / queue.capacity + queue.cycle) / max(1 - queue.priority_load, 0.01)
    finest = min(hypot(queue.service.sd, queue.wrap_up.sd if queue.wrap_up else 0.0), queue.cycle)
    if queue.priority_rate:
        finest = min(finest, 1 / queue.priority_rate)
    rows = queue.servers if queue.priority_rate else min(queue.servers, ahead + 1)
    work = (queue.servers + ahead) * (_STEP_WORK + _ROW_WORK * rows) / LANES
    rival = AGENT_WORK * queue.servers + ANSWER_WORK * answered
    return finest > 20 * horizon * 2.0**-23 and work < 2 * rival


def _has_atoms(queue: CallQueue) -> bool:
    """Whether one exact wait can have a chance of its own, which a deadline might fall on."""
    if queue.wrap_up and not queue.wrap_up.largest_atom:
        return False
    return bool(queue.in_wrap_up or (queue.service.largest_atom and queue.busy < queue.servers))


class VectorQueue:
    """Runs futures for `sample_futures`. `futures` is about how many, and sizes the pools."""

    batch, block = LANES, 1
    dtype: type[np.floating] = np.float32

    def __init__(self, flat: FlatQueue, tables: Tables, futures: float) -> None:
        readers = flat.agents.copy()
        readers[NEW_WRAP_UP] = flat.servers if flat.wrap_scale else 0
        # Futures that share a pool are not quite independent. At this size the pools add at most 4%
        # to the variance of a probability, which the margin in `sampling_error` covers.
        sizes = np.sqrt(readers * (6.0 * flat.servers * min(futures, USUAL_FUTURES)))
        sizes = np.ceil(sizes / LANES).astype(np.int64) * LANES
        ends = np.cumsum(sizes + LANES)
        rows = flat.servers if flat.priority_gap else min(flat.servers, flat.ahead + 1)
        pools = np.empty(ends[-1], np.float32)
        space = _Workspace(aligned_rows(rows + 1), pools, ends - sizes - LANES, sizes, new_stream())
        self._arguments = flat, tables, space

    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        return _run(*self._arguments, seed, first, ends, limit)


@kernel
def _run(
    flat: FlatQueue,
    tables: Tables,
    space: _Workspace,
    seed: int,
    first: int,
    ends: Rows,
    limit: float,
) -> float:
    rows = space.free.size // LANES - 1
    step_work = _STEP_WORK + _ROW_WORK * rows
    work = 0.0
    for block in range(0, ends.size, LANES):
        restart(space.stream, seed, first + block)
        if (first + block) % USUAL_FUTURES == 0:
            for group in range(flat.agents.size):
                _fill_pool(flat, tables, space, group)
        _draw_first_free(flat, space, rows)
        if flat.priority_gap:
            steps = _serve_queue_with_priority(flat, tables, space, (limit - work) / step_work)
        else:
            steps = _serve_queue(flat, tables, space)
        work += (flat.servers + steps) * step_work
        if work > limit:
            break
        store(ends, block, load(space.free, 0))
    return work


@helper
def _fill_pool(flat: FlatQueue, tables: Tables, space: _Workspace, group: int) -> None:
    size, wrapping = space.pool_sizes[group], flat.wrapping[group]
    pool, unknown = space.pools[space.pool_starts[group] :], int(group == UNKNOWN_AGE)
    for stratum in range(size):
        level = min((stratum + uniform(space.stream)) / size, _ALMOST_ONE)
        if level <= wrapping:
            table, level = flat.wrap_table + unknown, min(level / wrapping, _ALMOST_ONE)
            left = remaining_at(tables, table, flat.ages, group, level)
            left = -max(left * flat.wrap_scale, _ALMOST_ZERO)
        else:
            table, level = flat.call_table + unknown, (level - wrapping) / (1 - wrapping)
            left = remaining_at(tables, table, flat.ages, group, min(level, _ALMOST_ONE))
            left *= flat.call_scale
        place = np.uint64(below(space.stream, stratum + 1))
        pool[np.uint64(stratum)] = pool[place]
        pool[place] = left
    store(pool, size, load(pool, 0))


@helper
def _read_pool(space: _Workspace, group: int) -> Row:
    start = space.pool_starts[group] + below(space.stream, space.pool_sizes[group])
    return load(space.pools, start)


@helper
def _draw_first_free(flat: FlatQueue, space: _Workspace, rows: int) -> None:
    """Draw when each agent is first free, and keep the earliest of those times."""
    for row in range(rows + 1):
        store(space.free, row * LANES, filled(np.inf))
    zero, used = filled(0.0), 0
    for group in range(flat.agents.size):
        for _ in range(flat.agents[group]):
            free = _read_pool(space, group)
            if flat.wrap_scale:
                after_call = vectors.subtract(free, _read_pool(space, NEW_WRAP_UP))
                free = where_less(free, zero, vectors.subtract(zero, free), after_call)
            used, before = min(used + 1, rows), zero
            for at in range(0, used * LANES, LANES):
                here = load(space.free, at)
                # The max comes last. A min with `here` would become a slow masked store.
                store(space.free, at, vectors.greatest(before, vectors.least(here, free)))
                before = here


@helper
def _serve_queue(flat: FlatQueue, tables: Tables, space: _Workspace) -> int:
    """Deal with each caller ahead. With n of them left, only the n + 1 earliest times matter."""
    for left in range(flat.ahead, 0, -1):
        free = _offer(flat, tables, space, filled(0.0))
        merge(space.free, 0, min(flat.servers, left), free)
    return flat.ahead


@helper
def _serve_queue_with_priority(
    flat: FlatQueue, tables: Tables, space: _Workspace, most_steps: float
) -> int:
    """Deal with callers until no lane has one ahead. Lanes that are done stay unchanged."""
    zero, one = filled(0.0), filled(1.0)
    ahead, steps = filled(flat.ahead), 0
    rings = draw_row(tables, flat.exponential_table, flat.priority_gap, space.stream)
    while steps <= most_steps:
        now = load(space.free, 0)
        in_front = where_less(rings, now, one, ahead)
        if not vectors.any_less(zero, in_front):
            break
        free = _offer(flat, tables, space, where_less(rings, now, rings, zero))
        merge(space.free, 0, flat.servers, where_less(zero, in_front, free, now))
        ahead = where_less(rings, now, ahead, vectors.subtract(ahead, one))
        gap = draw_row(tables, flat.exponential_table, flat.priority_gap, space.stream)
        rings = where_less(rings, now, vectors.add(rings, gap), rings)
        steps += 1
    return steps


@helper
def _offer(flat: FlatQueue, tables: Tables, space: _Workspace, since: Row) -> Row:
    """When the first free agent is free again, if offered a caller on hold since this time."""
    now = load(space.free, 0)
    cycle = draw_row(tables, flat.call_table, flat.call_scale, space.stream)
    if flat.wrap_scale:
        wrap_up = draw_row(tables, flat.wrap_table, flat.wrap_scale, space.stream)
        cycle = vectors.add(cycle, wrap_up)
    if flat.patience:
        patience = draw_row(tables, flat.exponential_table, flat.patience, space.stream)
        cycle = where_less(patience, vectors.subtract(now, since), filled(0.0), cycle)
    return vectors.add(now, cycle)
