"""Questions about a followed site, over HTTP."""

import asyncio
import json
from collections import Counter

import pytest
from typer.testing import CliRunner

from sojourn.app.cli import cli
from sojourn.app.learning.replay import Replay
from sojourn.app.logs.options import LogOptions
from sojourn.app.logs.read import read_log
from sojourn.app.models.file import model_of
from sojourn.app.models.overlay import Merged
from sojourn.app.models.requests import answered
from sojourn.app.models.situation import Situation
from sojourn.app.routes.promise.route import PROMISE
from sojourn.app.routes.wait.route import WAIT
from sojourn.app.server.answer_cache import AnswerCache, Kept
from tests.app.learning.follow import shop
from tests.app.learning.follow.shop import BUSY, HEADER, MODEL, OPENING, lines, stamp, table

NOW = f"{stamp(BUSY + 1)}Z".replace(" ", "T")
TEXT = HEADER + lines(table(BUSY + 4 * shop.HOUR))
COARSE = {"now": NOW, "tolerance": 0.02}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    (folder / "log.csv").write_text(TEXT)
    (folder / "live.csv").write_text(HEADER + lines(shop.until_now()))
    (folder / "live.json").write_text(json.dumps(MODEL))
    return folder


@pytest.fixture(scope="module")
def client(folder):
    environment = shop.following(folder, folder / "log.csv", score_days=0, every=0.2)
    environment["SOJOURN_FOLLOW"] += f"\nlive={folder}/live.csv\nlost={folder}/lost.csv"
    live = {"SOJOURN_FOLLOW__LIVE__SCORE_DAYS": "0", "SOJOURN_FOLLOW__LIVE__EVERY": "0.5"}
    with shop.client_for(environment | live) as client:
        yield client


@pytest.fixture(scope="module")
def whole(client):
    return client.get("/state", params={"model": "shop", "now": NOW}).json()


def answer(response):
    assert response.status_code == 200, response.text
    return {name: value for name, value in response.json().items() if name != "state_age_seconds"}


def test_the_state_holds_the_orders_that_the_table_leaves_open(whole):
    rows = [row for row in table(BUSY) if row[4] is None]
    assert {(o["id"], o["station"], "elapsed" in o) for o in whole["orders"]} == {
        (str(row[0]), row[1], row[3] is not None) for row in rows
    }
    assert whole["stations"][0]["busy"] == 3 < sum(row[1] == "pick" for row in rows)


def test_the_command_and_both_routes_give_one_state(client, folder, whole):
    arguments = [str(folder / "log.csv"), "--model", str(folder / "shop.json"), "--at", NOW]
    assert json.loads(CliRunner().invoke(cli, ["state", *arguments]).stdout) == whole
    assert client.post("/state", params={"model": "shop", "at": NOW}, content=TEXT).json() == whole
    form = {"log": ("log.csv", TEXT), "model": ("shop.json", json.dumps(MODEL))}
    assert client.post("/state", params={"at": stamp(BUSY + 1)}, files=form).json() == whole


def test_a_served_forecast_is_the_one_that_a_backtest_replays(client):
    log = read_log(TEXT.encode(), LogOptions())
    replay, events = Replay(MODEL, log), log.events
    for row in (events.is_first & (events.arrived > OPENING + BUSY)).nonzero()[0][:30:10].tolist():
        state = replay.arrival(row, 0.05)
        asked = {
            "now": state.request.now.isoformat(),
            "seed": state.request.seed,
            "tolerance": 0.05,
        }
        order = {"class": getattr(state.order, "class"), "size": state.order.size}
        served = answer(client.get("/promise", params={"model": "shop"} | asked | order))
        replayed = replay.promises(state)[0]
        # An answer has seven digits.
        assert served["promise"]["duration"] == pytest.approx(replayed.quantile(0.95), rel=1e-6)
        assert served["mean"] == pytest.approx(replayed.mean, rel=1e-6)


@pytest.mark.parametrize("path", ["/promise", "/backlog", "/staffing"])
def test_the_name_is_all_that_a_request_needs(client, whole, path):
    posted = answer(client.post(path, json=whole | COARSE))
    assert answer(client.post(path, json={"model": "shop"} | COARSE)) == posted
    assert answer(client.get(path, params={"model": "shop"} | COARSE)) == posted


def test_an_id_gives_that_orders_forecast(client, whole):
    name = whole["orders"][0]["id"]
    posted = answer(client.post("/promise", json=whole | COARSE | {"order": {"id": name}}))
    assert answer(client.get("/promise", params={"model": "shop", "id": name} | COARSE)) == posted
    by_number = {"model": "shop", "order": {"id": int(name)}} | COARSE
    assert answer(client.post("/promise", json=by_number)) == posted
    assert client.get("/promise", params={"model": "shop", "id": "0"} | COARSE).status_code == 404


