import json

import pytest
from scipy import stats

from tests.requests import ABSENT, assert_problem, changed, codes, example

NOW = "2026-03-06T16:00:00-06:00"  # a Friday
WEEKDAYS = {day: [["08:00", "17:00"]] for day in ("mon", "tue", "wed", "thu", "fri")}
CALENDAR = {"timezone": "America/Chicago", "hours": WEEKDAYS}
CALIBRATION = {
    "as_of": NOW,
    "outcomes": 500,
    "correction": {
        "spread": 0.6,
        "percents": [1, 50, 99],
        "offsets": [-0.4, 0.1, 0.8],
        "ahead": {"slope": 0.1, "low": 1, "high": 20},
    },
}
SPLIT = {"id": "S", "parts": [{"station": "pack-small"}, {"station": "pack-large"}], "join": "ship"}
BUSY_DAY = example("branches") | {
    "now": NOW,
    "deadlines": [50],
    "orders": [
        {"id": "A", "station": "pick", "ahead": 7},
        {"id": 2, "station": "pack-large", "elapsed": 4, "deadline": 25},
        SPLIT,
    ],
}


def one_station(mean, scv, queue, **fields):
    station = {"name": "a", "servers": 1, "busy": 0, "queue": queue}
    station["service"] = {"mean": mean, "scv": scv}
    return {"time_unit": "minutes", "now": NOW, "stations": [station], **fields}


def test_one_exponential_server_in_closed_form(ask):
    answer = ask("/backlog", one_station(2, 1, 12, deadlines=[16]))
    assert [order["ahead"] for order in answer["orders"]] == list(range(11, -1, -1))
    chances = stats.gamma.cdf(16, range(12, 0, -1), scale=2)
    assert [o["on_time"]["probability"] for o in answer["orders"]] == pytest.approx(
        chances, abs=0.012
    )
    promises = [order["promise"]["duration"] for order in answer["orders"]]
    assert promises == pytest.approx(stats.gamma.ppf(0.95, range(12, 0, -1), scale=2), rel=0.04)
    (count,) = answer["deadlines"]
    assert count["expected_orders"] == pytest.approx(
        chances.sum(), abs=2 * count["expected_orders_error"]
    )
    assert (answer["order_count"], answer["at_risk_count"]) == (12, (chances < 0.95).sum())
    assert answer["all_done"]["mean"] == pytest.approx(24, rel=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "/pace_cv": 0.2,
            "/stations/3/roster": [{"at": 10, "servers": 0}, {"at": 20, "servers": 4}],
        },
        {"/calibration": CALIBRATION, "/calendar": CALENDAR},
    ],
    ids=["plain", "pace and roster", "calibration and calendar"],
)
def test_it_agrees_with_promise_for_the_same_order(ask, changes):
    request = changed(BUSY_DAY, changes) | {"tolerance": 0.012}
    answer = ask("/backlog", request)
    for name in ("A", 2, "S"):
        ours = next(order for order in answer["orders"] if order["id"] == name)
        deadlines = [ours["promise"]["duration"], 50]
        alone = ask(
            "/promise", request | {"order": {"id": name}, "deadlines": deadlines, "seed": 1}
        )
        margin = answer["probability_error"] + alone["probability_error"]
        assert alone["on_time"][0]["probability"] == pytest.approx(0.95, abs=margin)
        assert alone["on_time"][-1] == ours["on_time"] | {
            "probability": pytest.approx(ours["on_time"]["probability"], abs=margin)
        }


def test_an_unlisted_order_agrees_with_its_place_on_promise(ask):
    answer = ask("/backlog", example("line"))
    ours = next(o for o in answer["orders"] if (o["station"], o["ahead"]) == ("pick", 10))
    alone = ask("/promise", example("line") | {"order": {"ahead": 10}})
    assert answer["order_count"] == 46
    chance = alone["on_time"][0]["probability"]
    assert ours["on_time"]["probability"] == pytest.approx(chance, abs=0.016)


def test_trucks_and_a_weekend_with_fixed_times(ask):
    pickups = [{"carrier": "van", "days": list(WEEKDAYS), "time": "17:00", "transit_days": 1}]
    answer = ask(
        "/backlog", one_station(0.1, 0, 700, calendar=CALENDAR, pickups=pickups, pace_cv=0)
    )
    counts = [(truck["at"], truck["expected_orders"]) for truck in answer["pickups"]]
    # The clocks go forward that weekend, and moments keep the offset of `now`.
    assert counts == [("2026-03-06T17:00:00-06:00", 600), ("2026-03-09T16:00:00-06:00", 700)]
    assert answer["at_risk_count"] == 100
    last_in_time = next(order for order in answer["orders"] if not order["at_risk"])
    assert (last_in_time["ahead"], last_in_time["promise"]["at"]) == (599, counts[0][0])
    assert answer["all_done"]["mean"] == pytest.approx(60 + 62 * 60 + 10)


