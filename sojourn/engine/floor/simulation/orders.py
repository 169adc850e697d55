"""An order in a future: its class, size and deadline, where it goes next, and when it is done."""

from math import isnan, nan
from typing import Any

from sojourn.engine.floor.simulation.floor_arrays import LEAVES_THE_FLOOR, NONE
from sojourn.engine.floor.simulation.workspace import (
    CLOSED_WAITS,
    SERVICES,
    VISITS,
    WAITS,
    Future,
    Workspace,
    book,
    draw,
    uniform,
)
from sojourn.engine.sampling.compiled import helper
from sojourn.engine.sampling.streams import Stream, branch

_NEVER_DONE = 2**40  # more parts outstanding than can ever come in


@helper
def choose(future: Future, row: int, stream: Stream) -> int:
    """Draw among the choices that start at this row."""
    choices = future.floor.choices
    if choices[row].threshold < 1:
        chance = uniform(future, stream)
        row += choices[row].threshold <= chance
        while choices[row].threshold <= chance:
            row += 1
    return int(choices[row].target)


@helper
def create(future: Future, order_class: int, clock: float, stream: Stream) -> int:
    """An untracked order that comes at this time on the clock. The caller has made sure of room."""
    space, status = future.space, future.space.status[0]
    number = status.free_order
    if number == NONE:
        number, status.fresh_order = status.fresh_order, status.fresh_order + 1
    else:
        status.free_order = space.orders[number].next
    order = space.orders[number]
    order.tracked, order.column, order.join, order.copies = NONE, NONE, NONE, 1
    describe(future, number, order_class, nan, clock, stream)
    return int(number)


@helper
def describe(
    future: Future, number: int, order_class: int, size: float, clock: float, parent: Stream
) -> None:
    """Give an order its class, size and deadline. A class of NONE and a size of NaN are drawn."""
    stream = future.space.order_streams[number:]
    branch(stream, parent)
    if order_class == NONE:
        order_class = choose(future, future.floor.whole[0].class_choice, stream)
    order, usual = future.space.orders[number], future.floor.classes[order_class]
    order.order_class, order.size, order.deadline = order_class, usual.size, clock + usual.due
    if not isnan(size):
        order.size = size
    elif usual.size_table != NONE:
        order.size *= draw(future, usual.size_table, stream)


@helper
def describe_tracked(future: Future, part: int) -> None:
    """What the request says of the order holds, and the rest is drawn."""
    order, given = future.space.orders[part], future.state.tracked[future.state.parts[part].order]
    describe(future, part, given.order_class, given.size, 0.0, future.space.streams[-2:])
    if not isnan(given.deadline):
        order.deadline = given.deadline


@helper
def discard(space: Workspace, number: int) -> None:
    """An order leaves the floor. An untracked one's row is used again."""
    status = space.status[0]
    if space.orders[number].tracked == NONE:
        space.orders[number].next, status.free_order = status.free_order, number
        status.on_the_floor -= 1


@helper
def is_wanted(future: Future, number: int) -> bool:
    return bool(future.space.orders[number].column != NONE)


@helper
def rule_for(future: Future, here: int, number: int) -> Any:
    """How this station serves and routes this order's class."""
    station, order_class = future.floor.stations[here], future.space.orders[number].order_class
    return future.floor.rules[station.first_rule + station.rule_step * order_class]


@helper
def begin_service(
    future: Future, slot: int, here: int, first: int, now: float, service: float, queued: bool
) -> None:
    """Book the end of a service for the orders linked from `first`, and draw where each goes."""
    space, number = future.space, first
    space.status[0].tickets += 1
    event = space.slots[slot]
    event.station, event.orders, event.began = here, first, (here << 40) + space.status[0].tickets
    end = max(now + service, space.queues[here].resumes_at)  # nothing leaves during a stall
    book(space, slot, end)
    while number != NONE:
        order, route = space.orders[number], rule_for(future, here, number).first_route
        order.bound_for = choose(future, route, space.order_streams[number:])
        if is_wanted(future, number):
            stalled = end - (now + service)
            space.idle[number].so_far += stalled
            space.totals[here, WAITS] += stalled
            space.totals[here, CLOSED_WAITS] += stalled
            _note_service(future, number, here, end, service, queued)
        number = order.next


@helper
def _note_service(
    future: Future, part: int, here: int, end: float, service: float, queued: bool
) -> None:
    """If this is a wanted part's last service, its order's end may now be known."""
    space, order = future.space, future.space.orders[part]
    space.totals[here, VISITS] += 1
    space.totals[here, SERVICES] += service
    if order.bound_for != LEAVES_THE_FLOOR:
        return
    status, progress = space.status[0], space.progress[order.tracked]
    at = order.column * status.details
    if status.details > 1 and end >= progress.latest:
        space.ends[at + 1], space.ends[at + 2] = space.idle[part].so_far, here if queued else NONE
    progress.latest = max(progress.latest, end)
    progress.parts_out -= 1
    if progress.parts_out <= 0:
        space.ends[at] = progress.latest
        status.awaited -= 1


@helper
def waits_for_other_parts(future: Future, number: int, here: int) -> bool:
    """At a split order's joining station, the last part to come stands for them all."""
    if future.space.orders[number].join != here:
        return False
    progress = future.space.progress[future.space.orders[number].tracked]
    if progress.parts_out:
        progress.parts_out -= 1
    return bool(progress.parts_out)


@helper
def give_up(future: Future, part: int) -> bool:
    """This part will never be served, so its order's end stays infinite. Say if that is news."""
    if not is_wanted(future, part):
        return False
    progress = future.space.progress[future.space.orders[part].tracked]
    if progress.parts_out >= _NEVER_DONE // 2:
        return False
    progress.parts_out = _NEVER_DONE
    future.space.status[0].awaited -= 1
    return True
