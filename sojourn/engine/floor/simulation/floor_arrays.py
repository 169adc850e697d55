"""A floor's rules as flat arrays, which is all that a kernel can read.

Only the stations that bear on the question are kept, and they are numbered afresh. Times are in
multiples of one unit, so that the request's time unit cannot change what is drawn.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf, log1p, sqrt
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.routing import Routing
from sojourn.engine.floor.site import Site
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.law import Law
from sojourn.engine.limits import MAX_LAWS
from sojourn.engine.refusal import Location, TooMuchWork
from sojourn.engine.sampling.tables import Tables, tables_for

NONE = LEAVES_THE_FLOOR = -1
BY_LEVEL, BY_DEADLINE, AT_RANDOM = range(3)
_DISCIPLINES = {
    "priority": BY_LEVEL,
    "fifo": BY_LEVEL,
    "deadline": BY_DEADLINE,
    "random": AT_RANDOM,
}


def record(whole_numbers: str, reals: str = "", whole: type = np.int64) -> np.dtype:
    """A row of an array that kernels read, from the names of its fields."""
    fields = [(name, whole) for name in whole_numbers.split()]
    return np.dtype([*fields, *((name, np.float64) for name in reals.split())])


# `levels` counts the priorities that the queue keeps apart. `crews` has a bit for each crew here.
STATION = record(
    "discipline levels first_level most least crews has_atoms has_waves is_delay first_rule "
    "rule_step",
    "longest_wait stall_least stall_more",
)
# For one class at one station. A service is a draw from `table` × (`scale` + `per_size` × size).
RULE = record("table first_route", "scale per_size")
# A uniform draw takes the first choice, from some row on, whose threshold is above it.
CHOICE = record("target", "threshold")
# Level 0 goes first. A size is `size` times a draw from `size_table`, if there is one.
CLASS = record("level size_table", "size due")
# The rest of the floor, in one row.
WHOLE = record(
    "class_choice entry_choice gap_table orders_are_alike", "gap_scale mean_gap pace_sigma"
)

# A station of a call centre. `own_crews` has a bit for each that takes it without overflow.
# `patience` and `mean_gap` are infinite if nobody hangs up, or comes later.
LINE = record(
    "own_crews exponential_table wrap_table", "priority head_start patience mean_gap wrap_scale"
)


class FloorArrays(NamedTuple):
    stations: np.ndarray
    rules: np.ndarray
    choices: np.ndarray  # of the next station, of a class, and of an entry
    classes: np.ndarray
    whole: np.ndarray
    # Only a call centre has these.
    lines: np.ndarray = np.zeros(0, LINE)  # by station
    overflow_after: Floats = np.zeros(0)  # by post of each team, or NONE if it is the team's own


class FlatFloor:
    """`kept` are the site's stations that matter. Without `arrivals`, no later order comes."""

    def __init__(self, site: Site, kept: Iterable[int], *, arrivals: bool) -> None:
        self.site, self.kept = site, sorted(kept)
        self.numbers = {index: number for number, index in enumerate(self.kept)}
        self.stations = [site.stations[index] for index in self.kept]
        self.unit = float(self.stations[0].service.mean)
        crews = range(len(site.stations), len(site.teams))
        # The kept stations' own servers, and then each crew that has a post among them.
        self.teams = [*self.kept, *(c for c in crews if self.numbers.keys() & set(site.posts[c]))]
        self.gaps = site.arrivals if arrivals else None
        self._sizes_matter = any(station.per_unit for station in self.stations)
        self.tables, self._tables = self._tabulated()
        self._choices: list[tuple[int, float]] = []
        self.arrays = self._arrays()

    def table_of(self, law: Law) -> int:
        return self._tables[law][0]

    @property
    def blame(self) -> Location:
        """The field to point at if a future costs too much."""
        entry = self.site.stations[next(iter(self.site.entries))]
        servers = inf if entry.unlimited else entry.servers
        flooded = self.gaps and 0 < self.gaps.mean * servers < entry.service.mean / 2
        return ("arrivals", "rate") if flooded else ("stations",)

    @property
    def _orders_are_alike(self) -> bool:
        """Whether an untracked order is no more than a place in a queue, wherever it goes."""
        plain = (
            self.site.keeps_order(i) and not (s.waves or s.unlimited)
            for i, s in zip(self.kept, self.stations, strict=True)
        )
        return not self.site.classes and all(plain)

    def _laws(self) -> list[Law]:
        classes = self.site.all_classes
        laws = [station.service_for(each.name) for station in self.stations for each in classes]
        laws += [c.size for c in classes if isinstance(c.size, Law) and self._sizes_matter]
        return [*laws, *filter(None, [self.gaps])]

    def _tabulated(self) -> tuple[Tables, dict[Law, tuple[int, float]]]:
        laws = list(dict.fromkeys(self._laws()))
        if len(laws) > MAX_LAWS and (count := len({law.shape()[0] for law in laws})) > MAX_LAWS:
            message = (
                f"The times and sizes have {count:,} distinct shapes; the limit is {MAX_LAWS}."
            )
            raise TooMuchWork(
                f"{message} Those that differ only in their mean are one.", "stations"
            )
        tables, numbers, scales = tables_for(laws)
        return tables, dict(
            zip(laws, zip(numbers.tolist(), scales.tolist(), strict=True), strict=True)
        )

    def _arrays(self) -> FloorArrays:
        classes = self.site.all_classes
        priorities = sorted({each.priority for each in classes}, reverse=True)
        rules: list[tuple[Any, ...]] = []
        stations = np.zeros(len(self.kept), STATION)
        for row, index, station in zip(stations, self.kept, self.stations, strict=True):
            row["first_rule"], row["rule_step"] = len(rules), bool(station.by_class)
            rules += self._rules(index, station)
            self._describe(row, index, station, len(priorities))
        stations["first_level"] = firsts(stations["levels"])
        rows = []
        for each in classes:
            size = self._tables.get(each.size) if isinstance(each.size, Law) else None
            due = inf if each.due is None else each.due / self.unit
            table, scale = size or (NONE, each.mean_size)
            rows.append((priorities.index(each.priority), table, scale, due))
        table, scale = self._tables[self.gaps] if self.gaps else (NONE, 0.0)
        whole = (
            self._choice(dict(enumerate(each.share for each in classes))),
            self._choice(self._renumbered(self.site.entries)),
            table,
            self._orders_are_alike,
            scale / self.gaps.mean if self.gaps else 0.0,  # so that gaps have a mean of 1
            self.gaps.mean / self.unit if self.gaps else 0.0,
            sqrt(log1p(self.site.pace_cv**2)),
        )
        return FloorArrays(
            stations,
            np.array(rules, RULE),
            np.array(self._choices, CHOICE),
            np.array(rows, CLASS),
            np.array([whole], WHOLE),
        )

    def _describe(self, row: Any, index: int, station: Station, priorities: int) -> None:
        row["discipline"] = _DISCIPLINES[station.discipline]
        # Under `deadline`, the second level is for orders that have none.
        row["levels"] = {"priority": priorities, "deadline": 2}.get(station.discipline, 1)
        row["most"] = row["least"] = 1
        if batch := station.batch:
            row["most"], row["least"] = batch.most, batch.least
            row["longest_wait"] = (batch.longest_wait or 0.0) / self.unit
        if stall := station.stall:
            row["stall_least"], row["stall_more"] = stall.least / self.unit, stall.more / self.unit
        crews = enumerate(self.teams[len(self.kept) :])
        row["crews"] = sum(1 << bit for bit, crew in crews if index in self.site.posts[crew])
        laws = {station.service_for(each.name) for each in self.site.all_classes}
        row["has_atoms"] = any(law.largest_atom for law in laws)
        row["has_waves"], row["is_delay"] = bool(station.waves), station.unlimited

    def _rules(self, index: int, station: Station) -> Iterator[tuple[int, int, float, float]]:
        pairs = list(zip(self.site.all_classes, self.site.class_routings, strict=True))
        for each, routing in pairs if station.by_class else pairs[:1]:
            law = station.service_for(each.name)
            table, scale = self._tables[law]
            per_size = scale * station.per_unit / law.mean
            yield table, self._route(routing, index), scale / self.unit, per_size / self.unit

    def _route(self, routing: Routing, index: int) -> int:
        shares = self._renumbered(routing.onward[index])
        shares[LEAVES_THE_FLOOR] = shares.get(LEAVES_THE_FLOOR, 0.0) + routing.leaving[index]
        return self._choice(shares)

    def _renumbered(self, shares: Mapping[int, float]) -> dict[int, float]:
        """An order that goes to a station that is not kept is as good as gone."""
        result: dict[int, float] = {}
        for index, share in shares.items():
            number = self.numbers.get(index, LEAVES_THE_FLOOR)
            result[number] = result.get(number, 0.0) + share
        return result

    def _choice(self, shares: Mapping[int, float]) -> int:
        """Add a choice among targets with these shares, and give its first row."""
        first, total, reached = len(self._choices), sum(shares.values()), 0.0
        for target, share in shares.items():
            if share:
                reached += share
                self._choices.append((target, reached / total))
        self._choices[-1] = (self._choices[-1][0], 1.0)
        return first


def firsts(counts: Sequence[int] | np.ndarray) -> np.ndarray:
    """Where each run starts, when runs of these lengths are laid end to end."""
    return np.asarray(np.cumsum(counts) - counts, np.int64)
