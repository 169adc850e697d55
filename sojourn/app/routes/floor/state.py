"""Turns the request's floor into the engine's."""

from collections import Counter
from functools import cached_property
from math import isnan
from typing import Any

from sojourn.app.routes.floor.order_schema import ClassOfOrders, OrderPlace, PartPlace
from sojourn.app.routes.floor.schema import FloorState
from sojourn.app.routes.floor.staff_schema import CrewState
from sojourn.app.routes.floor.station_schema import StationState
from sojourn.app.routes.floor.timing import Timing
from sojourn.app.routes.floor.trouble import mean_still_to_go
from sojourn.app.schema.problems import within
from sojourn.app.schema.service import Service
from sojourn.app.time.clock import Clock
from sojourn.app.time.timeline import Timeline
from sojourn.app.time.weekly import ClosedHours, Weekly
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.order import Order, OrderClass
from sojourn.engine.floor.snapshot import Snapshot
from sojourn.engine.floor.station import Batch, ClassRule, Stall, Station
from sojourn.engine.floor.team import Crew
from sojourn.engine.laws.law import Law
from sojourn.engine.learning.correction.terms import as_numbers
from sojourn.engine.refusal import Refusal, suggestion


class State:
    """A request's floor in the engine's terms, where every time but a deadline is working time."""

    def __init__(self, request: FloorState) -> None:
        self.request = request
        self.clock = Clock.starting(request.now, request.time_unit)
        self.timeline = Timeline(self.clock, request.calendar)
        self.timing = Timing(request, self.clock, self.timeline)
        self.stations = tuple(self._station(*item) for item in enumerate(request.stations))
        self._workings: dict[str, Any] = {
            "classes": tuple(self._class(*item) for item in enumerate(request.classes)),
            "crews": tuple(self._crew(*item) for item in enumerate(request.crews)),
            "pace_cv": request.pace_cv or 0.0,
        }
        if arrivals := request.arrivals:
            with within("arrivals"):
                self._workings |= {"arrivals": arrivals.gaps(), "entry": arrivals.entry}
                self._workings |= self.timing.arrivals(arrivals)
        by_deadline = any(station.discipline == "deadline" for station in self.stations)
        if request.calendar and by_deadline and request.classes:
            self._workings["pauses"] = ClosedHours(self.clock, self.timeline)
        self._listed = tuple(map(self._order, request.orders))
        self._check_names()
        self.picked = self._picked()

    @cached_property
    def order(self) -> OrderPlace:
        """The order in question, wherever the request describes it."""
        if self.picked is not None:
            return self.request.orders[self.picked]
        return self.request.order or OrderPlace()

    @cached_property
    def floor(self) -> Floor:
        """The floor as /promise needs it, with one order singled out."""
        order = self._order(self.order)
        return Floor(
            self.stations, order, listed=self._listed, listed_as=self.picked, **self._workings
        )

    @cached_property
    def snapshot(self) -> Snapshot:
        """The floor with all its orders. If `order` is not one of `orders`, it is listed last."""
        own = (self._order(self.order),) if self.request.order and self.picked is None else ()
        return Snapshot(self.stations, self._listed + own, last_is_own=bool(own), **self._workings)

    def size_of(self, order: OrderPlace) -> float | None:
        name = self.request.size_attribute
        if order.size is not None or not order.attributes or name not in order.attributes:
            return order.size
        (size,) = as_numbers([order.attributes[name]]).tolist()
        return None if isnan(size) else size

    def last_moment_to_order(self, work: float) -> float:
        """The latest time on the clock at which the order still comes at this working time.

        That is the next opening, unless a wave that it needs is released while the site is closed,
        or other orders would come ahead of it.
        """
        latest = float(self.timeline.latest(work))
        if work < 0 or (earliest := float(self.timeline.elapsed(work))) >= latest:
            return latest
        if self.request.arrivals and self.request.arrivals.while_closed:
            return earliest
        waves = (self.stations[place.station].waves for place in self.floor.places)
        timetables = [each.times for each in waves if each and isinstance(each.times, Weekly)]
        return min((each.last_change(earliest, latest) for each in timetables), default=latest)

    def _station(self, index: int, state: StationState) -> Station:
        with within("stations", index):
            team, queue = self.timing.team(state), state.queue
            by_class = {
                name: ClassRule(
                    _law(rule.service, "by_class", name, "service") if rule.service else None,
                    rule.next,
                )
                for name, rule in state.by_class.items()
            }
            with within("batch"):
                batch = Batch(**dict(state.batch)) if state.batch else None
            with within("waves"):
                waves = self.timing.waves(state.waves) if state.waves else None
            # With only one class, or none, the order of priority is the order of coming.
            is_plain = state.discipline == "fifo" and len(self.request.classes) < 2
            return Station(
                name=state.name,
                service=_law(state.service, "service"),
                queue=queue if isinstance(queue, int) else 0,
                queue_by_class=None if isinstance(queue, int) else queue,
                busy=team["servers"] if state.assumed_busy else state.busy or 0,
                in_service=tuple(state.in_service or ()),
                next=state.next,
                discipline="priority" if is_plain else state.discipline,
                per_unit=state.per_unit,
                batch=batch,
                waves=waves,
                by_class=by_class or None,
                unlimited=state.servers == "unlimited",
                stall=self._stall(state),
                **team,
            )

    def _stall(self, state: StationState) -> Stall | None:
        if not state.stalled_for:
            return None
        if (resumes := self.timing.next_rostered(state)) is not None:
            return Stall(least=resumes) if resumes else None
        return Stall(more=mean_still_to_go(state.stalled_for, self.request.time_unit))

    def _check_names(self) -> None:
        """Those that the engine does not see: of held orders, and of the classes on trucks."""
        request = self.request
        classes, stations = (
            {each.name for each in named} for named in (request.classes, request.stations)
        )

        def check(name: str | None, known: set[str], kind: str, *location: str | int) -> None:
            if name is not None and name not in known:
                advice = suggestion(name, sorted(known)) if known else "The request lists none."
                raise Refusal(f"No {kind} has this name. {advice}", *location)

        for index, pickup in enumerate(request.pickups):
            for number, name in enumerate(pickup.classes or ()):
                check(name, classes, "class", "pickups", index, "classes", number)
        for index, order in enumerate(request.held_orders):
            check(getattr(order, "class"), classes, "class", "held_orders", index, "class")
            if order.reason != "unknown_station":
                check(order.station, stations, "station", "held_orders", index, "station")

    def _crew(self, index: int, state: CrewState) -> Crew:
        with within("crews", index):
            return Crew(name=state.name, stations=tuple(state.stations), **self.timing.team(state))

    def _class(self, index: int, given: ClassOfOrders) -> OrderClass:
        with within("classes", index):
            if given.share is None and len(self.request.classes) > 1:
                raise Refusal(
                    "This field is required. Give each class its share of orders.", "share"
                )
            share = 1.0 if given.share is None else given.share
            size = _law(given.size, "size") if isinstance(given.size, Service) else given.size
            return OrderClass(given.name, share, given.priority, size, given.due)

    def _order(self, order: OrderPlace) -> Order:
        return _placed(
            order,
            parts=tuple(map(_placed, order.parts or ())),
            join=order.join,
            order_class=getattr(order, "class"),
            size=self.size_of(order),
            deadline=None if order.deadline is None else self.clock.duration(order.deadline),
        )

    def _picked(self) -> int | None:
        """The index of the listed order that `order` names, if it names one."""
        count = len(self.request.orders)
        ids = [order.id for order in (*self.request.orders, *self.request.held_orders)]
        for name, times in Counter(ids).items():
            if times > 1 and name is not None:
                second = ids.index(name, ids.index(name) + 1)
                place = ("orders", second) if second < count else ("held_orders", second - count)
                raise Refusal(f"Two orders have the id '{name}'.", *place, "id")
        order = self.request.order
        if order is None or order.id is None:
            return None
        if order.id in ids[count:]:
            message = "This order is held. Only /promise forecasts it, given its id alone."
            raise Refusal(message, "order", "id")
        alone = self._order(order) == Order() and not order.attributes
        if order.id in ids and alone:
            return ids.index(order.id)
        if order.id in ids:
            raise Refusal("'orders' already places this order. Give its id alone.", "order", "id")
        if alone and ids:
            message = "No listed order has this id. For a new order, give its 'station' too."
            raise Refusal(message, "order", "id")
        return None


def _placed(place: PartPlace, **more: Any) -> Order:
    return Order(
        place.station,
        place.ahead,
        place.elapsed,
        held=place.held,
        waited=place.waited,
        batch=place.batch,
        crew=place.crew,
        **more,
    )


def _law(service: Service, *location: str) -> Law:
    with within(*location):
        return service.law()
