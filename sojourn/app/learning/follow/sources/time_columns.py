"""A moment in the form that a database's column holds, so that an index can compare the two."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, tzinfo
from decimal import Decimal

from sojourn.app.logs.values.times import EXCEL_1970, NEVER
from sojourn.app.time.clock import DAY
from sojourn.app.time.zones import offset_at
from sojourn.engine.learning.hours import HOUR

Bound = Callable[[float], object]  # from seconds since 1970, to a value that is not later

_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d\1\d\d(?P<clock>[ T]\d\d:\d\d)?(?=$|:|Z|[+-])")
_OFFSET = re.compile(r"(Z|[+-]\d\d(:?\d\d)?)$")
_IS_NEVER = re.compile(f"{NEVER}|^0000-").search


def is_time(value: object) -> bool:
    """False for what stands for "never", which may be of another type than its column's times."""
    return bool(value) and not _IS_NEVER(str(value))


def bound_like(value: object, zone: tzinfo) -> Bound | None:
    """None if such values do not sort by time, as with the text 31/01/2026."""
    if isinstance(value, datetime):
        if value.tzinfo:
            return lambda moment: datetime.fromtimestamp(moment, UTC)
        return lambda moment: _clock(moment, zone)
    if isinstance(value, date):
        return lambda moment: _clock(moment, zone).date()
    if isinstance(value, int | float | Decimal):
        return _number_like(float(value), zone)
    if not isinstance(value, str):
        return None
    if re.fullmatch(r"\d{8,19}(\.\d+)?", value) and (number := _number_like(float(value), zone)):
        return lambda moment: str(number(moment))
    if not (found := _YEAR_FIRST.match(value)):
        return None
    if found["clock"] and (offset := _OFFSET.search(value)):
        zone = datetime.fromisoformat(f"2000-01-01T00:00{offset[0]}").tzinfo or zone
    # A space sorts before a T, so this bound holds for a column that has both.
    pattern = found[1].join(("%Y", "%m", "%d")) + (" %H:%M" if found["clock"] else "")
    return lambda moment: _clock(moment, zone).strftime(pattern)


def _number_like(number: float, zone: tzinfo) -> Bound | None:
    for pattern, least in (("%Y%m%d", 1.9e7), ("%Y%m%d%H%M%S", 1.9e13)):
        if least <= number <= 1.2 * least:
            return lambda moment: int(_clock(moment, zone).strftime(pattern))
    if 1e4 < number < 1e5:
        return lambda moment: int(EXCEL_1970 + moment / DAY) - 1
    scale = next((10**power for power in (0, 3, 6, 9) if 1e8 <= number / 10**power < 5e9), 0)
    return (lambda moment: int(moment) * scale) if scale else None


def _clock(moment: float, zone: tzinfo) -> datetime:
    """The local time, or an earlier one if the clocks are about to go back."""
    offset = min(offset_at(moment, zone), offset_at(moment + HOUR, zone))
    return datetime.fromtimestamp(moment, UTC).replace(tzinfo=None) + offset
