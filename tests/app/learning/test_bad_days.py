"""The live state in a stoppage or a rush, and with lost rows, against a simulator's own truth."""

import re
from functools import cache
from math import inf

import numpy as np
import pytest

from benchmarks import site_logs
from benchmarks.site_logs import DAY, HEADER, OPENING, shift
from sojourn.app.learning.fit.findings import findings
from sojourn.app.learning.fit.floor import best_structure
from sojourn.app.learning.state import LiveState
from sojourn.app.models.file import model_of
from sojourn.app.models.overlay import Merged
from tests.app.learning.follow.shop import Followed, client_for, following
from tests.logs import read
from tests.requests import codes

TODAY = 9 * DAY  # a Wednesday. Times are in minutes
NOON = TODAY + 12 * 60


def structure(text):
    log = read(text)
    return best_structure(log, log.events.latest, None).model


@cache
def fitted():
    return structure(site_logs.line().log(9))


def as_released(model):
    """0.2.0 wrote no `overtaking` where there are priorities."""
    rules = model["from_log"]["stations"].items()
    older = {name: {k: v for k, v in own.items() if k != "overtaking"} for name, own in rules}
    return model | {"from_log": {"stations": older}}


def as_first_released(model):
    """0.1.0 wrote no rules, classes or shifts."""
    stations = [
        {"name": each["name"], "servers": servers, "service": each["service"]}
        for each, servers in zip(model["stations"], (5, 3), strict=True)
    ]
    return {"format": 1, "time_unit": "seconds", "stations": stations, "arrivals": {"rate": 0.01}}


@pytest.fixture(params=[dict, as_released, as_first_released], ids=["new", "0.2.0", "0.1.0"])
def model(request):
    return request.param(fitted())


def request_at(minute, site, model):
    """From a log that goes on past that moment, as a backtest's does."""
    live = LiveState(stored := model_of(model), read(site.log(11)))
    return Merged.of(live.at(OPENING + 60 * minute), stored).document | {"tolerance": 0.02}


def open_rows(site, minute):
    def second(time):
        return int(60 * time) if time < inf else inf

    now = 60 * minute
    return [r for r in site.rows if second(r["arrived"]) < now <= second(r.get("ended", inf))]


def ids(orders):
    return sorted(str(order["id"]) for order in orders)


def test_a_stoppage_keeps_its_queue_and_says_so(ask, model):
    site = site_logs.line()
    site.stop("pack", NOON - 120, NOON)
    request = request_at(NOON, site, model)
    rows = open_rows(site, NOON)
    assert (ids(request["orders"]), "held_orders" in request) == (ids(rows), False)
    assert request["stations"][1]["stalled_for"] == pytest.approx(7200, rel=0.1)
    assert "station_stalled" in codes(going_on := ask("/promise", request))
    at_pack = sum(row["station"] == "pack" for row in rows)
    request["stations"][1]["roster"] = [{"at": 0, "servers": 3}]
    request |= {"arrivals": {"rate": 0}, "order": {"station": "pack"}}
    request["order"] |= {"class": "standard"} if "classes" in model else {}
    # Three packers take 3 minutes each. A fitted model has their lunch too, an hour from now.
    lunch = 1_800 * ("shifts" in model["stations"][1])
    mended = ask("/promise", request)
    assert at_pack > 60
    assert mended["mean"] == pytest.approx(60 * (at_pack + 3) + lunch, rel=0.07)
    assert going_on["mean"] > mended["mean"] + 0.8 * 7200


def test_a_stall_since_last_evening_is_still_one_in_the_morning(model):
    site = site_logs.line()
    site.stop("pick", TODAY - 4 * 60, NOON)
    request = request_at(now := TODAY + 8 * 60, site, model)
    assert ids(request["orders"]) == ids(open_rows(site, now))
    assert request["stations"][0]["stalled_for"] == pytest.approx(4 * 3600, rel=0.15)


def test_a_rush_keeps_its_queue_and_is_no_stall(model):
    site = site_logs.line()
    site.rush(NOON - 80, 500)
    request = request_at(NOON, site, model)
    assert ids(request["orders"]) == ids(rows := open_rows(site, NOON))
    assert len(rows) > 450
    assert not any("stalled_for" in station for station in request["stations"])


def test_a_rush_is_taken_to_go_on_until_it_has_ended():
    site = site_logs.line()
    for second in range(0, 1_800, 10):
        site.rush(NOON + second / 60, 1)
    live = LiveState(model_of(fitted()), read(site.log(11)))
    before, during, after = (
        live.at(OPENING + 60 * (NOON + n)).get("arrivals") for n in (0, 30, 40)
    )
    assert (before, after) == (None, None)
    assert [c["rate"] for c in during["changes"]] == pytest.approx([0.11, 0.01], rel=0.2)


