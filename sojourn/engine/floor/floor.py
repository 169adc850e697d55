"""The live state of a floor, and the one order whose finish is in question."""

from dataclasses import dataclass
from functools import cached_property

from sojourn.engine.floor.order import Order
from sojourn.engine.floor.places import Place
from sojourn.engine.floor.routing import Routing
from sojourn.engine.floor.site import Workings
from sojourn.engine.floor.snapshot import Snapshot
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.law import Law
from sojourn.engine.refusal import Location

_NEW_ORDER = Order()


@dataclass(frozen=True)
class Floor(Workings):
    """Stations, the order, and the law of the gaps between later arrivals.

    `listed` are other orders that are known one by one, such as split ones. `pace_cv` is the
    spread of a factor, of mean 1, by which the whole floor runs slow or fast.
    """

    stations: tuple[Station, ...]
    order: Order = _NEW_ORDER
    arrivals: Law | None = None
    listed: tuple[Order, ...] = ()
    pace_cv: float = 0.0
    listed_as: int | None = None  # if the order is itself one of `listed`

    def __post_init__(self) -> None:
        self.snapshot.check_staffed(self.visitable)

    @cached_property
    def snapshot(self) -> Snapshot:
        apart = self.listed_as is None
        orders = (*self.listed, self.order) if apart else self.listed
        return Snapshot(self.stations, orders, self.arrivals, self.pace_cv, apart, **self.workings)

    @property
    def number(self) -> int:
        """The order's index among the snapshot's."""
        return len(self.listed) if self.listed_as is None else self.listed_as

    @property
    def routing(self) -> Routing:
        return self.snapshot.routing

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """Where the order is: in one place, unless it is split."""
        return tuple(place for place in self.snapshot.places if place.order == self.number)

    @property
    def start(self) -> int:
        """The index of the order's station."""
        return self.places[0].station

    @cached_property
    def visitable(self) -> frozenset[int]:
        """The stations that the order can be at, its own included."""
        starts, routings = [p.station for p in self.places], self.snapshot.routings_of(self.order)
        return frozenset().union(*(routing.reachable_from(starts) for routing in routings))

    @property
    def ahead(self) -> int:
        """How many wait before the order, or before the part that has most before it."""
        return max(place.ahead or 0 for place in self.places)

    @property
    def orders_before(self) -> int:
        """About how many orders it must wait for: those ahead, and those at later stations."""
        later = self.visitable - {place.station for place in self.places}
        listed = sum(place.station in later for place in self.snapshot.places)
        return self.ahead + listed + sum(self.others[index].queue for index in later)

    @property
    def under_way(self) -> bool:
        """Whether the order is in service, or past the stations where orders enter."""
        entered = self.start == 0 or self.start in self.snapshot.entries
        return not self.order.parts and (not entered or self.order.elapsed is not None)

    @property
    def others(self) -> tuple[Station, ...]:
        """The stations without the listed orders. A server at work on one of those is free."""
        return self.snapshot.unlisted

    @cached_property
    def can_be_overtaken(self) -> bool:
        """Whether an order that arrives later could delay this one anywhere."""
        return self.snapshot.passing_is_possible(self.visitable)

    @property
    def building(self) -> Snapshot:
        """The name that `snapshot` had in 0.1.0."""
        return self.snapshot

    @property
    def complication(self) -> Location:
        """A field that the textbook methods cannot honour, if any. Programs for 0.1.0 use it."""
        from sojourn.engine.floor.features import TEXTBOOK  # it imports this module

        return next(TEXTBOOK.unsupported(self), ())
