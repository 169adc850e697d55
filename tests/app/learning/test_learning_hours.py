"""A log of a floor that works from 09:00 to 17:00 in Chicago, across a change of the clocks."""

import csv
import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from typer.testing import CliRunner

from sojourn.app.cli import cli
from tests.logs import HOUR, OPENING, as_csv, onward, poisson, served
from tests.requests import assert_problem, codes

run = CliRunner().invoke
HOURS = {day: [["09:00", "17:00"]] for day in ("mon", "tue", "wed", "thu", "fri")}
CALENDAR = {"timezone": "America/Chicago", "hours": HOURS}
QUERY = {"calendar": json.dumps(CALENDAR)}


def on_the_clock(worked):
    day, seconds = divmod(worked, 8 * HOUR)
    monday = datetime(2026, 3, 2, 9, tzinfo=ZoneInfo("America/Chicago"))
    return (monday + timedelta(day // 5 * 7 + day % 5, seconds)).timestamp() - OPENING


PICKED = served(poisson(330, 1_200), "pick", 4, 3_600)
ROWS = PICKED + served(onward(PICKED), "pack", 3, 2_400, seed=3)
LOG = as_csv(ROWS, clock=on_the_clock)


def test_the_model_is_that_of_the_same_work_with_no_nights(client, ask):
    model = client.post("/fit", params=QUERY, content=LOG).json()
    unbroken = client.post("/fit", content=as_csv(ROWS)).json()
    assert (model["stations"], model["arrivals"]) == (unbroken["stations"], unbroken["arrivals"])
    assert model["calendar"] == CALENDAR
    last = int(OPENING + on_the_clock(max(row.ended for row in ROWS)))
    assert datetime.fromisoformat(model["calibration"]["as_of"]).timestamp() == last
    friday_night = ask("/promise", model | {"now": "2026-03-20T18:00:00-05:00"})
    assert friday_night["percentiles"][0]["at"].startswith("2026-03-23")


def test_a_backtest_forecasts_and_scores_on_the_clock(tmp_path):
    (tmp_path / "hours.json").write_text(json.dumps(CALENDAR), encoding="utf-16")
    files = ["--calendar", str(tmp_path / "hours.json"), "--predictions", str(tmp_path / "out.csv")]
    result = run(
        cli,
        [
            "backtest",
            "-",
            "--from",
            "2026-03-06",
            "--until",
            "2026-03-12",
            "--workers",
            "1",
            *files,
        ],
        input=LOG,
    )
    assert result.exit_code == 0, result.stderr
    predictions = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    came = np.array([int(on_the_clock(PICKED[int(row["id"])].arrived)) for row in predictions])
    done = {row.id: int(on_the_clock(row.ended)) for row in ROWS}
    actual, median = (np.array([float(r[key]) for r in predictions]) for key in ("actual", "p50"))
    assert actual.tolist() == (np.array([done[int(r["id"])] for r in predictions]) - came).tolist()
    for moment in (OPENING + came + median).tolist():
        promised = datetime.fromtimestamp(moment, ZoneInfo("America/Chicago"))
        assert promised.weekday() < 5
        assert "09:00" <= f"{promised:%H:%M}" <= "17:00"
    assert median.max() > 64 * HOUR
    # Three standard errors, if about 100 orders count as a third as many independent ones.
    assert np.mean(actual <= median) == pytest.approx(0.5, abs=0.25)


def test_times_with_no_offset_are_in_the_calendars_zone(client):
    log = "id,started,ended\n1,2026-03-06 16:00,2026-03-09 10:00\n"
    model = client.post("/fit", params=QUERY | {"route": "promise"}, content=log).json()
    assert model["stations"][0]["service"]["mean"] == 2 * HOUR


def test_a_calendar_that_does_not_suit_the_log_is_pointed_out(client):
    def posted(calendar, **query):
        log = as_csv([row for row in ROWS if row.id < 60], clock=on_the_clock)
        return client.post("/fit", params={"calendar": calendar} | query, content=log)

    early = json.dumps(CALENDAR | {"timezone": "America/New_York"})
    assert "work_while_closed" in codes(posted(early).json()["fit"])
    assert_problem(posted(json.dumps(CALENDAR | {"timezone": "Asia/Tokyo"})), "/calendar", "closed")
    assert_problem(posted(json.dumps(CALENDAR | {"hours": {}})), "/calendar/hours", "never opens")
    assert_problem(posted("hours.json"), "/calendar", "Not valid JSON")
    assert_problem(posted(QUERY["calendar"], station="pack"), "/calendar", "--route promise")
