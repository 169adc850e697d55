"""What changes during one future of the event loop. Kernels cannot allocate, so it is made here.

Each event that can be pending has a slot in the agenda: first one for each server, station by
station, then the next arrival, the next roster change, and each move.
"""

from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.floor.simulation.layout import NONE, Layout, StaffChanges
from sojourn.engine.floor.simulation.tracked_orders import TrackedOrders
from sojourn.engine.sampling import agenda
from sojourn.engine.sampling.compiled import helper
from sojourn.engine.sampling.streams import Stream
from sojourn.engine.sampling.tables import Tables

ARRIVAL, ROSTER_CHANGE, MOVE = -1, -2, -3  # a slot's `station`, if it is not a server's
# Of events at one moment, staff change first, then services end, then a new order comes.
STAFF_RANK, SERVICE_RANK, ARRIVAL_RANK = 0, 1, 2


def _record(whole_numbers: tuple[str, ...], times: tuple[str, ...] = ()) -> np.dtype:
    return np.dtype([*((name, np.int64) for name in whole_numbers), *((t, float) for t in times)])


QUEUE = _record(("joined", "started", "head", "tail", "head_ticket"))
TEAM = _record(
    (
        *("first_slot", "slots", "free_slots"),
        *("at_work", "capacity", "rostered", "closed"),
        *("moved_in", "first_move", "next_move", "last_move"),
    ),
    # The next service is drawn early, to hide the table's latency. `empty_for` is how long nobody
    # has been at the station, up to the time `counted_at`.
    ("next_service", "empty_for", "counted_at"),
)
SLOT = _record(("station", "part", "bound_for", "began"), ("due",))
PART = _record(("next", "ticket"), ("joined_at", "closed_wait"))
PROGRESS = _record(("parts_out",), ("latest",))


class Workspace(NamedTuple):
    queues: np.ndarray  # by station
    teams: np.ndarray  # by station: its servers
    slots: np.ndarray
    parts: np.ndarray  # by tracked part
    progress: np.ndarray  # by tracked order
    movers: Ints  # by move: whether that worker is on the way, on duty or off duty
    agenda: Ints
    free_slots: Ints  # a stack for each station, from its first slot
    # A stream for each station, so that its n-th service is the same under any staffing. The last
    # is for arrivals.
    streams: Stream
    awaited: Ints  # one number: the wanted orders whose end is not yet known


class Future(NamedTuple):
    """Everything that one future reads and writes."""

    layout: Layout
    tables: Tables
    tracked: TrackedOrders
    staff: StaffChanges
    space: Workspace
    ends: Floats  # by wanted order
    totals: Floats  # [station]: visits, waits and services of the wanted orders
    pace: float


def new_workspace(layout: Layout, tracked: TrackedOrders, staff: StaffChanges) -> Workspace:
    most = layout.stations["servers"].copy()
    # The kernel checks no bounds, so a server too few would corrupt memory.
    serving = tracked.parts["station"][tracked.parts["ticket"] == NONE]
    others = layout.stations["known_ages"] + layout.stations["unknown_ages"]
    assert np.all(others + np.bincount(serving, minlength=most.size) <= most)
    np.maximum.at(most, staff.roster["station"], staff.roster["servers"])
    teams = np.zeros(most.size, TEAM)
    teams["slots"] = most + np.bincount(staff.moves["target"], minlength=most.size)
    teams["first_slot"] = np.cumsum(teams["slots"]) - teams["slots"]
    extras = [ARRIVAL, ROSTER_CHANGE] + [MOVE] * staff.moves.size
    kinds = np.append(np.repeat(np.arange(most.size), teams["slots"]), extras)
    slots = np.zeros(kinds.size, SLOT)
    slots["station"], slots["part"] = kinds, NONE
    return Workspace(
        queues=np.zeros(most.size, QUEUE),
        teams=teams,
        slots=slots,
        parts=np.zeros(tracked.parts.size, PART),
        progress=np.zeros(tracked.orders.size, PROGRESS),
        movers=np.zeros(staff.moves.size, np.int64),
        agenda=agenda.new_agenda(kinds.size),
        free_slots=np.zeros_like(kinds),
        streams=np.zeros(most.size + 1, np.uint64),
        awaited=np.zeros(1, np.int64),
    )


@helper
def first_move_slot(future: Future) -> int:
    """The roster's slot comes just before this one, and the arrivals' before that."""
    return len(future.space.slots) - len(future.staff.moves)


@helper
def book(space: Workspace, slot: int, due: float, rank: int) -> None:
    space.slots[slot].due = due
    agenda.schedule(space.agenda, slot, agenda.event_key(due, rank, slot))


@helper
def book_at_opening(space: Workspace, slot: int, due: float, rank: int) -> None:
    """Quicker than `book`, but the agenda must be rebuilt after the last one."""
    space.slots[slot].due = due
    agenda.put(space.agenda, slot, agenda.event_key(due, rank, slot))
