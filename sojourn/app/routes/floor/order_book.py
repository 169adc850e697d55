"""The orders in the building, one by one: each one's id, place and deadline."""

from datetime import datetime
from functools import cached_property
from itertools import chain, zip_longest

import numpy as np

from sojourn.app.routes.floor.corrections import Corrected, Corrections, Placed, is_new
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.pickups.departures import departures
from sojourn.engine.arrays import Floats
from sojourn.engine.floor.places import Place

Due = float | datetime | None


class OrderBook:
    """Orders are numbered as in `Snapshot.all_places`: the listed ones, then the rest."""

    def __init__(self, state: State) -> None:
        self._state, request = state, state.request
        self._listed = [
            *request.orders,
            *([request.order] if request.order and state.picked is None else []),
        ]
        self.places: list[Place] = []  # for a split order, the part furthest back in its queue
        for place in state.snapshot.all_places:
            if place.order == len(self.places):
                self.places.append(place)
            elif (place.ahead or 0) > (self.places[-1].ahead or 0):
                self.places[-1] = place

    @cached_property
    def ids(self) -> list[str | int | None]:
        ids = [order.id for order in self._listed]
        return ids + [None] * (len(self.places) - len(ids))

    @cached_property
    def classes(self) -> list[str | None]:
        """None for an order that may be of any."""
        known = self._state.request.classes
        if len(known) == 1:
            return [known[0].name] * len(self.places)
        listed = [getattr(order, "class") for order in self._listed]
        return listed + [place.counted_as for place in self.places[len(listed) :]]

    @cached_property
    def deadlines(self) -> list[Due]:
        own = [order.deadline for order in self._listed]
        own += [None] * (len(self.places) - len(own))
        return [*map(self.deadline_of, own, self.classes)]

    def deadline_of(self, own: Due, order_class: str | None) -> Due:
        """An order's own, or else its class's, the first of `deadlines`, or its next truck."""
        return self._usual_deadlines[order_class] if own is None else own

    @cached_property
    def _usual_deadlines(self) -> dict[str | None, Due]:
        request = self._state.request
        trucks = departures(request.pickups, self._state.clock, request.calendar, 0.0)
        dues: dict[str | None, Due] = {None: None, **{c.name: c.due for c in request.classes}}
        for name, due in dues.items():
            coming = (t.at for t in trucks if t.duration >= 0 and request.takes(t.pickup, name))
            dues[name] = next(chain(request.deadlines, coming), None) if due is None else due
        return dues | ({None: dues[request.classes[0].name]} if len(request.classes) == 1 else {})

    @cached_property
    def work_allowed(self) -> Floats:
        """The working time until each order's deadline, or NaN if it has none."""
        distinct = [due for due in dict.fromkeys(self.deadlines) if due is not None]
        worked = self._state.timeline.worked([self._state.clock.duration(due) for due in distinct])
        allowed = dict(zip(distinct, worked.tolist(), strict=True))
        return np.array([np.nan if due is None else allowed[due] for due in self.deadlines])

    @cached_property
    def placed(self) -> list[Placed]:
        return list(zip_longest(self._listed, self.places))

    def corrections(self, only: int | None = None) -> Corrections:
        """For all the orders, or only for this one."""
        state, count = self._state, len(self.places)
        new = len(self._listed) - 1 if state.request.order and is_new(state) else count
        if only is not None:
            runs = [(slice(None), self.placed[only : only + 1], only == new)]
        else:
            spans = (slice(new), False), (slice(new, new + 1), True), (slice(new + 1, None), False)
            runs = [(span, self.placed[span], are_new) for span, are_new in spans]
        each = ((span, Corrected.of(state, orders, are_new=n)) for span, orders, n in runs)
        return Corrections([(span, corrected) for span, corrected in each if corrected])
