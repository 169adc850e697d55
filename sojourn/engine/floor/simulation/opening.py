"""The start of a future: the floor as it is now, with all that is unknown about it drawn."""

from math import inf

import numpy as np

from sojourn.engine.floor.simulation import arrivals, callers, orders, queues, workers
from sojourn.engine.floor.simulation.floor_arrays import BY_LEVEL, NONE
from sojourn.engine.floor.simulation.opening_state import HELD, NOT_YET_PLACED, QUEUED, UNKNOWN_AGE
from sojourn.engine.floor.simulation.workspace import GOING, Future, book, draw, uniform
from sojourn.engine.sampling import agenda
from sojourn.engine.sampling.compiled import helper, routine
from sojourn.engine.sampling.draws import pace_at, remaining_at, set_age_terms
from sojourn.engine.sampling.streams import branch, restart
from sojourn.engine.sampling.vectors import LANES


@routine
def open_floor(future: Future, seed: int, index: int) -> None:
    space, state, status = future.space, future.state, future.space.status[0]
    for number in range(space.streams.size):
        restart(space.streams[number:], seed, index // LANES * 128 + number)
    status.lane = index % LANES
    status.pace, sigma, stream = 1.0, future.floor.whole[0].pace_sigma, space.streams[-1:]
    if sigma:
        status.pace = pace_at(sigma, uniform(future, stream), uniform(future, stream))
    status.stop, status.awaited, status.free_order = GOING, status.columns, NONE
    status.fresh_order = status.on_the_floor = state.parts.size
    status.arrivals = status.tickets = status.rate_step = status.pause_step = 0
    for node in range(space.agenda.size):
        space.agenda[node] = agenda.NEVER
    for here in range(space.queues.size):
        for total in range(space.totals.shape[1]):
            space.totals[here, total] = 0.0
    for at in range(0, space.ends.size, status.details):
        space.ends[at] = inf
        if status.details > 1:
            space.ends[at + 1], space.ends[at + 2] = 0.0, NONE
    workers.reset(future)
    _describe_parts(future)
    for here in range(space.queues.size):
        queues.reset(future, here)
        _fill_queue(future, here)
        workers.call_to(future, here)
    if callers.is_centre(future):
        callers.open_centre(future)
    for row in range(state.in_hand.size):
        _resume_service(future, row)
    for team in range(space.queues.size, space.teams.size):
        workers.call(space, team)
    if future.floor.whole[0].gap_scale:
        arrivals.book_next(future, 0.0)


@helper
def _describe_parts(future: Future) -> None:
    space, state = future.space, future.state
    for progress in space.progress:
        progress.parts_out = 0
    for part in range(state.parts.size):
        order, number = space.orders[part], state.parts[part].order
        progress = space.progress[number]
        order.tracked, order.copies, order.queued_at = number, 1, NONE
        order.column, order.join = state.tracked[number].column, state.tracked[number].join
        space.idle[part].so_far = space.idle[part].empty_before = 0.0
        if progress.parts_out:
            first = space.orders[progress.first_part]
            branch(space.order_streams[part:], space.streams[-2:])
            order.order_class, order.size = first.order_class, first.size
            order.deadline = first.deadline
        else:
            progress.first_part, progress.latest = part, 0.0
            orders.describe_tracked(future, part)
        progress.parts_out += 1


@helper
def _fill_queue(future: Future, here: int) -> None:
    """Tracked parts stand at their tickets, and the other orders fill the places between them."""
    space, state, given = future.space, future.state, future.state.queues[here]
    station, left, part = future.floor.stations[here], given.untracked, given.first_part
    space.status[0].on_the_floor += left
    for order_class in range(state.counts.shape[1] if given.by_class else 0):
        space.class_counts[order_class] = state.counts[here, order_class]
    # Where the order of coming decides, a run of orders need be drawn only as each is served.
    in_runs = station.discipline == BY_LEVEL and station.levels == 1 and not given.by_class
    while left or part < given.last_part:
        number, since = part, 0.0
        if part < given.last_part and (
            state.parts[part].state != QUEUED
            or not left
            or state.parts[part].ticket <= space.queues[here].length
        ):
            part += 1
            if state.parts[number].state == HELD:
                queues.hold(future, here, number, 0.0)
            elif state.parts[number].state == NOT_YET_PLACED:
                book(space, space.status[0].arrival_slot + 1, state.parts[number].time)
            if state.parts[number].state != QUEUED:
                continue
            since = -state.parts[number].time
        else:
            number = _next_unlisted(future, left, given.by_class)
            if in_runs:
                gap = (
                    state.parts[part].ticket - space.queues[here].length
                    if part < given.last_part
                    else left
                )
                space.orders[number].copies = min(gap, left)
            left -= space.orders[number].copies
        queues.join(future, here, number, since)


@helper
def _next_unlisted(future: Future, left: int, by_class: bool) -> int:
    """Of a queue that is counted by class, each order still to stand is as likely to be next."""
    space, order_class = future.space, NONE
    if by_class:
        order_class = _draw_class(
            space.class_counts, int(uniform(future, space.streams[-2:]) * left)
        )
        count = space.class_counts[order_class]
        count.orders -= 1
        part = count.first_part
        if part != NONE:
            count.first_part = future.state.parts[part].next
            space.status[0].on_the_floor -= 1  # it was counted among the parts
            return int(part)
    return orders.create(future, order_class, 0.0, space.streams[-2:])


@helper
def _draw_class(counts: np.ndarray, drawn: int) -> int:
    for order_class in range(counts.size):
        drawn -= counts[order_class].orders
        if drawn < 0:
            return order_class
    return 0


@helper
def _resume_service(future: Future, row: int) -> None:
    """Gather the orders that one busy server holds, and draw what remains of its service."""
    space, state, in_hand = future.space, future.state, future.state.in_hand[row]
    here, first, size = in_hand.station, in_hand.first_part, 0.0
    part = first
    while part != NONE:
        space.orders[part].next = state.parts[part].next
        size, part = size + space.orders[part].size, state.parts[part].next
    space.status[0].on_the_floor += in_hand.untracked
    for _ in range(in_hand.untracked):
        number = orders.create(future, NONE, 0.0, space.streams[-2:])
        space.orders[number].next, first, size = first, number, size + space.orders[number].size
    rule, stream = orders.rule_for(future, here, first), space.order_streams[first:]
    scale = rule.scale + rule.per_size * size
    if in_hand.age == UNKNOWN_AGE:
        left = draw(future, rule.table + 1, stream)
    else:
        if not in_hand.has_terms:
            set_age_terms(future.tables, rule.table, in_hand.age / scale, state.ages, row)
        left = remaining_at(future.tables, rule.table, state.ages, row, uniform(future, stream))
    slot, service = workers.occupy(space, in_hand.team), left * scale * space.status[0].pace
    orders.begin_service(future, slot, here, first, 0.0, service, False)