def test_rows_that_were_never_closed_are_not_a_queue(ask, model):
    site, clean = site_logs.line(), site_logs.line()
    site.lose(NOON - 25, 100)
    request = request_at(NOON, site, model)
    assert ids(request["held_orders"]) == ids(row for row in site.rows if "is_lost" in row)
    answer = ask("/promise", request)
    assert (
        "100 open orders" in answer["warnings"][codes(answer).index("orders_set_aside")]["message"]
    )
    assert answer["mean"] < 2 * ask("/promise", request_at(NOON, clean, model))["mean"]


def test_a_few_expedited_orders_do_not_empty_a_queue():
    site = site_logs.line()
    site.rush(NOON - 80, 300)
    text = site.log(11)
    moments = (OPENING + 60 * (NOON - minutes) for minutes in (9, 5, 0.1))
    text += "".join(f"\nx{t},pick,{t:.0f},{t:.0f},,,standard,1," for t in moments)
    assert "held_orders" not in LiveState(model_of(fitted()), read(text)).at(OPENING + 60 * NOON)


@pytest.mark.parametrize("site", [site_logs.line, site_logs.shop, site_logs.depot])
def test_lunch_nights_weekends_and_waves_are_no_trouble(site):
    log = read(text := site(2).log(20))
    live = LiveState(model_of(structure(text)), log)
    for minute in range(8 * DAY, 20 * DAY, 37):
        state = live.at(OPENING + 60 * minute)
        assert not state.keys() & {"held_orders", "arrivals"}
        assert not any("stalled_for" in station for station in state["stations"])


def test_a_model_with_no_shifts_knows_the_night_from_the_log():
    live = LiveState(model_of(as_first_released(fitted())), read(site_logs.line().log(11)))
    for minute in range(TODAY, TODAY + DAY, 11):
        assert not any("stalled_for" in s for s in live.at(OPENING + 60 * minute)["stations"])


@pytest.mark.parametrize(("holidays", "is_stalled"), [([], True), (["2026-03-11"], False)])
def test_a_holiday_is_no_stall(holidays, is_stalled):
    site = site_logs.line()
    site.stop("pick", TODAY, TODAY + DAY)
    hours = {day: [["00:00", "24:00"]] for day in ("mon", "tue", "wed", "thu", "fri", "sat", "sun")}
    calendar = {"timezone": "UTC", "hours": hours, "holidays": holidays}
    request = request_at(NOON, site, fitted() | {"calendar": calendar})
    assert ("stalled_for" in request["stations"][0]) == is_stalled


def test_a_conveyor_that_stops_keeps_its_orders():
    rows = [(n, 60 * n, 60 * n + 300 + n % 7 * 20) for n in range(3_000)]
    lines = (
        f"{n},belt,{OPENING + came},{OPENING + left if left < 170_000 else ''}"
        for n, came, left in rows
    )
    log = read("\n".join(("id,station,arrived,ended", *lines)))
    model = best_structure(log, OPENING + 169_000, None).model
    state = LiveState(model_of(model), log).at(OPENING + 180_000)
    assert len(state["orders"]) == sum(left >= 170_000 for *_, left in rows)
    assert state["stations"][0]["stalled_for"] == pytest.approx(10_000, rel=0.05)


def test_with_no_arrival_times_a_stoppage_keeps_its_queue_too():
    site = site_logs.line()
    site.stop("pack", NOON - 120, NOON - 20)
    text = "\n".join(
        row for row in site.log(11, without=["arrived"]).split("\n") if row.split(",")[3]
    )
    state = LiveState(model_of(fitted()), read(text)).at(OPENING + 60 * NOON)
    at_pack = [row for row in open_rows(site, NOON) if row["station"] == "pack"]
    assert ids(o for o in state["orders"] if o["station"] == "pack") == ids(at_pack)


def random_site(seed):
    """Its troubles fall between 08:00 and 16:00 of its fourth day."""
    random = np.random.default_rng(seed)
    names = ["a", "b", "c"][: random.integers(2, 4)]
    stations, teams = {}, {}
    for name, following_one in zip(names, [*names[1:], None], strict=True):
        most, people = int(random.choice([1, 1, 4])), int(random.integers(1, 5))
        stations[name] = {
            "mean": people * most * random.uniform(1.5, 2.5),
            "most": most,
            "discipline": random.choice([None, "fifo", "deadline", "random"]),
            "next": {following_one: random.choice([1, 0.8])} if following_one else {},
        }
        if random.random() < 0.2:
            stations[name]["waves"] = range(0, DAY, 60)
        teams[f"{name} team"] = ([name], shift(range(7), 6, 22, people))
    classes = {
        "usual": {"share": 0.7, "due": DAY},
        "quick": {"share": 0.3, "due": 90, "priority": 1},
    }
    site = site_logs.Site(stations, teams, classes, site_logs.by_day(0.25), seed=seed)
    stop, rush, lose, cancel = 3 * DAY + random.uniform(8, 16, 4) * 60
    site.stop(random.choice(names), stop, stop + random.uniform(30, 240))
    site.rush(rush, random.integers(20, 150))
    site.lose(lose, random.integers(1, 60))
    site.drop(cancel, random.choice(names), 10, cancelled=True)
    return site


