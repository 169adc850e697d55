"""The rules of simulated sites, found again from their logs."""

import json
import re
from datetime import datetime, timedelta, timezone
from functools import cache

import pytest
from fastapi.testclient import TestClient

from benchmarks import site_logs
from sojourn.app.learning.fit.findings import findings
from sojourn.app.learning.fit.floor import best_structure
from sojourn.app.learning.fit.model import fitted_model
from sojourn.app.routes.floor.staff_schema import Shift, weekly_head_count
from sojourn.app.schema.service import Service
from sojourn.app.server.application import create_app
from sojourn.app.server.settings import Settings
from tests.logs import HOUR, as_csv, onward, poisson, read, served
from tests.requests import codes


def structure(text):
    log = read(text)
    return best_structure(log, log.events.latest, None).model


@cache
def model_of(site, without=()):
    return structure(site().log(23, without=without))


def named(model):
    return {team["name"]: team for team in (*model["stations"], *model.get("crews", ()))}


def at_work(team, day, hour):
    steps = weekly_head_count([Shift.model_validate(each) for each in team["shifts"]])
    return [steps[-1], *(step for step in steps if step[0] <= (24 * day + hour) * HOUR)][-1][1]


@pytest.mark.parametrize("without", [(), ("server",)], ids=["named", "unnamed"])
def test_carts_sizes_priority_lunch_and_a_walk(without):
    model = model_of(site_logs.shop, without)
    pick, walk, pack = model["stations"]
    assert (pick["batch"], "batch" in pack, "waves" in pick) == ({"most": 4}, False, False)
    # Some 1,000 carts and 2,500 parcels fix a line's intercept and slope to within 4% each.
    assert (pick["service"]["mean"], pick["per_unit"]) == pytest.approx((480, 60), rel=0.12)
    assert (pack["service"]["mean"], pack["per_unit"]) == pytest.approx((180, 48), rel=0.12)
    assert (walk["name"], walk["servers"]) == ("before pack", "unlimited")
    median = next(q["duration"] for q in walk["service"]["quantiles"] if q["percent"] == 50)
    assert median == pytest.approx(275, rel=0.06)  # of a gamma law with mean 300 and SCV 1/4
    assert [(c["name"], c.get("priority")) for c in model["classes"]] == [
        ("standard", None),
        ("express", 1),
    ]
    for day in range(6):
        assert [at_work(pick, day, hour) for hour in (7.4, 7.6, 12.2, 12.6, 17.5, 19)] == [
            0,
            2,
            0,
            2,
            2,
            0,
        ]
    assert not any(at_work(team, 6, hour) for team in (pick, pack) for hour in range(24))
    rates = model["arrivals"]["weekly"]["wed"]
    assert (sum(rates[8:17]) / 9, sum(rates[:8]) / 8) == pytest.approx((0.0025, 0.0005), rel=0.2)


def test_waves_deadlines_floaters_routes_and_an_oven():
    model = model_of(site_logs.depot)
    pick, pack, seal, floater = map(named(model).get, ("pick", "pack", "seal", "floater"))
    assert pick["waves"] == {"times": ["07:00", "10:00", "14:30"]}
    assert (pick["discipline"], "discipline" in pack) == ("deadline", False)
    assert seal["batch"] == {"most": 6, "least": 3, "longest_wait": 2700}
    assert floater["stations"] == ["pack", "pick"]
    assert [at_work(floater, 2, hour) for hour in (8.9, 9.1, 15.9, 16.2)] == [0, 2, 2, 0]
    assert [at_work(pack, *when) for when in ((0, 13), (0, 15), (1, 1), (1, 3))] == [0, 1, 1, 0]
    assert {name: own["next"] for name, own in pack["by_class"].items()} == {
        "home": {},
        "export": {"seal": 1},
    }
    means = pack["service"]["mean"], pack["by_class"]["export"]["service"]["mean"]
    assert means == pytest.approx((420, 840), rel=0.06)
    assert model["arrivals"]["entry"] == pytest.approx({"pick": 0.85, "pack": 0.15}, abs=0.03)
    assert [(c["due"], "priority" in c) for c in model["classes"]] == [
        (48 * HOUR, False),
        (12 * HOUR, False),
    ]


def test_what_was_found_is_said_in_plain_sentences():
    assert {
        "'pick' works in batches of up to 4.",
        "'express' goes first.",
        "Nobody works on Sundays.",
    } <= set(findings(model_of(site_logs.shop, ())))
    assert {
        "Orders are released to 'pick' in waves, at 07:00, 10:00 and 14:30.",
        "The crew 'floater' serves 'pack' and 'pick', in that order of preference.",
    } <= set(findings(model_of(site_logs.depot)))


def test_an_order_on_a_closed_day_is_promised_for_the_next(ask):
    live = {"now": "2026-03-29T09:00:00Z", "percentiles": [1]}
    assert (
        ask("/promise", model_of(site_logs.shop, ()) | live)["percentiles"][0]["at"]
        > "2026-03-30T08"
    )


def test_service_in_no_order_and_even_waves():
    desk = {"mean": 9, "discipline": "random", "waves": range(0, site_logs.DAY, 160)}
    site = site_logs.Site(
        {"desk": desk},
        {"clerk": (["desk"], site_logs.ALL_WEEK)},
        {"all": {"share": 1}},
        lambda _: 0.08,
    )
    (station,) = structure(site.log(4))["stations"]
    assert (station["discipline"], station["servers"]) == ("random", 1)
    assert station["waves"]["times"][:3] == ["00:00", "02:40", "05:20"]


