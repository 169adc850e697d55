"""Short ways to write a working floor. Times are in minutes, from 14:00 on a Monday."""

import pytest

NOW = "2026-03-02T14:00:00-06:00"
ZONE = "America/Chicago"
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
DAY = 24 * 60
CALENDAR = {"timezone": ZONE, "hours": {day: [["08:00", "17:00"]] for day in WEEKDAYS}}
CLASSES = [{"name": "express", "share": 0.25, "priority": 1}, {"name": "standard", "share": 0.75}]
EXPRESS, STANDARD = {"class": "express"}, {"class": "standard"}


def fixed(mean):
    return {"mean": mean, "scv": 0}


def station(name, mean, servers=1, scv=0, **more):
    """Idle and with a fixed time, by default. With no `servers`, its shifts give them."""
    staff = {} if servers is None else {"servers": servers}
    return {"name": name, "service": {"mean": mean, "scv": scv}, "busy": 0} | staff | more


def floor(*stations, **more):
    return {"time_unit": "minutes", "now": NOW, "timezone": ZONE, "stations": list(stations)} | more


def shift(start, end, servers=1, days=WEEKDAYS):
    return {"days": days, "from": start, "to": end, "servers": servers}


def crew(*stations, name="floaters", servers=1, **more):
    return {"name": name, "servers": servers, "stations": list(stations)} | more


def evenly(gap, **more):
    return {"rate": 1 / gap, "scv": 0} | more


def chances(answer):
    return [point["probability"] for point in answer["on_time"]]


def within_error(expected, *answers):
    """Twice the stated 95% error is at least four standard errors."""
    return pytest.approx(expected, abs=2 * sum(answer["probability_error"] for answer in answers))
