"""The mathematics: numbers in, a distribution out.

`floor` forecasts orders at stations and `calls` a caller's wait, both from the present state.
`steady` gives long-run times, and `learning` fits models to a log. All build on `laws`, the
probability distributions of service times, and those that simulate also on `sampling`.

The names below are the supported interface. Everything else in this package may change.
"""

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.methods import forecast
from sojourn.engine.floor.order import Order, OrderClass
from sojourn.engine.floor.station import Batch, ClassRule, Station, Waves
from sojourn.engine.floor.team import Crew
from sojourn.engine.floor.timetable import Repeating
from sojourn.engine.laws.build import quantiles_law, samples_law, service_law
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.refusal import Refusal

__all__ = [
    "Batch",
    "ClassRule",
    "Crew",
    "Distribution",
    "Floor",
    "Order",
    "OrderClass",
    "Refusal",
    "Repeating",
    "Station",
    "Waves",
    "forecast",
    "quantiles_law",
    "samples_law",
    "service_law",
]
