"""The stations, and the orders on them that are known one by one.

A Snapshot that exists is consistent: every check that does not depend on the method is made here.
Refusals are located by the names that requests use.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sojourn.engine.floor.routing import Routing
from sojourn.engine.floor.station import Station, check_age
from sojourn.engine.laws.law import Law
from sojourn.engine.limits import MAX_ORDERS, MAX_PACE_CV, MAX_STATIONS
from sojourn.engine.refusal import Refusal, suggestion
from sojourn.engine.rounding import rounded


@dataclass(frozen=True)
class Order:
    """Where an order is. By default it is new, and joins the back of the first queue.

    With `ahead` it is one of the station's queue. With `elapsed` it is one of those in service.
    A split order has `parts` instead, each placed in the same way. It goes on from the station
    `join` when the last part gets there or, with no `join`, is done when the last part leaves.
    """

    station: str | None = None
    ahead: int | None = None
    elapsed: float | None = None
    parts: tuple["Order", ...] = ()
    join: str | None = None


class Place(NamedTuple):
    """An order or a part. In service, `ahead` is None, and `age` is its time there if known."""

    order: int
    station: int
    ahead: int | None
    age: float | None = None


@dataclass(frozen=True)
class Snapshot:
    """With `last_is_own`, the last of the orders is the request's `order`."""

    stations: tuple[Station, ...]
    orders: tuple[Order, ...] = ()
    arrivals: Law | None = None
    pace_cv: float = 0.0
    last_is_own: bool = False
    routing: Routing = field(init=False, compare=False)
    places: tuple[Place, ...] = field(init=False, compare=False)
    # The stations without the listed orders. The servers that work on those count as free.
    unlisted: tuple[Station, ...] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        if not 1 <= len(self.stations) <= MAX_STATIONS:
            raise Refusal(f"Give from 1 to {MAX_STATIONS} stations.", "stations")
        if not 0 <= self.pace_cv <= MAX_PACE_CV:
            raise Refusal(f"'pace_cv' must lie from 0 to {MAX_PACE_CV:g}.", "pace_cv")
        routing = Routing.between([(station.name, station.next) for station in self.stations])
        routing.check_exits(list(self._numbers))
        object.__setattr__(self, "routing", routing)
        seats = [_Seats(station) for station in self.stations]
        places: list[Place] = []
        for number, order in enumerate(self.orders):
            try:
                places += self._placed(number, order, seats)
            except Refusal as refusal:
                own = self.last_is_own and number == len(self.orders) - 1
                raise refusal.within(*(("order",) if own else ("orders", number))) from None
        object.__setattr__(self, "places", tuple(places))
        object.__setattr__(self, "unlisted", tuple(seat.left_over() for seat in seats))
        if (waiting := sum(seat.length for seat in seats)) > MAX_ORDERS + self.last_is_own:
            message = f"The queues hold {waiting:,} orders; the limit is {MAX_ORDERS:,}."
            raise Refusal(message, "stations")

    @cached_property
    def all_places(self) -> tuple[Place, ...]:
        """The places of the listed orders, then of all the others, numbered on from them."""
        taken = {(place.station, place.ahead) for place in self.places}
        rest: list[tuple[int, int | None, float | None]] = []
        for here, (whole, left) in enumerate(zip(self.stations, self.unlisted, strict=True)):
            rest += [(here, None, age) for age in (*left.in_service, *[None] * left.busy)]
            rest += [
                (here, ahead, None) for ahead in range(whole.queue) if (here, ahead) not in taken
            ]
        numbered = enumerate(rest, len(self.orders))
        return (*self.places, *(Place(number, *where) for number, where in numbered))

    @cached_property
    def can_be_overtaken(self) -> bool:
        """Whether a later arrival could get ahead of any order."""
        return self.passing_is_possible(range(len(self.stations)))

    def passing_is_possible(self, stations: Iterable[int]) -> bool:
        """Whether a later arrival could get ahead of an order that leaves one of these stations."""
        fed, onward = self.routing.reachable_from([0]), self.routing.onward
        if any(self.join_of(order) in fed for order in self.orders):
            return True  # a part that waits there for another can always be passed
        for here in stations:
            passing = here in fed and self.stations[here].most_servers > 1
            for there in fed.intersection(onward[here]):
                if passing or there == 0 or any(there in onward[other] for other in fed - {here}):
                    return True
        return False

    def join_of(self, order: Order) -> int | None:
        return None if order.join is None else self.station_named(order.join, "join")

    def station_named(self, name: str, *location: str | int) -> int:
        if name not in self._numbers:
            raise Refusal(f"No station has this name. {suggestion(name, self._numbers)}", *location)
        return self._numbers[name]

    def check_staffed(self, stations: Iterable[int]) -> None:
        for index in sorted(stations):
            if not self.stations[index].most_servers:
                raise Refusal(
                    f"An order can reach '{self.stations[index].name}', which has no servers, and "
                    "would never be done. Staff it, now or in its 'roster', or route around it.",
                    *("stations", index, "servers"),
                )

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {station.name: index for index, station in enumerate(self.stations)}

    def _placed(self, number: int, order: Order, seats: list["_Seats"]) -> Iterator[Place]:
        if not order.parts:
            if order.join is not None:
                raise Refusal("Only a split order joins. Give its 'parts', or drop 'join'.", "join")
            here = 0 if order.station is None else self.station_named(order.station, "station")
            yield Place(number, here, seats[here].take(order), order.elapsed)
            return
        for name in ("station", "ahead", "elapsed"):
            if getattr(order, name) is not None:
                raise Refusal("A split order is where its parts are. Move this into a part.", name)
        join = self.join_of(order)
        for index, part in enumerate(order.parts):
            try:
                (place,) = self._placed(number, part, seats)
                if join is not None and not self.routing.always_reaches(place.station, join):
                    raise Refusal(
                        f"From here a part may never get to '{order.join}'. Route its station "
                        "there with 'next'. Leave out a part that has already arrived.",
                        "station",
                    )
            except Refusal as refusal:
                raise refusal.within("parts", index) from None
            yield place


