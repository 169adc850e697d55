"""The page's form for the working floor, and its answers by class, in Chromium."""

import json
from datetime import datetime, timedelta

import httpx
import pytest

from tests.app.server.page.driving import AWKWARD
from tests.requests import changed, example

api = pytest.importorskip("playwright.sync_api", reason="The page's tests need playwright.")
expect = api.expect

ODD = "a/b~1"  # both characters that a JSON Pointer escapes
LAW = {"mean": 2, "scv": 0.5}
SHIFT = {"days": ["mon", "tue"], "from": "7:00", "to": "24:00", "servers": 2}
SIMPLE = {
    "time_unit": "minutes",
    "now": "2026-03-03T13:10:00+05:45",
    "stations": [
        {"name": "pick", "servers": 2, "queue": 10, "service": LAW},
        {"name": "pack", "servers": 2, "queue": 1, "service": LAW},
    ],
    "tolerance": 0.05,
}
EVERYTHING = SIMPLE | {
    "timezone": "Asia/Kathmandu",
    "confidence": 0.93,
    "pace_cv": 0.1,
    "classes": [
        {"name": ODD, "share": 0.25, "priority": -1, "due": 600, "size": {"samples": [1, 2]}},
        {"name": "__proto__", "share": 0.75, "size": 2},
    ],
    "stations": [
        {
            "name": "pick",
            "queue": {ODD: 2, "__proto__": 3},
            "busy": 1,
            "service": {"mean": 2, "sd": 1, "distribution": "lognormal"},
            "per_unit": 0.1,
            "batch": {"most": 4, "least": 2, "longest_wait": 5},
            "waves": {"times": ["09:00", "13:30"], "days": ["tue", "wed"]},
            "shifts": [SHIFT],
            "next": {"belt": 0.5, "pack": 0.5},
        },
        {"name": "belt", "servers": "unlimited", "service": LAW, "waves": {"every": 9, "next": 3}},
        {
            "name": "pack",
            "servers": 2,
            "in_service": [0.5],
            "discipline": "deadline",
            "service": {
                "quantiles": [{"percent": 50, "duration": 1}, {"percent": 90, "duration": 2}]
            },
            "by_class": {ODD: {"service": LAW, "next": {"belt": 0.1}}},
            "roster": [{"at": "2026-03-03T15:00:00+05:45", "servers": 3}],
            "next": {},
        },
    ],
    "crews": [{"name": "spare", "servers": 1, "stations": ["pack", "pick"], "shifts": [{**SHIFT}]}],
    "arrivals": {
        "rate": 0.1,
        "scv": 2,
        "changes": [{"at": 30, "rate": 0.2}],
        "weekly": {"tue": [0.1] * 24},
        "entry": {"pick": 0.9, "pack": 0.1},
    },
    "calendar": {
        "timezone": "Asia/Kathmandu",
        "hours": {"tue": [["06:00", "12:00"], ["12:30", "24:00"]]},
        "holidays": ["2026-12-25"],
        "special_hours": {"2026-12-24": [["09:00", "12:00"]], "2026-12-31": []},
    },
    "pickups": [
        {
            "carrier": "van",
            "classes": [ODD],
            "days": ["tue"],
            "time": "17:30",
            "timezone": "Asia/Kathmandu",
            "transit_days": 1,
            "moves_on": ["wed", "sat"],
            "holidays": ["2026-12-26"],
        }
    ],
    "orders": [
        {"id": 17, "class": ODD, "station": "pick", "elapsed": 1, "batch": 4, "crew": "spare"},
        {"station": "pick", "held": True, "size": 3, "deadline": 90},
        {"parts": [{"station": "pick", "waited": 2}, {"station": "belt"}], "join": "pack"},
    ],
    "order": {"class": ODD, "size": 2, "deadline": "2026-03-03T16:00:00+05:45"},
    "moves": [{"from": "spare", "to": ["pack"], "most": 1, "time": 2}],
}


def leaves(value, pointer=""):
    if not isinstance(value, dict | list):
        yield pointer
        return
    for key, part in value.items() if isinstance(value, dict) else enumerate(value):
        yield from leaves(part, f"{pointer}/{str(key).replace('~', '~0').replace('/', '~1')}")


