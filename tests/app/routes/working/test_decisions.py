"""When to order, whom to move, who is starved, and what an order waits for."""

import pytest

from tests.requests import assert_problem, codes
from tests.working import (
    CALENDAR,
    CLASSES,
    DAY,
    NOW,
    STANDARD,
    chances,
    crew,
    evenly,
    floor,
    shift,
    station,
)

HOURLY = {"every": 60, "next": 25}
DAYS = [shift("07:00", "15:00")]
NOBODY = {"rate": 0}
DOUBLED = {
    "as_of": NOW,
    "outcomes": 500,
    "correction": {"spread": 1, "percents": [10, 90], "offsets": [0.6931472, 0.6931472]},
}


def with_truck(request, at):
    return request | {"pickups": [{"carrier": "parcel", "at": at, "transit_days": 1}]}


def order_by(ask, request, truck):
    return ask("/promise", with_truck(request, truck))["pickups"][0]["order_by"]["duration"]


@pytest.mark.parametrize("arrivals", [NOBODY, None])
@pytest.mark.parametrize(
    ("request_", "truck", "last"),
    [
        (floor(station("a", 10, waves=HOURLY)), 100, 85),
        (floor(station("a", 10, waves=HOURLY)), 94, 25),
        (floor(station("a", 10, waves={"times": ["14:25", "16:00"]})), 125, 25),
        (floor(station("a", 10), station("b", 10, waves=HOURLY)), 100, 75),
        (floor(station("a", 1), station("b", 10, waves=HOURLY), order={"station": "b"}), 90, 25),
        (floor(station("a", 10, waves=HOURLY), order={"parts": [{}, {}]}), 100, 25),
        (floor(station("a", 10, None, shifts=DAYS)), 180, 60),
        (floor(station("a", 10), station("b", 10, 0), crews=[crew("b", shifts=DAYS)]), 180, 50),
        (floor(station("a", 10, None, shifts=DAYS)), 18 * 60, 18 * 60 - 10),
        # Every order from 60 on is late by the same ten minutes.
        (floor(station("a", 10, None, shifts=DAYS)), 17 * 60, 60),
        (floor(station("a", 10, 0, roster=[{"at": 60, "servers": 1}])), 100, 90),
        (floor(station("a", 10, roster=[{"at": 60, "servers": 0}])), 100, 60),
        # The wave leaves at 06:00, though its work starts only at 08:00.
        (floor(station("a", 10, waves={"times": ["06:00"]}), calendar=CALENDAR), 20 * 60, 16 * 60),
        (floor(station("a", 10, waves={"times": ["17:00"]}), calendar=CALENDAR), 20 * 60, 180),
    ],
)
def test_order_by_allows_for_waves_and_shifts(ask, request_, truck, last, arrivals):
    found = order_by(ask, request_ | {"arrivals": arrivals}, truck)
    # Never too late, and early by no more than the search's step and the rounding to a second.
    needed = ask("/promise", request_)["promise"]["duration"]
    assert last - 0.011 * needed - 1 / 60 <= found <= last


def test_order_by_allows_for_a_rush(ask):
    # From 60 on, two minutes of work come each minute: an order at 60 + t is done by 61 + 2t.
    arrivals = {"rate": 0, "scv": 0, "changes": [{"at": 60, "rate": 2}]}
    assert order_by(ask, floor(station("a", 1), arrivals=arrivals), 181) == pytest.approx(
        120, abs=1
    )


def test_an_order_placed_at_order_by_has_the_asked_chance(ask):
    request = floor(station("a", 10, None, scv=1, shifts=[shift("07:00", "18:00")]), confidence=0.8)
    request["stations"][0]["roster"] = [{"at": 30, "servers": 2}]
    last = order_by(ask, request | {"arrivals": NOBODY}, 120)
    later = ask("/promise", floor(station("a", 10, scv=1), deadlines=[120 - last]))
    # The search has 1,024 futures, so 0.05 is four standard errors.
    assert chances(later) == pytest.approx([0.8], abs=0.05)


def test_with_no_arrivals_given_the_queue_is_not_taken_to_empty(ask):
    request = floor(station("a", 10, queue=4, roster=[{"at": 70, "servers": 2}]))
    assert order_by(ask, request, 200) == pytest.approx(150, abs=0.6)
    assert order_by(ask, request | {"arrivals": NOBODY}, 200) == pytest.approx(190, abs=0.6)


def test_a_truck_too_far_ahead_is_answered_with_a_warning(ask):
    request = floor(station("a", 1, scv=1, waves=HOURLY), arrivals={"rate": 0.5})
    assert codes(ask("/promise", with_truck(request, 3_000 * DAY))) == ["order_by_assumed"]


def test_a_calibration_stretches_the_work_and_not_the_wait_for_a_wave(ask):
    request = floor(station("a", 10, waves=HOURLY), arrivals=NOBODY, calibration=DOUBLED)
    assert ask("/promise", request)["mean"] == pytest.approx(45, rel=1e-3)
    assert order_by(ask, request, 100) == pytest.approx(25, abs=0.5)


def staffing(ask, *stations, **more):
    return ask("/staffing", floor(*stations, most_moved=1, tolerance=0.1, **more))


