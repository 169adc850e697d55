"""Futures of any floor, one at a time, by a compiled event loop.

The loop takes the next event from the agenda: a service ends, an order arrives, a wave is released,
or the staff change. Once all that happens at that moment has, the teams that it touched start what
they can. An order's route is drawn as its service begins, so a future stops as soon as every wanted
order has begun its last service.
"""

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.simulation import arrivals, callers, orders, queues, starvation, workers
from sojourn.engine.floor.simulation.floor_arrays import LEAVES_THE_FLOOR, NONE, FloorArrays
from sojourn.engine.floor.simulation.opening import open_floor
from sojourn.engine.floor.simulation.opening_state import OpeningState
from sojourn.engine.floor.simulation.schedule import Schedule
from sojourn.engine.floor.simulation.workspace import (
    ARRIVAL,
    CALL_END,
    CLOSED_WAITS,
    MOVE,
    NEEDS_SCHEDULE,
    NEEDS_SLOTS,
    PLACING,
    SERVICE_END,
    STAFF_CHANGE,
    WAITS,
    WAVE,
    WAVE_WAITS,
    Future,
    Workspace,
    cancel,
    draw,
    stop,
)
from sojourn.engine.sampling import agenda
from sojourn.engine.sampling.compiled import helper, kernel, routine
from sojourn.engine.sampling.references import refer_to
from sojourn.engine.sampling.tables import Tables


@kernel
def run_futures(
    floor: FloorArrays,
    tables: Tables,
    schedule: Schedule,
    state: OpeningState,
    space: Workspace,
    seed: int,
    first: int,
    ends: Floats,
    totals: Floats,
    most_steps: int,
    most_starved: int,
) -> tuple[int, int]:
    """Fill a row of `ends` for each future, and give the number filled and the steps taken.

    A step is one order's move or one event. It stops early at either limit, or if the status says
    that the future needs more room.
    """
    future = refer_to(Future(floor, tables, schedule, state, space))
    steps, status = 0, space.status[0]
    for index in range(len(ends)):
        starved = status.starved
        open_floor(future, seed, first + index)
        steps += _play(future, most_steps - steps)
        if status.stop:
            status.starved = starved
        if status.stop or steps > most_steps or status.starved > most_starved:
            return index, steps
        for at in range(space.ends.size):
            ends[index, at] = space.ends[at]
        for here in range(len(totals)):
            for total in range(totals.shape[1]):
                totals[here, total] += space.totals[here, total]
    return len(ends), steps


@routine
def _play(future: Future, most_steps: int) -> int:
    """Run until every wanted order's last service has begun. Give the number of steps."""
    space, status = future.space, future.space.status[0]
    known_until = future.schedule.extent[0].known_until
    orders_now = status.on_the_floor + future.state.agents.size
    now, steps, may_tie = 0.0, 0, True
    last = min(known_until, status.horizon)
    _give_up_stranded(future)
    while True:
        if workers.any_called(space) and not (may_tie and agenda.is_due_at(space.agenda, now)):
            _start_work(future, now)
        if status.awaited <= 0 or steps > most_steps:
            return steps
        slot = agenda.next_slot(space.agenda)
        now = np.inf if space.agenda[1] == agenda.NEVER else max(now, space.slots[slot].due)
        if now >= last:
            if now > known_until and known_until < status.horizon:
                stop(space, NEEDS_SCHEDULE)
            if now >= status.horizon or status.stop:
                return steps
        event, moving = space.slots[slot], NONE
        may_tie = event.kind != SERVICE_END or future.floor.stations[event.station].has_atoms != 0
        if not may_tie:
            moving = event.orders
        elif event.kind == CALL_END:
            callers.answer_next(future, slot, now)
            status.arrivals += 1
            if status.arrivals % starvation.ARRIVALS_BETWEEN_CHECKS == 0:
                starvation.give_up_starved(future, now, orders_now)
        elif event.kind == ARRIVAL:
            moving = arrivals.arrive(future, now)
            if status.arrivals % starvation.ARRIVALS_BETWEEN_CHECKS == 0:
                starvation.give_up_starved(future, now, orders_now)
        else:
            moving = _other_event(future, slot, now)
        steps += 1
        while moving != NONE:
            number, moving = moving, space.orders[moving].next
            _move_on(future, number, now, event.kind == WAVE)
            steps += moving != NONE
        if may_tie:
            continue
        # The commonest case, taken directly: a server goes on to the next in its own queue.
        if workers.carries_on(future, event.team, event.station):
            _serve(future, slot, event.station, now)
        else:
            workers.free(space, slot)
            cancel(space, slot)