def item(tab, name):
    return tab.view.get_by_role("group", name=name, exact=True)


@pytest.fixture
def floor(tab):
    """The floor view, with the slow routes refused: the tests here are not about their answers."""
    tab.expected_statuses = {422}
    refusal = {"status": 422, "json": {"detail": "Not asked.", "errors": []}}
    for path in ("backlog", "staffing"):
        tab.page.route(f"**/{path}", lambda route: route.fulfill(**refusal))
    tab.open()
    return tab


def test_the_page_has_the_same_web_shop_as_the_examples(server):
    """It needs a copy, since the examples are not installed with the package."""
    served = httpx.get(f"{server.url}/static/floor/webshop.json", trust_env=False)
    assert served.json() == example("webshop")


def test_each_class_has_its_own_promise_and_the_waits_are_told_apart(floor):
    roughly = example("webshop") | {"tolerance": 0.05}  # for speed
    floor.reply("/webshop.json", roughly)
    floor.pick("A web shop with classes and shifts")
    tiles = floor.card("each class").locator("li")
    expect(tiles.locator("h3")).to_have_text(["express", "standard", "wholesale"])
    for tile, request in zip(tiles.all(), floor.sent("/promise")[-3:], strict=True):
        assert request.post_data_json["order"]["class"] == tile.locator("h3").inner_text()
        answer = request.response().json()
        done = datetime.fromisoformat(answer["promise"]["at"]) + timedelta(seconds=59)
        expect(tile.locator(".figure")).to_have_text(f"{done.hour}:{done:%M}")
        expect(tile).to_contain_text(answer["shipment"]["carrier"])
    assert "order" not in floor.sent("/staffing")[-1].post_data_json

    # The next wave is at 13:30, and the only shift starts at 14:00.
    late = {"shifts": [SHIFT | {"from": "14:00"}], "waves": {"every": 60, "next": 20}}
    floor.write_json(
        SIMPLE
        | {"timezone": "Asia/Kathmandu"}
        | {"stations": [{"name": "pick", "queue": 5, "service": LAW} | late]}
    )
    chart = floor.card("Where the time").locator(".chart")
    kinds = ["For a wave", "For people", "In the queue", "Work"]
    expect(chart.locator(".legendtext")).to_have_text(kinds)
    assert "For a wave 20 min, For people 30 min" in chart.get_attribute("aria-label")


def test_the_advised_move_leads_the_table_though_others_gain_more(floor):
    def plan(workers, value):
        return {"plan": [{"from": "pack", "to": "pick", "workers": workers}], "value": value}

    moves = [plan(4, 9.3), plan(3, 9.2), plan(2, 9.1), plan(1, 9.0)]
    answer = {"aim": "expected_orders", "order_count": 15, "baseline": {"value": 7}, "moves": moves}
    floor.reply("/staffing", answer | {"recommendation": moves[-1] | {"text": "Move 1."}})
    floor.write_json(SIMPLE | {"deadline": 10})
    card = floor.card("Suggested move")
    expect(card.locator("td:last-child")).to_have_text(["9.0", "9.3", "9.2", "7.0"])
    expect(card.locator("strong")).to_have_text(["1 from pack to pick", "9.0"])


def test_everyone_stays_busy_when_their_work_is_given_as_times(floor):
    floor.write_json(SIMPLE)
    floor.unfold("More", "Work").get_by_label("Work in hand").select_option(index=1)
    assert floor.document()["stations"][0]["in_service"] == [0, 0]


def test_a_starved_class_hides_no_other(floor):
    classes = [{"name": AWKWARD, "share": 0.9, "priority": 1}, {"name": "slow", "share": 0.1}]
    for asked, heading in ((AWKWARD, "The promise"), ("slow", "No answer")):
        floor.write_json(
            SIMPLE | {"classes": classes, "arrivals": {"rate": 3}, "order": {"class": asked}}
        )
        expect(floor.card(heading)).to_be_visible()
        tiles = floor.card("each class").locator("li")
        expect(tiles).to_contain_text([AWKWARD, "starve"])
        expect(tiles.first).to_contain_text("95% sure")