def test_a_mover_keeps_the_shift_that_they_came_from(ask):
    idle = station("b", 10, None, shifts=[shift("07:00", "14:30")])
    answer = staffing(ask, station("a", 10, queue=20, next={}), idle, deadline=60)
    assert answer["recommendation"]["text"] == "Move 1 from b to a."
    assert (answer["baseline"]["value"], answer["recommendation"]["gain"]) == (6, 3)


def test_people_of_the_next_shift_can_be_moved(ask):
    idle = station("b", 10, None, shifts=[shift("14:20", "22:00")])
    answer = staffing(ask, station("a", 10, queue=20, next={}), idle, deadline=60)
    assert answer["recommendation"]["gain"] == 4


def test_people_move_out_of_a_crew_and_into_one(ask):
    stations = station("a", 10, queue=20, next={}), station("b", 10, 0)
    out = staffing(ask, *stations, crews=[crew("b")], deadline=60)["recommendation"]
    assert (out["text"], out["gain"]) == ("Move 1 from floaters to a.", 6)
    stations = station("a", 10, 0, queue=20, next={}), station("b", 10)
    moves = [{"from": "b", "to": ["floaters"]}]
    into = staffing(ask, *stations, crews=[crew("a")], moves=moves, deadline=60)["recommendation"]
    assert (into["text"], into["gain"]) == ("Move 1 from b to floaters.", 6)


def test_people_are_added_to_a_crew(ask):
    stations = station("a", 10, 0, queue=9), station("belt", 5, "unlimited")
    more = {"crews": [crew("a")], "deadline": 35, "target": 0.9, "add_to": ["floaters"]}
    assert staffing(ask, *stations, **more)["target"]["text"] == "Add 2 to floaters."


def test_a_class_due_time_is_a_deadline_to_staff_for(ask):
    stations = station("a", 10, queue={"standard": 6}, next={}), station("b", 10)
    answer = staffing(ask, *stations, classes=[CLASSES[0], CLASSES[1] | {"due": 30}])
    assert (answer["baseline"]["value"], answer["recommendation"]["gain"]) == (3, 3)


BEHIND = station("a", 1, scv=1, queue={"express": 30})
FLOOD = {"classes": CLASSES, "arrivals": {"rate": 8}}
DUE_FIRST = [CLASSES[0] | {"due": 60}, CLASSES[1]]
STARVING = {
    "by priority": floor(BEHIND, **FLOOD),
    "with no deadline": floor(
        BEHIND | {"discipline": "deadline"}, **FLOOD | {"classes": DUE_FIRST}
    ),
    "in shifts": floor(BEHIND | {"shifts": DAYS}, **FLOOD | {"arrivals": {"rate": 6}}),
    "by a crew's first station": floor(
        station("a", 1, 0),
        station("b", 1, 0, scv=1, queue=30),
        classes=CLASSES,
        crews=[crew("b", "a")],
        arrivals={"rate": 2, "entry": {"b": 1}},
    ),
}


@pytest.mark.parametrize("case", STARVING)
def test_every_route_says_that_an_order_is_starved(client, ask, case):
    request = STARVING[case] | {"order": STANDARD | {"id": 7, "station": "a"}, "deadlines": [90]}
    assert_problem(client.post("/promise", json=request), "/stations/0", "starved at 'a'")
    answer = ask("/backlog", request | {"tolerance": 0.1})
    (ours,) = (each for each in answer["orders"] if each["id"] == 7)
    assert (ours["promise"], ours["at_risk"], answer["all_done"]) == (None, True, None)
    assert "starved" in codes(answer)
    answer = ask("/staffing", request | {"tolerance": 0.1, "most_moved": 0})
    assert answer["baseline"]["value"] == 0
    assert "starved" in codes(answer)


def test_a_rush_that_ends_starves_nobody(ask):
    classes = [CLASSES[0] | {"share": 1}, CLASSES[1] | {"share": 0}]
    arrivals = evenly(0.5, changes=[{"at": 8_000.2, "rate": 0}])
    request = floor(station("a", 1, queue=1), classes=classes, arrivals=arrivals, order=STANDARD)
    request["tolerance"] = 0.1
    assert ask("/promise", request)["mean"] == pytest.approx(16_002)
    assert "starved" not in codes(ask("/staffing", request | {"deadline": 9, "most_moved": 0}))


def waits(answer):
    kinds = ("wait_for_wave", "wait_for_people", "wait_in_queue")
    return [[share[kind] for kind in kinds] for share in answer["stations"]]


def test_the_three_kinds_of_wait(ask):
    # Released at 25, it stands behind three others until 70. The next shift starts at 100.
    first = station("a", 15, waves=HOURLY)
    second = station("b", 10, None, shifts=[shift("15:40", "22:00")])
    answer = ask("/promise", floor(first, second, orders=[{"held": True}] * 3))
    assert waits(answer) == [pytest.approx([25, 0, 45]), pytest.approx([0, 15, 30])]


def test_closed_hours_are_a_wait_for_people(ask):
    answer = ask("/promise", floor(station("a", 100, queue=2), calendar=CALENDAR))
    assert waits(answer) == [pytest.approx([0, 900, 200])]


def test_a_crew_at_work_elsewhere_is_a_wait_in_the_queue(ask):
    stations = station("a", 10, 0, next={}), station("b", 3, 0, queue=4)
    crews = [crew("b", "a", servers=0, roster=[{"at": 20, "servers": 1}])]
    assert waits(ask("/promise", floor(*stations, crews=crews)))[0] == pytest.approx([0, 20, 12])
