"""Who is served next at a station: its discipline, its batches and its waves.

By priority or in order of coming, a queue is a linked list for each level. By deadline it is a
sorted list, with a binary heap for those that come out of turn. At random it is a plain bag. A new
discipline needs a case in `join` and in `take`.
"""

from math import inf, log
from typing import Any

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.simulation import orders
from sojourn.engine.floor.simulation.floor_arrays import AT_RANDOM, BY_DEADLINE, BY_LEVEL, NONE
from sojourn.engine.floor.simulation.workspace import LONG_QUEUE, Future, Workspace, book, uniform
from sojourn.engine.sampling.compiled import helper, lowest_bit, routine

_SAME_MOMENT = 1 + 1e-9


@helper
def reset(future: Future, here: int) -> None:
    station, queue = future.floor.stations[here], future.space.queues[here]
    queue.length = queue.levels_waiting = queue.in_heap = 0
    queue.first_sorted = NONE
    queue.first_held, queue.oldest, queue.timeout_at = NONE, inf, inf
    queue.resumes_at = station.stall_least
    if station.stall_more:
        chance = uniform(future, future.space.streams[here:])
        queue.resumes_at -= station.stall_more * log(max(chance, 1e-12))
    queue.empty_for = queue.counted_at = queue.resumes_at  # a stall counts as a closure
    for row in range(station.first_level, station.first_level + station.levels):
        level = future.space.levels[row]
        level.joined = level.taken = 0
        level.seen_taken = NONE


@helper
def level_of(future: Future, here: int, number: int) -> int:
    station, order = future.floor.stations[here], future.space.orders[number]
    if station.levels == 1:
        return 0
    if station.discipline == BY_DEADLINE:
        return int(order.deadline == inf)
    return int(future.floor.classes[order.order_class].level)


@helper
def join(future: Future, here: int, number: int, since: float) -> None:
    space, station, queue = future.space, future.floor.stations[here], future.space.queues[here]
    order, rank = space.orders[number], level_of(future, here, number)
    level = space.levels[station.first_level + rank]
    if queue.length >= LONG_QUEUE and _lengthens_run(future, level.tail, number):
        level.joined, queue.length = level.joined + 1, queue.length + 1
        return
    if station.discipline == BY_LEVEL:
        if level.joined == level.taken:
            level.head = number
        else:
            space.orders[level.tail].next = number
        level.tail, order.next = number, NONE
        queue.levels_waiting |= 1 << rank
    elif station.discipline == BY_DEADLINE and _extends_sorted(space, here, number):
        order.next = NONE
    else:
        space.status[0].tickets += 1
        deadline = order.deadline if station.discipline == BY_DEADLINE else 0.0
        entries = space.entries[queue.first_entry :]
        _sift_up(entries, queue.in_heap, deadline, space.status[0].tickets, number)
        queue.in_heap += 1
    order.queued_at, order.joined_at, queue.oldest = here, since, min(queue.oldest, since)
    level.joined += order.copies
    queue.length += order.copies


@helper
def _extends_sorted(space: Workspace, here: int, number: int) -> bool:
    """Most deadlines come in order, and such orders are simply listed."""
    queue = space.queues[here]
    if queue.first_sorted == NONE:
        queue.first_sorted = number
    elif space.orders[number].deadline >= space.orders[queue.last_sorted].deadline:
        space.orders[queue.last_sorted].next = number
    else:
        return False
    queue.last_sorted = number
    return True


@helper
def _lengthens_run(future: Future, last: int, number: int) -> bool:
    """Where orders are alike, count one more in the last row, so a flood takes no memory."""
    space = future.space
    if not future.floor.whole[0].orders_are_alike or space.orders[number].copies > 1:
        return False
    if space.orders[last].tracked != NONE or space.orders[number].tracked != NONE:
        return False
    space.orders[last].copies += 1
    orders.discard(space, number)
    return True


