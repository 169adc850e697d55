"""Futures of any floor, one at a time, by a compiled event loop.

The loop takes the next event from the agenda: a service ends, an order arrives, or staff change.
Then the station that it touched sets its free servers to work. An order's route is drawn as its
service begins, so a future stops as soon as every wanted order has begun its last service.

A pace factor stretches all the work, so the loop runs at the usual pace against a roster whose
times are shrunk by that factor, and its results are stretched.
"""

from math import cos, exp, log, pi, sqrt

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.features import TEXTBOOK, Support
from sojourn.engine.floor.simulation import arrivals, queues, workers
from sojourn.engine.floor.simulation.layout import LEAVES_THE_FLOOR, NONE, Layout, StaffChanges
from sojourn.engine.floor.simulation.tracked_orders import UNKNOWN_AGE, TrackedOrders
from sojourn.engine.floor.simulation.workspace import (
    ARRIVAL,
    ROSTER_CHANGE,
    SERVICE_RANK,
    Future,
    Workspace,
    book,
    book_at_opening,
    new_workspace,
)
from sojourn.engine.sampling import agenda
from sojourn.engine.sampling.agenda import NEVER
from sojourn.engine.sampling.compiled import helper, kernel
from sojourn.engine.sampling.draws import draw, draw_remaining
from sojourn.engine.sampling.streams import restart, uniform
from sojourn.engine.sampling.tables import Tables

SUPPORTS = Support(
    floor=TEXTBOOK.floor | {"listed", "listed_as"},
    station=TEXTBOOK.station | {"roster", "closed"},
    order=TEXTBOOK.order | {"parts", "join"},
)

_NEVER_DONE = 2**40  # more parts outstanding than can ever come in
_CHUNK = 64  # futures written in float64 before they are stored more narrowly


class EventLoop:
    """Runs futures for `sample_futures`. An order not done by the horizon may end at inf."""

    batch = 8

    def __init__(
        self, layout: Layout, tables: Tables, tracked: TrackedOrders, staff: StaffChanges
    ) -> None:
        self.dtype: type[np.floating] = np.float64 if tracked.columns == 1 else np.float32
        self._arguments = layout, tables, tracked, staff, new_workspace(layout, tracked, staff)

    def run(self, seed: int, first: int, ends: np.ndarray, totals: Floats, limit: float) -> float:
        rows = ends if ends.ndim > 1 else ends[:, np.newaxis]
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
    tracked: TrackedOrders,
    staff: StaffChanges,
    space: Workspace,
    seed: int,
    first: int,
    ends: Floats,
    totals: Floats,
    limit: float,
) -> float:
    # Work is in nominal nanoseconds, from counts alone. A deep tree misses the cache.
    depth = np.log2(space.agenda.size)
    event_work = 19.0 + depth + 8.0 * max(depth - 13, 0.0) + 12.0 * (tracked.columns > 1)
    for here, station in enumerate(layout.stations):
        event_work += 0.7 * station.has_atoms * space.teams[here].slots / layout.stations.size
    opening_work = 40.0 + 6.0 * (space.slots.size + space.parts.size) + 8.0 * len(layout.ages)
    work = 0.0
    for index in range(len(ends)):
        for number in range(space.streams.size):
            restart(space.streams[number:], seed, (first + index) * 128 + number)
        pace, sigma, stream = 1.0, tracked.pace_sigma, space.streams[-1:]
        if sigma:
            normal = sqrt(-2 * log(uniform(stream))) * cos(2 * pi * uniform(stream))
            pace = exp(sigma * normal - sigma**2 / 2)
        future = Future(layout, tables, tracked, staff, space, ends[index], totals, pace)
        _open(future)
        work += opening_work + event_work * _play(future, int((limit - work) / event_work))
        if work > limit:
            break
    return work


