"""The page in Chromium. The `tab` fixture fails any console error or request to another origin."""

import json
import os
import shutil
import subprocess
from datetime import datetime, timedelta

import pytest

from tests.app.server.page.driving import AWKWARD, FLOOR, KEY
from tests.requests import ROOT

api = pytest.importorskip("playwright.sync_api", reason="The page's tests need playwright.")
expect = api.expect

UNLABELLED = "nodes => nodes.filter(node => !node.labels.length).map(node => node.outerHTML)"


def test_the_floor_shows_what_the_service_answered(tab):
    tab.open()
    tab.settle()
    request, answer = tab.last("/promise")
    assert {"calendar", "orders", "pickups"} <= request.keys()
    due = datetime.fromisoformat(answer["promise"]["at"]) + timedelta(seconds=59)
    expect(tab.status).to_contain_text(f"{due.hour}:{due:%M}, 95% sure")
    expect(tab.card("The promise")).to_contain_text(answer["shipment"]["carrier"])
    chart = tab.card("Chance that").locator(".chart")
    expect(chart.locator(".annotation")).to_contain_text(["Express", "Ground"])
    marked = chart.evaluate("chart => chart.layout.shapes.map(line => line.x0)")
    assert marked[0] / marked[1] == pytest.approx(
        answer["pickups"][0]["duration"] / answer["pickups"][1]["duration"]
    )
    expect(tab.card("Where the time").locator(".ytick")).to_have_text(["pick", "pack", "ship"])
    backlog, staffing = tab.last("/backlog")[1], tab.last("/staffing")[1]
    risk = f"{backlog['at_risk_count']} of {backlog['order_count']} orders"
    expect(tab.card("Orders at risk")).to_contain_text(risk)
    expect(tab.card("Suggested move")).to_contain_text(staffing["recommendation"]["text"])
    assert tab.page.locator("input, select, textarea").evaluate_all(UNLABELLED) == []
    assert tab.fits_a_phone()

    tab.field("Name").first.fill("pack")  # on the way to a longer name
    tab.field("Name").first.fill("packed goods")
    due += timedelta(minutes=5)  # the promise moves on while this test runs
    tab.field("Leaves at").first.fill(f"{due:%Y-%m-%dT%H:%M}")
    tab.settle()
    edited, answer = tab.last("/promise")
    assert edited["calendar"] == request["calendar"]
    assert [order["station"] for order in edited["orders"]] == ["pack", *["packed goods"] * 4]
    assert edited["pickups"][0]["at"] == f"{due:%Y-%m-%dT%H:%M}:00+05:45"
    assert answer["shipment"]["carrier"] == "Express"


def test_a_key_is_asked_for_and_users_text_stays_text(tab):
    tab.expected_statuses = {401}
    tab.page.goto(tab.url)
    for key, complaint in (("wrong", ""), (KEY, "That key was refused.")):
        expect(tab.page.locator("#key-error")).to_have_text(complaint)
        expect(tab.page.get_by_label("API key")).to_be_focused()
        tab.page.keyboard.type(f"{key}\n")
    tab.pick("site #1")
    assert tab.sent("/promise")[-1].headers["authorization"] == f"Bearer {KEY}"
    assert tab.page.evaluate("[localStorage.length, document.cookie]") == [0, ""]
    assert KEY not in tab.page.content()

    expect(tab.card("Where the time").locator(".ytick").first).to_have_text(AWKWARD)
    expect(tab.card("Chance that").locator(".annotation")).to_contain_text("<i>van</i>")
    expect(tab.card("Orders at risk")).to_contain_text("<img src=x>")
    assert tab.view.locator("b, i, img").count() == 0

    tab.view.get_by_label("Copy the command for /promise").press("Enter")
    expect(tab.view.get_by_text("Copied")).to_be_visible()
    command = tab.page.evaluate("navigator.clipboard.readText()")
    assert KEY not in command
    if not shutil.which("curl"):
        pytest.skip("Running the copied command needs curl.")
    environment = {"PATH": os.environ["PATH"], "SOJOURN_API_KEY": KEY}
    printed = subprocess.run(["sh", "-c", command], env=environment, capture_output=True).stdout
    repeated, shown = json.loads(printed), tab.last("/promise")[1]
    assert (repeated["promise"], repeated["stations"]) == (shown["promise"], shown["stations"])


