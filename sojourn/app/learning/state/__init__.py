"""The one reading of a site's live state from its events.

Serving, learning a calibration and backtesting all use `LiveState`, so that a forecast is served on
just the kind of state that its calibration was learned on.
"""

from typing import TYPE_CHECKING

from sojourn.app.learning.state.calls import LiveCalls
from sojourn.app.learning.state.centre import LiveCentre
from sojourn.app.learning.state.floor import LiveFloor
from sojourn.app.models.file import StoredModel
from sojourn.app.models.overlay import Document
from sojourn.engine.arrays import Ints

if TYPE_CHECKING:
    from sojourn.app.logs.result import Log


class LiveState:
    """Reads a log as this model asks. Moments are in seconds since 1970."""

    def __init__(self, model: StoredModel, log: "Log", whole: "LiveState | None" = None) -> None:
        self._model = model
        self._live: LiveFloor | LiveCentre | LiveCalls
        if model.station_names:
            earlier = whole._live if whole and isinstance(whole._live, LiveFloor) else None
            self._live = LiveFloor(model, log, earlier)
        else:
            self._live = (LiveCentre if model.document.get("queues") else LiveCalls)(model, log)

    def of_part(self, log: "Log") -> "LiveState":
        """The reader of a part of the same log. It remembers what is usual in the whole."""
        return LiveState(self._model, log, self)

    def at(self, now: float) -> Document:
        """The fields to lay over the model, from what had been written before this moment."""
        return self._live.at(now)

    def orders_needed(self, since: float) -> Ints:
        """The numbers of the orders on which any state from this moment on depends."""
        return self._live.orders_needed(since)
