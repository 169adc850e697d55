"""The request and the answer of /promise."""

from typing import Any

from pydantic import Field

from sojourn.app.routes.floor.schema import FloorState
from sojourn.app.routes.pickups.shipping import TruckChance
from sojourn.app.schema.live import Answer, StationShare
from sojourn.engine.floor.methods import Method


class PromiseRequest(FloorState):
    """What is on the floor now."""

    method: Method = Field(
        "auto",
        description="How to compute the forecast. `auto` takes the most accurate method that "
        "applies.",
    )


def _part_of_wait(description: str) -> Any:
    only_if = " Given only for a floor with waves, a stall, a roster, shifts or a calendar."
    return Field(None, exclude_if=lambda time: time is None, description=description + only_if)


class FloorShare(StationShare):
    """The order's time at one station. The three kinds of wait sum to `mean_wait`."""

    wait_for_wave: float | None = _part_of_wait("The expected time held for a wave.")
    wait_for_people: float | None = _part_of_wait("The expected wait while nobody is there.")
    wait_in_queue: float | None = _part_of_wait("The expected wait while people work on others.")


class PromiseAnswer(Answer):
    """When the order will be done."""

    stations: list[FloorShare] = Field(
        description="Where the time goes, in the request's order. The times sum to the mean, "
        "unless the order is split."
    )
    pickups: list[TruckChance] = Field(
        [], exclude_if=lambda trucks: not trucks, description="The coming departures, if any."
    )
    shipment: TruckChance | None = Field(
        None,
        exclude_if=lambda truck: truck is None,
        description="The first departure that the order makes with the asked confidence, if any.",
    )
