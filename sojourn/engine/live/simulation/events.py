"""Futures of any network, one at a time, by a compiled event loop.

A pace factor stretches all the work, so the loop runs at the usual pace against a roster whose
times are shrunk by that factor, and its results are stretched.
"""

from math import cos, exp, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.live.simulation.desks import (
    ARRIVAL,
    CHANGE_OF_STAFF,
    OFF_DUTY,
    ON_DUTY,
    ON_THE_WAY,
    Space,
    new_space,
)
from sojourn.engine.live.simulation.followed import NONE, UNKNOWN_AGE, Followed
from sojourn.engine.live.simulation.layout import LEAVES_THE_FLOOR, Layout
from sojourn.engine.sampling import agenda
from sojourn.engine.sampling.agenda import NEVER, event_key
from sojourn.engine.sampling.compiled import helper, kernel
from sojourn.engine.sampling.draws import draw, draw_remaining
from sojourn.engine.sampling.streams import restart, uniform
from sojourn.engine.sampling.tables import Tables

# At one moment, staff change first, then services end, then a new order comes.
_STAFF, _SERVICE, _ARRIVAL = 0, 1, 2
_NEVER_DONE = 2**40  # as many parts out as can never come in
_FOR_NOW, _FOR_GOOD = 1, 2  # how a station is closed
_CHUNK = 64  # futures written in float64 before they are stored more narrowly


class _Future(NamedTuple):
    """Everything that one future reads and writes."""

    layout: Layout
    tables: Tables
    followed: Followed
    space: Space
    ends: Floats  # by column
    totals: Floats  # [station]: visits, waits and services of the wanted orders
    pace: float


class EventLoop:
    """Runs futures for `sample_futures`. An order not done by the horizon may end at inf."""

    batch = 8

    def __init__(self, layout: Layout, tables: Tables, followed: Followed) -> None:
        self.dtype: type[np.floating] = np.float64 if followed.columns == 1 else np.float32
        self._arguments = layout, tables, followed, new_space(layout, followed)

    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        rows = ends.reshape(len(ends), -1 if len(ends) else 0)
        if rows.dtype == np.float64:
            return _run(*self._arguments, seed, first, rows, totals, limit)
        work = 0.0
        for start in range(0, len(rows), _CHUNK):
            wide = np.empty(rows[start : start + _CHUNK].shape)
            work += _run(*self._arguments, seed, first + start, wide, totals, limit - work)
            if work > limit:
                break
            rows[start : start + _CHUNK] = wide
        return work


@kernel
def _run(
    layout: Layout,
    tables: Tables,
    followed: Followed,
    space: Space,
    seed: int,
    first: int,
    ends: Floats,
    totals: Floats,
    limit: float,
) -> float:
    # Work is in nominal nanoseconds, from counts alone. A deep tree misses the cache.
    depth = np.log2(space.agenda.size)
    event_work = 19.0 + depth + 8.0 * max(depth - 13, 0.0) + 12.0 * (followed.columns > 1)
    for here, station in enumerate(layout.stations):
        event_work += 0.7 * station.has_atoms * space.desks[here].leaves / layout.stations.size
    opening_work = 40.0 + 6.0 * (space.leaves.size + space.links.size) + 8.0 * len(layout.ages)
    work = 0.0
    for index in range(len(ends)):
        for number in range(space.streams.size):
            restart(space.streams[number:], seed, (first + index) * 128 + number)
        pace, sigma, stream = 1.0, followed.pace_sigma, space.streams[-1:]
        if sigma:
            normal = sqrt(-2 * log(uniform(stream))) * cos(2 * pi * uniform(stream))
            pace = exp(sigma * normal - sigma**2 / 2)
        future = _Future(layout, tables, followed, space, ends[index], totals, pace)
        _open(future)
        work += opening_work + event_work * _play(future, int((limit - work) / event_work))
        if work > limit:
            break
    return work


