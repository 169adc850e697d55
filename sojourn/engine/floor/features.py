"""Which of a floor's features a method can honour.

Each fast path and named method declares the fields that it supports. A floor that sets any other
field goes to the event loop, or is refused if the method was asked for by name. So a new field can
never be ignored by a method that has not heard of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.snapshot import Snapshot
from sojourn.engine.refusal import Location

# The fields whose name in a request differs from the engine's.
_IN_A_REQUEST = {
    **dict.fromkeys(("listed", "listed_as"), "orders"),
    **dict.fromkeys(("entry", "arrival_changes", "arrival_pattern"), "arrivals"),
    **{"closed": "roster", "unlimited": "servers", "queue_by_class": "queue"},
    **{"order_class": "class", "pauses": "calendar", "stall": "stalled_for"},
}
_ORDERS_OF_A_SNAPSHOT = frozenset({"orders", "last_is_own", "places", "unlisted"})


@dataclass(frozen=True)
class Support:
    """The names of the supported fields of Floor, Station and Order."""

    floor: frozenset[str]
    station: frozenset[str]
    order: frozenset[str]

    def covers(self, floor: Floor | Snapshot) -> bool:
        return next(self.unsupported(floor), None) is None

    def unsupported(self, floor: Floor | Snapshot) -> Iterator[Location]:
        """Where the floor sets a field that is not supported."""
        for index, station in enumerate(floor.stations):
            yield from (("stations", index, name) for name in _set_in(station, self.station))
        if isinstance(floor, Floor):
            yield from ((name,) for name in _set_in(floor, self.floor))
            yield from (("order", name) for name in _set_in(floor.order, self.order))
        else:
            yield from ((name,) for name in _set_in(floor, self.floor | _ORDERS_OF_A_SNAPSHOT))
        for index, order in enumerate(floor.listed if isinstance(floor, Floor) else floor.orders):
            yield from (("orders", index, name) for name in _set_in(order, self.order))


def _set_in(holder: Any, supported: frozenset[str]) -> Iterator[str]:
    kind: Any = type(holder)
    for name, default in _unsupported_defaults(kind, supported):
        if getattr(holder, name) != default:
            yield _IN_A_REQUEST.get(name, name)


@cache
def _unsupported_defaults(kind: Any, supported: frozenset[str]) -> list[tuple[str, Any]]:
    return [(field.name, field.default) for field in fields(kind) if field.name not in supported]


# First come, first served, with identical orders and a steady staff. An order's own size, deadline
# and past wait make no difference there.
TEXTBOOK = Support(
    floor=frozenset({"stations", "order", "arrivals", "pace_cv"}),
    station=frozenset({"name", "servers", "service", "queue", "busy", "in_service", "next"}),
    order=frozenset({"station", "ahead", "elapsed", "size", "deadline", "waited"}),
)
