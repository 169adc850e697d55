"""Who is served next at a station: first come, first served.

Most orders are interchangeable, so a queue is two counters, like a ticket machine's: the tickets
given out, and the tickets called. Only tracked parts are linked into a list, each with its ticket.
"""

from sojourn.engine.floor.simulation.layout import NONE
from sojourn.engine.floor.simulation.workspace import Workspace
from sojourn.engine.sampling.compiled import helper


@helper
def reset(space: Workspace, here: int, untracked: int) -> None:
    queue = space.queues[here]
    queue.joined, queue.started = untracked, 0
    queue.head = queue.head_ticket = NONE


@helper
def join(space: Workspace, here: int, part: int, ticket: int) -> None:
    """Add an order, which is a tracked part unless `part` is NONE. Tickets must rise."""
    queue = space.queues[here]
    queue.joined += 1
    if part == NONE:
        return
    space.parts[part].ticket, space.parts[part].next = ticket, NONE
    if queue.head == NONE:
        queue.head, queue.head_ticket = part, ticket
    else:
        space.parts[queue.tail].next = part
    queue.tail = part


@helper
def is_empty(space: Workspace, here: int) -> bool:
    return bool(space.queues[here].started == space.queues[here].joined)


@helper
def take(space: Workspace, here: int) -> int:
    """Remove the next order. Give its tracked part, or NONE."""
    queue, part = space.queues[here], NONE
    if queue.started == queue.head_ticket:
        part, queue.head = queue.head, space.parts[queue.head].next
        queue.head_ticket = NONE if queue.head == NONE else space.parts[queue.head].ticket
    queue.started += 1
    return part
