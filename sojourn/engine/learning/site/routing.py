"""Where orders enter, where they go next, and which of them have really left."""

from dataclasses import dataclass, field
from math import log as ln

import numpy as np
from scipy.special import chdtri

from sojourn.engine.arrays import Flags, Floats, Ints
from sojourn.engine.floor.routing import Routing
from sojourn.engine.learning.log import NO_ROW, EventLog
from sojourn.engine.learning.site.classes import in_millionths
from sojourn.engine.learning.site.durations import kaplan_meier, outlier_fence

Shares = dict[int, float]  # by the code of the next station

_FEWEST_OF_A_CLASS = 10


@dataclass(frozen=True)
class Routes:
    """From one station: for orders in general, and for the classes that differ."""

    usual: Shares
    by_class: dict[int, Shares] = field(default_factory=dict)
    exit_assumed: bool = False


def chances_left(log: EventLog, classes: Ints | None = None) -> Floats:
    """For each row, the chance that its order left the floor when it ended.

    An order that has just left a station may still turn up at another. The longer it has not, the
    likelier it is gone: by the Kaplan–Meier curve of the time until the next visit shows.
    """
    finished = ~np.isnan(log.ended - log.started)
    moved = finished & (log.next_row != NO_ROW)
    watched = _shown_until(log, finished, moved)[log.station] - log.ended
    lags = np.where(moved, np.maximum(log.written[log.next_row] - log.ended, 0.0), watched)
    chances = (finished & ~moved).astype(float)
    for code in np.unique(log.station[moved]).tolist():
        rows = np.flatnonzero(finished & (log.station == code))
        groups = [rows]
        if classes is not None:
            own = (rows[classes[rows] == each] for each in np.unique(classes[rows]).tolist())
            groups += [group for group in own if group.size >= 3 * _FEWEST_OF_A_CLASS]
        for group in groups:
            times, shown = kaplan_meier(lags[group], ~moved[group])
            unseen = 1 - shown[times.searchsorted(lags[group])]
            chances[group] = ~moved[group] * (1 - shown[-1]) / np.maximum(unseen, 1e-12)
    return np.asarray(chances)


def fit_routes(log: EventLog, codes: list[int], classes: Ints) -> dict[int, Routes]:
    """Where orders go from each of these stations. `classes` has each row's class, or −1."""
    left, finished = chances_left(log, classes), ~np.isnan(log.ended - log.started)
    rows = {code: np.flatnonzero(finished & (log.station == code)) for code in codes}
    assumed: list[int] = []
    while True:
        # A short log may show a loop that no order has left yet. Assume that the next one leaves.
        usual = {c: _shares(log, rows[c], left, codes, int(c in assumed)) for c in codes}
        if (trapped := _last_in_a_trap(usual)) is None:
            break
        assumed.append(trapped)
    by_class: dict[int, dict[int, Shares]] = {code: {} for code in codes}
    for each in np.unique(classes[classes >= 0]).tolist():
        own = {}
        for code in codes:
            theirs = rows[code][classes[rows[code]] == each]
            shares = _shares(log, theirs, left, codes, 0)
            if theirs.size >= _FEWEST_OF_A_CLASS and _differ(shares, usual[code], theirs.size):
                own[code] = shares
        if _last_in_a_trap(usual | own) is None:
            for code, shares in own.items():
                by_class[code][each] = shares
    return {code: Routes(usual[code], by_class[code], code in assumed) for code in codes}


def fit_entry(log: EventLog, codes: list[int]) -> Shares:
    counts = np.bincount(log.station[log.is_first], minlength=len(log.stations))[codes]
    shares = zip(codes, in_millionths(counts), strict=True)
    return {code: share for code, share in shares if share} or {codes[0]: 1.0}


def _shares(log: EventLog, rows: Ints, left: Floats, codes: list[int], unseen_exits: int) -> Shares:
    following = log.next_row[rows]
    counts = np.bincount(log.station[following[following != NO_ROW]], minlength=len(log.stations))
    # An order that goes to a station that the model lacks counts as leaving.
    going_on = (rows.size - left[rows].sum()) * counts[codes].sum() / max(counts.sum(), 1)
    shares = in_millionths(counts[codes], going_on / max(rows.size + unseen_exits, 1))
    return {code: share for code, share in zip(codes, shares, strict=True) if share}


def _differ(own: Shares, usual: Shares, count: int) -> bool:
    """Whether a class's routes differ from the usual beyond chance, and by enough to matter."""
    seen, expected = (
        np.array([*(shares.get(code, 0.0) for code in usual), 1 - sum(shares.values())])
        for shares in (own, usual)
    )
    surprise = count * np.sum((seen - expected) ** 2 / np.maximum(expected, 1 / count))
    return bool(
        surprise > chdtri(max(len(usual), 1), 1e-3) and np.abs(seen - expected).max() > 0.02
    )


def _last_in_a_trap(routes: dict[int, Shares]) -> int | None:
    """The last station of a loop that has no way out."""
    routing = Routing.between(
        [(str(code), {str(to): s for to, s in shares.items()}) for code, shares in routes.items()]
    )
    free = routing.reaching(index for index, share in enumerate(routing.leaving) if share)
    loops = [code for i, code in enumerate(routes) if i not in free and routing.on_loop(i)]
    return loops[-1] if loops else None


def _shown_until(log: EventLog, finished: Flags, moved: Flags) -> Floats:
    """For each station, the moment up to which its orders' next visits would be in the log.

    In a log with no waiting rows, such as an export of completed ones, a visit shows only once its
    station has got to it.
    """
    until = np.full(len(log.stations), log.latest)
    if np.isinf(log.left_queue).any():
        return until
    logged_until = until.copy()
    for code in np.unique(log.station[log.next_row[moved]]).tolist():
        logged_until[code] = _worked_through(log, np.flatnonzero(log.station == code))
    for code in np.unique(log.station[moved]).tolist():
        rows = np.flatnonzero(finished & (log.station == code))
        onward = rows[moved[rows]]
        # A station that few orders go on to must not cast doubt on all the others.
        cut = np.quantile(logged_until[log.station[log.next_row[onward]]], 0.1, method="lower")
        last_move = log.ended[onward].max()
        since = int(np.count_nonzero(log.ended[rows] > last_move))
        exits = (rows.size - since - onward.size + 1) / (rows.size - since + 1)
        # A run of exits that chance cannot explain: the next station has stopped for the day.
        if since * ln(exits) < ln(0.001):
            cut = min(cut, last_move)
        until[code] = max(cut, log.ended[onward].min())
    return until


def _worked_through(log: EventLog, visits: Ints) -> float:
    """The moment up to which nearly every arrival at this station had time to be finished."""
    arrived, started, ended = log.arrived[visits], log.started[visits], log.ended[visits]
    services = (ended - started)[~np.isnan(ended - started)]
    believed = services[services <= outlier_fence(services, log.grain)]
    in_time = float(log.latest - np.quantile(np.append(believed, 0.0), 0.99, method="higher"))
    if not np.any((arrived <= in_time) & ~(ended < in_time)):
        return in_time  # the station was empty then
    return float(arrived[started <= in_time].max(initial=arrived[0]))
