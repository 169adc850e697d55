"""What a live state says is wrong with the site, as warnings."""

from collections.abc import Iterator

from sojourn.app.models.overlay import Document
from sojourn.engine.refusal import Caveat


def trouble_in(live: Document, unit: float) -> Iterator[Caveat]:
    """`unit` is the state's unit of time, in seconds."""
    if left_out := live.get("description"):
        yield Caveat("unknown_stations", left_out)
