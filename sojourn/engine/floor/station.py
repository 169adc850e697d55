"""A station as it is now."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Self

from sojourn.engine.laws.law import Law
from sojourn.engine.limits import MAX_DURATION, MAX_ORDERS, MAX_SERVERS
from sojourn.engine.refusal import Refusal


@dataclass(frozen=True)
class Station:
    """Identical servers with one first-come, first-served queue.

    `busy` servers have worked for unknown times, and one more is at work for each age in
    `in_service`. The others are free, and take waiting orders at once. `next` maps station names
    to probabilities, and the remainder leaves; None means the next station listed.

    `roster` holds coming changes as (time, servers). After a cut, the first servers to finish
    their orders are the ones who leave. While the roster says 0 the station is closed, even to
    people who are moved there. `closed` says that it is closed now.
    """

    name: str
    servers: int
    service: Law
    queue: int = 0
    busy: int = 0
    in_service: tuple[float, ...] = ()
    next: Mapping[str, float] | None = None
    roster: tuple[tuple[float, int], ...] = ()
    closed: bool = False

    def __post_init__(self) -> None:
        for field, most in (("servers", MAX_SERVERS), ("queue", MAX_ORDERS), ("busy", MAX_SERVERS)):
            if not 0 <= getattr(self, field) <= most:
                raise Refusal(f"'{field}' must lie from 0 to {most:,}.", field)
        if self.free < 0:
            raise Refusal(
                f"{self.at_work} servers are at work, but there are only {self.servers}. "
                "Raise 'servers', or count the waiting orders in the queue.",
                "in_service" if self.in_service else "busy",
            )
        longest = self.service.longest
        for index, age in enumerate(self.in_service):
            check_age(age, longest, "in_service", index)
        if self.roster:
            self._settle_roster()

    @property
    def most_servers(self) -> int:
        return max((self.servers, *(servers for _, servers in self.roster)))

    @property
    def closes_for_good(self) -> bool:
        return bool(self.roster) and not self.roster[-1][1]

    @property
    def closures(self) -> list[tuple[float, float]]:
        """The start and end of each span in which the station is closed."""
        ends = [*(time for time, _ in self.roster), inf]
        changes = [(0.0, int(not self.closed)), *self.roster]
        spans = zip(changes, ends, strict=True)
        return [(start, end) for (start, servers), end in spans if not servers and start < end]

    @property
    def at_work(self) -> int:
        return self.busy + len(self.in_service)

    @property
    def free(self) -> int:
        return self.servers - self.at_work

    def holding(self, queue: int = 0, busy: int = 0, in_service: tuple[float, ...] = ()) -> Self:
        """The same servers with other work, and no roster: settling it again could cut them."""
        return replace(self, queue=queue, busy=busy, in_service=in_service, roster=())

    def _settle_roster(self) -> None:
        """One form for each meaning: in order, with only real changes, and none that is due now."""
        for index, (time, servers) in enumerate(self.roster):
            if not (time >= 0 and 0 <= servers <= MAX_SERVERS):
                message = f"A change needs a time from now, and 0 to {MAX_SERVERS:,} servers."
                raise Refusal(message, "roster", index)
        by_time = dict(sorted(self.roster, key=lambda change: change[0]))
        present = max(by_time.get(0.0, self.servers), self.at_work)
        object.__setattr__(self, "servers", present)
        object.__setattr__(self, "closed", not present)
        changes = []
        for time, servers in by_time.items():
            if servers != present and time < inf:
                changes.append((time, present := servers))
        object.__setattr__(self, "roster", tuple(changes))


def check_age(age: float, longest: float, *location: str | int) -> None:
    """Refuse a time in service that no service of the law could reach."""
    if not 0 <= age <= MAX_DURATION:
        raise Refusal(f"A time in service lies from 0 to {MAX_DURATION:g}.", *location)
    if age > longest * (1 + 1e-9):
        raise Refusal(
            f"A service has run for {age:g}, but under this law none lasts more than {longest:g}. "
            "Check the unit, or give a law with a tail, such as a mean with an SCV above 0.",
            *location,
        )
