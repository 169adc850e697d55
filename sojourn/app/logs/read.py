"""The steps from a log's bytes to its events, in order."""

from sojourn.app.logs.layouts.detect import read_visits
from sojourn.app.logs.layouts.headers import check_roles
from sojourn.app.logs.names import check_names, number_names
from sojourn.app.logs.options import FILE_LIMITS, Limits, LogOptions
from sojourn.app.logs.reasons import refuse_if_mostly_unusable, tally
from sojourn.app.logs.result import Log, SetAside
from sojourn.app.logs.values.instants import find_zone, with_instants
from sojourn.app.logs.visits import (
    check_visits,
    keep_stations,
    to_events,
)
from sojourn.engine.refusal import Caveat

__all__ = ["Log", "SetAside", "read_log"]


def read_log(data: bytes, options: LogOptions, limits: Limits = FILE_LIMITS) -> Log:
    """Raises a Refusal for a log that cannot be read, and Problem 413 for one that is too large."""
    check_roles(options.columns)
    zone = find_zone(options.timezone)
    notes: list[Caveat] = []
    rows = check_names(read_visits(data, options, limits, notes))
    del data  # each step lets go of what the next does not need
    rows, zone = with_instants(rows, options, zone, notes)
    rows, names = number_names(rows)
    rows = check_visits(rows, notes)
    # Filter last, because a visit's arrival may be taken from the end of one at another station.
    if options.stations:
        rows = keep_stations(rows, names["station"], options.stations)
    refuse_if_mostly_unusable(rows)
    events, ids = to_events(rows, names)
    return Log(events, ids, tally(rows), tuple(notes), len(rows), zone)
