"""The live state of a floor, against a plain count of the log's rows."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks import site_logs
from sojourn.app.learning.fit.floor import best_structure
from sojourn.app.learning.state import LiveState
from sojourn.app.models.file import model_of
from sojourn.app.models.overlay import Merged
from tests.logs import HOUR, OPENING, Row, as_csv, read
from tests.requests import changed

MOMENTS = (OPENING + np.arange(8 * 24 + 0.37, 10 * 24, 3.3) * HOUR).round().tolist()


@cache
def learned(site):
    log = read(text := site().log(10))
    document = best_structure(log, log.events.latest, None).model
    terms = [{"input": "pace", "knots": [0, 9], "effects": [[0, 0, 0]] * 2}]
    correction = {"spread": 1, "percents": [1, 99], "offsets": [0, 0], "terms": terms}
    calibration = {"as_of": "2026-03-12T00:00:00Z", "outcomes": 1, "correction": correction}
    return (
        list(csv.DictReader(text.splitlines())),
        log,
        model_of(document | {"calibration": calibration}),
    )


def test_each_order_is_where_its_rows_say(ask):
    rows, log, model = learned(site_logs.depot)
    live, seen = LiveState(model, log), set()
    for now in MOMENTS:
        waves = (now // 86_400 * 24 + np.array([-9.5, 7, 10, 14.5])) * HOUR
        expected, last_wave = {}, waves[waves < now].max()
        for row in rows:
            arrived, started, ended = (
                float(row[key] or "inf") for key in ("arrived", "started", "ended")
            )
            if arrived < now <= ended:
                place = {"elapsed": now - started} if started < now else {"waited": now - arrived}
                if row["station"] == "pick" and arrived > last_wave:
                    place = {"held": True}
                if started < now and row["server"].startswith("floater"):
                    place["crew"] = "floater"
                expected[row["id"]] = {"station": row["station"], "class": row["class"]} | place
        state = live.at(now)
        ignored = ("id", "size", "deadline", "batch")
        assert {
            o["id"]: {k: v for k, v in o.items() if k not in ignored} for o in state["orders"]
        } == expected
        seen.update(key for order in state["orders"] for key in order)
    assert seen >= {"held", "waited", "elapsed", "crew", "batch"}
    assert ask("/backlog", Merged.of(state, model).document)["order_count"] == len(expected)


@pytest.mark.parametrize("site", [site_logs.shop, site_logs.depot])
def test_a_state_needs_only_the_past_and_only_the_orders_that_it_names(site):
    _, log, model = learned(site)
    live, events = LiveState(model, log), log.events
    needed = np.isin(events.order, live.orders_needed(MOMENTS[0]))
    assert needed.mean() < 0.5
    cut_down = LiveState(model, replace(log, events=events.only(needed)))
    for now in MOMENTS:
        so_far = LiveState(model, replace(log, events=events.before(now)))
        assert live.at(now) == so_far.at(now) == cut_down.at(now)


DESK = {
    "format": 1,
    "time_unit": "minutes",
    "timezone": "UTC",
    "stations": [{"name": "Desk", "servers": 5, "service": {"mean": 10, "scv": 0}}],
}
ONE_AT_WORK = [Row(n, "desk", n, 600 * n, 600 * n + 600, "a") for n in range(30)]


def test_a_head_count_from_the_log_soon_gives_way_to_the_plan():
    (desk,) = LiveState(model_of(DESK), read(as_csv(ONE_AT_WORK))).at(OPENING + 2 * HOUR + 60)[
        "stations"
    ]
    assert (desk["servers"], desk["busy"], desk["roster"]) == (1, 1, [{"at": 240, "servers": 5}])


def head_count(minute, *shift_ends):
    """Work waits all the while, and the second of two people starts no job after 01:55."""
    rows = [Row(n, "desk", 0, 600 * n, 600 * n + 600, "a") for n in range(30)]
    rows += [Row(99 + n, "desk", 0, 600 * n + 300, 600 * n + 900, "b") for n in range(12)]
    shifts = [{"days": ["mon"], "from": "00:00", "to": end, "servers": 1} for end in shift_ends]
    model = changed(DESK, {"/stations/0/servers": None, "/stations/0/shifts": shifts})
    (desk,) = LiveState(model_of(model), read(as_csv(rows))).at(OPENING + 60 * minute)["stations"]
    return desk.get("servers", "as planned")


def test_a_job_that_is_finished_after_the_shift_is_no_extra_person():
    assert head_count(126, "08:00", "01:58") == "as planned"


def test_an_extra_person_has_gone_once_work_waits_without_them():
    assert [head_count(minute, "08:00") for minute in (121, 156)] == [2, "as planned"]


def test_a_quiet_moment_says_nothing_of_the_head_count():
    unhurried = [row._replace(arrived=row.started) for row in ONE_AT_WORK]
    (desk,) = LiveState(model_of(DESK), read(as_csv(unhurried))).at(OPENING + 2 * HOUR + 60)[
        "stations"
    ]
    assert desk == {"name": "Desk", "queue": 0, "busy": 1}


def test_with_no_arrival_times_an_order_between_rows_waits_at_its_next_station():
    line = DESK | {"stations": [*DESK["stations"], DESK["stations"][0] | {"name": "post"}]}
    log = read(as_csv([Row(1, "desk", None, 0, 600, ""), Row(1, "post", None, 1_800, 2_400, "")]))
    live = LiveState(model_of(line), log)
    assert live.at(OPENING + 900)["orders"] == [{"id": "1", "station": "post", "waited": 5}]
    assert live.at(OPENING + 2_401)["orders"] == []