@helper
def _open(future: _Future) -> None:
    """Set the queues, and draw what remains of the services in hand."""
    layout, tables, followed, space = future.layout, future.tables, future.followed, future.space
    space.awaited[0] = followed.columns
    for column in range(followed.columns):
        future.ends[column * followed.details] = np.inf
        if followed.details > 1:
            future.ends[3 * column + 1], future.ends[3 * column + 2] = 0.0, NONE
    for walk in range(followed.walks.size):
        space.walkers[walk] = ON_THE_WAY
    for number, order in enumerate(followed.orders):
        space.progress[number].parts_out, space.progress[number].latest = order.parts, 0.0
    for leaf in range(space.leaves.size):
        agenda.put(space.agenda, leaf, NEVER)
    part = walk = 0
    arrivals = space.leaves.size - followed.walks.size - 2
    while walk < followed.walks.size and followed.walks[walk].source == NONE:
        _put(space, arrivals + 2 + walk, followed.walks[walk].time / future.pace, _STAFF)
        walk += 1
    for here, station in enumerate(layout.stations):
        desk, stream = space.desks[here], space.streams[here:]
        desk.joined, desk.capacity, desk.next_walk = station.queue, station.servers, walk
        desk.rostered, desk.first_walk = station.servers, walk
        desk.started = desk.moved_in = desk.is_closed = 0
        desk.empty_for = desk.staffed_at = 0.0
        desk.head = desk.head_ticket = NONE
        while walk < followed.walks.size and followed.walks[walk].source == here:
            walk += 1
        desk.last_walk = walk
        others = desk.at_work = station.known_ages + station.unknown_ages
        first_serving = part
        while part < followed.parts.size and followed.parts[part].station == here:
            space.links[part].joined_at = space.links[part].closed_wait = 0.0
            if followed.parts[part].ticket == NONE:
                desk.at_work += 1
            else:
                desk.joined += 1
                _enqueue(space, here, part, followed.parts[part].ticket)
            part += 1
        for server in range(desk.at_work):
            own = first_serving + server - others if server >= others else NONE
            age = UNKNOWN_AGE if own == NONE else followed.parts[own].age
            if server < station.known_ages:
                age, ages = station.first_age + server, layout.ages
            else:
                ages = followed.ages
            if age == UNKNOWN_AGE:
                left = draw(tables, station.table + 1, stream)
            else:
                left = draw_remaining(tables, station.table, ages, age, stream)
            leaf = desk.first_leaf + server
            _begin(future, here, leaf, own, 0.0, left * station.scale, NONE)
            space.leaves[leaf].began = server - desk.at_work
            _put(space, leaf, left * station.scale, _SERVICE)
        desk.idle_leaves = desk.leaves - desk.at_work
        for server in range(desk.idle_leaves):
            space.idle_leaves[desk.first_leaf + server] = desk.first_leaf + desk.at_work + server
        desk.drawn = draw(tables, station.table, stream) * station.scale
    if layout.arrival_scale:
        gap = draw(tables, layout.arrival_table, space.streams[-1:]) * layout.arrival_scale
        _put(space, arrivals, gap, _ARRIVAL)
    if followed.changes.size:
        _put(space, arrivals + 1, followed.changes[0].time / future.pace, _STAFF)
    agenda.replay(space.agenda)


@helper
def _play(future: _Future, most_events: int) -> int:
    """Run until every wanted order's last service has begun. Give the number of events."""
    layout, space = future.layout, future.space
    now, horizon = 0.0, future.followed.horizon / future.pace
    unopened, changes, events = layout.stations.size, 0, 0
    while space.awaited[0] and events <= most_events:
        # Each event ends with one station, `here`, setting its free servers to work.
        if unopened:
            here = unopened = unopened - 1
        else:
            if space.agenda[1] == NEVER:
                break
            leaf = agenda.next_leaf(space.agenda)
            now, here = space.leaves[leaf].due, space.leaves[leaf].station
            if now > horizon:
                break
            part = NONE
            if here >= 0:
                if layout.stations[here].has_atoms:
                    leaf = _first_begun(space, here, leaf)
                part, there = space.leaves[leaf].part, space.leaves[leaf].bound_for
                space.desks[here].at_work -= 1
                events += _set_to_work(future, here, leaf, now)
                here = there
                if here == LEAVES_THE_FLOOR:
                    continue
                _join(future, here, part, now)
            elif here == ARRIVAL:
                gap = draw(future.tables, layout.arrival_table, space.streams[-1:])
                _book(space, leaf, now + gap * layout.arrival_scale, _ARRIVAL)
                here, events = 0, events + 1
                space.desks[here].joined += 1
            elif here == CHANGE_OF_STAFF:
                here = _change_staff(future, leaf, changes, now)
                changes, events = changes + 1, events + 1
            else:
                here = _end_walk(future, leaf, now)
        if space.desks[here].at_work < space.desks[here].capacity:
            events += _set_to_work(future, here, NONE, now)
    return events