def test_listed_orders_join_in_their_order_and_keep_their_deadlines(ask):
    orders = [{"id": "=x", "deadline": 3.5}, {"id": "y", "deadline": 3.5}, {"id": "z"}]
    answer = ask("/backlog", one_station(1, 0, 2, orders=orders))
    rows = [(o["id"], o["promise"]["duration"], o["at_risk"]) for o in answer["orders"]]
    assert rows[:3] == [("y", 4, True), ("=x", 3, False), ("z", 5, False)]
    assert answer["orders"][2]["on_time"] is None


def test_a_shift_that_ends_leaves_orders_undone(ask):
    request = changed(
        one_station(1, 0, 5, deadlines=[60]), {"/stations/0/roster": [{"at": 2.5, "servers": 0}]}
    )
    answer = ask("/backlog", request | {"arrivals": {"rate": 1}})
    assert [order["promise"] is None for order in answer["orders"]] == [True] * 2 + [False] * 3
    assert (answer["deadlines"][0]["expected_orders"], answer["all_done"]) == (3, None)
    assert codes(answer) == ["never_done"]


def test_an_empty_building(ask):
    answer = ask("/backlog", one_station(1, 1, 0, deadlines=[5]))
    assert (answer["orders"], answer["all_done"]["mean"], codes(answer)) == ([], 0, [])


def test_a_promise_follows_the_calendar_in_every_part(ask):
    roster = [{"at": "2026-03-07T12:00:00-06:00", "servers": 2}]
    request = one_station(
        40, 0, 3, calendar=CALENDAR, deadlines=["2026-03-09T08:59:00-05:00", 3840]
    )
    answer = ask("/promise", changed(request, {"/stations/0/roster": roster}))
    # Saturday's change holds from Monday 08:00: the third starts then, and this order at 08:20.
    assert answer["promise"]["at"] == "2026-03-09T08:00:00-06:00"
    assert [point["probability"] for point in answer["on_time"]] == [0, 1]
    assert (answer["stations"][0]["mean_wait"], answer["stations"][0]["mean_service"]) == (3800, 40)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["no_pace"]),
        ({"/pace_cv": 0}, []),
        ({"/calibration": changed(CALIBRATION, {"/correction/ahead/high": 2000})}, []),
        ({"/calibration": CALIBRATION}, ["no_pace", "beyond_calibration"]),
        ({"/pace_cv": 0.1, "/stations/0/roster": [{"at": -5, "servers": 3}]}, ["roster_overruled"]),
    ],
)
def test_warnings_on_a_long_forecast(ask, changes, expected):
    assert codes(ask("/promise", changed(one_station(1, 1, 2000), changes))) == expected


@pytest.mark.parametrize("path", ["/promise", "/backlog"])
@pytest.mark.parametrize(
    ("changes", "pointer", "advice"),
    [
        ({"/orders/1/id": "A"}, "/orders/1/id", "Two orders"),
        ({"/orders/1/id": True}, "/orders/1/id", "whole number"),
        ({"/orders/1": {"station": "pick", "ahead": 7}}, "/orders/1/ahead", "very place"),
        ({"/orders/0/station": "pik"}, "/orders/0/station", "'pick'?"),
        ({"/orders/2/join": "pick"}, "/orders/2/parts/0/station", "never get"),
        ({"/orders/2/join": "shop"}, "/orders/2/join", "'ship'?"),
        ({"/orders/2/parts": ABSENT}, "/orders/2/join", "Only a split"),
        ({"/orders/2/ahead": 1}, "/orders/2/ahead", "into a part"),
        ({"/order": {"id": "B"}}, "/order/id", "No listed order"),
        ({"/stations/3/servers": 0}, "/stations/3/servers", "roster"),
        ({"/pace_cv": 15}, "/pace_cv", "1 at most"),
        (
            {
                "/stations/0/roster": [
                    {"at": 60, "servers": 1},
                    {"at": "2026-03-06T23:00Z", "servers": 2},
                ]
            },
            "/stations/0/roster/1/at",
            "Keep one",
        ),
    ],
)
def test_a_wrong_field_is_pointed_at(client, path, changes, pointer, advice):
    assert_problem(
        client.post(path, content=json.dumps(changed(BUSY_DAY, changes))), pointer, advice
    )


@pytest.mark.parametrize("method", ["exact", "phase-type", "normal"])
def test_other_methods_refuse_a_roster(client, method):
    request = changed(
        one_station(1, 1, 3, method=method), {"/stations/0/roster": [{"at": 1, "servers": 2}]}
    )
    assert_problem(client.post("/promise", json=request), "/stations/0/roster", "cannot honour")


def test_more_orders_than_can_be_listed_are_refused_at_once(client):
    station = {"servers": 10_000, "service": {"mean": 1, "scv": 1}}
    stations = [station | {"name": f"s{number}"} for number in range(23)]
    response = client.post("/backlog", json={"time_unit": "minutes", "stations": stations})
    assert_problem(response, "/stations", "230,000 orders; /backlog lists 220,000")


def test_many_deadlines_give_the_same_counts_as_a_few(ask):
    few = ask("/backlog", one_station(1, 1, 3) | {"deadlines": [2, 4], "tolerance": 0.01})
    many = ask("/backlog", one_station(1, 1, 3) | {"deadlines": [2, 4] * 250, "tolerance": 0.01})
    assert many["deadlines"][:2] == [pytest.approx(count) for count in few["deadlines"]]