class _Seats:
    """Hands out the places at one station, each once."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self.length = station.queue
        self._queued: set[int] = set()
        self._serving: list[float] = []
        self._ages: Counter[float] | None = None

    def take(self, order: Order) -> int | None:
        """The number ahead of the order, or None if it is in service."""
        if order.elapsed is not None:
            if order.ahead is not None:
                message = "Give 'ahead' if it waits or 'elapsed' if it is in service, not both."
                raise Refusal(message, "elapsed")
            self._serve(order.elapsed)
            return None
        if order.ahead is None:
            self.length += 1
            return self.length - 1
        if not 0 <= order.ahead < self._station.queue:
            raise Refusal(
                f"The queue at '{self._station.name}' holds {self._station.queue}, counting this "
                f"order, so {order.ahead} cannot be ahead of it. Raise 'queue', or leave 'ahead' "
                "out for an order that joins the back.",
                "ahead",
            )
        if order.ahead in self._queued:
            raise Refusal("Another order has this very place in the queue.", "ahead")
        self._queued.add(order.ahead)
        return order.ahead

    def left_over(self) -> Station:
        station = self._station
        if not (self._queued or self._serving):
            return station
        kept, ages = (self._ages or Counter()).copy(), []
        for age in station.in_service:
            if self._ages is None or kept[_key(age)] > 0:
                kept[_key(age)] -= 1
                ages.append(age)
        busy = station.busy - (0 if station.in_service else len(self._serving))
        queue = station.queue - len(self._queued)
        return station.holding(queue, busy, tuple(ages))

    def _serve(self, elapsed: float) -> None:
        station = self._station
        check_age(elapsed, station.service.longest, "elapsed")
        if len(self._serving) >= station.at_work:
            raise Refusal(
                f"No server at '{station.name}' is left to be at work on this order. Count it in "
                "'busy' or 'in_service'.",
                "elapsed",
            )
        if station.in_service:
            if self._ages is None:
                self._ages = Counter(map(_key, station.in_service))
            if not self._ages[_key(elapsed)]:
                message = (
                    f"The order is in service, so list {elapsed:g} in its station's 'in_service'."
                )
                raise Refusal(message, "elapsed")
            self._ages[_key(elapsed)] -= 1
        self._serving.append(elapsed)


def _key(age: float) -> float:
    """Ages that differ only by rounding are the same."""
    return rounded(age, 10)