def test_every_field_has_a_control_that_gives_back_what_it_was_given(floor):
    floor.write_json(EVERYTHING)
    expect(floor.card("The promise")).to_be_visible()
    while (closed := floor.view.locator(".fold:not([open])")).count():
        closed.evaluate_all("folds => folds.forEach(fold => fold.open = true)")
        expect(floor.view.locator(".fold[open] > summary:only-child")).to_have_count(0)
    controls = floor.view.locator(".field[data-pointer^='/'], fieldset:has(> .days)")
    pointers = controls.evaluate_all("nodes => nodes.map(node => node.dataset.pointer + '/')")
    without = [leaf for leaf in leaves(EVERYTHING) if not f"{leaf}/".startswith(tuple(pointers))]
    assert without == ["/time_unit", "/stations/1/servers", "/tolerance"]
    unlabelled = "nodes => nodes.filter(node => !node.labels.length).length"
    assert floor.view.locator("input, select").evaluate_all(unlabelled) == 0
    assert floor.fits_a_phone()

    given = [p for p in pointers if any(f"{leaf}/".startswith(p) for leaf in leaves(EVERYTHING))]
    controls.evaluate_all(
        """(nodes, given) => nodes
            .filter(node => given.includes(node.dataset.pointer + '/'))
            .forEach(node => node.querySelector('input, select').dispatchEvent(new Event('input')))
        """,
        given,
    )
    assert floor.document() == EVERYTHING


def test_references_follow_a_name_and_a_switch_can_be_undone(floor):
    loaded = EVERYTHING | {"seed": 5, "fit": {"kept": True}}
    floor.write_json(loaded)
    floor.unfold("Classes")
    floor.unfold("Crews")
    renamed = json.dumps(loaded)
    for group, old, new in (
        ("class 1", ODD, "__proto__ too"),
        ("station 3", "pack", "picked goods"),
        ("crew 1", "spare", "belt crew"),
    ):
        # Each passes through a name that is taken.
        item(floor, group).get_by_label("Name").clear()
        floor.page.keyboard.type(new)
        renamed = renamed.replace(f'"{old}"', f'"{new}"')
    assert floor.document() == json.loads(renamed)

    pick, pack = item(floor, "station 1"), item(floor, "station 3")
    floor.unfold("More", "Work", within=pick)
    floor.unfold("More", "By class", "__proto__ too", within=pack)
    floor.unfold("Hours and time zone")
    floor.unfold("Arrivals")
    for label in ("This station is", "Its work", "The site is open", "Through the week"):
        choice = floor.field(label).first
        before = choice.input_value()
        choice.select_option(index=1 - int(before))
        assert floor.document() != json.loads(renamed)
        choice.select_option(before)
        assert floor.document() == json.loads(renamed)

    pick.get_by_label("__proto__ too").fill("7")
    floor.view.get_by_role("button", name="Remove class 2").click()
    assert floor.document()["stations"][0]["queue"] == {"__proto__ too": 7}


