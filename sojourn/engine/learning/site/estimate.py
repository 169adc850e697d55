"""The slow-changing part of a floor or a call queue, estimated from its log."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.learning.hours import ALWAYS_OPEN
from sojourn.engine.learning.log import EventLog
from sojourn.engine.learning.site.arrivals import fit_arrivals
from sojourn.engine.learning.site.delays import fit_delay, stages_as_delays, with_waits_as_delays
from sojourn.engine.learning.site.durations import FEW
from sojourn.engine.learning.site.pace import fit_pace
from sojourn.engine.learning.site.queues import SHORTEST_WAIT, fit_patience
from sojourn.engine.learning.site.routing import between_stations, longest_transit, routed
from sojourn.engine.learning.site.station import StationFit, fit_station
from sojourn.engine.limits import MAX_STATIONS
from sojourn.engine.refusal import Caveat, Refusal


@dataclass(frozen=True)
class Site:
    """A call queue has one station, and its outcomes are waits. A floor's are whole sojourns."""

    is_call_queue: bool
    stations: tuple[StationFit, ...]
    arrival_rate: float
    arrival_scv: float
    patience: float | None
    pace_cv: float | None
    caveats: tuple[Caveat, ...] = ()


def fit_site(
    log: EventLog, until: float, *, is_call_queue: bool, days: Floats | None = None
) -> Site:
    """Fit the log as it stood at `until`, which must not be before its last entry.

    `days` are those on which the rows started, by default in UTC.
    """
    codes = _stations_in_flow(log)
    if not codes:
        raise Refusal("No row has both a start and an end, so there is nothing to learn from.")
    if len(codes) > MAX_STATIONS:
        raise Refusal(f"The log has {len(codes):,} stations; the limit is {MAX_STATIONS}.")
    if is_call_queue:
        queue = fit_station(log, codes[0], until, None, is_call_queue=True)
        rate, scv = fit_arrivals(log, log.arrived, queue.service.mean)
        patience = fit_patience(log, np.arange(len(log)), until, queue.habits.overtaking)
        return Site(True, (queue,), rate, scv, patience, None, tuple(_doubts(queue)))
    pace_cv, paces = fit_pace(log, ALWAYS_OPEN.days(log.started) if days is None else days)
    fits = [
        fit_delay(log, code, until)
        if code in log.delays
        else fit_station(log, code, until, paces, is_call_queue=False)
        for code in codes
    ]
    fits, assumed_exits = routed(log, fits)
    entering = log.arrived[log.is_first & (log.station == codes[0])]
    rate, scv = fit_arrivals(log, entering, max(fit.service.mean for fit in fits))
    site = Site(False, tuple(fits), rate, scv, None, pace_cv)
    return replace(site, caveats=tuple(_floor_doubts(log, site, assumed_exits)))


def with_delays(log: EventLog, site: Site, until: float) -> Site:
    """The same floor, with the waits that its queues do not explain learned as delays."""
    stations = with_waits_as_delays(log, site.stations, until)
    if not (names := [f"'{fit.name}'" for fit in stations if fit.follows_delay]):
        return site
    message = (
        f"Orders wait far longer than the queues explain, before {', '.join(names[:5])}"
        f"{', …' * (len(names) > 5)}. Each such wait was learned as a delay, named 'before' its "
        "station. If it is closed time, give the working hours instead."
    )
    site = replace(site, stations=stations)
    exits = [caveat for caveat in site.caveats if caveat.code == "exit_assumed"]
    doubts = [caveat for caveat in _floor_doubts(log, site, []) if caveat.code != "transit_time"]
    return replace(site, caveats=(*doubts, *exits, Caveat("delays_learned", message)))


def _stations_in_flow(log: EventLog) -> list[int]:
    """The stations with a finished service: the main entry first, then as orders meet them."""
    count = len(log.stations)
    finished = np.bincount(log.station[~np.isnan(log.ended - log.started)], minlength=count)
    entries = np.bincount(log.station[log.is_first], minlength=count) * (finished > 0)
    rows = np.argsort(log.order, kind="stable")
    steps = np.arange(len(log)) - np.searchsorted(log.order[rows], log.order[rows])
    visits = np.maximum(np.bincount(log.station, minlength=count), 1)
    depth = np.bincount(log.station[rows], steps, count) / visits
    entry = int(np.argmax(entries))
    return sorted(np.flatnonzero(finished).tolist(), key=lambda code: (code != entry, depth[code]))


def _doubts(fit: StationFit) -> Iterator[Caveat]:
    at, service = f"At '{fit.name}'", fit.service
    if service.outliers:
        message = f"{at}, {service.outliers:,} services over {service.fence:.6g} s"
        yield Caveat("outliers", f"{message} were left out of the law as wild.")
    if fit.lost_services:
        message = f"{at}, {fit.lost_services:,} services were never closed"
        yield Caveat("unclosed_services", f"{message}, and were left out of the law.")
    if fit.lost_waits:
        message = f"{at}, {fit.lost_waits:,} waiting rows were overtaken and never closed"
        yield Caveat("unclosed_waits", f"{message}. They are taken to have left unserved.")
    if service.finished < FEW:
        message = f"{at}, only {service.finished} services finished"
        yield Caveat("few_services", f"{message}, so their law is taken as exponential.")
    if not fit.servers_seen_busy:
        message = f"{at}, hardly anyone queued, so there may be more servers"
        yield Caveat("servers_unseen", f"{message} than the {fit.servers} seen at work.")
    if fit.pick_up > SHORTEST_WAIT and not fit.follows_delay:
        message = f"{at}, a start takes about {fit.pick_up:.3g} s even when a server is free"
        yield Caveat("pick_up_delay", f"{message}. The model has a free server start at once.")


def _floor_doubts(log: EventLog, site: Site, assumed_exits: list[str]) -> Iterator[Caveat]:
    if delays := [fit.name for fit in site.stations if fit.is_delay and not fit.is_inserted]:
        yield stages_as_delays(delays)
    for fit in site.stations:
        yield from _doubts(fit)
        if fit.gap:
            message = f"At '{fit.name}', a server takes {fit.gap.mean:.3g} s between jobs"
            yield Caveat("gap_in_service", f"{message}. That is counted in the service time.")
    for name in assumed_exits:
        message = f"No order has yet left the loop through '{name}'"
        yield Caveat(
            "exit_assumed", f"{message}, so the next one there is taken to. Log for longer."
        )
    fitted = [fit.code for fit in site.stations]
    counts = (
        ("station_unfitted", ~np.isin(log.station, fitted), "are at stations that finish nothing"),
        (
            "other_entries",
            log.is_first & (log.station != fitted[0]),
            "enter past the first station",
        ),
        ("abandoned_orders", log.abandoned, "leave a queue unserved"),
    )
    for code, rows, what in counts:
        if count := np.count_nonzero(rows):
            yield Caveat(code, f"{count:,} rows {what}. The model leaves that out.")
    if count := np.count_nonzero(between_stations(log)):
        message = f"{count:,} orders may still be on their way to, or waiting at, another station"
        yield Caveat("orders_in_progress", f"{message}. They are not counted as having left.")
    transit = longest_transit(log)
    if transit > max(log.grain, 0.05 * min(fit.service.mean for fit in site.stations)):
        message = f"Orders take up to {transit:.3g} s between stations"
        yield Caveat("transit_time", f"{message}. Only the calibration allows for that.")
