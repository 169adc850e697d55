"""Time zones by name, from the tzdata package and not the host, so that replicas agree."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from importlib.resources import files
from typing import Any
from zoneinfo import ZoneInfo

from sojourn.engine.refusal import Refusal, suggestion

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class _PackagedZone(ZoneInfo):
    def __reduce__(self) -> tuple[Any, ...]:
        """A zone that is read from a file cannot otherwise be sent to another process."""
        return zone_named, (self.key,)


def zone_name(name: str) -> str:
    """The IANA spelling of a name, in whatever letter case it is given."""
    if known := _names().get(name.strip().casefold()):
        return known
    cities = (known for known in _names().values() if "/" in known)
    raise Refusal(f"'{name}' is not an IANA time zone. {suggestion(name, cities)}")


def zone_named(name: str) -> ZoneInfo:
    return _zone(zone_name(name))


def offset_at(moment: float, zone: tzinfo) -> timedelta:
    """How far the zone's clocks are ahead of UTC, so many seconds after 1970 began."""
    return (_EPOCH + timedelta(seconds=moment)).astimezone(zone).utcoffset() or timedelta()


@cache
def _zone(name: str) -> ZoneInfo:
    with files("tzdata.zoneinfo").joinpath(name).open("rb") as rules:
        return _PackagedZone.from_file(rules, key=name)


@cache
def _names() -> dict[str, str]:
    names = files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()
    return {name.casefold(): name for name in names if name != "Factory"}
