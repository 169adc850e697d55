"""Giving up on orders that others will always go ahead of, so that a future ends in bounded time.

Now and then, each level of each queue is looked at. It is starved if nothing has been taken from it
while its workers started a great many other services, and no change is still to come that could
help it: every single change has passed, and every timetable has repeated twice.
"""

from sojourn.engine.floor.simulation import orders, queues
from sojourn.engine.floor.simulation.floor_arrays import NONE
from sojourn.engine.floor.simulation.workspace import Future
from sojourn.engine.sampling.compiled import routine

ARRIVALS_BETWEEN_CHECKS = 1_024
# So many services, and so many more for each order that is on the floor now.
_PASSED_OVER, _FOR_EACH_ORDER = 10_000, 20


@routine
def give_up_starved(future: Future, now: float, orders_now: int) -> None:
    space, extent = future.space, future.schedule.extent[0]
    enough, any_starved = _PASSED_OVER + _FOR_EACH_ORDER * orders_now, False
    for here, station in enumerate(future.floor.stations):
        starts = space.teams[here].starts
        for crew in range(space.teams.size - space.queues.size):
            starts += space.teams[space.queues.size + crew].starts * (station.crews >> crew & 1)
        for row in range(station.first_level, station.first_level + station.levels):
            level = space.levels[row]
            if (
                level.taken != level.seen_taken
                or level.taken == level.joined
                or now < max(extent.settled_at, space.queues[here].resumes_at)
            ):
                level.seen_taken, level.seen_starts, level.seen_at = level.taken, starts, now
            level.is_starved = (
                starts - level.seen_starts > enough and now - level.seen_at >= 2 * extent.period
            )
            any_starved |= bool(level.is_starved)
    for part in range(future.state.parts.size if any_starved else 0):
        here = space.orders[part].queued_at
        if here != NONE:
            row = future.floor.stations[here].first_level + queues.level_of(future, here, part)
            if space.levels[row].is_starved and orders.give_up(future, part):
                space.status[0].starved += 1