def test_a_count_replaces_the_orders_that_it_counts(client, whole):
    def places(**query):
        backlog = answer(client.get("/backlog", params={"model": "shop"} | COARSE | query))
        return Counter((o["station"], o["ahead"] is None) for o in backlog["orders"])

    real = Counter((order["station"], "elapsed" in order) for order in whole["orders"])
    assert places(queue="pick:20") == Counter({**real, ("pick", False): 20})
    assert places(busy="0,0", queue="0,0") == Counter()
    assert places(servers="pick:1") == real


def test_what_if_there_were_more_or_fewer_people(client):
    asked = {"model": "shop", "class": "standard"} | COARSE
    means = [
        answer(client.get("/promise", params=asked | {"servers": f"pick:{count}"}))["mean"]
        for count in (2, 3, 6)
    ]
    assert means == sorted(set(means), reverse=True)


def test_fewer_agents_than_are_on_calls():
    model = model_of({"format": 1, "time_unit": "seconds", "service": {"mean": 60, "scv": 0}})
    live = {"servers": 3, "ahead": 0, "in_service": [50, 10, 30]}
    request, beneath = Situation(model, live).beneath({"servers": 2})
    assert WAIT(Merged.of(request, beneath).document).mean == pytest.approx(30, rel=1e-3)


SHIFTS = [{"days": ["mon"], "from": "00:00", "to": "24:00", "servers": 1}]


def means_for_one_more(model, live, *requests):
    """A new order's mean time, on a floor whose one station takes 10 minutes for each."""
    station = {"name": "a", "service": {"mean": 10, "scv": 0}} | model.get("stations", [{}])[0]
    model = {"format": 1, "time_unit": "minutes", "timezone": "UTC"} | model
    live = {"now": "2026-03-02T09:00:00Z"} | live
    situation = Situation(model_of(model | {"stations": [station]}), live)
    return [answered(PROMISE, {"model": "m"} | each, situation)[1].mean for each in requests]


@pytest.mark.parametrize(
    "plan",
    [{"servers": 3}, {"shifts": SHIFTS}, {"servers": 3, "roster": [{"at": 60, "servers": 5}]}],
    ids=["plain", "more than the shifts have", "roster"],
)
def test_those_who_are_cut_finish_the_order_in_hand(plan):
    live = {
        "stations": [{"name": "a", "servers": 3, "queue": 0, "busy": 3}],
        "orders": [{"station": "a", "elapsed": age} for age in (2, 5, 9)],
    }
    cut = {"stations": [{"name": "a", "servers": 2}]}
    means = means_for_one_more({"stations": [plan]}, live, {}, cut, cut | {"time_unit": "seconds"})
    # The jobs end in 1, 5 and 8 minutes, and after a cut the first to finish leaves.
    assert means == pytest.approx([11, 15, 900], rel=1e-3)


@pytest.mark.parametrize(("opens", "closed_for"), [(None, 0), ("08:00", 0), ("10:00", 60)])
def test_a_crew_that_is_cut_finishes_its_orders_too(opens, closed_for):
    more = {"calendar": opens and {"timezone": "UTC", "hours": {"mon": [[opens, "18:00"]]}}}
    model = {"stations": [{"servers": 0}], "crews": [{"name": "c", "stations": ["a"]}]} | more
    live = {
        "stations": [{"name": "a", "queue": 0, "busy": 0}],
        "crews": [{"name": "c", "servers": 3}],
        "orders": [{"station": "a", "elapsed": age, "crew": "c"} for age in (2, 5, 9)],
    }
    cuts = ({"crews": [{"name": "c", "servers": count}]} for count in (3, 2, 1))
    expected = [closed_for + minutes for minutes in (11, 15, 18)]
    assert means_for_one_more(model, live, *cuts) == pytest.approx(expected, rel=1e-3)


def test_a_null_leaves_the_state_as_it_is():
    live = {
        "stations": [{"name": "a", "queue": 0, "busy": 1}],
        "orders": [{"station": "a", "elapsed": 4}, {"station": "a", "waited": 1}],
    }
    nulls = {"orders": None}, {"stations": [{"name": "a", "busy": None, "queue": None}]}
    means = means_for_one_more({"stations": [{"servers": 2}]}, live, {}, *nulls)
    assert means == pytest.approx([16, 16, 16], rel=1e-3)
    model = model_of({"format": 1, "time_unit": "seconds", "service": {"mean": 60, "scv": 0}})
    calls = Situation(model, {"servers": 1, "ahead": 2, "in_service": [50]})
    asked = {"model": "m", "ahead": None, "in_service": None}
    assert answered(WAIT, asked, calls)[1].mean == pytest.approx(130, rel=1e-3)


