"""Which model serves. A stand-in for `fit` keeps these quick, and test_real_fits.py has none."""

import json

import pytest

from sojourn.app.learning.fit.limits import within_limits
from sojourn.app.learning.follow import nightly
from sojourn.app.learning.follow.hand_set import with_hand_set
from sojourn.app.models.file import model_of
from sojourn.app.models.store import Entry, ModelStore
from sojourn.engine.refusal import Refusal
from tests.app.learning.follow.shop import (
    DAY,
    HEADER,
    HOUR,
    MODEL,
    OPENING,
    Followed,
    changes,
    expected,
    lines,
    table,
)

T = 2 * DAY + HOUR
TRUCKS = [{"carrier": "parcel", "at": "2026-03-04T17:00:00Z", "transit_days": 1}]


def paced(factor):
    pick, pack = MODEL["stations"]
    return MODEL | {
        "stations": [pick, pack | {"service": {"mean": round(420 * factor), "scv": 0.33}}]
    }


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.csv").write_text(HEADER + lines(table(T, days=4)))
    return path


@pytest.fixture
def fits(monkeypatch):
    """Each fit takes the next of `results`, and notes the last event that it was shown."""

    class Fits:
        results, shown = [MODEL], []

    def fitted_model(log, *_, until):
        Fits.shown.append(log.events.latest - OPENING)
        if isinstance(result := Fits.results[min(len(Fits.shown), len(Fits.results)) - 1], str):
            raise Refusal(result)
        return result | {"fit": {"rows": log.rows, "last": log.moment(log.events.latest)}}

    monkeypatch.setattr(nightly, "fitted_model", fitted_model)
    monkeypatch.setattr(nightly, "_COMPARED", 40)
    monkeypatch.setattr(nightly, "MOST_SCORED", 200)
    return Fits


def started(log, time=T, **settings):
    shop = Followed(log, **{"model": None} | settings)
    shop.refreshed(time)
    shop.refreshed(time)
    return shop


def next_night(shop, log):
    with log.open("a") as file:
        file.write(lines(changes(T, T + DAY, days=4)))
    shop.refreshed(T + DAY)
    return shop.refreshed(T + DAY)


def test_it_fits_at_the_start_and_each_night_to_what_midnight_knew(log, fits):
    fits.results = [MODEL, paced(1.02)]
    shop = started(log)
    shop.refreshed(T + HOUR)
    assert next_night(shop, log).known.model.document["stations"] == paced(1.02)["stations"]
    assert [last // 600 for last in fits.shown] == [2 * DAY / 600 - 1, 3 * DAY / 600 - 1]


@pytest.mark.parametrize(("result", "reason"), [("No.", "No."), (paced(4), "CRPS")])
def test_a_failed_or_plainly_worse_fit_leaves_the_last_good_one(log, fits, result, reason):
    fits.results = [MODEL, result]
    shop = started(log)
    view = next_night(shop, log)
    assert view.known.model.document["stations"] == MODEL["stations"]
    assert reason in view.fit_error
    assert shop.warnings(T + DAY) == ["fit_failed"]


def test_a_failed_first_fit_shows_before_the_source_is_read_again(log, fits, monkeypatch):
    fits.results, shown = ["No."], []
    shop = Followed(log, model=None)
    shop.refreshed(T)
    monkeypatch.setattr(shop.site, "_read", lambda now: shown.append(shop.site.view.following(now)))
    shop.site.refresh(OPENING + T + 60)
    assert [(each.status, each.model_error) for each in shown] == [("starting", "No.")]


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"arrivals": {"weekly": {"mon": [1e7] * 24}}}, "a rate of arrivals beyond"),
        ({"stations": [{"name": "pack", "service": 1e12}]}, "service for the station 'pack'"),
    ],
)
def test_a_fit_beyond_a_limit_is_refused_in_the_logs_terms(change, what):
    with pytest.raises(Refusal, match=f"^This log gives [^/]*{what}[^/]*$"):
        within_limits(MODEL | change)


def test_a_whole_model_on_file_is_not_fitted_over(log, fits):
    assert started(log, model=paced(2)).site.view.known.model.document == paced(2)
    assert fits.shown == []


def test_a_file_adds_to_the_fit_and_a_broken_one_changes_nothing(log, fits):
    shop = started(log)
    shop.entry = Entry(document={"pickups": TRUCKS, "stations": [{"name": "pack", "servers": 4}]})
    model = shop.refreshed(T).known.model.document
    assert (model["pickups"], model["stations"][1]) == (
        TRUCKS,
        MODEL["stations"][1] | {"servers": 4},
    )
    shop.entry = Entry(document={"stations": [{"name": "pak", "servers": 4}]})
    view = shop.refreshed(T)
    assert view.known.model.document == model
    assert "Did you mean 'pack'?" in view.file_error


def test_one_station_set_by_hand_is_not_taken_for_the_whole_floor(log, fits):
    written = {"format": 1, "time_unit": "seconds", "stations": paced(2)["stations"][1:]}
    assert (
        started(log, model=written).site.view.known.model.document["stations"]
        == (paced(2)["stations"])
    )


