"""Turns the request's floor into the engine's, and reports the assumptions made on the way."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from sojourn.app.routes.floor.schema import FloorState, OrderPlace, PartPlace, StationState
from sojourn.app.routes.pickups.departures import zoneless
from sojourn.app.schema.calibration import staleness
from sojourn.app.schema.problems import within
from sojourn.app.time.clock import Clock
from sojourn.app.time.timeline import Timeline
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.snapshot import Order, Snapshot
from sojourn.engine.floor.station import Station
from sojourn.engine.refusal import Caveat, Refusal
from sojourn.engine.rounding import rounded

# With this many orders to wait for, chance averages out and the day's pace is what matters.
_LONG_FORECAST = 500

WORKING_DAY = Caveat(
    "day_is_24_hours",
    "With a calendar, service times and rates are in working time, and a day of that is 24 working "
    "hours, not one shift. If you meant working days, give them in hours.",
)


class State:
    """A request's floor in the engine's terms, where every time is working time."""

    def __init__(self, request: FloorState) -> None:
        self.request = request
        self.clock = Clock.starting(request.now, request.time_unit)
        self.timeline = Timeline(self.clock, request.calendar)
        self._stations = tuple(self._station(*item) for item in enumerate(request.stations))
        with within("arrivals"):
            self._gaps = request.arrivals.gaps() if request.arrivals else None
        self._listed = tuple(map(_order, request.orders))
        self.picked = self._picked()
        self.correction = (
            request.calibration.for_engine().correction if request.calibration else None
        )

    @cached_property
    def floor(self) -> Floor:
        """The floor as /promise needs it, with one order singled out."""
        order = _order(self.request.order or OrderPlace())
        if self.picked is not None:
            order = self._listed[self.picked]
        pace = self.request.pace_cv or 0.0
        return Floor(self._stations, order, self._gaps, self._listed, pace, self.picked)

    @cached_property
    def snapshot(self) -> Snapshot:
        """The floor with all its orders. If `order` is not one of `orders`, it is listed last."""
        own = (_order(self.request.order),) if self.request.order and self.picked is None else ()
        pace = self.request.pace_cv or 0.0
        return Snapshot(self._stations, self._listed + own, self._gaps, pace, bool(own))

    def assumptions(
        self, *, can_be_overtaken: bool, waiting: int, has_faded: bool
    ) -> Iterator[Caveat]:
        """Warnings about what was assumed.

        `waiting` is how many orders the forecast depends on. `has_faded` says that the state is too
        unfamiliar for the calibration's correction to apply in full.
        """
        request = self.request
        queued = {part.station for order in self._listed for part in order.parts or [order]}
        for state in request.stations:
            if state.assumed_busy and state.servers and not (state.queue or state.name in queued):
                yield Caveat(
                    "assumed_busy",
                    f"Nothing waits at '{state.name}', yet all its servers are taken to be busy. "
                    "Give 'busy' or 'in_service'.",
                )
            if (rostered := self._last_rostered(state)) not in (None, state.servers):
                yield Caveat(
                    "roster_overruled",
                    f"By its roster '{state.name}' has {rostered} servers now, but "
                    f"'servers' says {state.servers}, and that is used.",
                )
        if request.arrivals is None and can_be_overtaken:
            yield Caveat(
                "no_arrivals",
                "No later orders are assumed, though they could overtake and cause delay. Give "
                "'arrivals', with a rate of 0 if none will come.",
            )
        if (
            waiting >= _LONG_FORECAST
            and request.pace_cv is None
            and (has_faded or not self.correction)
        ):
            yield Caveat(
                "no_pace",
                "Over so many orders chance averages out, so this forecast is narrower than a real "
                "floor, whose pace varies by the day. Give 'pace_cv', or a model from 'fit'.",
            )
        if request.calendar and request.time_unit == "days":
            yield WORKING_DAY
        yield from zoneless(request.pickups, request.calendar, self.clock)
        yield from staleness(request.calibration, request.now)

    def _station(self, index: int, state: StationState) -> Station:
        with within("stations", index):
            with within("service"):
                law = state.service.law()
            return Station(
                name=state.name,
                servers=state.servers,
                service=law,
                queue=state.queue,
                busy=state.unknown_ages,
                in_service=tuple(state.in_service or ()),
                next=state.next,
                roster=self._roster(state),
                closed=not state.servers and self._last_rostered(state) == 0,
            )

    def _last_rostered(self, state: StationState) -> int | None:
        """The number of servers in the roster's latest past change, if it has one."""
        past = [(self.clock.duration(change.at), change.servers) for change in state.roster]
        return max((change for change in past if change[0] < 0), default=(0.0, None))[1]

    def _roster(self, state: StationState) -> tuple[tuple[float, int], ...]:
        """The coming changes, in working time.

        Changes while the site is closed all fall at one working time, and the last of them holds.
        """
        by_time: dict[float, int] = {}
        for index, change in enumerate(state.roster):
            time = rounded(self.clock.duration(change.at), 12)
            if by_time.setdefault(time, change.servers) != change.servers:
                message = "Another change has this time and another number. Keep one."
                raise Refusal(message, "roster", index, "at")
        coming = sorted(time for time in by_time if time >= 0)
        worked = self.timeline.worked(coming).tolist() if coming else []
        return tuple(
            (rounded(work, 12), by_time[t]) for work, t in zip(worked, coming, strict=True)
        )

    def _picked(self) -> int | None:
        """The index of the listed order that `order` names, if it names one."""
        ids = [order.id for order in self.request.orders]
        for name, count in Counter(ids).items():
            if count > 1 and name is not None:
                second = ids.index(name, ids.index(name) + 1)
                raise Refusal(f"Two orders have the id '{name}'.", "orders", second, "id")
        order = self.request.order
        if order is None or order.id is None:
            return None
        alone = _order(order) == Order()
        if order.id in ids and alone:
            return ids.index(order.id)
        if order.id in ids:
            raise Refusal("'orders' already places this order. Give its id alone.", "order", "id")
        if alone and ids:
            message = "No listed order has this id. For a new order, give its 'station' too."
            raise Refusal(message, "order", "id")
        return None


def _order(place: PartPlace) -> Order:
    if isinstance(place, OrderPlace) and (place.parts or place.join):
        parts = tuple(map(_order, place.parts or ()))
        return Order(place.station, place.ahead, place.elapsed, parts, place.join)
    return Order(place.station, place.ahead, place.elapsed)
