"""Who is at work at each station, as rosters change and people move.

A station's `capacity` is how many may work there now. When it falls, a worker whose shift has ended
finishes the order in hand first. A mover leaves when next free, and keeps the hours of the station
that they left.
"""

from sojourn.engine.floor.simulation.layout import NONE
from sojourn.engine.floor.simulation.workspace import (
    STAFF_RANK,
    Future,
    Workspace,
    book,
    book_at_opening,
    first_move_slot,
)
from sojourn.engine.sampling import agenda
from sojourn.engine.sampling.agenda import NEVER
from sojourn.engine.sampling.compiled import helper

OPEN, CLOSED_FOR_NOW, CLOSED_FOR_GOOD = 0, 1, 2
_ON_THE_WAY, _ON_DUTY, _OFF_DUTY = 0, 1, 2


@helper
def reset(future: Future) -> None:
    """Staff each station as it is now. Book the first roster change, and the people added."""
    space, roster, moves = future.space, future.staff.roster, future.staff.moves
    for move in range(moves.size):
        space.movers[move] = _ON_THE_WAY
    move, first_slot = 0, first_move_slot(future)
    while move < moves.size and moves[move].source == NONE:
        book_at_opening(space, first_slot + move, moves[move].time / future.pace, STAFF_RANK)
        move += 1
    for here, station in enumerate(future.layout.stations):
        team = space.teams[here]
        team.capacity = team.rostered = station.servers
        team.moved_in, team.closed = 0, OPEN
        team.empty_for = team.counted_at = 0.0
        team.first_move = team.next_move = move
        while move < moves.size and moves[move].source == here:
            move += 1
        team.last_move = move
    if roster.size:
        book_at_opening(space, first_slot - 1, roster[0].time / future.pace, STAFF_RANK)


@helper
def change_roster(future: Future, slot: int, index: int, now: float) -> int:
    """Apply this change of the roster and book the next. Give its station."""
    space, roster = future.space, future.staff.roster
    change = roster[index]
    team = space.teams[change.station]
    team.closed = OPEN if change.servers else CLOSED_FOR_GOOD if change.is_last else CLOSED_FOR_NOW
    team.rostered = change.servers
    _recount(space, change.station, now)
    for move in range(team.first_move, team.next_move):
        if space.movers[move] != _ON_THE_WAY:
            book(space, first_move_slot(future) + move, now, STAFF_RANK)
    if index + 1 < roster.size:
        book(space, slot, roster[index + 1].time / future.pace, STAFF_RANK)
    else:
        agenda.schedule(space.agenda, slot, NEVER)
    return int(change.station)


@helper
def send_mover(future: Future, here: int, now: float) -> bool:
    """If a free worker here is to move, start them on their way. Say whether one was."""
    space, team = future.space, future.space.teams[here]
    if team.next_move >= min(team.last_move, team.first_move + team.rostered):
        return False
    due = now + future.staff.moves[team.next_move].time
    book(space, first_move_slot(future) + team.next_move, due, STAFF_RANK)
    team.next_move += 1
    _recount(space, here, now)
    return True


@helper
def settle_mover(future: Future, slot: int, now: float) -> int:
    """A mover has arrived, or the roster that they came from has changed. Give their station."""
    space, move = future.space, slot - first_move_slot(future)
    source, here = future.staff.moves[move].source, int(future.staff.moves[move].target)
    on_duty = source == NONE or move - space.teams[source].first_move < space.teams[source].rostered
    space.teams[here].moved_in += on_duty - (space.movers[move] == _ON_DUTY)
    space.movers[move] = _ON_DUTY if on_duty else _OFF_DUTY
    _recount(space, here, now)
    agenda.schedule(space.agenda, slot, NEVER)
    return here


@helper
def empty_for(space: Workspace, here: int, now: float) -> float:
    """For how long, so far, nobody has been at this station."""
    team = space.teams[here]
    return float(team.empty_for + (now - team.counted_at) * (team.capacity == 0))


@helper
def _recount(space: Workspace, here: int, now: float) -> None:
    team = space.teams[here]
    team.empty_for, team.counted_at = empty_for(space, here, now), now
    stayed = max(team.rostered - (team.next_move - team.first_move), 0)
    team.capacity = 0 if team.closed else stayed + team.moved_in
