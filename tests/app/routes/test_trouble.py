"""Stalled stations, held orders, trucks for some classes, and orders that come while closed."""

from math import log

import pytest

from tests.requests import assert_problem, changed, codes

PACK = {"name": "pack", "servers": 1, "busy": 0, "queue": 2, "service": {"mean": 10, "scv": 0}}
FLOOR = {"time_unit": "minutes", "now": "2026-03-02T09:00:00Z", "stations": [PACK]}
STALLED = changed(FLOOR, {"/stations/0/stalled_for": 120})


@pytest.mark.parametrize(("so_far", "mean"), [(120, 120), (20, 60)])
def test_a_stall_goes_on_for_an_exponential_time(ask, so_far, mean):
    answer = ask("/promise", changed(STALLED, {"/stations/0/stalled_for": so_far}))
    assert answer["mean"] == pytest.approx(30 + mean, rel=0.02)
    assert answer["promise"]["duration"] == pytest.approx(30 + mean * log(20), rel=0.04)
    assert answer["stations"][0]["wait_for_people"] == pytest.approx(mean, rel=0.02)
    assert codes(answer) == ["station_stalled"]


def test_a_roster_says_when_a_stall_ends(ask):
    told = changed(STALLED, {"/stations/0/roster": [{"at": 45, "servers": 3}]})
    answer = ask("/promise", told)
    assert answer["promise"]["duration"] == pytest.approx(55)
    assert "resumes in 45 min" in answer["warnings"][0]["message"]


def test_work_in_hand_and_in_a_delay_waits_for_the_stall_to_end(ask):
    in_hand = {"/stations/0/busy": 1, "/order": {"elapsed": 4}}
    delay = {"/stations/0/servers": "unlimited", "/stations/0/queue": 0}
    for changes, left in ((in_hand, 6), (delay, 10)):
        # The mean of the larger of a fixed time and an exponential one.
        expected = left + 120 * 2.718282 ** (-left / 120)
        assert ask("/promise", changed(STALLED, changes))["mean"] == pytest.approx(expected, 0.02)


def test_a_crew_works_elsewhere_during_a_stall(ask):
    stations = [
        PACK | {"servers": 0, "stalled_for": 600, "next": {}},
        PACK | {"name": "b", "servers": 0},
    ]
    crews = [{"name": "both", "servers": 1, "stations": ["pack", "b"]}]
    request = FLOOR | {"stations": stations, "crews": crews, "order": {"station": "b"}}
    assert ask("/promise", request)["percentiles"][0]["duration"] == pytest.approx(30)


def test_a_calibration_does_not_stretch_a_stall(ask):
    twice = {"spread": 1, "percents": [1, 99], "offsets": [log(2)] * 2}
    calibration = {"as_of": FLOOR["now"], "outcomes": 500, "correction": twice}
    assert ask("/promise", STALLED | {"calibration": calibration})["mean"] == pytest.approx(
        180, 0.02
    )


def test_a_method_that_knows_no_stall_refuses(client):
    response = client.post("/promise", json=STALLED | {"method": "exact"})
    assert_problem(response, "/stations/0/stalled_for", "cannot honour")


HELD = FLOOR | {"held_orders": [{"id": "H", "station": "pack", "waited": 1_440, "deadline": 60}]}


def test_a_held_order_delays_nobody_and_is_listed(ask):
    assert ask("/promise", HELD)["mean"] == pytest.approx(30)
    backlog = ask("/backlog", HELD)
    first = backlog["orders"][0]
    assert (first["id"], first["held"], first["promise"], first["at_risk"]) == (
        "H",
        True,
        None,
        True,
    )
    assert (backlog["order_count"], backlog["held_count"]) == (3, 1)
    assert codes(backlog) == ["orders_set_aside"]


