import json
import os
import shutil

import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from sojourn.app.cli import cli
from sojourn.app.server.application import create_app
from sojourn.app.server.settings import Settings
from tests.requests import ROOT, assert_problem, changed, codes

FORMAT_1 = ROOT / "tests/fixtures/format-1"
FLOOR, CALLS = (json.loads((FORMAT_1 / f"{name}.json").read_text()) for name in ("floor", "calls"))
NOW = {"now": "2026-03-02T14:05:00Z"}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "models")


@pytest.fixture
def served(folder):
    return TestClient(create_app(Settings(models=folder)))


def call_model(mean):
    service = {"mean": mean, "scv": 0}
    return json.dumps({"format": 1, "time_unit": "seconds", "servers": 1, "service": service})


def wait_answer(served):
    return served.get("/wait?model=dialer&in_service=0").json()


def listed(served, name):
    return next(model for model in served.get("/models").json()["models"] if model["name"] == name)


@pytest.mark.parametrize(("path", "name"), [("/promise", "floor"), ("/wait", "calls")])
def test_a_format_1_file_opens_whole(served, ask, path, name):
    whole = {"floor": FLOOR, "calls": CALLS}[name]
    assert served.post(path, json={"model": name, **NOW}).json() == ask(path, whole | NOW)


@pytest.mark.parametrize("unit", ["minutes", "hours"])
def test_a_format_1_day_keeps_its_meaning(served, unit):
    answer = served.get(f"/promise?model=day&busy=0&now={NOW['now']}&time_unit={unit}").json()
    # Calibrated from 40 minutes to 80: 55 on Monday, then a holiday, and 25 on Wednesday night.
    assert answer["promise"]["at"] in ("2026-03-04T22:25:00Z", "2026-03-04T22:25:01Z")
    assert (answer["shipment"]["ship_date"], answer["shipment"]["delivery_date"]) == (
        "2026-03-05",
        "2026-03-09",
    )


def test_one_model_serves_every_floor_route(served):
    request = {"model": "floor", "stations": [{"name": "pack", "queue": 9}]}
    counted = served.post("/backlog", json=request).json()["deadlines"][0]["expected_orders"]
    staffed = served.post("/staffing", json=request | {"deadline": 30, "most_moved": 1}).json()
    assert staffed["baseline"]["value"] == pytest.approx(counted, abs=0.1)


def test_a_format_1_floor_keeps_its_meaning(served):
    idle = [{"name": station["name"], "busy": 0} for station in FLOOR["stations"]]
    request = {"model": "floor", "stations": idle, "arrivals": {"rate": 0}}
    # Each round takes 5 + 0.75 × 3 + 0.25 × 2, and is repeated with probability 0.05.
    assert served.post("/promise", json=request).json()["mean"] == pytest.approx(7.75 / 0.95, 0.02)


@pytest.mark.parametrize(
    ("live", "changes"),
    [
        ({"stations": [{"name": "pack", "queue": 4}]}, {"/stations/1/queue": 4}),
        ({"arrivals": {"rate": 0.5}}, {"/arrivals/rate": 0.5}),
        ({"arrivals": None, "deadlines": None}, {"/arrivals": None, "/deadlines": []}),
        (
            {"stations": [{"name": "pick", "service": {"scv": 2}}]},
            {"/stations/0/service": {"mean": 5, "scv": 2, "distribution": "lognormal"}},
        ),
        (
            {"stations": [{"name": "pick", "service": {"mean": 4, "scv": 2}}]},
            {"/stations/0/service": {"mean": 4, "scv": 2}},
        ),
    ],
    ids=["station", "rate", "removal", "part of a law", "whole law"],
)
def test_the_request_overrides_the_model(served, ask, live, changes):
    before = served.post("/promise", json={"model": "floor", **NOW}).json()
    merged = served.post("/promise", json={"model": "floor", **NOW, **live}).json()
    assert merged == ask("/promise", changed(FLOOR | NOW, changes))
    assert served.post("/promise", json={"model": "floor", **NOW}).json() == before


@pytest.mark.parametrize(
    ("url", "unit", "factor"),
    [
        ("/promise?model=floor&queue=3,2,1", "seconds", 60),
        ("/wait?model=calls&ahead=3", "hours", 1 / 3600),
    ],
)
def test_another_time_unit_converts_the_model(served, url, unit, factor):
    own, other = served.get(url).json(), served.get(f"{url}&time_unit={unit}").json()
    assert other["mean"] == pytest.approx(own["mean"] * factor, rel=1e-4)
    chances = [[point["probability"] for point in answer["on_time"]] for answer in (own, other)]
    assert chances[1] == pytest.approx(chances[0], abs=1e-3)


