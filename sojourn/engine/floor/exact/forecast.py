"""The `exact` method's two answers: the wait, and the time until the order is done."""

from dataclasses import replace

import numpy as np

from sojourn.engine.floor.exact.budget import Budget, too_much_work
from sojourn.engine.floor.exact.remaining import remaining_service, whole_service
from sojourn.engine.floor.exact.sums import independent_sum
from sojourn.engine.floor.exact.wait import wait_for_server
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.station import Station
from sojourn.engine.forecast import Forecast, StationTime
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.tabulated import Samples
from sojourn.engine.limits import MAX_ORDERS
from sojourn.engine.refusal import Refusal

# Past this error a simulation is the better answer.
_WIDEST_ERROR = 0.01


def exact_forecast(floor: Floor, effort: float = 1.0) -> Forecast:
    """The time until the order is done, at a station from which every order leaves.

    `effort` is the share of the work limit that may be used.
    """
    station = floor.others[floor.start]
    if floor.routing.onward[floor.start]:
        raise Refusal(
            f"The 'exact' method covers an order at its last station, but orders go on from "
            f"'{station.name}'. Use 'simulation' or 'auto'.",
            "method",
        )
    law = station.service
    if floor.order.elapsed is not None:
        total = remaining_service(law, floor.order.elapsed)
        own = StationTime(1.0, 0.0, total.mean)
    else:
        budget, service = Budget(effort), whole_service(law)
        wait = wait_for_server(station, floor.ahead, budget)
        budget.begin_last_step()
        total = independent_sum(wait.table, service, law, budget)
        error = sum(table.error or 0.0 for table in (wait.table, service, total))
        total = replace(total, error=error - wait.ripple * (1 - _ripple_left(law)))
        own = StationTime(1.0, wait.table.mean, law.mean)
    stations = [own if i == floor.start else StationTime() for i in range(len(floor.stations))]
    return Forecast(_accurate(total), "exact", tuple(stations))


def exact_wait(station: Station, ahead: int, effort: float = 1.0) -> Distribution:
    """The wait for a server with `ahead` orders in front. The station's own queue is not read."""
    if station.servers == 0:
        raise Refusal("With no servers the wait never ends. Give at least one.", "servers")
    if not 0 <= ahead <= MAX_ORDERS:
        raise Refusal(f"'ahead' must lie from 0 to {MAX_ORDERS:,}.", "ahead")
    return _accurate(wait_for_server(station, ahead, Budget(effort)).table)


def _ripple_left(law: Law) -> float:
    """The share of `Wait.ripple` that remains once adding a random service has smoothed it."""
    if not isinstance(law, Samples):
        return 1.0
    return min(2 * float(np.linalg.norm(law.atoms[1])), 1.0)


def _accurate(table: Distribution) -> Distribution:
    if (table.error or 0.0) > _WIDEST_ERROR:
        raise too_much_work()
    return table