def test_errors_show_beside_their_fields(tab):
    tab.expected_statuses = {422}
    tab.open()
    tab.write_json(FLOOR)
    people = tab.field("People").nth(1)
    people.fill("2.5")
    tab.settle()
    (error,) = tab.last("/promise")[1]["errors"]
    assert tab.error_beside(people) == error["detail"]
    expect(tab.view.locator(".headline")).to_have_count(0)

    tab.write_json(FLOOR | {"tolerance": 7})
    assert tab.error_beside(tab.field("The whole request")).startswith("/tolerance: ")
    tab.write_json('{"stations": ')
    assert "cannot be read" in tab.error_beside(tab.field("The whole request"))
    tab.write_json({"stations": [None, 3], "pickups": 1, "orders": [None], "confidence": "x"})
    expect(tab.status).to_contain_text("No answer")

    tab.write_json(FLOOR | {"pickups": []})
    expect(tab.view.locator(".error")).to_have_count(0)
    expect(tab.card("Suggested move")).to_contain_text("Add a truck")
    tab.view.get_by_role("button", name="Add a station").press("Enter")
    expect(tab.field("Name").nth(2)).to_be_focused()
    tab.settle()
    expect(tab.card("Keep in mind")).to_contain_text("assumed_busy")


def test_edits_wait_their_turn_and_an_old_answer_is_never_current(tab):
    tab.open("/#calls")
    tab.settle()
    held = []
    tab.page.route("**/wait", lambda route: held.append(route))
    tab.page.clock.install()
    with tab.page.expect_request("**/wait"):
        tab.field("Callers ahead").fill("0")
    for ahead in ("7", "8", "30"):
        tab.field("Callers ahead").fill(ahead)
        tab.page.clock.run_for(1000)
    assert len(held) == 1
    with tab.page.expect_request("**/wait"):
        held[0].continue_()
    expect(tab.status).to_have_text("Updating…")
    expect(tab.view.locator(".board")).to_have_attribute("aria-busy", "true")

    tab.expected_statuses = {503}
    held[1].fulfill(status=503, headers={"Retry-After": "60"}, json={})
    expect(tab.status).to_contain_text("Trying again in 60 s")
    tab.page.unroute("**/wait")
    tab.page.clock.run_for(20_000)
    assert len(tab.sent("/wait")) == 3
    tab.page.clock.run_for(41_000)
    tab.settle()
    assert [request.post_data_json["ahead"] for request in tab.sent("/wait")] == [4, 0, 30, 30]
    expect(tab.status).to_contain_text(tab.last("/wait")[1]["announcement"]["text"])

    tab.field("Agents").fill("0")
    tab.settle()
    expect(tab.card("What to announce")).to_contain_text(
        tab.last("/wait")[1]["no_estimate"]["message"]
    )
    assert tab.fits_a_phone()


def test_a_centre_with_several_queues_is_edited(tab):
    tab.open("/#calls")
    tab.pick("Several queues with shared agents")
    tab.field("Name").first.fill(AWKWARD)
    tab.field("Waits so far, s").nth(1).fill("200 150, 30: gold")
    tab.view.get_by_role("checkbox", name=AWKWARD).nth(1).uncheck()
    tab.field("Queue").select_option(label=AWKWARD)
    tab.settle()
    request, answer = tab.last("/wait")
    assert (request["queue"], request.get("class")) == (AWKWARD, None)
    assert request["queues"][1]["waiting"] == [200, 150, {"waited": 30, "class": "gold"}]
    assert request["teams"][0]["overflow"] == {AWKWARD: 60}
    assert request["teams"][1]["queues"] == ["support"]
    expect(tab.status).to_contain_text(answer["announcement"]["text"])
    assert tab.fits_a_phone()


def test_references_follow_the_name_of_a_class_of_callers(tab):
    tab.open("/#calls")
    tab.pick("Several queues with shared agents")
    support = tab.view.get_by_role("group", name="queue 2", exact=True)
    names = tab.unfold("More", "Classes", within=support).get_by_label("Name")
    names.first.fill("platinum")
    names.last.fill("others")
    expect(tab.field("Class").locator("option")).to_have_text(["Any", "platinum", "others"])
    assert tab.document()["class"] == "others"
    assert tab.document()["queues"][1]["waiting"] == [140, {"waited": 65, "class": "platinum"}]


def test_a_stored_centre_opens_with_an_answer(tab):
    tab.open("/#calls")
    tab.pick("centre")
    assert tab.last("/wait")[0]["queue"] == "sales"
    expect(tab.status).to_contain_text("Your wait is")


def test_a_long_number_is_shown_short_and_sent_whole(tab):
    tab.open("/#calls")
    tab.write_json({"time_unit": "minutes", "servers": 2, "service": {"mean": 3.14078, "scv": 1}})
    talk = tab.field("Talk, min")
    expect(talk).to_have_value("3.14")
    assert tab.last("/wait")[0]["service"]["mean"] == 3.14078
    talk.focus()
    expect(talk).to_have_value("3.14078")


