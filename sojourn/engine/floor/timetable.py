"""Numbers that change over time and repeat without end, such as weekly shifts."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Protocol

from sojourn.engine.refusal import Refusal

Change = tuple[float, float]  # from this time on, the number has this value


class Timetable(Protocol):
    """The simulation reads one only as far ahead as a forecast runs."""

    @property
    def period(self) -> float:
        """About how often it repeats."""

    @property
    def most(self) -> float:
        """The largest value."""

    def changes(self, until: float) -> Sequence[Change]:
        """Each change from now to this time or later, in order."""


@dataclass(frozen=True)
class Repeating:
    """A timetable with these (time, value) changes in its first period, and the same in each."""

    period: float
    first: tuple[Change, ...]

    def __post_init__(self) -> None:
        if not self.first or not all(0 <= t < self.period < inf and v >= 0 for t, v in self.first):
            raise Refusal("Give changes at times from 0 up to the period, to values of 0 or more.")

    @property
    def most(self) -> float:
        return max(value for _, value in self.first)

    def changes(self, until: float) -> Sequence[Change]:
        starts = (n * self.period for n in range(int(until / self.period) + 1))
        return [(start + time, value) for start in starts for time, value in sorted(self.first)]


def overridden(usual: Timetable | None, given: Sequence[Change], until: float) -> list[Change]:
    """The usual changes, less those from the first given change to the last, and the given ones."""
    first, last = (given[0][0], given[-1][0]) if given else (inf, inf)
    changes = usual.changes(until) if usual else ()
    return [*(c for c in changes if c[0] < first), *given, *(c for c in changes if c[0] > last)]
