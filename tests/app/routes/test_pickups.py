"""Departures, their dates, and the chance of making them."""

from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sojourn.app.models.units import rescaled
from sojourn.app.routes.pickups.departures import MAX_DEPARTURES, departures
from sojourn.app.routes.pickups.schema import Pickup, Pickups
from sojourn.app.routes.pickups.shipping import shipping
from sojourn.app.schema.calendar import DAYS, Calendar
from sojourn.app.schema.problems import Problem
from sojourn.app.schema.reading.validation import validated
from sojourn.app.time.clock import SECONDS_IN, Clock
from sojourn.app.time.timeline import Timeline
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.refusal import Refusal

FRIDAY = "2026-03-06T14:05:00-06:00"  # the clocks go forward on Sunday
WEEKDAYS = list(DAYS[:5])
HOURS = {day: [["08:00", "12:00"], ["12:30", "17:00"]] for day in WEEKDAYS}
SITE = validated(
    Calendar, {"timezone": "America/Chicago", "hours": HOURS, "holidays": ["2026-03-10"]}
)


def pickup(**fields):
    return validated(Pickup, {"carrier": "ground", "transit_days": 2} | fields)


DAILY = pickup(days=WEEKDAYS, time="17:00")


def clock(now=FRIDAY, unit="minutes"):
    return Clock(datetime.fromisoformat(now), unit)


def uniform(low, high):
    return Distribution.from_cdf([low, high], [0, 1], error=0)


def shipped(pickups, work, confidence=0.95, calendar=SITE, on=None):
    on = on or clock()
    return shipping(pickups, on, calendar, Timeline(on, calendar), work, confidence)


def test_weekly_departures_keep_their_wall_time_and_skip_holidays():
    found = departures([DAILY], clock(), SITE, until=4436)
    assert [(each.at.isoformat(), each.duration, str(each.delivery_date)) for each in found] == [
        ("2026-03-06T17:00:00-06:00", 175, "2026-03-10"),
        ("2026-03-09T16:00:00-06:00", 4435, "2026-03-11"),
        ("2026-03-11T16:00:00-06:00", 7315, "2026-03-13"),
    ]
    assert departures([DAILY], clock(), SITE, until=4435) == found[:2]
    carrier_off = pickup(days=WEEKDAYS, time="17:00", holidays=["2026-03-06"])
    assert departures([carrier_off], clock(), SITE, until=0) == found[1:2]


@pytest.mark.parametrize(
    ("fields", "calendar", "at", "ship_day"),
    [
        ({"time": "02:30"}, SITE, "2026-03-08T08:00Z", 8),  # skipped: it leaves as the clocks jump
        ({"time": "02:30"}, None, "2026-03-08T08:30Z", 8),
        ({"time": "02:30", "timezone": "asia/tokyo"}, SITE, "2026-03-07T17:30Z", 8),
        ({"at": "2026-03-08T02:00Z", "days": None}, SITE, "2026-03-08T02:00Z", 7),
        ({"at": "2026-03-08T02:00Z", "days": None}, None, "2026-03-08T02:00Z", 8),
        ({"at": 540, "days": None}, None, "2026-03-07T05:05Z", 6),
    ],
)
def test_the_zone_sets_the_moment_and_the_date(fields, calendar, at, ship_day):
    [found] = departures([pickup(**{"days": ["sun"]} | fields)], clock(), calendar, 0)
    assert (found.at, found.ship_date) == (datetime.fromisoformat(at), date(2026, 3, ship_day))


@given(
    lead=st.integers(0, 6),
    transit=st.integers(0, 12),
    moves_on=st.sets(st.sampled_from(DAYS), min_size=1),
    days_off=st.sets(st.integers(0, 15)),
)
def test_delivery_matches_a_count_of_days(lead, transit, moves_on, days_off):
    days = [date(2026, 3, 6) + timedelta(n) for n in range(200)]
    off = [str(days[n]) for n in days_off]
    moving = [d for d in days[lead + 1 :] if DAYS[d.weekday()] in moves_on and str(d) not in off]
    truck = pickup(at=lead, transit_days=transit, moves_on=list(moves_on), holidays=off)
    [found] = departures([truck], clock(unit="days"), None, 0)
    assert found.delivery_date == [days[lead], *moving][transit]


def test_a_long_list_is_cut_but_keeps_its_last():
    found = departures([DAILY], clock(unit="days"), None, until=700)
    assert len(found) == MAX_DEPARTURES
    assert [found[0].ship_date, found[-1].ship_date] == [date(2026, 3, 6), date(2028, 2, 4)]


