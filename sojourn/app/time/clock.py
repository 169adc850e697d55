"""Converts between durations in the request's unit and moments on the clock."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self

from sojourn.engine.rounding import rounded

TimeUnit = Literal["seconds", "minutes", "hours", "days"]

DAY = 86_400
SECONDS_IN: dict[TimeUnit, int] = {"seconds": 1, "minutes": 60, "hours": 3600, "days": DAY}
_UNITS = (("days", DAY, 2), ("h", 3600, 2), ("min", 60, 10))  # each from so many of it


@dataclass(frozen=True)
class Clock:
    """A request's `now` and time unit. The moments that it returns have the UTC offset of `now`."""

    now: datetime
    unit: TimeUnit

    @classmethod
    def starting(cls, now: datetime | None, unit: TimeUnit) -> Self:
        return cls(now or datetime.now(UTC).replace(microsecond=0), unit)

    def until(self, moment: datetime) -> float:
        return (moment - self.now).total_seconds() / SECONDS_IN[self.unit]

    def duration(self, due: float | datetime) -> float:
        """The duration from now, whether the request gave a duration or a timestamp."""
        return self.until(due) if isinstance(due, datetime) else due

    def point(self, due: float | datetime) -> dict[str, Any]:
        """That time as both a duration and a timestamp, as answers give it."""
        at = due if isinstance(due, datetime) else self.after(due)
        return {"duration": rounded(self.duration(due), 12), "at": at}

    def after(self, duration: float) -> datetime | None:
        """The moment this long after now, or None outside the years 1 to 9999."""
        try:
            return self.now + timedelta(seconds=duration * SECONDS_IN[self.unit])
        except OverflowError:
            return None

    def second_after(self, duration: float) -> datetime | None:
        """The first whole second by which this duration has passed."""
        moment = self.after(duration + 0.999 / SECONDS_IN[self.unit])
        return moment and moment.replace(microsecond=0)


def span(seconds: float) -> str:
    """A duration for a message, such as "208 s" or "5.1 days"."""
    name, size = next(((n, s) for n, s, least in _UNITS if seconds >= least * s), ("s", 1))
    return f"{float(f'{seconds / size:.3g}'):g} {name}"
