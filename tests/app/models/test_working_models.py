"""A stored model of a working floor, under a request or a URL."""

import json

import pytest
from fastapi.testclient import TestClient

from sojourn.app.server.application import create_app
from sojourn.app.server.settings import Settings
from tests.requests import assert_problem
from tests.working import NOW, ZONE, crew, fixed, shift, station

MODEL = {
    "format": 1,
    "time_unit": "minutes",
    "timezone": ZONE,
    "classes": [
        {"name": "express", "share": 1, "priority": 1, "due": 30, "size": {"samples": [2, 2]}},
        {"name": "standard", "share": 0, "size": 4},
    ],
    "stations": [
        station(
            "pick",
            8,
            None,
            per_unit=1,
            shifts=[shift("07:00", "22:00")],
            waves={"every": 60, "next": 5},
            batch={"most": 3, "least": 3, "longest_wait": 7},
        ),
        station("belt", 6, "unlimited", by_class={"standard": {"service": fixed(9)}}),
        station("pack", 20, 0, discipline="deadline"),
    ],
    "crews": [crew("pack", roster=[{"at": 600, "servers": 2}])],
    "arrivals": {
        "weekly": {"mon": [0.1] * 24},
        "scv": 0,
        "changes": [{"at": 15, "rate": 0}, {"at": 900, "rate": 0}],
        "entry": {"pack": 1},
    },
}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    (folder / "site.json").write_text(json.dumps(MODEL))
    return TestClient(create_app(Settings(models=folder)))


def mean(served, **request):
    response = served.post("/promise", json={"model": "site", "now": NOW} | request)
    assert response.status_code == 200, response.text
    return response.json()["mean"]


# The cart leaves at 5 + 7. The one later order holds the packer from 10 to 30.
@pytest.mark.parametrize(("unit", "minute"), [("minutes", 1), ("seconds", 60), ("hours", 1 / 60)])
@pytest.mark.parametrize(("name", "minutes"), [("express", 50), ("standard", 12 + 12 + 9 + 20)])
def test_times_and_rates_are_converted_but_not_sizes(served, unit, minute, name, minutes):
    assert mean(served, time_unit=unit, order={"class": name}) == pytest.approx(minutes * minute)


def test_crews_merge_by_name(served):
    assert mean(served, crews=[{"name": "floaters", "servers": 2}]) == pytest.approx(48)
    assert mean(served, crews=[crew("pack", name="temps")]) == pytest.approx(48)
    response = served.post("/promise", json={"model": "site", "crews": [{"name": "floater"}]})
    assert_problem(response, "/crews/0/name", "floaters")


def test_part_of_a_batch_or_of_waves_is_merged(served):
    pick = {"name": "pick", "waves": {"next": 25}, "batch": {"longest_wait": 1}}
    assert mean(served, stations=[pick]) == pytest.approx(25 + 1 + 10 + 6 + 20)


def test_a_url_gives_class_and_size(served):
    url = f"/promise?model=site&now={NOW}&format=text"
    assert served.get(f"{url}&class=standard&size=10").text == str(12 + 18 + 9 + 20)
    assert_problem(served.get(f"{url}&class=export"), "/class", "No class")
    assert_problem(served.get(f"{url}&size=-1"), "/size", "0")