PICKED = served(poisson(700, 500), "pick", 4, 1_200)
ROWS = PICKED + served(onward(PICKED), "pack", 3, 900, seed=3)


def in_office_hours(worked):
    day, seconds = divmod(worked, 8 * HOUR)
    lunch = HOUR / 2 * (seconds > 3 * HOUR)
    return (day // 5 * 7 + day % 5) * 24 * HOUR + 9 * HOUR + seconds + lunch


def test_work_that_pauses_overnight_and_for_lunch_gets_a_calendar():
    model = structure(as_csv(ROWS, clock=in_office_hours))
    hours = model["calendar"]["hours"]
    assert (set(hours), hours["tue"]) == (
        {"mon", "tue", "wed", "thu", "fri"},
        [["09:00", "12:00"], ["12:30", "17:30"]],
    )
    assert [station["servers"] for station in model["stations"]] == [4, 3]
    assert model["stations"][0]["service"]["mean"] == pytest.approx(1_200, rel=0.12)


@pytest.mark.parametrize(("zone", "warned"), [(None, True), ("Europe/Berlin", False)])
def test_a_calendar_learned_from_offsets_alone_warns_of_its_zone(zone, warned):
    def with_offset(seconds):
        return datetime.fromtimestamp(int(seconds[0]), timezone(timedelta(hours=1))).isoformat()

    log = read(re.sub(r"\d{10}", with_offset, as_csv(ROWS, clock=in_office_hours)), timezone=zone)
    model = fitted_model(log, None, "seconds")
    assert model["calendar"]["timezone"] == (zone or "Etc/GMT-1")
    assert ("zone_assumed" in codes(model["fit"])) == warned


def test_waiting_for_idle_people_is_a_delay_and_not_a_long_service():
    # Whatever lies there is dealt with in one go, at moments that follow no pattern.
    visits = iter(time for _, time in poisson(99, 20 * HOUR, seed=5))
    rows, visit, free = list(PICKED), 0.0, 0.0
    for order, ready in sorted(onward(PICKED), key=lambda pair: pair[1]):
        while visit < ready:
            visit = free = next(visits)
        rows.append(
            PICKED[0]._replace(
                id=order,
                station="sign",
                arrived=ready,
                started=free,
                ended=(free := free + 30),
                server="boss",
            )
        )
    stations = named(structure(as_csv(rows)))
    assert Service.model_validate(stations["sign"]["service"]).law().mean == pytest.approx(
        30, abs=1
    )
    assert stations["before sign"]["servers"] == "unlimited"


def test_a_learned_delay_does_not_shift_the_values_of_a_url(tmp_path):
    (tmp_path / "shop.json").write_text(json.dumps(model_of(site_logs.shop, ())))
    get = TestClient(create_app(Settings(models=tmp_path))).get
    url = "/promise?model=shop&now=2026-03-30T09:00:00Z&tolerance=0.1&queue="
    assert get(f"{url}3,9").json()["mean"] == get(f"{url}pick:3,pack:9").json()["mean"]


def test_a_rare_station_does_not_make_queues_of_a_floor_where_nobody_waits():
    picked = served(poisson(150, 500), "pick", 30, 1_200)
    rows = picked + served(onward(picked)[:5], "check", 30, 60)
    assert [each["servers"] for each in structure(as_csv(rows))["stations"]] == ["unlimited"] * 2


def test_orders_that_come_while_work_pauses_keep_their_true_rates():
    def worked(time):
        day, seconds = divmod(time, 24 * HOUR)
        return day * 8 * HOUR + min(max(seconds - 9 * HOUR, 0), 8 * HOUR)

    def on_the_clock(work):
        day, seconds = divmod(work, 8 * HOUR)
        return day * 24 * HOUR + 9 * HOUR + seconds

    came = dict(poisson(2_000, 900))
    rows = served(
        [(order, worked(time) + order * 1e-6) for order, time in came.items()], "pick", 5, 1_200
    )
    rows = [
        row._replace(
            arrived=came[row.id], started=on_the_clock(row.started), ended=on_the_clock(row.ended)
        )
        for row in rows
    ]
    model = structure(as_csv(rows))
    assert model["calendar"]["hours"]["tue"] == [["09:00", "17:00"]]
    rates = [3600 * rate for day in model["arrivals"]["weekly"].values() for rate in day]
    assert (len(rates), model["arrivals"]["while_closed"]) == (168, True)
    assert 2.5 < min(rates) < max(rates) < 5.5  # the truth is 4


def test_orders_that_are_held_through_the_night_bring_no_calendar():
    site = site_logs.line()
    site.stations = {"hold": {"mean": 1, "next": {"pick": 1}}} | site.stations
    site.entry, end = {"hold": 1}, site.end

    def end_once_open(rows, team, server):
        closed_for = (6 * 60 - site.now) % site_logs.DAY * (not 6 <= site.now / 60 % 24 < 22)
        site.at(site.now + closed_for * (team is None), end, rows, team, server)

    site.end = end_once_open
    model = structure(site.log(15))
    assert "calendar" not in model
    assert "'pack' has 3 at work, between 06:00 and 22:00 (UTC)." in findings(model)
    assert max(model["arrivals"]["weekly"]["wed"][:8]) < 0.002  # the truth is 0.001