@routine
def _other_event(future: Future, slot: int, now: float) -> int:
    """Give the first of the orders that now move on, or NONE."""
    space, event = future.space, future.space.slots[slot]
    if event.kind == SERVICE_END:
        return _end_services(space, now)
    cancel(space, slot)
    if event.kind == WAVE:
        return queues.release_wave(space, event.station)
    if event.kind == PLACING:
        return arrivals.place_order(future, now)
    if event.kind == STAFF_CHANGE:
        if workers.change_staff(future, now):
            _give_up_stranded(future)
    elif event.kind == MOVE:
        workers.settle_mover(space, slot, now)
    else:
        space.queues[event.station].timeout_at = np.inf
        # A stall has ended, a batch has waited long enough, or a caller is due.
        workers.call_to(future, event.station)
    return NONE


@helper
def _end_services(space: Workspace, now: float) -> int:
    """End all the services that are due now. Their orders move on in the order that they began."""
    count = 0
    while agenda.is_due_at(space.agenda, now):
        slot = agenda.next_slot(space.agenda)
        if space.slots[slot].kind != SERVICE_END:
            break
        cancel(space, slot)
        space.ended[count], count = slot, count + 1
        workers.free(space, slot)
    if count > 1:
        _sort_by_beginning(space.ended[:count], space.slots)
    for at in range(count - 1):
        last = space.slots[space.ended[at]].orders
        while space.orders[last].next != NONE:
            last = space.orders[last].next
        space.orders[last].next = space.slots[space.ended[at + 1]].orders
    return int(space.slots[space.ended[0]].orders)


@routine
def _sort_by_beginning(ended: np.ndarray, slots: np.ndarray) -> None:
    """Shell sort, which needs no memory."""
    gap = ended.size
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for last in range(gap, ended.size):
            slot, at = ended[last], last
            while at >= gap and slots[ended[at - gap]].began > slots[slot].began:
                ended[at], at = ended[at - gap], at - gap
            ended[at] = slot


@helper
def _move_on(future: Future, number: int, now: float, is_released: bool) -> None:
    """An order gets to its next station, or a wave lets it into that station's queue."""
    space, order = future.space, future.space.orders[number]
    here = order.bound_for
    if here == LEAVES_THE_FLOOR:
        orders.discard(space, number)
        return
    if not is_released:
        if orders.waits_for_other_parts(future, number, here):
            return
        if future.floor.stations[here].has_waves:
            queues.hold(future, here, number, now)
            return
    if orders.is_wanted(future, number):
        held, empty = (now - order.joined_at) * is_released, workers.empty_for(space, here, now)
        space.totals[here, WAVE_WAITS] += held
        space.totals[here, WAITS] += held
        space.idle[number].so_far += held
        space.idle[number].empty_before = empty
        if not space.queues[here].teams_left:
            orders.give_up(future, number)
    queues.join(future, here, number, now)
    workers.call_to(future, here)


@helper
def _start_work(future: Future, now: float) -> None:
    """Each team that was called starts what it can."""
    space = future.space
    while workers.any_called(space):
        number = workers.next_called(space)
        team = space.teams[number]
        while team.at_work < team.capacity:
            if callers.is_centre(future):
                if not callers.answer_next(future, workers.occupy(space, number), now):
                    break
                continue
            if workers.send_mover(future, number, now):
                continue
            here = workers.find_work(future, number, now)
            if here == NONE:
                break
            _serve(future, workers.occupy(space, number), here, now)
        if (
            number < space.queues.size
            and future.floor.stations[number].is_delay
            and space.queues[number].length
        ):
            stop(space, NEEDS_SLOTS)


@routine
def _serve(future: Future, slot: int, here: int, now: float) -> None:
    """One server takes an order, or a batch of them."""
    space, station = future.space, future.floor.stations[here]
    first = last = NONE
    size = 0.0
    for _ in range(min(station.most, space.queues[here].length)):
        number = queues.take(future, here)
        order = space.orders[number]
        if first == NONE:
            first = number
        else:
            space.orders[last].next = number
        order.next, order.queued_at, last, size = NONE, NONE, number, size + order.size
        if orders.is_wanted(future, number):
            closed = workers.empty_for(space, here, now) - space.idle[number].empty_before
            space.totals[here, WAITS] += now - max(order.joined_at, 0.0)
            space.totals[here, CLOSED_WAITS] += closed
            space.idle[number].so_far += closed
    if station.least > 1:
        queues.note_batch_taken(future, here)
    rule = orders.rule_for(future, here, first)
    stream = space.order_streams[first:] if station.most == 1 else space.streams[here:]
    service = draw(future, rule.table, stream) * future.space.status[0].pace
    orders.begin_service(
        future, slot, here, first, now, service * (rule.scale + rule.per_size * size), True
    )


@routine
def _give_up_stranded(future: Future) -> None:
    """Give up on the parts that wait where every team has closed for good."""
    space, any_closed = future.space, False
    for queue in space.queues:
        any_closed |= queue.teams_left == 0
    for part in range(future.state.parts.size if any_closed else 0):
        here = space.orders[part].queued_at
        if here != NONE and not space.queues[here].teams_left:
            orders.give_up(future, part)
