"""Who is at work: each station's own servers, and the crews, as rosters change and people move.

Each of those is a team, and its `capacity` is how many of it may work now. When that falls, a
worker whose shift has ended finishes the order in hand first. A mover leaves when next free, and
keeps the hours of the team that they left.
"""

from sojourn.engine.floor.simulation import queues
from sojourn.engine.floor.simulation.floor_arrays import NONE
from sojourn.engine.floor.simulation.workspace import (
    CLOSED_FOR_GOOD,
    CLOSED_FOR_NOW,
    OPEN,
    Future,
    Workspace,
    book,
)
from sojourn.engine.sampling.compiled import helper, lowest_bit

_ON_THE_WAY, _ON_DUTY, _OFF_DUTY = range(3)


@helper
def reset(future: Future) -> None:
    """Staff each team as it is now. Book the first change, and the people who are added."""
    space, status = future.space, future.space.status[0]
    status.next_change = status.teams_called = status.crews_called = 0
    status.crews_called_later = 0
    for queue in space.queues:
        queue.staff = queue.teams_left = 0
    for team in space.teams:
        team.capacity = team.rostered = team.servers_now
        team.closed, team.next_move, team.free_slots = team.closed_now, team.first_move, team.slots
        team.at_work = team.moved_in = team.starts = team.is_called = 0
        for at in range(team.slots):
            space.free_slots[team.first_slot + at] = team.first_slot + team.slots - 1 - at
        for post in range(team.first_post, team.last_post):
            space.queues[space.posts[post]].staff += team.capacity
            space.queues[space.posts[post]].teams_left += team.closed != CLOSED_FOR_GOOD
    for move, mover in enumerate(space.movers):
        mover.state = _ON_THE_WAY
        if mover.source == NONE:
            book(space, status.first_move_slot + move, mover.time)
    if future.schedule.staff.size:
        book(space, status.staff_slot, future.schedule.staff[0].time)


@helper
def call(space: Workspace, number: int) -> None:
    """Have this team look for work, once all that happens at this moment has."""
    status, team = space.status[0], space.teams[number]
    if number >= space.queues.size:
        status.crews_called |= 1 << (number - space.queues.size)
    elif not team.is_called:
        team.is_called, space.called[status.teams_called] = True, number
        status.teams_called += 1


@helper
def call_to(future: Future, here: int) -> None:
    """This station may have work for anyone who serves it."""
    space = future.space
    space.status[0].crews_called |= future.floor.stations[here].crews
    if (
        space.teams[here].at_work < space.teams[here].capacity
        or future.floor.stations[here].is_delay
    ):
        call(space, here)


@helper
def any_called(space: Workspace) -> bool:
    status = space.status[0]
    return bool(status.teams_called | status.crews_called | status.crews_called_later)


@helper
def gives_way(space: Workspace, number: int, crews: int) -> bool:
    """Whether anyone is free in the crews with these bits. They then look before this crew does."""
    while crews:
        team = space.teams[space.queues.size + lowest_bit(crews)]
        if team.at_work < team.capacity:
            space.status[0].crews_called |= crews
            space.status[0].crews_called_later |= 1 << (number - space.queues.size)
            return True
        crews &= crews - 1
    return False


@helper
def next_called(space: Workspace) -> int:
    """The next team to look for work. Stations' own servers go first, then the crews."""
    status = space.status[0]
    if status.teams_called:
        status.teams_called -= 1
        number = space.called[status.teams_called]
        space.teams[number].is_called = False
        return int(number)
    if not status.crews_called:
        status.crews_called, status.crews_called_later = status.crews_called_later, 0
    crew = lowest_bit(status.crews_called)
    status.crews_called ^= 1 << crew
    return len(space.queues) + crew


@helper
def find_work(future: Future, number: int, now: float) -> int:
    """The first of this team's stations that has work ready, or NONE."""
    team = future.space.teams[number]
    for post in range(team.first_post, team.last_post):
        if queues.is_ready(future, future.space.posts[post], now):
            return int(future.space.posts[post])
    return NONE