def test_a_file_that_comes_to_lack_stations_does_not_freeze_the_state(log, fits):
    fits.results = ["No."]
    shop = started(log, model=MODEL)
    written = {"format": 1, "time_unit": "seconds", "stations": MODEL["stations"][1:]}
    shop.entry = Entry(model_of(written), document=written)
    with log.open("a") as file:
        file.write(lines(changes(T, T + HOUR, days=4)))
    for time in (T + HOUR - 60, T + HOUR):
        assert shop.state(time) == expected(time, days=4)
    assert shop.warnings(T + HOUR) == ["fit_failed"]


def test_a_file_that_becomes_whole_is_served_as_it_is(log, fits):
    written = {"format": 1, "time_unit": "seconds", "stations": MODEL["stations"][1:]}
    shop = started(log, model=written)
    shop.entry = Entry(model_of(paced(2)), document=paced(2))
    assert shop.refreshed(T).known.model.document == paced(2)


def test_a_model_of_another_site_on_file_leaves_the_last_good_one(log):
    shop = started(log, model=MODEL, fit="never")
    other = MODEL | {"stations": [MODEL["stations"][0] | {"name": "oven"}]}
    shop.entry = Entry(model_of(other), document=other)
    assert shop.state(T) == expected(T, days=4)
    assert shop.warnings(T) == ["stale_model"]
    assert "none of the log's stations" in shop.site.view.file_error


def test_a_misspelt_zone_in_the_file_leaves_the_site_serving(log, fits):
    shop = started(log)
    shop.entry = Entry(document={"timezone": "Europe/Berln"})
    assert shop.state(T) == expected(T, days=4)
    assert shop.warnings(T) == ["stale_model"]


def test_another_zone_in_the_file_brings_a_new_fit(log, fits):
    shop = started(log)
    shop.entry = Entry(document={"timezone": "Europe/Berlin"})
    shop.refreshed(T)
    assert len(fits.shown) == 2


def test_a_file_that_does_not_suit_the_fit_brings_no_more_fits(log, fits):
    shop = Followed(log, None)
    shop.entry = Entry(document={"stations": [{"name": "pak", "servers": 4}]})
    for time in range(T, T + HOUR, 900):
        with log.open("a") as file:
            file.write(lines(changes(time, time + 900, days=4)))
        view = shop.refreshed(time + 900)
    assert "Did you mean 'pack'?" in view.error
    assert len(fits.shown) == 1


def test_a_floor_is_not_judged_against_the_call_queue_that_it_replaces(log, fits):
    calls = {"format": 1, "time_unit": "seconds", "servers": 3, "service": {"mean": 700, "scv": 1}}
    fits.results = [calls, MODEL | {"stations": [MODEL["stations"][0] | {"per_unit": 900}]}]
    shop = started(log, station=["pick"])
    days = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
    hours = {day: [["00:00", "24:00"]] for day in days}
    shop.entry = Entry(document={"calendar": {"timezone": "UTC", "hours": hours}})
    shop.refreshed(T)
    view = shop.refreshed(T)
    assert (view.error, view.known.model.route) == (None, "/promise")


def test_a_site_that_never_fits_says_what_its_file_lacks(log, tmp_path):
    (tmp_path / "shop.json").write_text(json.dumps(MODEL | {"time_unit": "secs"}))
    shop = Followed(log, None, fit="never")
    shop.entry = ModelStore(tmp_path, frozenset({"shop"})).entry("shop")
    assert "/time_unit" in shop.refreshed(T).file_error


def test_what_is_set_by_hand_wins_in_any_unit():
    shifts = [{"days": ["mon"], "from": "08:00", "to": "16:00", "servers": 3}]
    pick = {"name": "pick", "shifts": shifts, "service": {"mean": 300, "scv": 1}, "per_unit": 60}
    fitted = model_of(MODEL | {"timezone": "UTC", "stations": [pick, MODEL["stations"][1]]})
    own = {"name": "pick", "servers": 5, "service": {"mean": 9}}
    written = {
        "time_unit": "minutes",
        "stations": [own],
        "classes": [{"name": "express", "due": 60}],
    }
    model = with_hand_set(fitted, written).document
    assert model["stations"] == [
        own | {"service": {"mean": 9, "scv": 1}},
        {"name": "pack", "servers": 2, "service": {"mean": 7, "scv": 0.33}},
    ]
    assert model["classes"] == [MODEL["classes"][0] | {"due": 60}, MODEL["classes"][1]]


@pytest.mark.slow
def test_the_scoreboard_tells_a_true_model_from_a_hopeful_one(log, fits):
    true, hopeful = (
        started(log, model=model, score_days=1).site.view.scoreboard
        for model in (MODEL, paced(0.2))
    )
    assert [score.order_class for score in true.classes] == ["standard", "express"]
    assert sum(score.promises for score in true.classes) == true.all.promises > 150
    # The margin is two standard errors, and the model is the one that made the log.
    assert true.all.kept == pytest.approx(0.95, abs=1.5 * true.all.margin)
    assert hopeful.all.kept + hopeful.all.margin < 0.95


def test_the_scoreboard_uses_a_model_that_has_not_seen_its_days(log, fits, monkeypatch):
    monkeypatch.setattr(nightly, "MOST_SCORED", 20)
    shop = started(log, score_days=1)
    assert (
        fits.shown[1] < shop.refreshed(T).scoreboard.start.timestamp() - OPENING + 1 < fits.shown[0]
    )
