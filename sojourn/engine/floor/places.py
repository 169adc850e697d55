"""Where each listed order stands, checked against what its station says that it holds."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from sojourn.engine.floor.order import Order
from sojourn.engine.floor.station import Station, check_age
from sojourn.engine.limits import MAX_DURATION
from sojourn.engine.refusal import Refusal
from sojourn.engine.rounding import rounded


@dataclass(eq=False)
class InHand:
    """One server's present work: a listed order, or several at a batch station."""

    station: int
    age: float | None
    crew: str | None = None
    orders: list[int] = field(default_factory=list)


class Place(NamedTuple):
    """An order or a part. It is in service if `ahead` is None, and otherwise waits."""

    order: int
    station: int
    ahead: int | None
    in_hand: InHand | None = None
    held: bool = False  # for a wave, and `ahead` then counts the queue and those held before it
    waited: float = 0.0
    # For an order that is known only as one of a class's count. `ahead` counts within that class.
    counted_as: str | None = None


class Seating:
    """Hands out the places at one station, each once."""

    def __init__(self, index: int, station: Station) -> None:
        self._index, self._station = index, station
        self.length = station.queue
        self._queued: set[int] = set()
        self._classes = Counter(station.queue_by_class or {})
        self._batches: dict[str | int, InHand] = {}
        self._serving = 0
        self._ages: Counter[float] | None = None

    def take(self, number: int, where: Order, class_name: str | None, *, is_new: bool) -> Place:
        """A new order has only just come, so it is held if the station works in waves."""
        if where.elapsed is not None:
            for name in ("ahead", "held", "waited", "placed_in"):
                if getattr(where, name) or (name == "ahead" and where.ahead == 0):
                    message = (
                        f"Give '{name}' if it waits or 'elapsed' if it is in service, not both."
                    )
                    raise Refusal(message, "elapsed")
            return Place(number, self._index, None, self._serve(number, where, where.elapsed))
        for name in ("batch", "crew"):
            if getattr(where, name) is not None:
                raise Refusal(f"Only an order in service has a '{name}'. Give 'elapsed'.", name)
        if not 0 <= (waited := where.waited or 0.0) <= MAX_DURATION:
            raise Refusal(f"A wait lies from 0 to {MAX_DURATION:g}.", "waited")
        if where.held and not self._station.waves:
            raise Refusal(f"'{self._station.name}' has no 'waves' to be held for.", "held")
        if where.ahead is None:
            self.length += 1
            by_default = is_new and where.waited is None and self._station.waves is not None
            held = by_default if where.held is None else where.held
            return Place(number, self._index, self.length - 1, held=held, waited=waited)
        if where.held or where.placed_in is not None:
            raise Refusal("This order is not yet in the queue, so drop 'ahead'.", "ahead")
        self._queue(where.ahead, class_name)
        return Place(number, self._index, where.ahead, waited=waited)

    def left_over(self) -> Station:
        """The station without the orders that took places."""
        station = self._station
        if not (self._queued or self._serving):
            return station
        kept, ages = (self._ages or Counter()).copy(), []
        for age in station.in_service:
            if self._ages is None or kept[_key(age)] > 0:
                kept[_key(age)] -= 1
                ages.append(age)
        busy = station.busy if station.in_service else max(station.busy - self._serving, 0)
        by_class = station.queue_by_class is not None
        queue = dict(self._classes) if by_class else station.queue - len(self._queued)
        return station.holding(queue, busy, tuple(ages))

    def _queue(self, ahead: int, class_name: str | None) -> None:
        station = self._station
        if not 0 <= ahead < station.queue:
            raise Refusal(
                f"The queue at '{station.name}' holds {station.queue}, counting this order, so "
                f"{ahead} cannot be ahead of it. Raise 'queue', or leave 'ahead' out for an order "
                "that joins the back.",
                "ahead",
            )
        if ahead in self._queued:
            raise Refusal("Another order has this very place in the queue.", "ahead")
        self._queued.add(ahead)
        if station.queue_by_class is not None:
            if class_name is None or not self._classes[class_name]:
                raise Refusal(
                    f"The queue at '{station.name}' is counted by class, and this order is one of "
                    "it. Give its 'class', and count it there.",
                    "ahead",
                )
            self._classes[class_name] -= 1

    def _serve(self, number: int, where: Order, elapsed: float) -> InHand:
        station, in_hand = self._station, InHand(self._index, elapsed, where.crew)
        check_age(elapsed, station.longest_service, "elapsed")
        if where.batch is not None:
            if not station.batch:
                raise Refusal(f"'{station.name}' does not work in batches.", "batch")
            in_hand = self._batches.setdefault(where.batch, in_hand)
            if len(in_hand.orders) == station.batch.most:
                message = (
                    f"This batch has more orders than the station's 'most', {len(in_hand.orders)}."
                )
                raise Refusal(message, "batch")
            if in_hand.orders and (_key(in_hand.age or 0), in_hand.crew) != (
                _key(elapsed),
                where.crew,
            ):
                message = "The orders of one batch have the same 'elapsed' and the same 'crew'."
                raise Refusal(message, "batch")
        if not in_hand.orders and where.crew is None:
            self._occupy_server(elapsed)
        in_hand.orders.append(number)
        return in_hand

    def _occupy_server(self, elapsed: float) -> None:
        station = self._station
        if self._serving >= station.at_work and not station.unlimited:
            raise Refusal(
                f"No server at '{station.name}' is left to be at work on this order. Count it in "
                "'busy' or 'in_service', or name its 'crew' or 'batch'.",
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
        self._serving += 1


def in_order_of_coming(places: list[Place], stations: tuple[Station, ...]) -> list[Place]:
    """Those who joined at the back stand by how long they have waited. Held orders come last."""
    if not any(place.held or place.waited for place in places):
        return places
    at_back = [
        row
        for row, place in enumerate(places)
        if place.ahead is not None and place.ahead >= stations[place.station].queue
    ]
    lengths, result = [station.queue for station in stations], list(places)
    for row in sorted(at_back, key=lambda row: (places[row].held, -places[row].waited)):
        result[row] = places[row]._replace(ahead=lengths[places[row].station])
        lengths[places[row].station] += 1
    return result


def _key(age: float) -> float:
    """Ages that differ only by rounding are the same."""
    return rounded(age, 10)
