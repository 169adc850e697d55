"""A working floor as plain numbers, for its models in SimPy and cimba.

It is a line of stations with classes by priority, sizes, carts at the first station, fixed delays,
people who come in later, and Poisson arrivals at a rate that changes. Anything else is refused.

Orders of one class and size are alike, so an order is just a number: its row in `sizes` and
`priorities`. The order in question has a row of its own.
"""

from math import inf
from typing import NamedTuple

from benchmarks.rivals.scope import check_fields
from sojourn.engine.floor.features import Support
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.order import OrderClass
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.parametric import Gamma
from sojourn.engine.laws.tabulated import Samples
from sojourn.engine.refusal import Refusal

TAGGED = 0

_SUPPORT = Support(
    floor=frozenset({"stations", "order", "classes", "arrivals", "arrival_changes"}),
    station=frozenset({"name", "servers", "service", "queue", "queue_by_class", "busy"})
    | {"roster", "per_unit", "batch", "unlimited"},
    order=frozenset({"order_class", "size"}),
)


class Stage(NamedTuple):
    """A station. A delay has no `starts`, and always takes `mean`."""

    starts: list[float]  # when each server comes to work
    busy: int
    waiting: list[int]  # by class
    cart: int  # the most orders that a server takes at once
    mean: float
    scv: float
    per_unit: float


class WorkingFloor(NamedTuple):
    stages: list[Stage]
    shares: list[float]  # by class
    first_rows: list[int]  # a class's equally likely rows run from its first to the next class's
    sizes: list[float]
    priorities: list[int]  # ranks from 0, and the highest goes first
    periods: list[tuple[float, float]]  # when each rate of arrivals ends, and that rate


def read(floor: Floor) -> WorkingFloor:
    check_fields(floor, _SUPPORT)
    classes, order = floor.classes, floor.order
    if order.order_class is None or order.size is None:
        raise Refusal("Give the order's class and size.", "order")
    levels = sorted({each.priority for each in classes})
    if len(levels) < len(classes):
        raise Refusal("Give each class a priority of its own.", "classes")
    ranks = {each.name: levels.index(each.priority) for each in classes}
    sizes, priorities, first_rows = [order.size], [ranks[order.order_class]], [TAGGED + 1]
    for index, each in enumerate(classes):
        own = _sizes(each, index)
        sizes += own
        priorities += [ranks[each.name]] * len(own)
        first_rows.append(len(sizes))
    total = sum(each.share for each in classes)
    return WorkingFloor(
        stages=[_stage(floor, index) for index in range(len(floor.stations))],
        shares=[each.share / total for each in classes],
        first_rows=first_rows,
        sizes=[float(size) for size in sizes],
        priorities=priorities,
        periods=_periods(floor),
    )


def _sizes(order_class: OrderClass, index: int) -> tuple[float, ...]:
    if isinstance(order_class.size, Samples):
        return order_class.size.values
    if isinstance(order_class.size, Law):
        raise Refusal("Give a number or samples.", "classes", index, "size")
    return (order_class.size,)


def _stage(floor: Floor, index: int) -> Stage:
    station = floor.stations[index]
    law, batch, counts = station.service, station.batch, station.queue_by_class or {}

    def require(holds: object, field: str, message: str) -> None:
        if not holds:
            raise Refusal(message, "stations", index, field)

    require(counts or not station.queue, "queue", "Count the queue by class.")
    if station.unlimited:
        require(not (law.scv or station.per_unit), "service", "A delay takes a fixed time.")
        require(not station.queue, "queue", "Count the orders in a delay as 'busy'.")
    else:
        require(isinstance(law, Gamma), "service", "Give a gamma law.")
        require(station.servers, "servers", "Give at least one server.")
    if batch:
        require(index == 0, "batch", "Only the first station takes batches.")
        require(batch.least == 1, "batch", "A batch does not wait to be filled.")
        require(
            station.queue or not station.busy, "busy", "Carts in hand are full, so give a queue."
        )
    return Stage(
        starts=_starts(station, index),
        busy=station.busy,
        waiting=[counts.get(each.name, 0) for each in floor.classes],
        cart=batch.most if batch else 1,
        mean=law.mean,
        scv=law.scv,
        per_unit=station.per_unit,
    )


def _starts(station: Station, index: int) -> list[float]:
    starts = [0.0] * station.servers
    for time, servers in station.roster:
        if servers < len(starts):
            raise Refusal("A roster may only add servers.", "stations", index, "roster")
        starts += [float(time)] * (servers - len(starts))
    return starts


def _periods(floor: Floor) -> list[tuple[float, float]]:
    if not (isinstance(floor.arrivals, Gamma) and floor.arrivals.scv == 1):
        raise Refusal("Give Poisson arrivals.", "arrivals")
    changes = sorted(floor.arrival_changes, key=lambda change: change[0])
    ends = [float(time) for time, _ in changes] + [inf]
    rates = [1 / floor.arrivals.mean] + [float(rate) for _, rate in changes]
    if not all(rates):
        raise Refusal("Give rates above 0.", "arrivals", "changes")
    return list(zip(ends, rates, strict=True))