def test_the_steady_models_answer(tab):
    tab.page.emulate_media(color_scheme="dark")
    tab.open("/#calls")
    tab.page.get_by_role("link", name="Steady state").press("Enter")
    for label in ("Fork-join", "Server and database", "Feedback", "Processor sharing"):
        tab.pick(label)
        expect(tab.status).to_contain_text("95% of jobs are done within")
        expect(tab.card("Chance that").locator(".js-line")).to_be_visible()
        assert tab.fits_a_phone()
    tab.field("Jobs / s").fill("0.5")
    tab.settle()
    # Under processor sharing the mean is the mean service over 1 − load.
    expect(tab.card("In the long run").locator("dd").first).to_have_text("2 s")


def test_a_call_queue_is_staffed(tab):
    tab.open("/#steady")
    tab.pick("Agents for a call queue")
    expect(tab.status).to_contain_text("14 agents answer 88.8% of calls within 20 s.")
    expect(tab.card("In the long run").locator("dd").first).to_have_text("20")
    expect(tab.card("Service level by agents").locator(".js-line")).to_be_visible()
    assert tab.fits_a_phone()
    tab.field("Find").select_option(label="How so many agents cope")
    expect(tab.status).to_contain_text("13 agents answer 79.5%")
    tab.field("Agents").fill("9")
    expect(tab.status).to_contain_text("9 agents cannot keep up")
    tab.write_json(tab.document() | {"intervals": [{"name": AWKWARD, "servers": 13}]})
    expect(tab.card("Agents in each interval").locator(".xtick")).to_have_text(AWKWARD)


def test_a_dropped_log_is_fitted_once_its_dates_are_explained(tab):
    tab.expected_statuses = {422}
    tab.open("/#steady")
    rows = [f"{n},02/03/2026 09:{n:02}:00,02/03/2026 09:{n:02}:{20 + n}" for n in range(30)]
    log = "\n".join(["id,started,Bye", *rows])
    dropped = tab.page.evaluate_handle(
        "log => { const t = new DataTransfer(); t.items.add(new File([log], 'a.csv')); return t }",
        log,
    )
    tab.page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    dates = tab.page.get_by_label("Dates", exact=True)
    expect(tab.page.locator("#fit-status")).to_contain_text("was not fitted")
    tab.page.get_by_label("Columns").fill("ended=Bye")
    tab.page.get_by_role("button", name="Fit again").press("Enter")
    expect(dates).to_be_focused()
    assert "ambiguous" in tab.error_beside(dates)
    dates.select_option(label="Day first")
    tab.page.get_by_label("Time zone").fill("Europe/Paris")
    tab.page.keyboard.press("Enter")

    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="Download the model").press("Enter")
    model = json.loads(download.value.path().read_text())
    assert download.value.suggested_filename == "a.json"
    assert model["fit"]["first"] == "2026-03-02T09:00:00+01:00"
    expect(tab.status).to_contain_text("Your wait is")
    assert tab.last("/wait")[0]["service"] == model["service"]
    assert tab.fits_a_phone()


def test_a_chosen_log_of_several_stations_opens_as_a_floor(tab, tmp_path):
    lines = (ROOT / "examples/synthetic-orders.csv").read_text().splitlines()[:200]
    (log := tmp_path / "orders.csv").write_text("\n".join(lines))
    tab.open("/#calls")
    with tab.page.expect_file_chooser() as chooser:
        tab.page.get_by_role("button", name="Fit a log").press("Enter")
        tab.page.keyboard.press("Space")
    chooser.value.set_files(log)
    expect(tab.page.locator("#fit-report dd").first).to_have_text("199")
    expect(tab.status).to_contain_text("A new order is done by")
    request, _ = tab.last("/promise")
    assert [station["name"] for station in request["stations"]] == ["pick", "pack", "ship"]


def test_the_docs_need_no_key_and_no_internet(tab):
    response = tab.page.goto(f"{tab.url}/docs")
    assert response.headers["content-security-policy"].startswith("default-src 'self';")
    expect(tab.page.locator(".opblock-post [data-path='/staffing']")).to_be_visible()
    paths = tab.sent("/openapi.json")[-1].response().json()["paths"]
    assert [path for path in paths if path in ("/", "/docs") or "static" in path] == []

    library = tab.page.request.head(f"{tab.url}/static/lib/plotly.min.js")
    assert "max-age" in library.headers["cache-control"]
    again = tab.page.request.get(library.url, headers={"If-None-Match": library.headers["etag"]})
    assert again.status == 304
