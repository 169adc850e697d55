"""The agenda of a simulation: which pending event comes next.

Each source of events, such as a server, has one slot. The slots are the bottom row of a tournament
tree, in which every node holds the earlier of its two children, so the root is the next event.

A key packs an event's time, its rank among simultaneous events and its slot into one integer.
Comparing two is then a plain `min`, and an update has no branch to mispredict, as a heap's would.
Times are compared to 9 digits, so sums that differ only by rounding are simultaneous.
"""

import numpy as np

from sojourn.engine.arrays import Ints
from sojourn.engine.sampling.compiled import helper

NEVER = np.iinfo(np.int64).max

_SLOT_BITS = 20
_TIME_MASK = -(1 << (_SLOT_BITS + 2))
MAX_SLOTS = 1 << _SLOT_BITS


def new_agenda(slots: int) -> Ints:
    """Node i holds the earlier of nodes 2i and 2i+1. The second half holds the slots."""
    return np.full(2 << (slots - 1).bit_length(), NEVER)


@helper
def event_key(time: float, rank: int, slot: int) -> int:
    """The key of an event at a time of 0 or more, with a rank from 0 (first) to 3."""
    # Positive floats sort as their bits do.
    bits = int(np.float64(time).view(np.int64))
    return ((bits + (1 << (_SLOT_BITS + 1))) & _TIME_MASK) | (rank << _SLOT_BITS) | slot


@helper
def next_slot(agenda: Ints) -> int:
    return int(agenda[1] & (MAX_SLOTS - 1))


@helper
def is_due_at(agenda: Ints, time: float) -> bool:
    """Whether the next event comes at this very time."""
    return bool(agenda[1] & _TIME_MASK <= event_key(time, 0, 0))


@helper
def put(agenda: Ints, slot: int, key: int) -> None:
    """Set a slot and leave the tree above it stale. Call `rebuild` after the last one."""
    agenda[(agenda.size >> 1) + slot] = key


@helper
def rebuild(agenda: Ints) -> None:
    for node in range((agenda.size >> 1) - 1, 0, -1):
        agenda[node] = min(agenda[np.uint64(2 * node)], agenda[np.uint64(2 * node + 1)])


@helper
def schedule(agenda: Ints, slot: int, key: int) -> None:
    # Unsigned indices spare numba its test for a negative one.
    node, one = np.uint64((agenda.size >> 1) + slot), np.uint64(1)
    agenda[node] = key
    while node > one:
        key = min(key, agenda[node ^ one])
        node >>= one
        agenda[node] = key
