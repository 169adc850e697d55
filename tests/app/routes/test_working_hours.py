"""Calendars and pickups as people write them, through the routes. Each moment is worked by hand."""

import pytest

from tests.requests import assert_problem, changed, codes

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
JOB = {
    "time_unit": "minutes",
    "now": "2026-12-24T11:00:00-05:00",  # a Thursday
    "stations": [{"name": "pack", "servers": 1, "busy": 0, "service": {"mean": 120, "scv": 0}}],
    "order": {},
    "calendar": {
        "timezone": "America/Toronto",
        "hours": {day: [["09:00", "17:00"]] for day in WEEKDAYS},
        "holidays": ["2026-12-25"],
    },
}
VAN = {"carrier": "van", "days": WEEKDAYS, "time": "17:00", "transit_days": 1}


@pytest.mark.parametrize(
    ("special", "done"),
    [
        ({"2026-12-24": [["9:00", "12:00"]]}, "2026-12-28T10:00:00"),
        ({"2026-12-24": []}, "2026-12-28T11:00:00"),
        ({"2026-12-24": [], "2026-12-26": [["23:00", "2:00"]]}, "2026-12-27T01:00:00"),
        ({"2026-12-24": [["9:00", "11:59:30"]]}, "2026-12-28T10:00:30"),
    ],
)
def test_special_hours_replace_a_dates_own(ask, special, done):
    answer = ask("/promise", changed(JOB, {"/calendar/special_hours": special}))
    assert answer["promise"]["at"] == f"{done}-05:00"


def test_no_weekly_truck_leaves_on_a_date_with_no_hours(ask):
    changes = {"/calendar/special_hours": {"2026-12-24": []}, "/pickups": [VAN]}
    assert ask("/promise", changed(JOB, changes))["pickups"][0]["ship_date"] == "2026-12-28"


@pytest.mark.parametrize(
    ("special", "pointer", "advice"),
    [
        ({"2026-12-25": [["9:00", "12:00"]]}, "2026-12-25", "also among the 'holidays'"),
        ({"24/12/2026": []}, "24~112~12026", "YYYY-MM-DD"),
        ({"2026-12-24": [["9:00", "09:00:00"]]}, "2026-12-24/0", "ends when it starts"),
        ({"2026-12-24": [["24:00:00", "1:00"]]}, "2026-12-24/0", "only ends an interval"),
    ],
)
def test_bad_special_hours(client, special, pointer, advice):
    response = client.post("/promise", json=changed(JOB, {"/calendar/special_hours": special}))
    assert_problem(response, f"/calendar/special_hours/{pointer}", advice)


def test_times_may_drop_a_zero_or_add_seconds(ask):
    padded = JOB | {"pickups": [VAN | {"time": "09:30"}]}
    changes = {"/calendar/hours/thu": [["9:00", "17:00:00"]], "/pickups/0/time": "9:30:00"}
    assert ask("/promise", changed(padded, changes)) == ask("/promise", padded)


def test_a_day_of_work_is_three_shifts_and_ends_at_closing_time(ask):
    changes = {"/time_unit": "days", "/now": "2026-01-05T09:00:00-05:00"}
    request = changed(JOB, changes | {"/stations/0/service/mean": 1})
    promise, backlog = ask("/promise", request), ask("/backlog", request)
    for answer in (promise, backlog["all_done"], backlog["orders"][0]):
        assert answer["promise"]["at"] == "2026-01-07T17:00:00-05:00"
    assert codes(promise) == codes(backlog) == ["day_is_24_hours"]


def test_rounding_does_not_carry_the_last_order_into_the_next_day(ask):
    changes = {"/time_unit": "days", "/now": "2026-01-05T09:00:00-05:00"}
    answer = ask("/backlog", changed(JOB, changes | {"/stations/0/service/mean": 2 / 3}))
    assert answer["all_done"]["promise"]["at"] == "2026-01-06T17:00:00-05:00"


@pytest.mark.parametrize("path", ["/promise", "/backlog", "/staffing"])
def test_a_weekly_pickup_with_no_zone_is_warned_of(ask, path):
    request = JOB | {"calendar": None, "pickups": [VAN]}
    assert codes(ask(path, request)) == ["pickup_no_zone"]
    assert codes(ask(path, changed(request, {"/pickups/0/timezone": "Europe/Amsterdam"}))) == []
    assert codes(ask(path, JOB | {"pickups": [VAN]})) == []
