"""Works out the format of one written time, so that all those like it can be parsed at once."""

import re
from dataclasses import dataclass
from datetime import datetime, tzinfo

_DATES = {
    r"\d{4}([-/.] ?)\d\d?([-/.] ?)\d\d?": r"%Y\1%m\2%d",
    r"\d\d?([-/.] ?)\d\d?([-/.] ?)\d{4}": r"{0}\1{1}\2%Y",
    r"\d\d?([-/.])\d\d?([-/.])\d\d": r"{0}\1{1}\2%y",
    r"\d\d?(\.?[- /]?)[a-z]{3,9}(\.?[- /]?)\d{4}": r"%d\1%B\2%Y",
    r"\d\d?([- /])[a-z]{3,9}([- /])\d\d": r"%d\1%B\2%y",
    r"[a-z]{3,9}(\.? +)\d\d?(\.? )\d{4}": r"%B\1%d\2%Y",
    r"\d{8}": "%Y%m%d",
}
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*(\.? )", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?P<gap>T|\.? +(?:at )?|[_:])"
    r"(?:\d\d?(?P<colon>[:.])\d\d|\d{4})(?P<seconds>[:.]?\d\d(?P<fraction>\.\d+)?)?"
    r"(?P<half> ?[ap]m)?(?P<zone>.*)",
    re.IGNORECASE,
)
_OFFSET = re.compile(
    r"(?:Z|UTC|GMT)?(?: ?([+-])([01]?\d)(?::?([0-5]\d))?)?(?: UTC)?", re.IGNORECASE
)


@dataclass(frozen=True)
class TimeFormat:
    pattern: str  # for strptime, with {0} and {1} where the day and the month could be either
    offset: int | None  # seconds east of UTC, which the pattern matches as fixed text

    @property
    def day_first(self) -> str:
        return self.pattern.format("%d", "%m")

    @property
    def month_first(self) -> str:
        return self.pattern.format("%m", "%d")


def format_of(value: str, zone: tzinfo) -> TimeFormat | None:
    """The format of a time in which commas have become points."""
    pattern = ""
    if weekday := _WEEKDAY.match(value):
        pattern, value = weekday.expand(r"%A\1"), value[weekday.end() :]
    for spelling, template in _DATES.items():
        if date := re.match(rf"{spelling}(?!\d)", value, re.IGNORECASE):
            return _with_clock(pattern + date.expand(template), value[date.end() :], zone)
    return None


def _with_clock(date: str, rest: str, zone: tzinfo) -> TimeFormat | None:
    if not rest:
        return TimeFormat(date, None)
    if not (clock := _CLOCK.fullmatch(rest)):
        return None
    offset = _offset(clock["zone"].strip(), zone) if clock["zone"] else None
    if clock["zone"] and offset is None:
        return None
    fields = ["%I" if clock["half"] else "%H", "%M", *(["%S"] if clock["seconds"] else [])]
    pattern = (clock["colon"] or "").join(fields) + ("%.f" if clock["fraction"] else "")
    half = f"{clock['half'][:-2]}%p" if clock["half"] else ""
    return TimeFormat(date + clock["gap"] + pattern + half + clock["zone"], offset)


def _offset(text: str, zone: tzinfo) -> int | None:
    if found := _OFFSET.fullmatch(text):
        sign, hours, minutes = found.groups("0")
        return (int(hours) * 3600 + int(minutes) * 60) * (-1 if sign == "-" else 1)
    # CST and IST each mean several things, so only the given zone's own names are known.
    for month in (1, 7):
        moment = datetime(2025, month, 1, tzinfo=zone)
        if moment.tzname() == text and (offset := moment.utcoffset()) is not None:
            return int(offset.total_seconds())
    return None