@helper
def _open(future: Future) -> None:
    """Set the floor as it is now."""
    tracked, space = future.tracked, future.space
    space.awaited[0] = tracked.columns
    for column in range(tracked.columns):
        future.ends[column * tracked.details] = np.inf
        if tracked.details > 1:
            future.ends[3 * column + 1], future.ends[3 * column + 2] = 0.0, NONE
    for number, order in enumerate(tracked.orders):
        space.progress[number].parts_out, space.progress[number].latest = order.parts, 0.0
    for slot in range(space.slots.size):
        agenda.put(space.agenda, slot, NEVER)
    workers.reset(future)
    part = 0
    for here, station in enumerate(future.layout.stations):
        queues.reset(space, here, station.queue)
        first_part, serving = part, 0
        while part < tracked.parts.size and tracked.parts[part].station == here:
            space.parts[part].joined_at = space.parts[part].closed_wait = 0.0
            if tracked.parts[part].ticket == NONE:
                serving += 1
            else:
                queues.join(space, here, part, tracked.parts[part].ticket)
            part += 1
        _resume_services(future, here, first_part, serving)
    arrivals.book_first(future)
    agenda.rebuild(space.agenda)


@helper
def _resume_services(future: Future, here: int, first_part: int, serving: int) -> None:
    """Draw what remains of the services in hand, the last `serving` of which are tracked."""
    layout, tables, tracked, space = future.layout, future.tables, future.tracked, future.space
    station, team, stream = layout.stations[here], space.teams[here], space.streams[here:]
    untracked = station.known_ages + station.unknown_ages
    team.at_work = untracked + serving
    for server in range(team.at_work):
        part = first_part + server - untracked if server >= untracked else NONE
        age = UNKNOWN_AGE if part == NONE else tracked.parts[part].age
        if server < station.known_ages:
            age, ages = station.first_age + server, layout.ages
        else:
            ages = tracked.ages
        if age == UNKNOWN_AGE:
            left = draw(tables, station.table + 1, stream)
        else:
            left = draw_remaining(tables, station.table, ages, age, stream)
        slot = team.first_slot + server
        _begin(future, here, slot, part, 0.0, left * station.scale, NONE)
        space.slots[slot].began = server - team.at_work
        book_at_opening(space, slot, left * station.scale, SERVICE_RANK)
    team.free_slots = team.slots - team.at_work
    for server in range(team.free_slots):
        space.free_slots[team.first_slot + server] = team.first_slot + team.at_work + server
    team.next_service = draw(tables, station.table, stream) * station.scale


@helper
def _play(future: Future, most_events: int) -> int:
    """Run until every wanted order's last service has begun. Give the number of events."""
    layout, space = future.layout, future.space
    now, horizon = 0.0, future.tracked.horizon / future.pace
    unopened, changes, events = layout.stations.size, 0, 0
    while space.awaited[0] and events <= most_events:
        # Each event ends with one station, `here`, setting its free servers to work.
        if unopened:
            here = unopened = unopened - 1
        else:
            if space.agenda[1] == NEVER:
                break
            slot = agenda.next_slot(space.agenda)
            now, here = space.slots[slot].due, space.slots[slot].station
            if now > horizon:
                break
            if here >= 0:
                if layout.stations[here].has_atoms:
                    slot = _first_begun(space, here, slot)
                part, there = space.slots[slot].part, space.slots[slot].bound_for
                space.teams[here].at_work -= 1
                events += _set_to_work(future, here, slot, now)
                here = there
                if here == LEAVES_THE_FLOOR:
                    continue
                _reach(future, here, part, now)
            elif here == ARRIVAL:
                here, events = arrivals.arrive(future, slot, now), events + 1
            elif here == ROSTER_CHANGE:
                here = workers.change_roster(future, slot, changes, now)
                changes, events = changes + 1, events + 1
                if space.teams[here].closed == workers.CLOSED_FOR_GOOD:
                    _give_up_queue(future, here)
            else:
                here = workers.settle_mover(future, slot, now)
        if space.teams[here].at_work < space.teams[here].capacity:
            events += _set_to_work(future, here, NONE, now)
    return events