@helper
def _set_to_work(future: _Future, here: int, leaf: int, now: float) -> int:
    """Start what can start, first on the `leaf` just freed, if any. Give the number started."""
    space, station, desk = future.space, future.layout.stations[here], future.space.desks[here]
    before = desk.started
    while desk.at_work < desk.capacity:
        if desk.next_walk < min(desk.last_walk, desk.first_walk + desk.rostered):
            walks = future.followed.walks
            due = now + walks[desk.next_walk].time
            _book(space, space.leaves.size - walks.size + desk.next_walk, due, _STAFF)
            desk.next_walk += 1
            _recount(space, here, now)
            continue
        if desk.started == desk.joined:
            break
        part = NONE
        if desk.started == desk.head_ticket:
            part, desk.head = desk.head, space.links[desk.head].next
            desk.head_ticket = NONE if desk.head == NONE else space.links[desk.head].ticket
        if leaf == NONE:
            desk.idle_leaves -= 1
            leaf = space.idle_leaves[desk.first_leaf + desk.idle_leaves]
        service = desk.drawn
        desk.drawn = draw(future.tables, station.table, space.streams[here:]) * station.scale
        _begin(future, here, leaf, part, now, service, here)
        _book(space, leaf, now + service, _SERVICE)
        space.leaves[leaf].began = desk.started
        desk.started += 1
        desk.at_work += 1
        leaf = NONE
    if leaf != NONE:
        space.idle_leaves[desk.first_leaf + desk.idle_leaves] = leaf
        desk.idle_leaves += 1
        agenda.schedule(space.agenda, leaf, NEVER)
    return int(desk.started - before)


@helper
def _begin(
    future: _Future, here: int, leaf: int, part: int, now: float, service: float, queued_at: int
) -> None:
    """Decide where this service leads. If that is out, its order's end may now be known."""
    space, routes, row = (
        future.space,
        future.layout.routes,
        future.layout.stations[here].first_route,
    )
    if routes[row].threshold < 1:
        luck = uniform(space.streams[here:])
        row += routes[row].threshold <= luck
        while routes[row].threshold <= luck:
            row += 1
    space.leaves[leaf].part, space.leaves[leaf].bound_for = part, routes[row].target
    if part == NONE:
        return
    number = future.followed.parts[part].order
    column, progress = future.followed.orders[number].column, space.progress[number]
    if column == NONE:
        return
    future.totals[here, 0] += 1
    future.totals[here, 1] += (now - space.links[part].joined_at) * future.pace
    future.totals[here, 2] += service * future.pace
    space.links[part].closed_wait += _empty_for(space, here, now)
    if routes[row].target == LEAVES_THE_FLOOR:
        details = future.followed.details
        if details > 1 and now + service >= progress.latest:
            future.ends[3 * column + 1] = space.links[part].closed_wait * future.pace
            future.ends[3 * column + 2] = queued_at
        progress.latest = max(progress.latest, now + service)
        progress.parts_out -= 1
        if progress.parts_out <= 0:
            future.ends[column * details] = progress.latest * future.pace
            space.awaited[0] -= 1


@helper
def _join(future: _Future, here: int, part: int, now: float) -> None:
    space, desk = future.space, future.space.desks[here]
    if part != NONE:
        number = future.followed.parts[part].order
        progress = space.progress[number]
        if future.followed.orders[number].join == here and progress.parts_out:
            progress.parts_out -= 1
            if progress.parts_out:
                return  # it waits aside for the others, and the last to come stands for them all
        space.links[part].joined_at = now
        space.links[part].closed_wait -= _empty_for(space, here, now)
        _enqueue(space, here, part, desk.joined)
        if desk.is_closed == _FOR_GOOD:
            _give_up(future, part)
    desk.joined += 1


