"""What the paper's method refuses, and what it warns of before any queue is projected."""

from collections.abc import Iterable
from math import isclose

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.paper.fit import SAME_SCV, fit_service
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.parametric import Gamma, PhaseType
from sojourn.engine.refusal import Caveat, Refusal


def stations_that_matter(floor: Floor) -> list[int]:
    """Those that the order can visit, and those that send work there by another way."""
    found = set(floor.visitable)
    while feeders := {
        index
        for index, routes in enumerate(floor.routing.onward)
        if index not in found and any(there in found and there != floor.start for there in routes)
    }:
        found |= feeders
    return sorted(found)


def check_scope(floor: Floor, method: str) -> None:
    """Refuse every field that bears on the order and that the method cannot honour."""

    def refusal(lack: str, mend: str, *location: str | int) -> Refusal:
        message = f"The method '{method}' {lack}. {mend}, or use 'auto', which honours it."
        return Refusal(message, *location)

    matter = stations_that_matter(floor)
    # The last station on a loop is the one that points back.
    for index in reversed(matter):
        if floor.routing.on_loop(index):
            lack = f"takes no loops, and orders can return to '{floor.stations[index].name}'"
            raise refusal(lack, "Drop the route back", "stations", index, "next")
    for index in matter:
        station = floor.stations[index]
        if not isinstance(station.service, Gamma | PhaseType):
            lack = "cannot honour a lognormal law, samples, quantiles or a fixed time"
            mend = "Give only a mean and an SCV above 0"
            raise refusal(lack, mend, "stations", index, "service")
        if fit_service(station.service.scv).is_exponential:
            continue
        lack = "cannot honour a known time in service unless the SCV is 1"
        if index == floor.start and floor.order.elapsed is not None:
            raise refusal(lack, "Drop 'elapsed' for an order that waits", "order", "elapsed")
        if station.in_service:
            raise refusal(lack, "Give 'busy' instead", "stations", index, "in_service")
    if floor.arrivals is not None and floor.can_be_overtaken:
        lack = "takes no account of later arrivals, and here they can overtake the order"
        raise refusal(lack, "Drop 'arrivals'", "arrivals")


def fit_caveats(stations: Iterable[Station]) -> list[Caveat]:
    """Where the fitted law is not the one that was given."""
    caveats = []
    for station in stations:
        scv = station.service.scv
        fit = fit_service(scv)
        if not isclose(fit.scv, scv, rel_tol=10 * SAME_SCV):
            message = (
                f"The Erlang fit changes the SCV at '{station.name}' from {scv:.9g} to "
                f"{fit.scv:.9g}, so the spread is understated. The method 'auto' keeps it."
            )
            caveats.append(Caveat("scv_changed", message))
        elif not fit.is_erlang and isinstance(station.service, Gamma):
            message = (
                f"The gamma law at '{station.name}' is replaced by two exponential branches with "
                "the same mean and SCV but another shape. The method 'auto' keeps it."
            )
            caveats.append(Caveat("law_changed", message))
    return caveats


def traffic_caveats(floor: Floor, dry: Iterable[int]) -> list[Caveat]:
    """Where servers are idle now, or `dry`: projected to run out of waiting orders."""
    idle = [index for index in stations_that_matter(floor) if floor.stations[index].free]
    breaches = [
        breach + ", ".join(f"'{floor.stations[index].name}'" for index in sorted(indices))
        for breach, indices in (
            ("servers are idle at ", idle),
            ("the queue is projected to run dry ahead of the order at ", set(dry)),
        )
        if indices
    ]
    if not breaches:
        return []
    message = (
        f"The method assumes that every server stays busy, but {', and '.join(breaches)}. "
        "The method 'auto' does not assume it."
    )
    return [Caveat("outside_heavy_traffic", message)]
