"""Futures of a call queue, many at a time, as the lanes of a vector.

The agents are the sorted times at which they come free. Each step settles one caller in every
lane, with no branch: the earliest time is merged back in, later by one cycle if the caller is
still there, and as it was if not.

Drawing a remaining time costs far more than merging it. So each group of agents fills a pool with
stratified draws, shuffled, and a block of lanes reads a slice of the pool.
"""

from math import hypot, log1p
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.calls.event_loop import AGENT_WORK, ANSWER_WORK
from sojourn.engine.calls.layout import NEW_WRAP_UP, UNKNOWN_AGE, Layout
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


class _Space(NamedTuple):
    free: Rows  # the earliest free times, and then a row of infinity
    pools: Rows  # each followed by its first LANES values again; time left in wrap-up is negated
    pool_starts: Ints
    pool_sizes: Ints
    stream: Stream


def suits_vectors(queue: CallQueue) -> bool:
    """Whether float32 is fine enough for this queue, and lanes are the quicker kernel."""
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
    """Runs about this many futures for `sample_futures`."""

    batch = LANES
    dtype: type[np.floating] = np.float32

    def __init__(self, layout: Layout, tables: Tables, futures: float) -> None:
        readers = layout.agents.copy()
        readers[NEW_WRAP_UP] = layout.servers if layout.wrap_scale else 0
        # One stratum straddles any given time. At this size, those of all the pools add up to 4% to
        # the variance of a probability, which `sampling_error` has to spare.
        sizes = np.sqrt(readers * (6.0 * layout.servers * min(futures, USUAL_FUTURES)))
        sizes = np.ceil(sizes / LANES).astype(np.int64) * LANES
        ends = np.cumsum(sizes + LANES)
        rows = layout.servers if layout.priority_gap else min(layout.servers, layout.ahead + 1)
        pools = np.empty(ends[-1], np.float32)
        space = _Space(aligned_rows(rows + 1), pools, ends - sizes - LANES, sizes, new_stream())
        self._arguments = layout, tables, space

    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        return _run(*self._arguments, seed, first, ends, limit)


@kernel
def _run(
    layout: Layout, tables: Tables, space: _Space, seed: int, first: int, ends: Rows, limit: float
) -> float:
    rows = space.free.size // LANES - 1
    step_work = _STEP_WORK + _ROW_WORK * rows
    work = 0.0
    for block in range(0, ends.size, LANES):
        restart(space.stream, seed, first + block)
        if (first + block) % USUAL_FUTURES == 0:
            for group in range(layout.agents.size):
                _fill_pool(layout, tables, space, group)
        _open(layout, space, rows)
        if layout.priority_gap:
            steps = _follow_with_priority(layout, tables, space, (limit - work) / step_work)
        else:
            steps = _follow(layout, tables, space)
        work += (layout.servers + steps) * step_work
        if work > limit:
            break
        store(ends, block, load(space.free, 0))
    return work


@helper
def _fill_pool(layout: Layout, tables: Tables, space: _Space, group: int) -> None:
    size, wrapping = space.pool_sizes[group], layout.wrapping[group]
    pool, unknown = space.pools[space.pool_starts[group] :], int(group == UNKNOWN_AGE)
    for stratum in range(size):
        level = min((stratum + uniform(space.stream)) / size, _ALMOST_ONE)
        if level <= wrapping:
            table, level = layout.wrap_table + unknown, min(level / wrapping, _ALMOST_ONE)
            left = remaining_at(tables, table, layout.ages, group, level)
            left = -max(left * layout.wrap_scale, _ALMOST_ZERO)
        else:
            table, level = layout.call_table + unknown, (level - wrapping) / (1 - wrapping)
            left = remaining_at(tables, table, layout.ages, group, min(level, _ALMOST_ONE))
            left *= layout.call_scale
        place = np.uint64(below(space.stream, stratum + 1))
        pool[np.uint64(stratum)] = pool[place]
        pool[place] = left
    store(pool, size, load(pool, 0))


@helper
def _read_pool(space: _Space, group: int) -> Row:
    start = space.pool_starts[group] + below(space.stream, space.pool_sizes[group])
    return load(space.pools, start)


@helper
def _open(layout: Layout, space: _Space, rows: int) -> None:
    """Draw when each agent is first free, and keep the earliest of those times."""
    for row in range(rows + 1):
        store(space.free, row * LANES, filled(np.inf))
    zero, used = filled(0.0), 0
    for group in range(layout.agents.size):
        for _ in range(layout.agents[group]):
            free = _read_pool(space, group)
            if layout.wrap_scale:
                after_call = vectors.subtract(free, _read_pool(space, NEW_WRAP_UP))
                free = where_less(free, zero, vectors.subtract(zero, free), after_call)
            used, before = min(used + 1, rows), zero
            for at in range(0, used * LANES, LANES):
                here = load(space.free, at)
                # The max comes last. A min with `here` would become a slow masked store.
                store(space.free, at, vectors.greatest(before, vectors.least(here, free)))
                before = here


@helper
def _follow(layout: Layout, tables: Tables, space: _Space) -> int:
    """Settle everyone ahead. With n of them left, only the n + 1 earliest times matter."""
    for left in range(layout.ahead, 0, -1):
        free = _offer(layout, tables, space, filled(0.0))
        merge(space.free, 0, min(layout.servers, left), free)
    return layout.ahead


@helper
def _follow_with_priority(layout: Layout, tables: Tables, space: _Space, most_steps: float) -> int:
    """Settle callers until no lane has one in front. Lanes that are done stand still."""
    zero, one = filled(0.0), filled(1.0)
    ahead, steps = filled(layout.ahead), 0
    rings = draw_row(tables, layout.exponential_table, layout.priority_gap, space.stream)
    while steps <= most_steps:
        now = load(space.free, 0)
        in_front = where_less(rings, now, one, ahead)
        if not vectors.any_less(zero, in_front):
            break
        free = _offer(layout, tables, space, where_less(rings, now, rings, zero))
        merge(space.free, 0, layout.servers, where_less(zero, in_front, free, now))
        ahead = where_less(rings, now, ahead, vectors.subtract(ahead, one))
        gap = draw_row(tables, layout.exponential_table, layout.priority_gap, space.stream)
        rings = where_less(rings, now, vectors.add(rings, gap), rings)
        steps += 1
    return steps


@helper
def _offer(layout: Layout, tables: Tables, space: _Space, since: Row) -> Row:
    """When the first free agent is free again, if offered a caller on hold since this time."""
    now = load(space.free, 0)
    cycle = draw_row(tables, layout.call_table, layout.call_scale, space.stream)
    if layout.wrap_scale:
        wrap_up = draw_row(tables, layout.wrap_table, layout.wrap_scale, space.stream)
        cycle = vectors.add(cycle, wrap_up)
    if layout.patience:
        patience = draw_row(tables, layout.exponential_table, layout.patience, space.stream)
        cycle = where_less(patience, vectors.subtract(now, since), filled(0.0), cycle)
    return vectors.add(now, cycle)
