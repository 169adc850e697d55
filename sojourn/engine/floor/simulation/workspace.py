"""What changes during one future of the event loop. Kernels cannot allocate, so it is made here.

Each event that can be pending has a slot in the agenda: one for each server, and then a few for
arrivals, changes of staff, waves, moves, and the times that batches and free agents wait for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.floor.simulation.floor_arrays import (
    BY_LEVEL,
    NONE,
    FlatFloor,
    FloorArrays,
    firsts,
    record,
)
from sojourn.engine.floor.simulation.opening_state import OpeningState
from sojourn.engine.floor.simulation.schedule import Schedule
from sojourn.engine.refusal import TooMuchWork
from sojourn.engine.sampling import agenda
from sojourn.engine.sampling.compiled import helper
from sojourn.engine.sampling.draws import draw_in_block, uniform_in_block
from sojourn.engine.sampling.streams import Stream
from sojourn.engine.sampling.tables import Tables, shuffled_strata

LONG_QUEUE = 64  # beyond this, orders that are alike are counted and not listed
_MOST_BYTES = 300 * 2**20

# The kinds of event. Those at one moment are taken in this order, and only then does work start.
STAFF_CHANGE, MOVE, SERVICE_END, ARRIVAL, PLACING, WAVE, TIMEOUT, CALL_END = range(8)
_RANKS = (0, 0, 1, 2, 2, 3, 3, 1)
OPEN, CLOSED_FOR_NOW, CLOSED_FOR_GOOD = range(3)
# Why the loop stopped before the end of a future.
GOING, NEEDS_ORDERS, NEEDS_SLOTS, NEEDS_SCHEDULE = range(4)
# What is summed for each station, over the wanted orders.
VISITS, WAITS, SERVICES, WAVE_WAITS, CLOSED_WAITS = range(TOTALS := 5)

# The first rows are the tracked parts. A row with several `copies` is a run of orders that wait
# together, and whose classes are not yet drawn. Rows are narrow, to stay in the cache.
ORDER = record(
    "next tracked column join copies order_class queued_at bound_for",
    "size deadline joined_at",
    np.int32,
)
# By part: its wait so far for waves and people, and its station's `empty_for` when it came.
IDLE = record("", "so_far empty_before")
PROGRESS = record("parts_out first_part", "latest")
# `levels_waiting` has a bit for each level with orders. `empty_for` is how long the station has had
# no `staff`, up to the time `counted_at`. `teams_left` have not closed for good. Nothing moves
# before `resumes_at`, the end of a stall.
QUEUE = record(
    "length levels_waiting in_heap first_sorted last_sorted first_entry first_held last_held "
    "wave_slot timeout_slot staff teams_left",
    "oldest timeout_at empty_for counted_at resumes_at",
)
# The fields from `seen_taken` on are what the last check for starvation saw.
LEVEL = record("head tail joined taken seen_taken seen_starts is_starved", "seen_at")
ENTRY = np.dtype([("deadline", float), ("ticket", np.int32), ("order", np.int32)])
TEAM = record(
    "servers_now closed_now first_post last_post first_slot slots first_move last_move "
    "capacity at_work free_slots rostered closed moved_in next_move starts is_called"
)
MOVER = record("source target state", "time")
SLOT = record("kind rank station team orders began", "due")
STATUS = record(
    "columns details arrival_slot staff_slot first_move_slot stop awaited starved "
    "fresh_order free_order on_the_floor arrivals tickets next_change rate_step pause_step "
    "teams_called crews_called crews_called_later lane",
    "horizon pace",
)


class Move(NamedTuple):
    """One worker who joins the team `target`, from the team `source` or from outside the floor.

    The first of `source` to be free goes, and then takes `time` to get there.
    """

    source: int | None
    target: int
    time: float


@dataclass(frozen=True)
class Room:
    """How much a future may hold, beyond what is there now. It grows when the loop asks."""

    orders: int = 512
    delayed: int = 16  # at each unlimited station


class Workspace(NamedTuple):
    status: np.ndarray  # one row
    orders: np.ndarray
    idle: np.ndarray
    progress: np.ndarray  # by tracked order
    queues: np.ndarray  # by station
    levels: np.ndarray
    entries: np.ndarray  # a run for each queue that is not served by level
    teams: np.ndarray  # each station's own servers, and then the crews
    posts: Ints  # the stations of each team
    movers: np.ndarray  # by source
    slots: np.ndarray
    agenda: Ints
    free_slots: Ints  # a stack for each team, from its first slot
    ended: Ints  # the slots whose services end at one moment
    class_counts: np.ndarray  # of the queue that is being filled
    called: Ints  # a stack of the stations whose own servers may have work to start
    # Each order has its own random numbers, so that it is the same order in each future of a block,
    # and under any staffing. They branch from `streams`: one for each station, then one for the
    # orders here now, and one for later orders.
    streams: Stream
    order_streams: Stream
    strata: NDArray[np.float32]
    totals: Floats  # [station, total]
    ends: Floats  # by wanted order, with any details


class Future(NamedTuple):
    """Everything that one future reads and writes."""

    floor: FloorArrays
    tables: Tables
    schedule: Schedule
    state: OpeningState
    space: Workspace


def new_workspace(
    flat: FlatFloor, state: OpeningState, moves: Sequence[Move], room: Room, width: int
) -> Workspace:
    """Allocate all that a future writes. With moves, every station must be kept."""
    stations = flat.arrays.stations
    rows = [
        (NONE if m.source is None else m.source, m.target, 0, m.time / flat.unit) for m in moves
    ]
    movers = np.array(sorted(rows), MOVER)
    teams, posts = _teams(flat, state, movers, room)
    queues, status = np.zeros(stations.size, QUEUE), np.zeros(1, STATUS)
    servers = np.repeat(np.arange(teams.size), teams["slots"])
    others = [(ARRIVAL, NONE), (PLACING, NONE), (STAFF_CHANGE, NONE), *[(MOVE, NONE)] * movers.size]
    status["arrival_slot"], status["staff_slot"] = servers.size, servers.size + 2
    status["first_move_slot"] = servers.size + 3
    must_be_woken = (stations["least"] > 1) | (stations["stall_least"] + stations["stall_more"] > 0)
    for kind, name, has_one in (
        (WAVE, "wave_slot", stations["has_waves"]),
        (TIMEOUT, "timeout_slot", must_be_woken | bool(flat.arrays.lines.size)),
    ):
        for here in np.flatnonzero(has_one).tolist():
            queues[name][here] = servers.size + len(others)
            others.append((kind, here))
    slots = np.zeros(servers.size + len(others), SLOT)
    slots["kind"] = CALL_END if flat.arrays.lines.size else SERVICE_END
    slots["team"][: servers.size] = servers
    slots["kind"][servers.size :], slots["station"][servers.size :] = zip(*others, strict=True)
    slots["rank"] = np.take(_RANKS, slots["kind"])

    present = state.parts.size + state.queues["untracked"].sum() + state.in_hand["untracked"].sum()
    orders = int(present) + state.callers.size + room.orders
    if flat.arrays.whole["orders_are_alike"][0]:
        # The most rows that can be in use: in service, in each queue's front, and between parts.
        orders += slots.size + (LONG_QUEUE + 2) * stations.size + 2 * state.parts.size
    entries = orders * (stations["discipline"] != BY_LEVEL)
    queues["first_entry"] = firsts(entries)
    if slots.size > agenda.MAX_SLOTS or ORDER.itemsize * orders + 16 * entries.sum() > _MOST_BYTES:
        raise TooMuchWork(
            f"A future of this floor holds {orders:,} orders and {servers.size:,} servers, which "
            "is beyond the limit on memory. Look for an overloaded station, or a rate or a mean in "
            "the wrong unit.",
            *flat.blame,
        )
    return Workspace(
        status=status,
        orders=np.zeros(orders, ORDER),
        idle=np.zeros(state.parts.size, IDLE),
        progress=np.zeros(state.tracked.size, PROGRESS),
        queues=queues,
        levels=np.zeros(stations["levels"].sum(), LEVEL),
        entries=np.zeros(entries.sum(), ENTRY),
        teams=teams,
        posts=posts,
        movers=movers,
        slots=slots,
        agenda=agenda.new_agenda(slots.size),
        free_slots=np.zeros(slots.size, np.int64),
        ended=np.zeros(slots.size, np.int64),
        class_counts=state.counts[0].copy(),
        called=np.zeros(stations.size, np.int64),
        streams=np.zeros(stations.size + 2, np.uint64),
        order_streams=np.zeros(orders, np.uint64),
        strata=shuffled_strata(),
        ends=np.zeros(width),
        totals=np.zeros((stations.size, TOTALS)),
    )


def _teams(
    flat: FlatFloor, state: OpeningState, movers: np.ndarray, room: Room
) -> tuple[np.ndarray, Ints]:
    site, count = flat.site, len(flat.teams)
    people = [site.teams[index] for index in flat.teams]
    posts = [
        [flat.numbers[s] for s in site.posts[index] if s in flat.numbers] for index in flat.teams
    ]
    teams = np.zeros(count, TEAM)
    teams["last_post"] = np.cumsum(list(map(len, posts)))
    teams["first_post"][1:] = teams["last_post"][:-1]
    teams["first_move"] = movers["source"].searchsorted(np.arange(count))
    teams["last_move"] = movers["source"].searchsorted(np.arange(count), side="right")
    busy = np.bincount(state.in_hand["team"], minlength=count)
    # The kernel checks no bounds, so a slot too few would corrupt memory.
    teams["slots"] = np.maximum([team.most_servers for team in people], busy)
    teams["slots"] += np.bincount(movers["target"], minlength=count)
    teams["servers_now"] = [team.servers for team in people]
    teams["closed_now"] = [team.closed * CLOSED_FOR_NOW for team in people]
    delays = np.flatnonzero(flat.arrays.stations["is_delay"])
    teams["servers_now"][delays] = teams["slots"][delays] = busy[delays] + room.delayed
    never = [
        (team.closed or not slots) and not (team.roster or team.shifts)
        for team, slots in zip(people, teams["slots"], strict=True)
    ]
    teams["closed_now"][never] = CLOSED_FOR_GOOD
    teams["first_slot"] = firsts(teams["slots"])
    return teams, np.concatenate(posts)


@helper
def draw(future: Future, table: int, stream: Stream) -> float:
    return draw_in_block(future.tables, table, stream, future.space.status[0].lane)


@helper
def uniform(future: Future, stream: Stream) -> float:
    return uniform_in_block(future.space.strata, stream, future.space.status[0].lane)


@helper
def book(space: Workspace, slot: int, due: float) -> None:
    space.slots[slot].due = due
    agenda.schedule(space.agenda, slot, agenda.event_key(due, space.slots[slot].rank, slot))


@helper
def cancel(space: Workspace, slot: int) -> None:
    agenda.schedule(space.agenda, slot, agenda.NEVER)


@helper
def stop(space: Workspace, reason: int) -> None:
    """End this future early, to be run again with what it lacks."""
    space.status[0].stop, space.status[0].awaited = reason, 0
