"""What reading a log gives."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from math import floor

import polars as pl

from sojourn.app.logs.reading import Reading
from sojourn.engine.learning.log import EventLog
from sojourn.engine.refusal import Caveat


@dataclass(frozen=True)
class SetAside:
    """The rows that were not used for one reason."""

    reason: str
    message: str
    count: int
    lines: tuple[int, ...]  # the first few, as an editor or a spreadsheet numbers them


@dataclass(frozen=True, eq=False)
class Log:
    events: EventLog
    ids: pl.Series  # each order's id as the file spells it, by order number
    set_aside: tuple[SetAside, ...]
    notes: tuple[Caveat, ...]
    rows: int  # the visits in `events`, and what was set aside
    zone: tzinfo  # where the log's midnights fall
    reading: Reading

    def moment(self, seconds: float) -> str:
        """A time in the log's zone, to the second."""
        return datetime.fromtimestamp(floor(seconds), self.zone).isoformat()