@helper
def _enqueue(space: Space, here: int, part: int, ticket: int) -> None:
    desk = space.desks[here]
    space.links[part].ticket, space.links[part].next = ticket, NONE
    if desk.head == NONE:
        desk.head, desk.head_ticket = part, ticket
    else:
        space.links[desk.tail].next = part
    desk.tail = part


@helper
def _change_staff(future: _Future, leaf: int, index: int, now: float) -> int:
    """Apply the roster's next change, and give its station."""
    space, changes = future.space, future.followed.changes
    change = changes[index]
    desk = space.desks[change.station]
    # No servers closes the station, for those who moved in as well.
    desk.is_closed = 0 if change.servers else _FOR_GOOD if change.is_last else _FOR_NOW
    desk.rostered = change.servers
    _recount(space, change.station, now)
    # Those who moved away still keep this station's hours.
    for walk in range(desk.first_walk, desk.next_walk):
        if space.walkers[walk] != ON_THE_WAY:
            _book(space, leaf + 1 + walk, now, _STAFF)
    part = desk.head if desk.is_closed == _FOR_GOOD else NONE
    while part != NONE:
        _give_up(future, part)
        part = space.links[part].next
    if index + 1 < changes.size:
        _book(space, leaf, changes[index + 1].time / future.pace, _STAFF)
    else:
        agenda.schedule(space.agenda, leaf, NEVER)
    return int(change.station)


@helper
def _end_walk(future: _Future, leaf: int, now: float) -> int:
    """A mover has arrived, or the roster that they came from has changed. Give their station."""
    space, walks = future.space, future.followed.walks
    walk = leaf - (space.leaves.size - walks.size)
    source, here = walks[walk].source, int(walks[walk].target)
    on_duty = source == NONE or walk - space.desks[source].first_walk < space.desks[source].rostered
    space.desks[here].moved_in += on_duty - (space.walkers[walk] == ON_DUTY)
    space.walkers[walk] = ON_DUTY if on_duty else OFF_DUTY
    _recount(space, here, now)
    agenda.schedule(space.agenda, leaf, NEVER)
    return here


@helper
def _recount(space: Space, here: int, now: float) -> None:
    """Set how many may work at this station."""
    desk = space.desks[here]
    desk.empty_for, desk.staffed_at = _empty_for(space, here, now), now
    stayed = max(desk.rostered - (desk.next_walk - desk.first_walk), 0)
    desk.capacity = 0 if desk.is_closed else stayed + desk.moved_in


@helper
def _empty_for(space: Space, here: int, now: float) -> float:
    desk = space.desks[here]
    return float(desk.empty_for + (now - desk.staffed_at) * (desk.capacity == 0))


@helper
def _give_up(future: _Future, part: int) -> None:
    """This part waits at a station that will not open again, so its order's end stays infinite."""
    number = future.followed.parts[part].order
    progress = future.space.progress[number]
    if future.followed.orders[number].column != NONE and progress.parts_out < _NEVER_DONE // 2:
        progress.parts_out = _NEVER_DONE
        future.space.awaited[0] -= 1


@helper
def _first_begun(space: Space, here: int, leaf: int) -> int:
    """Services that end together at one station move on in the order they began."""
    desk = space.desks[here]
    for other in range(desk.first_leaf, desk.first_leaf + desk.leaves):
        earlier = space.leaves[other].began < space.leaves[leaf].began
        if earlier & agenda.is_simultaneous(space.agenda, other):
            leaf = other
    return leaf


@helper
def _put(space: Space, leaf: int, due: float, rank: int) -> None:
    space.leaves[leaf].due = due
    agenda.put(space.agenda, leaf, event_key(due, rank, leaf))


@helper
def _book(space: Space, leaf: int, due: float, rank: int) -> None:
    space.leaves[leaf].due = due
    agenda.schedule(space.agenda, leaf, event_key(due, rank, leaf))
