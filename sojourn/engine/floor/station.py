"""A station as it is now, and the rules by which it works."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from math import inf
from typing import Literal, Self, get_args

from sojourn.engine.floor.team import Team
from sojourn.engine.floor.timetable import Timetable
from sojourn.engine.laws.law import Law
from sojourn.engine.limits import MAX_BATCH, MAX_DURATION, MAX_ORDERS, MAX_SERVERS, MIN_MEAN
from sojourn.engine.refusal import Refusal, suggestion

Discipline = Literal["priority", "fifo", "deadline", "random"]


@dataclass(frozen=True)
class Batch:
    """A free server takes up to `most` orders, and they end together.

    With `least`, it waits for that many, or until the oldest has waited `longest_wait`.
    """

    most: int
    least: int = 1
    longest_wait: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.most <= MAX_BATCH:
            raise Refusal(f"A batch holds from 1 to {MAX_BATCH:,} orders.", "most")
        if not 1 <= self.least <= self.most:
            raise Refusal(f"'least' lies from 1 to 'most', which is {self.most}.", "least")
        if self.least > 1 and self.longest_wait is None:
            message = "With 'least', give 'longest_wait' too, or the last orders may wait for ever."
            raise Refusal(message, "longest_wait")
        if self.longest_wait is not None and not 0 <= self.longest_wait <= MAX_DURATION:
            raise Refusal(f"A wait lies from 0 to {MAX_DURATION:g}.", "longest_wait")


@dataclass(frozen=True)
class Waves:
    """Orders are held until `next` and then `every` so often, or until each change of `times`."""

    every: float | None = None
    next: float | None = None
    times: Timetable | None = None

    def __post_init__(self) -> None:
        for name, least in (("every", MIN_MEAN), ("next", 0.0)):
            if ((value := getattr(self, name)) is None) == (self.times is None):
                raise Refusal("Give 'every' and 'next', or else 'times'.", name)
            if value is not None and not least <= value <= MAX_DURATION:
                raise Refusal(f"'{name}' lies from {least:g} to {MAX_DURATION:g}.", name)


@dataclass(frozen=True)
class Stall:
    """Nobody starts and nothing leaves for `least`, plus an exponential time of mean `more`."""

    least: float = 0.0
    more: float = 0.0

    def __post_init__(self) -> None:
        if not all(0 <= time <= MAX_DURATION for time in (self.least, self.more)):
            raise Refusal(f"A stall lasts from 0 to {MAX_DURATION:g}.", "stalled_for")


@dataclass(frozen=True)
class ClassRule:
    """What a station does differently for one class. None means the same as for the others."""

    service: Law | None = None
    next: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Station(Team):
    """One queue, and the station's own team of identical servers.

    `busy` servers have worked for unknown times, and one more is at work for each age in
    `in_service`. The others are free, and take waiting orders at once. `next` maps station names
    to probabilities, and the remainder leaves; None means the next station listed.

    `queue_by_class` replaces `queue`, and those orders stand in random order. `per_unit` stretches
    a service so that its mean is that of `service` plus `per_unit` × the order's size.
    """

    name: str
    servers: int
    service: Law
    queue: int = 0
    busy: int = 0
    in_service: tuple[float, ...] = ()
    next: Mapping[str, float] | None = None
    roster: tuple[tuple[float, int], ...] = ()
    _: KW_ONLY
    closed: bool = False
    shifts: Timetable | None = None
    queue_by_class: Mapping[str, int] | None = None
    discipline: Discipline = "priority"
    per_unit: float = 0.0
    batch: Batch | None = None
    waves: Waves | None = None
    by_class: Mapping[str, ClassRule] | None = None
    unlimited: bool = False  # a delay with no queue, such as a conveyor. `servers` is then 0
    stall: Stall | None = None

    def __post_init__(self) -> None:
        if self.queue_by_class is not None:
            if min(self.queue_by_class.values(), default=0) < 0:
                raise Refusal("A number of orders is 0 or more.", "queue")
            object.__setattr__(self, "queue", sum(self.queue_by_class.values()))
        limits = {"queue": MAX_ORDERS, "busy": MAX_SERVERS, "per_unit": MAX_DURATION}
        for field, most in limits.items():
            if not 0 <= getattr(self, field) <= most:
                raise Refusal(f"'{field}' must lie from 0 to {most:,.0f}.", field)
        self._check_rules()
        # A shift may have ended while its people finish what they have in hand.
        room = self.most_servers if self.shifts else self.servers
        if self.at_work > room >= 0 and not self.unlimited:
            raise Refusal(
                f"{self.at_work} servers are at work, but there are only {room}. "
                "Raise 'servers', or count the waiting orders in the queue.",
                "in_service" if self.in_service else "busy",
            )
        longest = self.longest_service
        for index, age in enumerate(self.in_service):
            check_age(age, longest, "in_service", index)
        self._settle_roster(self.at_work)

    @property
    def at_work(self) -> int:
        return self.busy + len(self.in_service)

    @property
    def free(self) -> int:
        return self.servers - self.at_work

    @property
    def longest_service(self) -> float:
        """The longest that a service here can last, whatever the order's class and size."""
        laws = (self.service, *(rule.service for rule in (self.by_class or {}).values()))
        return inf if self.per_unit else max(law.longest for law in laws if law)

    def service_for(self, class_name: str) -> Law:
        rule = (self.by_class or {}).get(class_name)
        return (rule and rule.service) or self.service

    def next_for(self, class_name: str) -> Mapping[str, float] | None:
        rule = (self.by_class or {}).get(class_name)
        return self.next if rule is None or rule.next is None else rule.next

    def holding(
        self, queue: int | Mapping[str, int], busy: int, in_service: tuple[float, ...]
    ) -> Self:
        """A copy with other work. It has no roster, which could change `servers` if read again."""
        total, counts = (queue, None) if isinstance(queue, int) else (0, queue)
        return replace(
            self, queue=total, queue_by_class=counts, busy=busy, in_service=in_service, roster=()
        )

    def _check_rules(self) -> None:
        if self.discipline not in get_args(Discipline):
            advice = suggestion(self.discipline, get_args(Discipline))
            raise Refusal(f"No such discipline. {advice}", "discipline")
        if self.unlimited:
            needing_people = ("servers", "roster", "shifts", "batch")
            ordered = ("discipline",) * (self.discipline not in ("priority", "fifo"))
            for field in (*filter(vars(self).get, needing_people), *ordered):
                message = f"An unlimited station has no queue and no people, so drop '{field}'."
                raise Refusal(message, field)
        for name, rule in (self.by_class or {}).items():
            if self.batch and self.batch.most > 1 and rule.service:
                message = "A batch mixes classes, so it has one 'service'. Use 'per_unit' for size."
                raise Refusal(message, "by_class", name, "service")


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