def as_it_grows(site, start, end):
    """A line for each event in this span of seconds, with what was known of its visit by then."""
    lines = []
    for row in site.rows:
        times = {key: int(60 * row[key]) for key in ("arrived", "started", "ended") if key in row}
        for moment in {time for time in times.values() if start <= time < end}:
            cells = row | {key: "" if at > moment else OPENING + at for key, at in times.items()}
            cells["deadline"] = OPENING + int(60 * row["deadline"])
            cells["server"] = cells.get("started") and cells["server"]
            lines.append(
                (
                    moment,
                    ",".join(
                        str(cells.get(k) or "" if k != "id" else cells[k])
                        for k in HEADER.split(",")
                    ),
                )
            )
    return "".join(f"{line}\n" for _, line in sorted(lines))


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 24))]
)
def test_every_open_order_is_in_the_state(seed, tmp_path, ask):
    site = random_site(seed)
    whole, written = read(site.log(5)), 3 * 86_400
    (path := tmp_path / "log.csv").write_text(f"{HEADER}\n{as_it_grows(site, 0, written)}")
    model = structure(path.read_text())
    is_random = any(each["discipline"] == "random" for each in site.stations.values())
    live, followed = LiveState(model_of(model), whole), Followed(path, model)
    for minute in range(3 * DAY + 7 * 60, 4 * DAY + 12 * 60, 70):
        state, rows = live.at(OPENING + 60 * minute), open_rows(site, minute)
        held = state.get("held_orders", [])
        assert ids([*state["orders"], *held]) == ids(rows)
        # Where orders are taken at random, the unluckiest look just like lost ones.
        mistaken = set(ids(held)) - set(ids(row for row in rows if "is_lost" in row))
        assert len(mistaken) <= is_random * len(rows) / 10
        with path.open("a") as file:
            file.write(as_it_grows(site, written, written := 60 * minute))
        assert followed.state(written - 1) == state
    # A day later, the floor has gone on without every lost row.
    assert ids(held) == ids(row for row in rows if "is_lost" in row)
    backlog = ask("/backlog", Merged.of(state, model_of(model)).document | {"tolerance": 0.05})
    assert (ids(backlog["orders"]), backlog["held_count"]) == (ids(rows), len(held))


def test_a_followed_site_shows_its_trouble_everywhere(tmp_path):
    site = site_logs.line()
    site.lose(NOON - DAY, 1)
    site.stop("pack", NOON - 120, NOON + 600)
    site.log(10)
    now = int(np.datetime64("now", "s").astype(int))
    later = now - OPENING - 60 * NOON
    text = re.sub(
        r"\d{10}", lambda time: str(int(time[0]) + later), as_it_grows(site, 0, 60 * NOON)
    )
    (path := tmp_path / "log.csv").write_text(f"{HEADER}\n{text}")
    held = next(row["id"] for row in site.rows if "is_lost" in row)
    asked = {"model": "shop", "tolerance": 0.03}
    with client_for(following(tmp_path, path, as_first_released(fitted()), score_days=0)) as client:
        for route, more in (("/promise", {}), ("/backlog", {}), ("/staffing", {"deadline": 9_000})):
            response = client.get(route, params=asked | more)
            assert response.is_success, response.text
            assert response.headers["X-State-Warnings"] == "station_stalled,orders_set_aside"
            assert codes(response.json()).count("station_stalled") == 1
        status = client.get("/models/shop").json()["following"]
        assert status["status"] == "doubtful"
        assert [(q["held"], q["stalled"]) for q in status["queues"]] == [(1, False), (0, True)]
        assert (
            'sojourn_station_stalled{model="shop",station="pack"} 1.0'
            in client.get("/metrics").text
        )
        assert client.get("/backlog", params=asked).json()["held_count"] == 1
        answer = client.get("/promise", params=asked | {"id": held}).json()
        assert "order_held" in codes(answer), answer

        def mean(**pack):
            answer = client.post(
                "/promise", json=asked | {"stations": [{"name": "pack"} | pack]}
            ).json()
            assert "station_stalled" in codes(answer)
            return answer["mean"]

        at_once = mean(roster=[{"at": 0, "servers": 3}])
        assert mean(servers=3) == at_once == mean(stalled_for=0)
        assert mean(roster=[{"at": 3_600, "servers": 3}]) - at_once == pytest.approx(3_600, rel=0.1)
        assert mean() - at_once == pytest.approx(7_200, rel=0.15)


def test_a_stoppage_and_a_rush_in_the_past_do_not_spoil_a_fit():
    site = site_logs.line()
    site.stop("pack", 8 * DAY + 600, 9 * DAY + 600)
    site.rush(11 * DAY + 600, 500)
    model = structure(site.log(16))
    assert {
        "'pick' has 5 at work, between 06:00 and 22:00 (UTC).",
        "'pack' has 3 at work, between 06:00 and 22:00 (UTC).",
    } <= set(findings(model))
    assert max(map(max, model["arrivals"]["weekly"].values())) == pytest.approx(0.01, rel=0.3)