@helper
def take(future: Future, here: int) -> int:
    """Remove the next order, from a queue that is not empty."""
    space, station, queue = future.space, future.floor.stations[here], future.space.queues[here]
    queue.length -= 1
    if station.discipline != BY_LEVEL:
        entries, number = space.entries[queue.first_entry :], int(queue.first_sorted)
        # On a tie the listed one came first.
        if number != NONE and not (
            queue.in_heap and entries[0].deadline < space.orders[number].deadline
        ):
            queue.first_sorted = space.orders[number].next
        elif station.discipline == AT_RANDOM:
            at = int(uniform(future, space.streams[here:]) * queue.in_heap)
            queue.in_heap -= 1
            number, entries[at].order = entries[at].order, entries[queue.in_heap].order
        else:
            queue.in_heap -= 1
            number = _pop_earliest(entries, queue.in_heap)
        space.levels[station.first_level + level_of(future, here, number)].taken += 1
        return int(number)
    rank = lowest_bit(queue.levels_waiting)
    level = space.levels[station.first_level + rank]
    level.taken += 1
    queue.levels_waiting ^= int(level.taken == level.joined) << rank
    number, order = level.head, space.orders[level.head]
    if order.copies > 1:
        order.copies -= 1
        return orders.create(future, NONE, 0.0, space.streams[here:])
    level.head = order.next
    return int(number)


@helper
def is_ready(future: Future, here: int, now: float) -> bool:
    """Whether a free server may start. If a stall or a short batch prevents it, book its end."""
    station, queue = future.floor.stations[here], future.space.queues[here]
    if not queue.length:
        return False
    due = queue.resumes_at
    if due <= now or station.is_delay:
        if queue.length >= station.least:
            return True
        due = queue.oldest + station.longest_wait
        if due <= now * _SAME_MOMENT:
            return True
    if due != queue.timeout_at:
        queue.timeout_at = due
        book(future.space, queue.timeout_slot, due)
    return False


@helper
def note_batch_taken(future: Future, here: int) -> None:
    """Find the oldest of those left, if they are too few for a batch."""
    space, station, queue = future.space, future.floor.stations[here], future.space.queues[here]
    if queue.length >= station.least:
        return
    queue.oldest = inf
    for at in range(queue.first_entry, queue.first_entry + queue.in_heap):
        queue.oldest = min(queue.oldest, space.orders[space.entries[at].order].joined_at)
    for row in range(station.first_level, station.first_level + station.levels):
        level, number = space.levels[row], queue.first_sorted
        if station.discipline == BY_LEVEL and level.joined > level.taken:
            number = level.head
        while number != NONE:
            queue.oldest = min(queue.oldest, space.orders[number].joined_at)
            number = space.orders[number].next


@helper
def hold(future: Future, here: int, number: int, now: float) -> None:
    """Keep an order for the next wave. A wave with nobody to release is never booked."""
    space, queue = future.space, future.space.queues[here]
    order = space.orders[number]
    order.next, order.bound_for, order.joined_at = NONE, here, now
    if queue.first_held == NONE:
        queue.first_held = number
        due = _next_wave(future.schedule.waves, future.schedule.wave_times, here, now)
        book(space, queue.wave_slot, due)
    else:
        space.orders[queue.last_held].next = number
    queue.last_held = number


@helper
def release_wave(space: Workspace, here: int) -> int:
    """Give the first of the held orders, which are linked in the order they came."""
    first, space.queues[here].first_held = space.queues[here].first_held, NONE
    return int(first)


@routine
def _next_wave(all_waves: np.ndarray, times: Floats, here: int, now: float) -> float:
    waves, earliest = all_waves[here], now / _SAME_MOMENT
    if waves.every:
        passed = max(np.ceil((earliest - waves.next) / waves.every), 0.0)
        return max(float(waves.next + passed * waves.every), now)
    low, high = waves.first, waves.last
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if times[middle] < earliest else (low, middle)
    return max(float(times[low]), now) if low < waves.last else inf


@helper
def _is_before(deadline: float, ticket: int, entry: Any) -> bool:
    return bool(
        (deadline < entry.deadline) | ((deadline == entry.deadline) & (ticket < entry.ticket))
    )


@routine
def _sift_up(heap: np.ndarray, at: int, deadline: float, ticket: int, number: int) -> None:
    while at and _is_before(deadline, ticket, heap[(at - 1) >> 1]):
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at].deadline, heap[at].ticket, heap[at].order = deadline, ticket, number


@routine
def _pop_earliest(heap: np.ndarray, length: int) -> int:
    """`length` is what remains. The hole sinks to the bottom, and the last entry rises from it."""
    number, at = np.int64(heap[0].order), 0
    while 2 * at + 1 < length:
        child = 2 * at + 1
        # The last entry still sits at `length`, so there is always a second child.
        child += _is_before(heap[child + 1].deadline, heap[child + 1].ticket, heap[child])
        heap[at], at = heap[child], child
    if at < length:
        _sift_up(heap, at, heap[length].deadline, heap[length].ticket, heap[length].order)
    return int(number)