@pytest.mark.parametrize(
    ("live", "pointer", "advice"),
    [
        ({"stations": [{"name": "check", "busy": 2}]}, "/stations/0/busy", "only 1"),
        ({"stations": [{"name": "chek", "queue": 1}]}, "/stations/0/name", "'check'?"),
        ({"stations": [{"name": "pick"}, {"name": "pick"}]}, "/stations/1/name", "twice"),
        ({"stations": [{"queue": 1}]}, "/stations/0/servers", "required"),
        ({"stations": {"pick": 1}}, "/stations", "a list"),
        ({"time_unit": ["days"]}, "/time_unit", "choices"),
        ({"method": "normal"}, "/model", "of the model"),
    ],
)
def test_errors_point_into_what_was_sent(served, live, pointer, advice):
    assert_problem(served.post("/promise", json={"model": "floor", **live}), pointer, advice)


def test_a_change_takes_effect_at_once_even_with_the_same_size_and_time(served, folder):
    file = folder / "dialer.json"
    for mean in (10, 20, 30):
        file.write_text(call_model(mean))
        os.utime(file, (0, 0))
        assert wait_answer(served)["mean"] == mean
    file.unlink()
    assert_problem(served.get("/wait?model=dialer"), "/model", "No model", 404)


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        ("", "empty"),
        (call_model(20)[:30], "Not valid JSON"),
        (call_model(-1), "/service/mean"),
        (call_model(20).replace('"format": 1', '"format": 2'), "reads format 1"),
        (call_model(20).replace('"format": 1,', ""), 'needs "format"'),
        (call_model(20).replace("{", '{"now": "2026-03-02T14:05:00Z", ', 1), "/now"),
        (json.dumps(changed(FLOOR, {"/stations/2/next": {"pik": 1}})), "'pick'?"),
    ],
)
def test_a_broken_file_leaves_the_last_good_version(served, folder, caplog, broken, cause):
    (folder / "dialer.json").write_text(call_model(10))
    assert listed(served, "dialer")["status"] == "ok"
    (folder / "dialer.json").write_text(broken)
    answer = wait_answer(served)
    assert (answer["mean"], codes(answer)) == (10, ["stale_model"])
    assert listed(served, "dialer")["status"] == "stale"
    assert cause in listed(served, "dialer")["error"]
    assert caplog.text.count("'dialer' is broken") == 1
    (folder / "dialer.json").write_text(call_model(30), encoding="utf-16")
    assert (wait_answer(served)["mean"], listed(served, "dialer")["error"]) == (30, None)


def test_a_file_that_was_never_good_spoils_no_other(served, folder):
    (folder / "dialer.json").write_text("{")
    (folder / "drawer.json").mkdir()
    assert_problem(served.get("/wait?model=dialer"), "/model", "broken", 404)
    statuses = [model["status"] for model in served.get("/models").json()["models"]]
    assert statuses == ["ok", "ok", "broken", "broken", "ok"]


def test_a_model_may_leave_the_servers_to_the_request(served, folder):
    (folder / "dialer.json").write_text(call_model(10).replace('"servers": 1,', ""))
    assert served.get("/wait?model=dialer&servers=1&in_service=4").json()["mean"] == 6
    assert_problem(served.get("/wait?model=dialer"), "/servers", "required")


def test_a_name_stays_inside_the_folder(served, folder):
    outside = folder.parent / "outside.json"
    outside.write_text(call_model(10))
    (folder / "link.json").symlink_to(outside)
    for name in ("../outside", str(outside.with_suffix("")), "link", "calls\0", "calls.json"):
        assert served.post("/wait", json={"model": name}).status_code == 404


def test_a_mounted_config_map_is_followed_when_it_is_swapped(served, folder):
    (folder / "dialer.json").symlink_to("..data/dialer.json")
    for mean in (10, 20):
        (folder / f"..{mean}").mkdir()
        (folder / f"..{mean}/dialer.json").write_text(call_model(mean))
        (folder / "..new").symlink_to(f"..{mean}")
        (folder / "..new").replace(folder / "..data")
        assert wait_answer(served)["mean"] == mean


def test_the_environment_names_the_folder(folder, monkeypatch):
    monkeypatch.setenv("SOJOURN_MODELS", str(folder))
    assert listed(TestClient(create_app()), "calls")["route"] == "/wait"
    result = CliRunner().invoke(cli, ["wait", "-"], input='{"model": "calls", "busy": 0}')
    assert json.loads(result.stdout)["mean"] == 0


def test_the_examples_are_served_by_default(client):
    assert [model["name"] for model in client.get("/models").json()["models"]] == [
        "support",
        "warehouse",
    ]


@pytest.mark.parametrize(
    ("query", "warned"),
    [("servers=5,,", True), ("servers=5,,&busy=3,,", False), ("servers=2,,", False)],
)
def test_added_servers_are_not_silently_taken_to_be_busy(served, query, warned):
    answer = served.get(f"/promise?model=floor&queue=4,4,4&{query}").json()
    assert codes(answer) == ["assumed_busy"] * warned


def test_a_model_in_days_warns_of_them_in_any_unit(served, folder):
    model = json.loads((FORMAT_1 / "day.json").read_text()) | {"time_unit": "days"}
    (folder / "days.json").write_text(json.dumps(model))
    assert "day_is_24_hours" in codes(served.get("/promise?model=days&time_unit=hours").json())
