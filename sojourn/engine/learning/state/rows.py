"""A floor's log, with what the model says of each row: its station, and when it is overdue."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.floor.site import Site
from sojourn.engine.learning.hours import WEEK, Hours
from sojourn.engine.learning.log import NO_ROW, NO_SERVER, EventLog

MOVE_LEVELS = (0.0, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99, 1.0)
UNKNOWN = -1
# A job is overdue after so many times its own mean: at the least, and if the model gives no limit.
_FEWEST_MEANS, _USUAL_MEANS = 3, 20


@dataclass(frozen=True)
class RowRules:
    """What is usual for a station's rows. All is in working time.

    `moves` are the times after its end by which an order's next visit shows, at MOVE_LEVELS or
    else at even steps. With `waits_in_delay`, a wait here begins in the delay before the station.
    """

    longest_job: float | None = None
    longest_wait: float = WEEK
    overtaking: float | None = None
    one_job_each: bool = False
    moves: tuple[float, ...] = (WEEK,)
    waits_in_delay: bool = False


@dataclass(frozen=True)
class Source:
    """Which of the log's stations one of the site's is, and the delay that stands before it.

    `released` gives the wave that lets in an order that came at each moment, if there are waves.
    """

    code: int
    rules: RowRules
    delay: int | None = None
    released: Callable[[Floats], Floats] = np.asarray


class FloorRows:
    """Each array has an entry for each row. Times are on the clock, unless they say otherwise.

    A row is in the log from `shown` on, and seems to be at `open_at` until it ends. It has `ended`
    once it says so, or its server has started another job. It is `superseded` once its order has
    come to another station. After its end the order goes `onward`, which is UNKNOWN if it leaves.
    Where `may_leave` is set, it may have done either.

    `last_wait`, `last_service` and `last_move` are the working times at which it becomes overdue.
    """

    def __init__(
        self, log: EventLog, hours: Hours, site: Site, sources: Mapping[int, Source], classes: Ints
    ) -> None:
        """`sources` go by the site's stations. `classes` has each row's, or UNKNOWN."""
        self.log, self.hours, self.site, self.classes = log, hours, site, classes
        self.sources, self.work = sources, (work := hours.in_working_time(log))
        self.station, self.onward = np.full((2, len(log)), UNKNOWN)
        self.may_leave, self.ended = np.zeros(len(log), bool), np.nan_to_num(log.ended, nan=inf)
        self.last_wait, self.last_service = work.arrived + WEEK, work.started + WEEK
        self.last_move = work.ended.copy()
        for index, source in sources.items():
            self.station[log.station == source.code] = index
        is_unnamed, entry = log.is_named_by_end, max(site.entries, key=site.entries.__getitem__)
        self.open_at = np.where(is_unnamed & log.is_first, entry, self.station)
        self.shown = np.where(is_unnamed & ~log.is_first, self.ended, log.written)
        for index, source in sources.items():
            self._read_limits(index, source.rules)
            self._read_routes(index, source.rules)
        self.next_shown = np.where(log.next_row == NO_ROW, inf, self.shown[log.next_row])
        later = _later_rows(log)
        self.superseded = np.where(later == NO_ROW, inf, self.shown[later])

    def worked(self, now: float) -> float:
        return float(self.hours.worked(np.array([now]))[0])

    def released(self, index: int, came: Floats) -> Floats:
        return self.sources[index].released(came) if index in self.sources else came

    def mean_services(self, rows: Ints, stations: Ints | int) -> Floats:
        """For these rows at these stations, each served by itself."""
        site = self.site
        names = [*(each.name for each in site.all_classes), ""]
        means = np.array([[s.service_for(name).mean for name in names] for s in site.stations])
        usual = np.array([each.mean_size for each in site.all_classes])
        usual = np.append(usual, usual @ [each.share for each in site.all_classes])
        sizes = usual[self.classes[rows]]
        if self.log.size is not None:
            sizes = np.where(np.isnan(self.log.size[rows]), sizes, self.log.size[rows])
        per_unit = np.array([s.per_unit for s in site.stations])
        return np.asarray(means[stations, self.classes[rows]] + per_unit[stations] * sizes)

    def ranks(self, index: int, rows: Ints) -> Floats:
        """By this station's discipline, the lowest should go first, and equals in turn."""
        classes, discipline = self.site.all_classes, self.site.stations[index].discipline
        if discipline == "priority":
            ranks = [-each.priority for each in classes]
            return np.array([*ranks, max(ranks)])[self.classes[rows]]
        if discipline != "deadline":
            return np.zeros(rows.size)
        dues = np.array([*(inf if each.due is None else each.due for each in classes), inf])
        usual = self.log.arrived[self.log.first_row[rows]] + dues[self.classes[rows]]
        own = usual if self.log.deadline is None else self.log.deadline[rows]
        return np.where(np.isnan(own), usual, own)

    def _read_limits(self, index: int, rules: RowRules) -> None:
        log, work, station = self.log, self.work, self.site.stations[index]
        rows = np.flatnonzero(self.open_at == index)
        self.last_wait[rows] = work.arrived[rows] + rules.longest_wait
        means = self.mean_services(rows, index)
        if rules.longest_job is None:
            longest = _USUAL_MEANS * means * (station.batch.most if station.batch else 1)
        else:
            longest = np.maximum(rules.longest_job, _FEWEST_MEANS * means * bool(station.per_unit))
        self.last_service[rows] = work.started[rows] + longest
        if rules.one_job_each and not station.batch:
            named = rows[log.server[rows] != NO_SERVER]
            self.ended[named] = np.minimum(self.ended[named], log.server_resumed[named])

    def _read_routes(self, index: int, rules: RowRules) -> None:
        rows = np.flatnonzero((self.station == index) & ~np.isnan(self.log.started))
        for number in np.unique(self.classes[rows]).tolist():
            routing = self.site.routing if number == UNKNOWN else self.site.class_routings[number]
            onward, leaving = routing.onward[index], routing.leaving[index]
            if not onward:
                continue
            likeliest = max(onward, key=onward.__getitem__)
            lag = _gone_after(self._completions_of(likeliest) or rules.moves, leaving)
            # Where a next row always shows at once, an order that has none has left.
            if lag or not leaving:
                own = rows[self.classes[rows] == number]
                self.onward[own], self.may_leave[own] = likeliest, leaving
                self.last_move[own] += lag

    def _completions_of(self, index: int) -> list[float]:
        """If this station's rows show only as they end, the `moves` that lead to it."""
        source = self.sources.get(index)
        if not (source and source.code in self.log.named_by_end):
            return []
        times, staying = self.site.stations[index].service.knots()
        return list(np.interp(np.minimum(MOVE_LEVELS, MOVE_LEVELS[-2]), 1 - staying, times))


def _gone_after(moves: Sequence[float], leaving: float) -> float:
    """How long after its end an order with no further row is more likely gone than on its way."""
    if leaving >= 0.5:
        return 0.0
    if leaving < 1 - MOVE_LEVELS[-2]:
        return 2 * moves[-1]
    levels = MOVE_LEVELS if len(moves) == len(MOVE_LEVELS) else np.linspace(0, 1, len(moves))
    return float(np.interp(1 - leaving / (1 - leaving), levels, moves))


def _later_rows(log: EventLog) -> Ints:
    """The same order's first row that arrived later, or NO_ROW. Parts may arrive together."""
    later, tied = log.next_row.copy(), np.arange(len(log))
    while (
        tied := tied[(later[tied] != NO_ROW) & (log.arrived[later[tied]] == log.arrived[tied])]
    ).size:
        later[tied] = later[later[tied]]
    return later
