"""What a followed site has read so far, from which its state at any recent moment follows."""

from dataclasses import dataclass, field
from functools import cached_property
from math import floor
from threading import Lock

from cachetools import LRUCache

from sojourn.app.learning.follow.held_rows import HeldRows
from sojourn.app.learning.follow.parsing import Parser
from sojourn.app.learning.hours import SiteHours
from sojourn.app.learning.state import LiveState
from sojourn.app.learning.state.reading import timestamp
from sojourn.app.models.file import StoredModel
from sojourn.app.models.overlay import Document
from sojourn.engine.arrays import Floats
from sojourn.engine.learning.hours import DAY
from sojourn.engine.learning.state.rhythm import Rhythm


@dataclass(frozen=True, eq=False)
class Known:
    """The events and the model. It is replaced only when one of them changes."""

    version: int
    model: StoredModel
    rows: HeldRows
    parser: Parser
    live: LiveState  # of the current rows, which hold for any moment from `since` on
    since: float
    newest: float
    times: Floats  # of the current events, in order
    hours: SiteHours
    rhythm: Rhythm
    _states: LRUCache[float, Document] = field(default_factory=lambda: LRUCache(4), init=False)
    _lock: Lock = field(default_factory=Lock, init=False)

    def state(self, moment: float) -> Document:
        with self._lock:
            if moment not in self._states:
                live = self.live if moment >= self.since else self._last_day
                self._states[moment] = live.at(moment)
            return self._states[moment]

    def stamp(self, moment: float) -> str:
        return timestamp(floor(moment), self.hours.zone)

    @cached_property
    def _last_day(self) -> LiveState:
        return self.live.of_part(self.parser.part(self.rows.since(self.newest - DAY)).log)
