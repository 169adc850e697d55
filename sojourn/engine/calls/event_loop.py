"""Futures of a call queue, one at a time in float64: for wide centres, and for waits with atoms.

Each step takes the agent who is free first, and finds who is still there to be answered.
"""

from math import exp, log, log1p
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.calls.layout import UNKNOWN_AGE, Layout
from sojourn.engine.sampling.agenda import event_key, new_agenda, next_slot, put, rebuild, schedule
from sojourn.engine.sampling.compiled import helper, kernel
from sojourn.engine.sampling.draws import draw, draw_remaining, time_at
from sojourn.engine.sampling.streams import Stream, new_stream, restart, uniform
from sojourn.engine.sampling.tables import Tables

# Work is in nominal nanoseconds, from counts alone.
AGENT_WORK, ANSWER_WORK, _PRIORITY_WORK = 10.0, 35.0, 20.0
# Nobody holds on for this many mean patiences.
_LONGEST_HOLD = 40.0


class _Space(NamedTuple):
    free: Floats  # by agent
    agenda: Ints
    stream: Stream


class EventLoop:
    """Runs futures for `sample_futures`."""

    batch = 8
    dtype: type[np.floating] = np.float64

    def __init__(self, layout: Layout, tables: Tables) -> None:
        space = _Space(np.zeros(layout.servers), new_agenda(layout.servers), new_stream())
        self._arguments = layout, tables, space

    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        return _run(*self._arguments, seed, first, ends, limit)


@kernel
def _run(
    layout: Layout, tables: Tables, space: _Space, seed: int, first: int, ends: Floats, limit: float
) -> float:
    work = 0.0
    for future in range(ends.size):
        restart(space.stream, seed, first + future)
        _open(layout, tables, space)
        work += AGENT_WORK * layout.servers * (2 if layout.wrap_scale else 1)
        ends[future], spent = _follow(layout, tables, space, limit - work)
        work += spent
        if work > limit:
            break
    return work


@helper
def _open(layout: Layout, tables: Tables, space: _Space) -> None:
    """Draw when each agent is first free, from the knots: the least of many would show strata."""
    stream, agent = space.stream, 0
    for group in range(layout.agents.size):
        unknown, wrapping = int(group == UNKNOWN_AGE), layout.wrapping[group]
        for _ in range(layout.agents[group]):
            if wrapping and uniform(stream) < wrapping:
                table = layout.wrap_table + unknown
                free = layout.wrap_scale * draw_remaining(tables, table, layout.ages, group, stream)
            else:
                table = layout.call_table + unknown
                free = layout.call_scale * draw_remaining(tables, table, layout.ages, group, stream)
                if layout.wrap_scale:
                    free += layout.wrap_scale * time_at(tables, layout.wrap_table, uniform(stream))
            space.free[agent] = free
            put(space.agenda, agent, event_key(free, 0, agent))
            agent += 1
    rebuild(space.agenda)


@helper
def _follow(layout: Layout, tables: Tables, space: _Space, limit: float) -> tuple[float, float]:
    """The wait, and the work it took."""
    stream, patience, ahead = space.stream, layout.patience, layout.ahead
    now = work = 0.0
    # How long ago the next priority caller rang. A clock time would round a short patience away.
    held = layout.priority_gap * log(uniform(stream)) if layout.priority_gap else -np.inf
    while work <= limit:
        agent = next_slot(space.agenda)
        held += space.free[agent] - now
        now = space.free[agent]
        if patience:
            held = min(held, _LONGEST_HOLD * patience)
        jumped = False
        while held > 0 and not jumped:
            jumped = not patience or _holds_on(held / patience, stream)
            held += layout.priority_gap * log(uniform(stream))
            work += _PRIORITY_WORK
        if not jumped:
            if patience and ahead and not _holds_on(now / patience, stream):
                ahead -= 1 + _gone_in_a_row(now / patience, ahead - 1, stream)
                work += ANSWER_WORK
            if not ahead:
                break
            ahead -= 1
        free = now + layout.call_scale * draw(tables, layout.call_table, stream)
        if layout.wrap_scale:
            free += layout.wrap_scale * draw(tables, layout.wrap_table, stream)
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
