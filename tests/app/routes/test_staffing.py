import pytest
from scipy import stats

from sojourn.app.routes.backlog.route import BACKLOG
from sojourn.app.routes.staffing.route import STAFFING
from sojourn.app.schema.problems import Problem
from tests.requests import ABSENT, changed, codes, example

NOW = "2026-03-06T16:00:00-06:00"  # a Friday
# Stated errors are two standard errors, so twice that is passed once in 16,000 comparisons.
MARGIN = 2


def station(name, servers, queue, mean, scv, **fields):
    service = {"mean": mean, "scv": scv}
    return {
        "name": name,
        "servers": servers,
        "busy": 0,
        "queue": queue,
        "service": service,
    } | fields


def floor(*stations, **fields):
    return {"time_unit": "minutes", "now": NOW, "tolerance": 0.1, "stations": [*stations]} | fields


def ask(request):
    return STAFFING(request).model_dump(mode="json")


# Nothing is random: one picker does an order a minute, and three packers have nothing to do.
CLOCKWORK = floor(station("pick", 1, 30, 1, 0, next={}), station("pack", 3, 0, 1, 0), deadline=10.5)
LINE = floor(
    station("pick", 2, 24, 3, 0.8),
    station("pack", 4, 2, 2, 1.5),
    station("ship", 1, 5, 1.2, 0.3),
    arrivals={"rate": 0.5},
    deadlines=[25],
    tolerance=0.025,
)
CALIBRATION = {
    "as_of": NOW,
    "outcomes": 500,
    "correction": {"spread": 1.3, "percents": [1, 50, 99], "offsets": [-0.1, 0.2, 0.5]},
}


def by_backlog(request, plan, seed):
    """The orders on time and that figure's error, with a plan written out as rosters."""
    stations = {item["name"]: dict(item) for item in request["stations"]}
    for move in plan:
        stations[move["from"]]["servers"] -= move["workers"]
        joined = stations[move["to"]]
        before = joined["roster"][0]["servers"] if "roster" in joined else joined["servers"]
        joined["roster"] = [{"at": 2, "servers": before + move["workers"]}]
    count = BACKLOG(request | {"stations": [*stations.values()], "seed": seed}).deadlines[0]
    return count.expected_orders, count.expected_orders_error


@pytest.mark.parametrize("more", [{}, {"pace_cv": 0.3}, {"calibration": CALIBRATION}])
def test_the_gain_holds_on_fresh_seeds_and_no_roster_does_better(more):
    request = LINE | more
    answer = ask(request | {"moves": [{"from": "pack", "to": ["pick", "ship"]}], "move_time": 2})
    best = answer["recommendation"]
    before, error = by_backlog(request, [], seed=11)
    after, other_error = by_backlog(request, best["plan"], seed=12)
    allowed = MARGIN * (error**2 + other_error**2 + best["gain_error"] ** 2) ** 0.5
    assert best["gain"] > allowed
    assert after - before == pytest.approx(best["gain"], abs=allowed)
    assert answer["calibrated"] == ("calibration" in more)
    for to_pick, to_ship in [(a, b) for a in range(4) for b in range(4 - a)]:
        counts = {"pick": to_pick, "ship": to_ship}
        plan = [{"from": "pack", "to": name, "workers": n} for name, n in counts.items()]
        assert by_backlog(request, plan, seed=13)[0] <= after + allowed


@pytest.mark.parametrize(
    ("fields", "text", "gain"),
    [
        ({}, "Move 2 from pack to pick.", 20),  # a third would gain nothing
        ({"move_time": 5}, "Move 3 from pack to pick.", 15),
        ({"move_time": 10}, "Leave it.", 0),
        ({"most_moved": 1}, "Move 1 from pack to pick.", 10),
        ({"most_moved": 0}, "Leave it.", 0),
        ({"moves": []}, "Leave it.", 0),
        ({"moves": [{"from": "pick", "to": ["pack"]}]}, "Leave it.", 0),
        (
            {"moves": [{"from": "pack", "to": ["pick"], "most": 1, "time": 4}]},
            "Move 1 from pack to pick.",
            6,
        ),
        ({"deadline": 40}, "Leave it.", 0),
        ({"deadline": -5}, "Leave it.", 0),
    ],
)
def test_permissions_and_move_times_by_hand(fields, text, gain):
    best = ask(CLOCKWORK | fields)["recommendation"]
    assert (best["text"], best["gain"]) == (text, gain)


def test_a_balanced_floor_is_left_alone():
    line = floor(station("pick", 3, 20, 3, 0.5), station("pack", 3, 0, 3, 0.5), deadline=20)
    answer = ask(line)
    assert (answer["recommendation"]["text"], answer["recommendation"]["plan"]) == ("Leave it.", [])
    gains = [plan["gain"] for plan in answer["moves"]]
    assert gains == sorted(gains, reverse=True)
    assert gains[0] < 0


