"""Where orders go next, and which of them have really left."""

from dataclasses import replace
from math import log as ln

import numpy as np

from sojourn.engine.arrays import Flags, Ints
from sojourn.engine.floor.routing import Routing
from sojourn.engine.learning.log import NO_ROW, EventLog
from sojourn.engine.learning.site.durations import outlier_fence
from sojourn.engine.learning.site.station import StationFit


def longest_transit(log: EventLog) -> float:
    """The longest usual time between leaving a station and joining the next."""
    moved = log.next_row != NO_ROW
    transits = log.arrived[log.next_row[moved]] - log.ended[moved]
    transits = transits[transits >= 0]
    return float(np.quantile(transits, 0.99)) if transits.size else 0.0


def settled(log: EventLog) -> Flags:
    """The services that ended so long ago that the order's next visit, if any, would be logged.

    An order that has just left a station may still turn up at another. In a log with no waiting
    rows, such as an export of completed ones, it shows only once that station has got to it.
    """
    finished = ~np.isnan(log.ended - log.started)
    moved = finished & (log.next_row != NO_ROW)
    shows_queues = bool(np.isinf(log.left_queue).any())
    logged_until = np.full(len(log.stations), log.latest)
    if not shows_queues:
        for code in np.unique(log.station[log.next_row[moved]]).tolist():
            logged_until[code] = _worked_through(log, np.flatnonzero(log.station == code))
    cuts, transit = np.full(len(log.stations), np.inf), longest_transit(log)
    for code in np.unique(log.station[moved]).tolist():
        rows = np.flatnonzero(finished & (log.station == code))
        onward = rows[moved[rows]]
        cut = logged_until[log.station[log.next_row[onward]]].min() - transit
        last_move = log.ended[onward].max()
        since = int(np.count_nonzero(log.ended[rows] > last_move))
        exits = (rows.size - since - onward.size + 1) / (rows.size - since + 1)
        # A run of exits that chance cannot explain: the next station has stopped for the day.
        if not shows_queues and since * ln(exits) < ln(0.001):
            cut = min(cut, last_move)
        cuts[code] = max(cut, log.ended[onward].min())
    return finished & (log.ended <= cuts[log.station])


def between_stations(log: EventLog) -> Flags:
    """The last rows that look like exits, and may not be."""
    return np.asarray((log.next_row == NO_ROW) & ~np.isnan(log.ended - log.started) & ~settled(log))


def routed(log: EventLog, fits: list[StationFit]) -> tuple[list[StationFit], list[str]]:
    """The stations with their `next`, and the names of those where an exit had to be assumed."""
    known, codes = settled(log), [fit.code for fit in fits]
    following = [log.next_row[known & (log.station == code)] for code in codes]
    assumed: list[str] = []
    while True:
        # A short log may show a loop that no order has left yet. Assume that the next one leaves.
        fits = [
            replace(fit, next=_shares(log, rows, codes, unseen_exits=int(fit.name in assumed)))
            for fit, rows in zip(fits, following, strict=True)
        ]
        routing = Routing.between([(fit.name, fit.next) for fit in fits])
        free = routing.reaching(index for index, share in enumerate(routing.leaving) if share)
        loops = [i for i in range(len(fits)) if i not in free and routing.on_loop(i)]
        if not loops:
            return fits, assumed
        assumed.append(fits[loops[-1]].name)


def _shares(
    log: EventLog, following: Ints, codes: list[int], unseen_exits: int
) -> dict[str, float]:
    counts = np.bincount(log.station[following[following != NO_ROW]], minlength=len(log.stations))
    # In millionths that add up, so that rounding opens no exit and no sum passes 1.
    bounds = np.cumsum(counts[codes]) * 10**6 // max(following.size + unseen_exits, 1)
    shares = zip(codes, (np.diff(bounds, prepend=0) / 1e6).tolist(), strict=True)
    return {log.stations[code]: share for code, share in shares if share}


def _worked_through(log: EventLog, visits: Ints) -> float:
    """The moment up to which every arrival at this station had time to be finished."""
    arrived, started, ended = log.arrived[visits], log.started[visits], log.ended[visits]
    services = (ended - started)[~np.isnan(ended - started)]
    longest = services[services <= outlier_fence(services, log.grain)].max(initial=0.0)
    in_time = float(log.latest - longest)
    if not np.any((arrived <= in_time) & ~(ended < in_time)):
        return in_time  # the station was empty then
    return float(arrived[started <= in_time].max(initial=arrived[0]))