def test_a_position_is_in_the_queue_that_the_model_names():
    names = "sales", "billing"
    model = {
        "format": 1,
        "time_unit": "seconds",
        "queue": "billing",
        "queues": [{"name": name, "service": {"mean": 60, "scv": 0}} for name in names],
        "teams": [{"name": name, "servers": 1, "queues": [name]} for name in names],
    }
    live = {
        "queues": [{"name": "sales", "waiting": [9, 8]}, {"name": "billing", "waiting": [7, 6, 5]}],
        "teams": [{"name": n, "servers": 1, "in_service": [{"elapsed": 50}]} for n in names],
    }
    _, wait = answered(WAIT, {"model": "m", "ahead": 1}, Situation(model_of(model), live))
    assert wait.mean == pytest.approx(70, rel=1e-3)


def test_a_plain_number_and_the_status_carry_every_warning_of_the_state(client, folder):
    def codes(warnings):
        return ",".join(each["code"] for each in warnings)

    site = client.app.state.followers.sites["live"]
    both, asked = "stale_model,unknown_stations", {"model": "live", "tolerance": 0.02}
    text, arrived = (folder / "live.csv").read_text(), shop.until_now()[-9][2]
    (folder / "live.json").write_text("{")
    (folder / "live.csv").write_text(f"{text}9999,engrave,{arrived},,,,,,\n")
    try:
        shop.eventually(lambda: "9999" in site.view.known.rows.current["id"])
        shop.eventually(lambda: site.view.file_error)
        warnings = client.get("/promise", params=asked).json()["warnings"]
        assert sorted(codes(warnings).split(",")) == both.split(",")
        assert codes(client.get("/models/live").json()["following"]["warnings"]) == both
        for path, more in [("/promise", asked | {"format": "text"})] * 2 + [("/state", {})]:
            response = client.get(path, params={"model": "live"} | more)
            assert response.headers["X-State-Warnings"] == both
    finally:
        (folder / "live.json").write_text(json.dumps(MODEL))
        (folder / "live.csv").write_text(text)
        shop.eventually(lambda: not site.view.file_error)


def test_the_present_needs_no_now_and_says_how_old_it_is(client):
    asked = {"model": "live", "class": "express", "size": 3, "tolerance": 0.02}
    for form in ("json", "flat", "text"):
        response = client.get("/promise", params=asked | {"format": form})
        age = float(response.headers["X-State-Age"])
        assert 0 <= age < 300
        assert form == "text" or response.json()["state_age_seconds"] == age


def test_a_site_that_cannot_answer_says_why(client):
    for name, cause in (("shop", "no event since"), ("lost", "No file matches")):
        response = client.get("/promise", params={"model": name})
        assert (response.status_code, response.headers["Retry-After"]) == (503, "5")
        assert cause in response.json()["detail"]
    sites = {each["name"]: each["following"] for each in client.get("/models").json()["models"]}
    assert {name: sites[name]["status"] for name in sites} == {
        "live": "live",
        "lost": "starting",
        "shop": "stale",
    }
    assert [client.get(f"/models/{name}").status_code for name in sites] == [200, 503, 200]
    assert 'sojourn_site_status{model="shop",status="stale"} 1.0' in client.get("/metrics").text


def test_a_request_cannot_name_a_source(client, folder):
    for asked in ({"model": str(folder / "log.csv")}, {"model": "shop", "source": "log.csv"}):
        assert client.get("/promise", params=asked | COARSE).status_code in (404, 422)


def test_a_repeat_is_not_computed_again_until_the_state_changes(client, folder, monkeypatch):
    asked, calls = {"model": "shop", "size": 7} | COARSE, []
    beneath = Situation.beneath
    monkeypatch.setattr(Situation, "beneath", lambda *given: calls.append(1) or beneath(*given))
    first = answer(client.get("/promise", params=asked))
    assert (answer(client.get("/promise", params=asked)), len(calls)) == (first, 1)
    site = client.app.state.followers.sites["shop"]
    version = site.view.known.version
    with (folder / "log.csv").open("a") as file:
        file.write(f"9999,pick,{stamp(BUSY)},,,,express,30,\n")
    shop.eventually(lambda: site.view.known.version > version)
    assert answer(client.get("/promise", params=asked))["mean"] > first["mean"]


def test_those_who_ask_at_once_share_the_work_even_if_the_first_leaves():
    async def scene():
        cache, release, runs = AnswerCache(), asyncio.Event(), []

        async def compute():
            runs.append(1)
            await release.wait()
            return Kept(b"42", "text/plain")

        askers = [asyncio.create_task(cache.computed("key", compute)) for _ in range(20)]
        await asyncio.sleep(0)
        askers[0].cancel()
        await asyncio.sleep(0)
        release.set()
        return {kept.body for kept in await asyncio.gather(*askers[1:])}, len(runs)

    assert asyncio.run(scene()) == ({b"42"}, 1)
