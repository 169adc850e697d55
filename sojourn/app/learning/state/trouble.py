"""What a live state says is wrong with the site, as warnings."""

from collections.abc import Iterator

from sojourn.app.models.overlay import Document
from sojourn.app.routes.floor.trouble import held_warnings, stall_warning
from sojourn.app.routes.wait.trouble import call_warnings
from sojourn.engine.refusal import Caveat


def trouble_in(live: Document, unit: float) -> Iterator[Caveat]:
    """`unit` is the state's unit of time, in seconds."""
    for station in live.get("stations", ()):
        if stalled_for := station.get("stalled_for"):
            yield stall_warning(station["name"], stalled_for * unit)
    yield from held_warnings((o["station"], o["reason"]) for o in live.get("held_orders", ()))
    yield from call_warnings([live] if "ahead" in live else live.get("queues", ()), unit)
    if left_out := live.get("description"):
        yield Caveat("unknown_stations", left_out)