def test_one_orders_chance_at_an_empty_station_in_closed_form():
    stations = station("pick", 0, 4, 1, 1, next={}), station("pack", 1, 0, 1, 1)
    answer = ask(floor(*stations, order={}, deadline=7, move_time=2, tolerance=0.01))
    best = answer["recommendation"]
    assert (answer["aim"], answer["baseline"]["value"]) == ("probability", 0)
    assert best["plan"] == [{"from": "pack", "to": "pick", "workers": 1}]
    assert best["value_error"] <= 0.01
    assert best["value"] == pytest.approx(stats.gamma.cdf(5, 5), abs=MARGIN * best["value_error"])


def test_deadlines_come_from_the_order_or_the_truck_and_follow_the_calendar():
    undated = changed(CLOCKWORK, {"/deadline": ABSENT})
    calendar = {"timezone": "America/Chicago", "hours": {"fri": [["16:20", "18:00"]]}}
    truck = {"carrier": "parcel", "at": "2026-03-06T16:30:30-06:00", "transit_days": 1}
    assert ask(undated | {"calendar": calendar, "pickups": [truck]})["baseline"]["value"] == 10

    undated["orders"] = [{"id": "A", "station": "pick", "ahead": 7, "deadline": 4.5}]
    answer = ask(undated)
    assert (answer["order_count"], answer["recommendation"]["workers"]) == (1, 1)
    assert "no_deadline" in codes(answer)
    assert ask(undated | {"order": {"id": "A"}})["recommendation"]["gain"] == 1


@pytest.mark.parametrize(
    ("fields", "reached", "workers", "text"),
    [
        ({}, True, 2, "Add 2 to pick."),
        ({"add_time": 6}, True, 5, "Add 5 to pick."),
        ({"deadline": 31}, True, 0, "Nobody more is needed."),
        ({"most_added": 1}, False, 0, "cannot be reached with up to 1 more"),
        ({"add_to": ["pack"]}, False, 0, "cannot be reached"),
    ],
)
def test_the_target_by_hand(fields, reached, workers, text):
    target = ask(CLOCKWORK | {"target": 0.9, "most_moved": 0} | fields)["target"]
    assert (target["reached"], target["workers"]) == (reached, workers)
    assert target["probability"] == reached
    assert text in target["text"]


def test_a_target_out_of_reach_gives_the_best_found():
    request = floor(station("pick", 1, 2, 1, 1), deadline=1, target=0.9, tolerance=0.02)
    target = ask(request)["target"]
    assert (target["reached"], target["add"]) == (False, [{"to": "pick", "workers": 1}])
    both = stats.expon.cdf(1) ** 2
    assert target["probability"] == pytest.approx(both, abs=MARGIN * target["probability_error"])


def test_the_examples_repeat_unless_the_seed_changes():
    assert ask(STAFFING.example) == ask(STAFFING.example) != ask(STAFFING.example | {"seed": 1})
    assert ask(example("staffing"))["recommendation"]["text"] == "Move 2 from pack to pick."


@pytest.mark.parametrize(
    ("changes", "pointer", "advice"),
    [
        ({"/deadline": ABSENT}, "/deadline", "Give a 'deadline'"),
        ({"/deadlines": [5]}, "/deadlines", "one 'deadline'"),
        ({"/percentiles": [50]}, "/percentiles", "Drop this"),
        ({"/curve": True}, "/curve", "Drop this"),
        ({"/confidence": 0.9}, "/confidence", "Drop this"),
        ({"/add_time": 5}, "/add_time", "'target'"),
        ({"/target": 0.9, "/add_to": ["pik"]}, "/add_to/0", "Did you mean 'pick'"),
        ({"/most_moved": 11}, "/most_moved", "10 at most"),
        ({"/moves": [{"to": ["pick"]}]}, "/moves/0/from", "required"),
        ({"/moves": [{"from": "pak", "to": ["pick"]}]}, "/moves/0/from", "Did you mean 'pack'"),
        ({"/moves": [{"from": "pack", "to": ["pack"]}]}, "/moves/0/to/0", "already here"),
        ({"/moves": [{"from": "pack", "to": ["pick"]}] * 2}, "/moves/1/to/0", "twice"),
        ({"/order": {"ahead": 30}}, "/order/ahead", "Raise 'queue'"),
        ({"/stations/0/queue": 0}, "/stations", "no orders"),
        ({"/tolerance": 0.0001}, "/tolerance", "Ask for"),
    ],
)
def test_refusals(changes, pointer, advice):
    with pytest.raises(Problem) as raised:
        STAFFING(changed(CLOCKWORK, changes))
    error = raised.value.details.errors[0]
    assert error.pointer == pointer
    assert advice in error.detail