def test_a_held_orders_promise_allows_for_the_rest_of_its_hold(ask):
    answer = ask("/promise", HELD | {"order": {"id": "H"}})
    assert answer["promise"]["duration"] == pytest.approx(30 + 1_440 * log(20), rel=0.02)
    assert answer["on_time"][0]["probability"] == pytest.approx(30 / 1_440, abs=0.005)
    assert "order_held" in codes(answer)


@pytest.mark.parametrize(
    ("changes", "pointer", "advice"),
    [
        ({"/held_orders/0/station": "pak"}, "/held_orders/0/station", "Did you mean 'pack'"),
        ({"/held_orders/0/class": "x"}, "/held_orders/0/class", "No class"),
        ({"/orders": [{"id": "H"}]}, "/held_orders/0/id", "Two orders"),
        ({"/order": {"id": "H", "size": 2}}, "/order/id", "is held"),
    ],
)
def test_held_orders_are_checked(client, changes, pointer, advice):
    assert_problem(client.post("/promise", json=changed(HELD, changes)), pointer, advice)


TRUCKS = changed(FLOOR, {"/stations/0/queue": 0}) | {
    "classes": [{"name": "express", "share": 0.2}, {"name": "economy", "share": 0.8}],
    "arrivals": {"rate": 0},
    "pickups": [
        {"carrier": "air", "at": 25, "transit_days": 1, "classes": ["express"]},
        {"carrier": "ground", "at": 90, "transit_days": 3},
    ],
}


@pytest.mark.parametrize(
    ("kind", "carriers", "warnings"),
    [
        ("express", ["air", "ground"], []),
        ("economy", ["ground"], []),
        (None, ["ground"], ["class_unknown"]),
    ],
)
def test_an_order_goes_only_on_a_truck_for_its_class(ask, kind, carriers, warnings):
    answer = ask("/promise", TRUCKS | {"order": {"class": kind}})
    assert [truck["carrier"] for truck in answer["pickups"]] == carriers
    assert (answer["shipment"]["carrier"], codes(answer)) == (carriers[0], warnings)


def test_a_backlog_counts_each_order_for_its_own_trucks(ask):
    kinds = ("economy", "express", "express", "economy")
    orders = [{"id": number, "class": kind} for number, kind in enumerate(kinds)]
    backlog = ask("/backlog", TRUCKS | {"orders": orders})
    due = {o["id"]: (o["on_time"]["duration"], o["at_risk"]) for o in backlog["orders"]}
    assert due == {0: (90, False), 1: (25, False), 2: (25, True), 3: (90, False)}
    assert [truck["expected_orders"] for truck in backlog["pickups"]] == [1, 4]


def test_a_truck_names_only_known_classes(client):
    request = changed(TRUCKS, {"/pickups/0/classes": ["expres"]})
    assert_problem(client.post("/promise", json=request), "/pickups/0/classes/0", "'express'")


@pytest.mark.parametrize(("now", "night"), [("2026-03-02T17:00", 15), ("2026-03-03T05:00", 3)])
def test_orders_that_come_while_closed_are_there_at_the_opening(ask, now, night):
    # Rush orders come evenly, 6 an hour through the night, and all pass the one in question.
    hourly = [0.1] * 8 + [0] * 9 + [0.1] * 7
    request = FLOOR | {
        "now": f"{now}:00Z",
        "stations": [PACK | {"queue": 0, "busy": 1, "service": {"mean": 2, "scv": 0}}],
        "calendar": {
            "timezone": "UTC",
            "hours": {day: [["08:00", "17:00"]] for day in ("mon", "tue")},
        },
        "classes": [{"name": "rush", "share": 1, "priority": 1}, {"name": "usual", "share": 0}],
        "arrivals": {"scv": 0, "weekly": {"mon": hourly, "tue": hourly}},
        "order": {"class": "usual"},
    }
    request = changed(request, {"/stations/0/busy": None, "/stations/0/in_service": [0]})
    paused, coming = (
        ask("/promise", changed(request, {"/arrivals/while_closed": flag}))["mean"]
        for flag in (False, True)
    )
    assert coming - paused == pytest.approx(2 * 6 * night, abs=2.1)
