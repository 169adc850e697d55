"""Futures of a call queue, one at a time.

Each step takes the agent who is free first, and gives them a priority caller if one is waiting, or
else the next caller who has not hung up. The future ends when that is the caller asked about.

This kernel is for queues that do not suit `vector_queue`: those with many agents, and those that
need float64, as when one exact wait has a probability of its own.
"""

from math import exp, log, log1p
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.calls.flat_queue import UNKNOWN_AGE, FlatQueue
from sojourn.engine.sampling.agenda import event_key, new_agenda, next_slot, put, rebuild, schedule
from sojourn.engine.sampling.compiled import helper, kernel
from sojourn.engine.sampling.draws import draw, draw_remaining, time_at
from sojourn.engine.sampling.streams import Stream, new_stream, restart, uniform
from sojourn.engine.sampling.tables import Tables

# Work is in nominal nanoseconds, from counts alone.
AGENT_WORK, ANSWER_WORK, _PRIORITY_WORK = 10.0, 35.0, 20.0
# Nobody holds on for this many mean patiences.
_LONGEST_HOLD = 40.0


class _Workspace(NamedTuple):
    free: Floats  # by agent
    agenda: Ints
    stream: Stream


class EventLoop:
    """Runs futures for `sample_futures`."""

    batch, block = 8, 1
    dtype: type[np.floating] = np.float64

    def __init__(self, flat: FlatQueue, tables: Tables) -> None:
        space = _Workspace(np.zeros(flat.servers), new_agenda(flat.servers), new_stream())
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
    ends: Floats,
    limit: float,
) -> float:
    work = 0.0
    for future in range(ends.size):
        restart(space.stream, seed, first + future)
        _draw_first_free(flat, tables, space)
        work += AGENT_WORK * flat.servers * (2 if flat.wrap_scale else 1)
        ends[future], spent = _serve_queue(flat, tables, space, limit - work)
        work += spent
        if work > limit:
            break
    return work


@helper
def _draw_first_free(flat: FlatQueue, tables: Tables, space: _Workspace) -> None:
    """Draw when each agent is first free.

    Draws use the law's knots and not its table, whose steps would show in the least of many draws.
    """
    stream, agent = space.stream, 0
    for group in range(flat.agents.size):
        unknown, wrapping = int(group == UNKNOWN_AGE), flat.wrapping[group]
        for _ in range(flat.agents[group]):
            if wrapping and uniform(stream) < wrapping:
                table = flat.wrap_table + unknown
                free = flat.wrap_scale * draw_remaining(tables, table, flat.ages, group, stream)
            else:
                table = flat.call_table + unknown
                free = flat.call_scale * draw_remaining(tables, table, flat.ages, group, stream)
                if flat.wrap_scale:
                    free += flat.wrap_scale * time_at(tables, flat.wrap_table, uniform(stream))
            space.free[agent] = free
            put(space.agenda, agent, event_key(free, 0, agent))
            agent += 1
    rebuild(space.agenda)


@helper
def _serve_queue(
    flat: FlatQueue, tables: Tables, space: _Workspace, limit: float
) -> tuple[float, float]:
    """Answer callers until it is this caller's turn. Give the wait, and the work that it took."""
    stream, patience, ahead = space.stream, flat.patience, flat.ahead
    now = work = 0.0
    # How long ago the next priority caller rang. A clock time would round a short patience away.
    held = flat.priority_gap * log(uniform(stream)) if flat.priority_gap else -np.inf
    while work <= limit:
        agent = next_slot(space.agenda)
        held += space.free[agent] - now
        now = space.free[agent]
        if patience:
            held = min(held, _LONGEST_HOLD * patience)
        jumped = False
        while held > 0 and not jumped:
            jumped = not patience or _holds_on(held / patience, stream)
            held += flat.priority_gap * log(uniform(stream))
            work += _PRIORITY_WORK
        if not jumped:
            if patience and ahead and not _holds_on(now / patience, stream):
                ahead -= 1 + _gone_in_a_row(now / patience, ahead - 1, stream)
                work += ANSWER_WORK
            if not ahead:
                break
            ahead -= 1
        free = now + flat.call_scale * draw(tables, flat.call_table, stream)
        if flat.wrap_scale:
            free += flat.wrap_scale * draw(tables, flat.wrap_table, stream)
        space.free[agent] = free
        schedule(space.agenda, agent, event_key(free, 0, agent))
        work += ANSWER_WORK
    return now, work


@helper
def _holds_on(patiences: float, stream: Stream) -> bool:
    """Whether a caller outlasts this many mean patiences. Most are settled without a logarithm."""
    chance = uniform(stream)
    return chance > patiences or -log1p(-chance) > patiences


@helper
def _gone_in_a_row(patiences: float, most: int, stream: Stream) -> int:
    """How many callers have hung up before the first who has not: a geometric number."""
    return int(min(log(uniform(stream)) / log1p(-exp(-patiences)), most))
