"""The smallest floor that reaches each kernel, to compile it or load it from the cache."""

from dataclasses import replace

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.simulation.all_orders import AllOrders
from sojourn.engine.floor.simulation.one_order import simulated_forecast
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.build import service_law

_FIRST, _SECOND = (Station(name, 2, service_law(1.0, 1.0)) for name in ("first", "second"))
_LINE = Floor((_FIRST, _SECOND))


def warm_up_line() -> None:
    simulated_forecast(_LINE, tolerance=0.1)


def warm_up_network() -> None:
    simulated_forecast(Floor((_FIRST, replace(_SECOND, next={"first": 0.1}))), tolerance=0.1)


def warm_up_backlog() -> None:
    AllOrders(_LINE.snapshot).sampled(tolerance=0.1, seed=0)


def warm_up_event_loop() -> None:
    simulated_forecast(_LINE, tolerance=0.1, vectorised=False)
