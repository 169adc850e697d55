"""A calibration beside rosters, and far from what it has seen.

The model was fitted to a simulated floor with six unlogged minutes between pick and pack. Each true
promise is from an independent simulation of that floor.
"""

import numpy as np
import pytest

from tests.requests import changed, codes

PERCENTS = [1, 2.5, 5, 10, 20, 30, 40, 50, 60, 70, 80, 85, 90, 95, 97.5, 99]
OFFSETS = [0.364, 0.397, 0.43, 0.46, 0.497, 0.532, 0.567, 0.59]
OFFSETS += [0.632, 0.667, 0.711, 0.745, 0.782, 0.838, 0.87, 1.0]
CORRECTION = {
    "spread": 0.3,
    "percents": PERCENTS,
    "offsets": OFFSETS,
    "median": {"slope": -0.366, "low": 7.115, "high": 30.81},
    "ahead": {"slope": 0.0128, "low": 1, "high": 23},
}
FLOOR = {
    "format": 1,
    "time_unit": "minutes",
    "now": "2026-03-02T14:30:00-06:00",
    "stations": [
        {"name": "pick", "servers": 5, "queue": 3, "service": {"mean": 4.997, "scv": 0.492}},
        {"name": "pack", "servers": 4, "busy": 2, "service": {"mean": 3.043, "scv": 0.511}},
    ],
    "arrivals": {"rate": 0.81},
    "order": {"id": "new"},
    "calibration": {
        "as_of": "2026-03-02T14:00:00-06:00",
        "outcomes": 2000,
        "correction": CORRECTION,
    },
}
BREAK = {"/stations/1/roster": [{"at": 12, "servers": 0}, {"at": 72, "servers": 4}]}
LONG_QUEUE = {"/stations/0/queue": 100}


def opening(station, at, servers):
    place = f"/stations/{station}"
    roster = [{"at": at, "servers": servers}]
    return {f"{place}/servers": 0, f"{place}/busy": 0, f"{place}/roster": roster}


def promise_of(answer):
    if "orders" in answer:
        (answer,) = (order for order in answer["orders"] if order["id"] == "new")
    return answer["promise"]["duration"]


@pytest.mark.parametrize("path", ["/promise", "/backlog"])
@pytest.mark.parametrize(
    ("changes", "truth"),
    [(BREAK, 81.3), (opening(1, 100, 4), 117.5), (LONG_QUEUE, 129.2)],
    ids=["break", "late opening", "long queue"],
)
def test_the_promise_is_near_the_truth(ask, path, changes, truth):
    # A correction only approximates the missing conveyor: within half of its six minutes.
    assert promise_of(ask(path, changed(FLOOR, changes))) == pytest.approx(truth, abs=3)


def test_no_order_ends_inside_the_last_stations_break(ask):
    answer = ask("/promise", changed(FLOOR, BREAK | {"/deadlines": [12, 71.99]}))
    before, during = (point["probability"] for point in answer["on_time"])
    assert during == pytest.approx(before, abs=1e-4)  # the weight of one simulation run
    shares = sum(share["mean_wait"] + share["mean_service"] for share in answer["stations"])
    assert shares == pytest.approx(answer["mean"], rel=1e-5)


def test_staffing_sees_the_break_too(ask):
    request = changed(FLOOR, BREAK | {"/deadlines": [70], "/tolerance": 0.02})
    chance = ask("/promise", request)["on_time"][0]["probability"]
    assert chance < 0.1
    assert ask("/staffing", request)["baseline"]["value"] == pytest.approx(chance, abs=0.02)


@pytest.mark.parametrize("pace_cv", [0, 0.2])
def test_the_wait_for_the_first_station_to_open_is_not_stretched(ask, pace_cv):
    idle = FLOOR | {"pace_cv": pace_cv, "arrivals": {"rate": 0}}
    idle = changed(idle, {"/stations/0/busy": 0, "/stations/1/busy": 0})
    at_once, later = (ask("/promise", changed(idle, each)) for each in ({}, opening(0, 300, 5)))
    assert promise_of(later) - 300 == pytest.approx(promise_of(at_once), rel=0.02)


def test_a_closure_that_the_order_has_passed_changes_nothing(ask):
    night = {"/stations/0/roster": [{"at": 14, "servers": 0}, {"at": 900, "servers": 5}]}
    plain, closing = (ask("/promise", changed(FLOOR, each)) for each in ({}, night))
    assert promise_of(closing) == pytest.approx(promise_of(plain), rel=0.02)


def test_an_order_in_hand_at_its_last_station_is_finished_in_the_break(ask):
    changes = {"/stations/1/roster/0/at": 0.1, "/order": {"station": "pack", "elapsed": 1}}
    assert promise_of(ask("/promise", changed(changed(FLOOR, BREAK), changes))) < 12


@pytest.mark.parametrize("path", ["/promise", "/backlog", "/staffing"])
def test_a_faded_correction_says_so(ask, path):
    request = changed(FLOOR, LONG_QUEUE | {"/deadlines": [130], "/tolerance": 0.05})
    assert "beyond_calibration" in codes(ask(path, request))


@pytest.mark.parametrize("offset", [-1, 0.5, 2])
def test_fading_never_gives_a_longer_queue_an_earlier_promise(ask, offset):
    def promise(queue, **more):
        station = {"name": "a", "servers": 1, "queue": queue, "service": {"mean": 1, "scv": 0}}
        request = FLOOR | {"stations": [station | {"busy": 0}]} | more
        correction = {"spread": 1, "percents": [1, 99], "offsets": [offset] * 2}
        correction["median"] = {"slope": 0, "low": 20, "high": 30}
        if request["calibration"]:
            request = changed(request, {"/calibration/correction": correction})
        return promise_of(ask("/promise", request))

    promises = [promise(queue) for queue in (1, 3, 6, 9, 15, 30, 60, 70, 90, 150, 400, 3000)]
    assert np.all(np.diff(promises) >= -1e-4)
    assert promises[-1] == pytest.approx(promise(3000, calibration=None), rel=0.01)


def test_a_calibration_for_three_agents_warns_at_two_hundred(ask):
    # Three agents answer a caller every 60 s or so.
    seen = {"median": {"slope": 0, "low": 20, "high": 700}, "ahead": CORRECTION["ahead"]}
    calibration = FLOOR["calibration"] | {"correction": CORRECTION | seen}
    queue = {"time_unit": "seconds", "now": FLOOR["now"], "service": {"mean": 180, "scv": 1}}
    queue |= {"ahead": 20, "calibration": calibration}
    assert codes(ask("/wait", queue | {"servers": 4})) == []
    assert codes(ask("/wait", queue | {"servers": 200})) == ["beyond_calibration"]


@pytest.mark.parametrize("correction", [None, CORRECTION], ids=["empty", "faded"])
@pytest.mark.parametrize("path", ["/promise", "/backlog"])
def test_a_calibration_that_corrects_nothing_does_not_silence_no_pace(ask, path, correction):
    changes = {"/stations/0/queue": 600, "/calibration/correction": correction, "/tolerance": 0.1}
    assert "no_pace" in codes(ask(path, changed(FLOOR, changes)))