def test_the_chance_of_each_truck_and_the_first_that_is_made():
    pickups = [DAILY, pickup(at=-5), pickup(at=95, carrier="air")]
    trucks, first, caveats = shipped(pickups, uniform(7, 107))
    assert [(truck.duration, truck.probability) for truck in trucks] == [
        (-5, 0),
        (95, 0.88),
        (175, 1),
    ]
    assert [truck.order_by for truck in trucks[:2]] == [None, None]
    assert (first, caveats) == (trucks[2], [])
    assert first.order_by.model_dump(mode="json") == {
        "duration": 73,
        "at": "2026-03-06T15:18:00-06:00",
        "text": "order within 1 h 13 min",
    }


@pytest.mark.parametrize(
    ("work", "at", "text"),
    [
        (175, "2026-03-06T14:05:00-06:00", "order now"),
        (174.49, "2026-03-06T14:05:30-06:00", "order now"),
        (270, "2026-03-09T12:30:00-05:00", "order within 2 d 21 h 25 min"),  # after the break
        (510, "2026-03-09T08:00:00-05:00", "order within 2 d 16 h 55 min"),
        (511, "2026-03-06T16:59:00-06:00", "order within 2 h 54 min"),
    ],
)
def test_order_by_counts_back_in_working_time(work, at, text):
    _, first, _ = shipped([DAILY], Distribution.certain(work))
    assert (first.order_by.at, first.order_by.text) == (datetime.fromisoformat(at), text)


@given(
    low=st.integers(0, 1500),
    width=st.integers(0, 600),
    lead=st.integers(0, 7 * 1440),
    hour=st.integers(0, 23),
    unit=st.sampled_from(list(SECONDS_IN)),
)
def test_an_order_at_order_by_makes_it_and_one_a_second_later_does_not(
    low, width, lead, hour, unit
):
    on = Clock(clock().now + timedelta(minutes=lead), unit)
    work = uniform(low * 60 / SECONDS_IN[unit], (low + width) * 60 / SECONDS_IN[unit])
    trucks, first, _ = shipped([pickup(days=WEEKDAYS, time=f"{hour:02}:00")], work, 0.8, on=on)

    def chance(placed):
        later = Clock(placed, unit)
        return Timeline(later, SITE).on_the_clock(work).cdf(later.until(first.at))

    assert first == next(truck for truck in trucks if truck.probability >= 0.8)
    assert first.probability == pytest.approx(chance(on.now), abs=1e-6)  # it shows six digits
    assert chance(first.order_by.at) > 0.8 - 1e-9 > chance(first.order_by.at + timedelta(0, 1))


def test_missing_every_truck_is_a_warning():
    trucks, first, [caveat] = shipped([pickup(at=30)], uniform(0, 60), calendar=None)
    assert (trucks[0].probability, first, caveat.code) == (0.5, None, "no_pickup_made")
    assert shipped([], uniform(0, 60)) == ([], None, [])


def test_only_a_duration_changes_with_the_unit():
    once = {"carrier": "air", "at": 90, "transit_days": 2}
    dated = once | {"at": FRIDAY}
    assert rescaled([once, dated], Pickups, 1 / 60) == [once | {"at": 1.5}, dated]


@pytest.mark.parametrize(
    ("truck", "now", "until", "location"),
    [
        (pickup(at=1e12), FRIDAY, 0, ("at",)),
        (pickup(at=-1e12), FRIDAY, 0, ()),
        (DAILY, FRIDAY, float("inf"), ()),
        (DAILY, "9999-12-31T12:00:00Z", 0, ()),
    ],
)
def test_a_departure_out_of_reach_is_refused(truck, now, until, location):
    with pytest.raises(Refusal) as refused:
        departures([pickup(at=0, transit_days=0), truck], clock(now), SITE, until)
    assert refused.value.location == ("pickups", 1, *location)


@pytest.mark.parametrize(
    ("fields", "pointer", "advice"),
    [
        ({}, "/at", "for one departure"),
        ({"days": ["mon"]}, "/time", "for a weekly one"),
        ({"time": "17:00"}, "/days", "for a weekly one"),
        ({"at": 0, "time": "17:00"}, "/time", "not both"),
        ({"at": "17:00"}, "/at", "timestamp"),
        ({"days": ["mon", "Thursday"], "time": "17:00"}, "/days/1", "'thu'?"),
        ({"days": [], "time": "17:00"}, "/days", "1 or more"),
        ({"days": ["mon"], "time": "24:00"}, "/time", "next day"),
        ({"at": 5, "timezone": "Chicago"}, "/timezone", "'America/Chicago'?"),
        ({"at": 5, "transit_days": 1.5}, "/transit_days", "whole number"),
    ],
)
def test_a_bad_pickup_is_refused_with_advice(fields, pointer, advice):
    with pytest.raises(Problem) as refused:
        pickup(**fields)
    error = refused.value.details.errors[0]
    assert error.pointer == pointer
    assert advice in error.detail