@helper
def occupy(space: Workspace, number: int) -> int:
    """Set one of this team to work, and give their slot."""
    team = space.teams[number]
    team.at_work += 1
    team.starts += 1
    team.free_slots -= 1
    return int(space.free_slots[team.first_slot + team.free_slots])


@helper
def carries_on(future: Future, number: int, here: int) -> bool:
    """Whether a worker who has just finished here is sure to start here again. If so, count it."""
    team, is_own = future.space.teams[number], number == here
    stays = (team.at_work <= team.capacity) & (team.next_move == team.last_move)
    starts = (
        is_own & stays & (future.space.queues[here].length >= future.floor.stations[here].least)
    )
    team.starts += starts
    return bool(starts)


@helper
def release(space: Workspace, slot: int) -> None:
    """This slot's worker is no longer at work."""
    team = space.teams[space.slots[slot].team]
    space.free_slots[team.first_slot + team.free_slots] = slot
    team.at_work, team.free_slots = team.at_work - 1, team.free_slots + 1


@helper
def free(space: Workspace, slot: int) -> None:
    """A service has ended, so its worker's team looks for more."""
    release(space, slot)
    number = space.slots[slot].team
    team = space.teams[number]
    if (
        number >= space.queues.size
        or space.queues[number].length
        or team.next_move < team.last_move
    ):
        call(space, number)


@helper
def change_staff(future: Future, now: float) -> bool:
    """Apply the next change and book the one after. Say whether a team closed for good."""
    space, status, changes = future.space, future.space.status[0], future.schedule.staff
    change, status.next_change = changes[status.next_change], status.next_change + 1
    team = space.teams[change.team]
    team.closed = OPEN if change.servers else CLOSED_FOR_GOOD if change.is_last else CLOSED_FOR_NOW
    team.rostered = change.servers
    _recount(space, change.team, now)
    for move in range(team.first_move, team.next_move):
        if space.movers[move].state != _ON_THE_WAY:
            book(space, status.first_move_slot + move, now)
    if status.next_change < changes.size:
        book(space, status.staff_slot, changes[status.next_change].time)
    for post in range(team.first_post, team.last_post):
        space.queues[space.posts[post]].teams_left -= change.is_last
    return bool(change.is_last)


@helper
def send_mover(future: Future, number: int, now: float) -> bool:
    """If a free member of this team is to move, start them on their way. Say whether one was."""
    space, team = future.space, future.space.teams[number]
    if team.next_move >= min(team.last_move, team.first_move + team.rostered):
        return False
    due = now + space.movers[team.next_move].time * future.space.status[0].pace
    book(space, space.status[0].first_move_slot + team.next_move, due)
    team.next_move += 1
    _recount(space, number, now)
    return True


@helper
def settle_mover(space: Workspace, slot: int, now: float) -> None:
    """A mover has arrived, or the roster that they came from has changed."""
    move = slot - space.status[0].first_move_slot
    mover = space.movers[move]
    home = space.teams[max(mover.source, 0)]
    on_duty = mover.source == NONE or move - home.first_move < home.rostered
    space.teams[mover.target].moved_in += on_duty - (mover.state == _ON_DUTY)
    mover.state = _ON_DUTY if on_duty else _OFF_DUTY
    _recount(space, mover.target, now)


@helper
def empty_for(space: Workspace, here: int, now: float) -> float:
    """For how long, so far, nobody has been at this station, or it has been stalled."""
    queue = space.queues[here]
    if now < queue.resumes_at:
        return now
    return float(queue.empty_for + (now - queue.counted_at) * (queue.staff == 0))


@helper
def _recount(space: Workspace, number: int, now: float) -> None:
    team = space.teams[number]
    stayed = max(team.rostered - (team.next_move - team.first_move), 0)
    capacity = 0 if team.closed else stayed + team.moved_in
    for post in range(team.first_post, team.last_post):
        queue = space.queues[space.posts[post]]
        if now >= queue.resumes_at:
            queue.empty_for, queue.counted_at = empty_for(space, space.posts[post], now), now
        queue.staff += capacity - team.capacity
    team.capacity = capacity
    call(space, number)