@helper
def _set_to_work(future: Future, here: int, slot: int, now: float) -> int:
    """Start what can start, first in the `slot` just freed, if any. Give the number started."""
    space, station, team = future.space, future.layout.stations[here], future.space.teams[here]
    started = 0
    while team.at_work < team.capacity:
        if workers.send_mover(future, here, now):
            continue
        if queues.is_empty(space, here):
            break
        part = queues.take(space, here)
        if slot == NONE:
            team.free_slots -= 1
            slot = space.free_slots[team.first_slot + team.free_slots]
        service = team.next_service
        team.next_service = draw(future.tables, station.table, space.streams[here:]) * station.scale
        _begin(future, here, slot, part, now, service, here)
        book(space, slot, now + service, SERVICE_RANK)
        space.slots[slot].began = space.queues[here].started
        team.at_work += 1
        slot, started = NONE, started + 1
    if slot != NONE:
        space.free_slots[team.first_slot + team.free_slots] = slot
        team.free_slots += 1
        agenda.schedule(space.agenda, slot, NEVER)
    return started


@helper
def _begin(
    future: Future, here: int, slot: int, part: int, now: float, service: float, queued_at: int
) -> None:
    """Decide where this service leads. If that is out, its order's end may now be known."""
    space, routes = future.space, future.layout.routes
    row = future.layout.stations[here].first_route
    if routes[row].threshold < 1:
        chance = uniform(space.streams[here:])
        row += routes[row].threshold <= chance
        while routes[row].threshold <= chance:
            row += 1
    space.slots[slot].part, space.slots[slot].bound_for = part, routes[row].target
    if part == NONE:
        return
    number = future.tracked.parts[part].order
    column, progress = future.tracked.orders[number].column, space.progress[number]
    if column == NONE:
        return
    future.totals[here, 0] += 1
    future.totals[here, 1] += (now - space.parts[part].joined_at) * future.pace
    future.totals[here, 2] += service * future.pace
    space.parts[part].closed_wait += workers.empty_for(space, here, now)
    if routes[row].target == LEAVES_THE_FLOOR:
        details = future.tracked.details
        if details > 1 and now + service >= progress.latest:
            future.ends[3 * column + 1] = space.parts[part].closed_wait * future.pace
            future.ends[3 * column + 2] = queued_at
        progress.latest = max(progress.latest, now + service)
        progress.parts_out -= 1
        if progress.parts_out <= 0:
            future.ends[column * details] = progress.latest * future.pace
            space.awaited[0] -= 1


@helper
def _reach(future: Future, here: int, part: int, now: float) -> None:
    """An order gets to this station from another."""
    space = future.space
    if part != NONE:
        number = future.tracked.parts[part].order
        progress = space.progress[number]
        if future.tracked.orders[number].join == here and progress.parts_out:
            progress.parts_out -= 1
            if progress.parts_out:
                return  # it waits aside for the others, and the last to come stands for them all
        space.parts[part].joined_at = now
        space.parts[part].closed_wait -= workers.empty_for(space, here, now)
        if space.teams[here].closed == workers.CLOSED_FOR_GOOD:
            _give_up(future, part)
    queues.join(space, here, part, space.queues[here].joined)


@helper
def _give_up_queue(future: Future, here: int) -> None:
    part = future.space.queues[here].head
    while part != NONE:
        _give_up(future, part)
        part = future.space.parts[part].next


@helper
def _give_up(future: Future, part: int) -> None:
    """This part waits at a station that will not open again, so its order's end stays infinite."""
    number = future.tracked.parts[part].order
    progress = future.space.progress[number]
    if future.tracked.orders[number].column != NONE and progress.parts_out < _NEVER_DONE // 2:
        progress.parts_out = _NEVER_DONE
        future.space.awaited[0] -= 1


@helper
def _first_begun(space: Workspace, here: int, slot: int) -> int:
    """Services that end together at one station move on in the order they began."""
    team = space.teams[here]
    for other in range(team.first_slot, team.first_slot + team.slots):
        earlier = space.slots[other].began < space.slots[slot].began
        if earlier & agenda.is_simultaneous(space.agenda, other):
            slot = other
    return slot
