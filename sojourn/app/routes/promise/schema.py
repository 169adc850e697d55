"""The request and the answer of /promise."""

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


class PromiseAnswer(Answer):
    """When the order will be done."""

    stations: list[StationShare] = Field(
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
