from datetime import UTC, datetime, timedelta
from math import exp, isfinite, log

import numpy as np
import pytest

from tests.requests import ABSENT, changed, codes, example

LINE = example("line")


def alone(service, **fields):
    """One idle server, so that the answer is the law itself."""
    station = {"name": "pack", "servers": 1, "busy": 0, "service": service}
    return {"time_unit": "hours", "now": "2026-03-02T09:00:00Z", "stations": [station], **fields}


def test_an_exponential_service_in_full(ask):
    deadlines = ["2026-03-02T12:00:00+01:00", 1, -1, "2026-03-02T08:00:00Z"]
    answer = ask(
        "/promise", alone({"mean": 2, "scv": 1}, deadlines=deadlines, percentiles=[90, 50])
    )
    assert (answer["method"], answer["warnings"]) == ("exact", [])
    assert (answer["mean"], answer["sd"]) == pytest.approx((2, 2), rel=1e-4)
    assert answer["promise"]["duration"] == pytest.approx(2 * log(20), rel=1e-3)
    assert answer["promise"]["at"].startswith("2026-03-02T14:59:")
    durations = [point["duration"] for point in answer["percentiles"]]
    assert durations == pytest.approx([2 * log(10), 2 * log(2)], rel=1e-3)
    assert [point["duration"] for point in answer["on_time"]] == [2, 1, -1, -1]
    assert [point["at"] for point in answer["on_time"][:2]] == [
        deadlines[0],
        "2026-03-02T10:00:00Z",
    ]
    chances = [point["probability"] for point in answer["on_time"]]
    assert chances == pytest.approx([1 - exp(-1), 1 - exp(-0.5), 0, 0], abs=1e-4)
    assert chances[2:] == [0, 0]
    assert "curve" not in answer


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize(
    ("service", "deadline", "chance"),
    [
        ({"mean": 2, "sd": 2}, 2, 1 - exp(-1)),
        ({"mean": 2, "scv": 0.5, "distribution": "phase-type"}, 1, 1 - 2 * exp(-1)),
        ({"mean": 2, "scv": 3, "distribution": "lognormal"}, 1, 0.5),
        ({"mean": 2, "sd": 0}, 2, 1),
        ({"mean": 2, "scv": 0}, 1.999, 0),
        ({"samples": [3, 1, 2, 2]}, 2, 0.75),
        ({"quantiles": [{"percent": 50, "duration": 4}, {"percent": 90, "duration": 8}]}, 6, 0.7),
    ],
)
def test_every_form_of_law(ask, service, deadline, chance, method):
    answer = ask("/promise", alone(service, deadlines=[deadline], method=method))
    margin = 2 * answer["probability_error"] + 1e-6
    assert answer["on_time"][0]["probability"] == pytest.approx(chance, abs=margin)


@pytest.mark.parametrize("request_", [LINE, alone({"mean": 1 / 3, "scv": 0})])
def test_the_promise_as_a_deadline_is_kept(ask, request_):
    promise = ask("/promise", request_)["promise"]
    again = ask("/promise", request_ | {"deadlines": [promise["duration"], promise["at"]]})
    assert all(point["probability"] >= 0.95 for point in again["on_time"])


def test_the_same_request_gets_the_same_answer(ask):
    assert ask("/promise", LINE) == ask("/promise", LINE)


def test_now_defaults_to_the_clock(ask):
    now = datetime.fromisoformat(ask("/promise", changed(LINE, {"/now": ABSENT}))["now"])
    assert abs(now - datetime.now(UTC)) < timedelta(minutes=10)


def test_the_time_unit_changes_nothing_but_the_unit(ask):
    means = {f"/stations/{i}/service/mean": 60 * mean for i, mean in enumerate((5, 3, 2))}
    seconds = changed(LINE, {"/time_unit": "seconds", "/arrivals/rate": 0.95 / 60, **means})
    first, second = ask("/promise", LINE), ask("/promise", seconds)
    assert second["promise"]["at"] == first["promise"]["at"]
    assert second["mean"] == pytest.approx(60 * first["mean"], rel=1e-6)
    assert second["on_time"][0]["probability"] == first["on_time"][0]["probability"]


def test_the_curve_is_a_density_and_its_integral(ask):
    curve = ask("/promise", LINE | {"curve": True})["curve"]
    times, chances, density = np.array([list(point.values()) for point in curve]).T
    assert np.all(np.diff(chances) >= 0)
    assert np.trapezoid(density, times) == pytest.approx(1, abs=0.005)


def test_tolerance_buys_more_or_less(ask):
    errors = [ask("/promise", LINE | {"tolerance": t})["probability_error"] for t in (0.002, 0.05)]
    assert 0.0015 < errors[0] <= 0.002
    assert 0.04 < errors[1] <= 0.05


def test_stations_report_their_share_of_visits(ask):
    answer = ask("/promise", example("branches"))
    visits = [share["visits"] for share in answer["stations"]]
    assert visits == pytest.approx([1, 0.67, 0.33, 1], abs=0.015)


def test_the_papers_methods_have_no_stated_error(ask):
    answer = ask("/promise", changed(LINE, {"/arrivals": ABSENT, "/method": "phase-type"}))
    assert answer["mean"] == pytest.approx(48.25, rel=0.005)
    assert answer["probability_error"] is None
    assert "scv_changed" in codes(answer)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"/arrivals": ABSENT}, ["no_arrivals"]),
        ({"/arrivals/rate": 0}, []),
        ({"/stations/2/queue": 0}, ["assumed_busy"]),
        ({"/stations/2/queue": 0, "/stations/2/busy": 2}, []),
        ({"/confidence": 0.99999}, ["thin_tail"]),
        ({"/percentiles": [0.5, 0.9]}, ["percents_below_one"]),
        ({"/deadlines": [1e12]}, ["beyond_calendar"]),
    ],
)
def test_warnings(ask, changes, expected):
    assert codes(ask("/promise", changed(LINE, changes))) == expected


@pytest.mark.parametrize("family", ["gamma", "lognormal", "phase-type"])
@pytest.mark.parametrize("age", [500, 1e9])
@pytest.mark.parametrize("station", [0, 2])
def test_an_age_far_in_the_tail_gives_a_finite_answer_and_a_warning(ask, family, age, station):
    changes = {
        f"/stations/{station}/in_service": [1, age],
        f"/stations/{station}/service/distribution": family,
        "/order": {"station": LINE["stations"][station]["name"], "elapsed": age},
        "/arrivals/rate": 0.95 if age < 1e9 else 0,
    }
    answer = ask("/promise", changed(LINE, changes))
    assert isfinite(answer["mean"])
    assert answer["promise"]["duration"] > 0
    assert "long_in_service" in codes(answer)
