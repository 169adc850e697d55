"""The warnings about what was assumed of a floor, which every floor route gives."""

from collections.abc import Collection, Iterator

from sojourn.app.routes.floor.schema import FloorState
from sojourn.app.routes.floor.staff_schema import CrewState
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.floor.station_schema import StationState
from sojourn.app.routes.floor.trouble import held_warnings, stall_warning
from sojourn.app.routes.pickups.departures import zoneless
from sojourn.app.schema.calibration import staleness
from sojourn.app.time.clock import SECONDS_IN, span
from sojourn.engine.learning.correction.terms import ATTRIBUTE
from sojourn.engine.refusal import Caveat

# With this many orders to wait for, chance averages out and the day's pace is what matters.
_LONG_FORECAST = 500

WORKING_DAY = Caveat(
    "day_is_24_hours",
    "With a calendar, service times and rates are in working time, and a day of that is 24 working "
    "hours, not one shift. If you meant working days, give them in hours.",
)
STARVED = Caveat(
    "starved",
    "Some orders are starved: work that goes ahead of them comes as fast as it can be done, so "
    "they may never be served. Add servers, or give the 'changes' that end the rush.",
)


def assumptions(
    state: State, *, can_be_overtaken: bool, waiting: int, is_corrected: bool
) -> Iterator[Caveat]:
    """`waiting` is how many orders the forecast depends on.

    `is_corrected` says that a calibration applies in full.
    """
    request = state.request
    yield from _of_stalls(state)
    yield from held_warnings((order.station, order.reason) for order in request.held_orders)
    yield from _of_staff(state)
    yield from _of_orders(state)
    if request.arrivals is None and can_be_overtaken:
        yield Caveat(
            "no_arrivals",
            "No later orders are assumed, though they could overtake and cause delay. Give "
            "'arrivals', with a rate of 0 if none will come.",
        )
    if waiting >= _LONG_FORECAST and request.pace_cv is None and not is_corrected:
        yield Caveat(
            "no_pace",
            "Over so many orders chance averages out, so this forecast is narrower than a real "
            "floor, whose pace varies by the day. Give 'pace_cv', or a model from 'fit'.",
        )
    if request.calendar and request.time_unit == "days":
        yield WORKING_DAY
    yield from zoneless(request.pickups, request.zone, state.clock)
    yield from staleness(request.calibration, request.now)


def of_trucks(request: FloorState, classes: Collection[str | None]) -> Iterator[Caveat]:
    """`classes` are those of the orders in question, with None for any that is not known."""
    if None in classes and not all(request.takes(pickup, None) for pickup in request.pickups):
        yield Caveat(
            "class_unknown",
            "Some trucks take only certain classes, and an order with no 'class' is not put on "
            "those. Give its class.",
        )


def _of_stalls(state: State) -> Iterator[Caveat]:
    unit = SECONDS_IN[state.request.time_unit]
    for given, station in zip(state.request.stations, state.stations, strict=True):
        if not given.stalled_for:
            continue
        if station.stall and station.stall.more:
            remedy = "'stalled_for': 0 once it moves" if station.unlimited else "it a 'roster'"
            assumed = (
                f"It is taken to stay so for another {span(station.stall.more * unit)} on average. "
                f"If you know better, give {remedy}."
            )
        else:
            when = f"in {span(station.stall.least * unit)}" if station.stall else "now"
            assumed = f"By its roster, it resumes {when}."
        yield stall_warning(given.name, given.stalled_for * unit, assumed)


def _of_staff(state: State) -> Iterator[Caveat]:
    request = state.request
    queued = {part.station for order in request.orders for part in order.parts or [order]}
    for given, station in zip(request.stations, state.stations, strict=True):
        if given.assumed_busy and station.busy and not (station.queue or station.name in queued):
            yield Caveat(
                "assumed_busy",
                f"Nothing waits at '{station.name}', yet all its servers are taken to be busy. "
                "Give 'busy' or 'in_service'.",
            )
    teams: list[StationState | CrewState] = [*request.stations, *request.crews]
    for team in teams:
        rostered = None if team.shifts else state.timing.last_rostered(team)
        if rostered not in (None, team.servers):
            yield Caveat(
                "roster_overruled",
                f"By its roster '{team.name}' has {rostered} servers now, but 'servers' says "
                f"{team.servers}, and that is used.",
            )


def _of_orders(state: State) -> Iterator[Caveat]:
    request, order = state.request, state.request.order
    used = request.calibration.inputs if request.calibration else set()
    given = {name for each in (order, *request.orders) if each for name in each.attributes or ()}
    if unused := sorted(n for n in given - {request.size_attribute} if ATTRIBUTE + n not in used):
        names = ", ".join(f"'{name}'" for name in unused[:5]) + ", …" * (len(unused) > 5)
        message = (
            f"Of 'attributes', {names} changed nothing: no calibration here has a use for that."
        )
        yield Caveat("attributes_unused", message)
    first, entry = request.stations[0].name, request.arrivals and request.arrivals.entry
    is_placed = state.picked is not None or (order and (order.station or order.parts))
    if entry and entry.get(first) != 1 and not is_placed and order:
        message = f"Orders enter at several stations, and this one is taken to enter at '{first}'."
        yield Caveat("assumed_entry", f"{message} Give its 'station'.")