def test_a_simple_floor_becomes_a_working_one_without_json(floor):
    floor.write_json(SIMPLE)
    assert floor.view.locator(".editor input:visible").count() == 13

    def press(name, within=floor.view):
        within.get_by_role("button", name=name).click()

    floor.unfold("Classes")
    for number, share in ((1, "0.3"), (2, "0.7")):
        press("Add a class")
        item(floor, f"class {number}").get_by_label("Share").fill(share)
    pick = item(floor, "station 1")
    pick.get_by_label("Busy").fill("1")
    floor.unfold("More", "Queue").get_by_label("are counted").select_option(label="By class")
    floor.unfold("Batches").get_by_label("At most").fill("5")
    press("Add a shift", floor.unfold("Weekly shifts"))
    pick.get_by_label("Sat").check()
    press("Add a roster change", floor.unfold("Roster"))
    press("Give a time", pick)
    floor.unfold("Route").get_by_label("orders go").select_option(label="To stations that I choose")
    pick.get_by_label("pack", exact=True).fill("0.8")
    press("Add a crew", floor.unfold("Crews"))
    floor.field("New orders / min").fill("0.2")
    floor.unfold("Arrivals").get_by_label("the week").select_option(label="A rate for each hour")
    floor.unfold("Mon").get_by_label("01:00").fill("0.5")
    press("Copy to Monday to Friday")
    hours = floor.unfold("Hours and time zone")
    hours.get_by_label("The site is open").select_option(label="At set hours")
    hours.get_by_label("Sat").fill("9:00 – 12:00, 13:00-15:00")
    hours.get_by_label("A date with its own hours").fill("2026-12-24")
    press("Add the date")
    floor.unfold("The order").get_by_label("Class").select_option(label="class 2")
    floor.settle()

    weekdays, zone = ["mon", "tue", "wed", "thu", "fri"], floor.document()["timezone"]
    assert zone in ("Asia/Kathmandu", "Asia/Katmandu")  # Chromium may use the older spelling
    assert floor.document() == changed(
        SIMPLE,
        {
            "/classes": [{"name": "class 1", "share": 0.3}, {"name": "class 2", "share": 0.7}],
            "/stations/0/busy": 1,
            "/stations/0/queue": {"class 1": 3, "class 2": 7},
            "/stations/0/batch": {"most": 5},
            "/stations/0/shifts": [
                {"days": [*weekdays, "sat"], "from": "08:00", "to": "17:00", "servers": 2}
            ],
            "/stations/0/roster": [{"at": "2026-03-03T14:10:00+05:45", "servers": 2}],
            "/stations/0/next": {"pack": 0.8},
            "/crews": [{"name": "crew 1", "servers": 1, "stations": ["pick", "pack"]}],
            "/arrivals": {
                "weekly": dict.fromkeys(weekdays, [0.2, 0.5] + [0.2] * 22)
                | dict.fromkeys(["sat", "sun"], [0.2] * 24)
            },
            "/timezone": zone,
            "/calendar": {
                "timezone": zone,
                "hours": {day: [["08:00", "17:00"]] for day in weekdays}
                | {"sat": [["9:00", "12:00"], ["13:00", "15:00"]]},
                "special_hours": {"2026-12-24": [["09:00", "13:00"]]},
            },
            "/order": {"class": "class 2"},
        },
    )
    expect(floor.status).to_contain_text("A new class 2 order is done by")


def test_an_error_unfolds_its_field(floor):
    many = [{"station": "pick"} for _ in range(59)] + [{"station": "pick", "size": -1}]
    for changes, label in (
        ({"/stations/0/shifts/0/to": "25:00"}, "To"),
        ({"/stations/0/batch": {"most": 4, "least": 2}}, "For up to, min"),
        ({"/stations/2/by_class": {ODD: {"next": {"nowhere": 1}}}}, "nowhere"),
        ({"/calendar/hours/tue/1/0": "noon"}, "Tue"),
        ({"/orders": many}, "Size"),
    ):
        floor.write_json(changed(EVERYTHING, changes))
        control = floor.field(label).and_(floor.view.locator("[aria-invalid]"))
        assert control.is_visible(), changes
        assert floor.error_beside(control) == floor.last("/promise")[1]["errors"][0]["detail"]
        expect(floor.card("each class")).to_have_count(0)


def test_the_form_can_be_built_whatever_the_json_holds(floor):
    places = {leaf.rsplit("/", up)[0] for leaf in leaves(EVERYTHING) for up in range(5)} - {""}
    failures = floor.page.evaluate(
        """async ([text, places]) => {
            const { subject } = await import("./static/floor/view.js");
            const { Fields } = await import("./static/fields.js");
            const failure = (place, junk) => {
                const form = new Fields(JSON.parse(text), { open: { has: () => true } });
                form.set(place, junk);
                try {
                    subject.fields(form);
                    subject.questions(form.doc);
                    return [];
                } catch (error) {
                    return [`${place} = ${junk}: ${error}`];
                }
            };
            return places.flatMap((place, at) => failure(place, [null, 3, "x", [null]][at % 4]));
        }""",
        [json.dumps(EVERYTHING), sorted(p for p in places if p.count("/") < 4)],
    )
    assert failures == []
