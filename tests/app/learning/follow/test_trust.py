"""An old state gives a warning, and later a 503."""

import pytest

from sojourn.app.schema.problems import Problem
from tests.app.learning.follow.shop import (
    DAY,
    HEADER,
    HOUR,
    MODEL,
    OPENING,
    Followed,
    lines,
    stamp,
    table,
    visits,
)

T = 2 * DAY + 12 * HOUR


def refusal(shop, time, asked=None):
    with pytest.raises(Problem) as caught:
        shop.refreshed(time).trusted(shop.now, asked)
    return caught.value.details


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.csv").write_text(HEADER + lines(table(T)))
    return path


def test_an_unreachable_source_warns_is_refused_and_recovers(log):
    shop = Followed(log, max_age=60)
    assert shop.warnings(T) == []
    away = log.rename(log.with_name("away"))
    shop.refreshed(T + 1)
    assert shop.warnings(T + 50) == ["source_unreachable"]
    view = shop.site.view
    assert (view.age(shop.now), view.trusted(shop.now, None).moment) == (49, shop.now - 4)
    assert refusal(shop, T + 70).status == 503
    assert shop.site.view.trusted(shop.now, OPENING + T - 60).caveats == ()
    away.rename(log)
    assert shop.warnings(T + 75) == []


def test_a_refresh_that_hangs_is_noticed_too(log):
    view = Followed(log).refreshed(T)
    assert view.following(OPENING + T + 20).status == "doubtful"
    assert view.following(OPENING + T + 400).status == "stale"


def test_silence_warns_and_is_then_refused(log):
    shop = Followed(log)
    assert shop.warnings(T + 300) == []
    assert shop.warnings(T + HOUR) == ["source_quiet"]
    assert "no event since 2026-03-04T11:5" in refusal(shop, T + 4 * HOUR).detail
    assert shop.site.view.trusted(shop.now, OPENING + T).caveats == ()


def test_the_ages_can_be_set(log):
    shop = Followed(log, quiet_after=400, max_quiet=900)
    assert shop.warnings(T + 400) == ["source_quiet"]
    assert refusal(shop, T + 900).status == 503


def test_nights_weekends_and_holidays_are_no_silence(tmp_path):
    week = [v for v in visits(12) if v.arrived // DAY % 7 < 5 and 8 <= v.arrived % DAY / HOUR < 16]
    rows = ((v.id, v.station, *map(stamp, v[2:5])) for v in week)
    (log := tmp_path / "log.csv").write_text("id,station,arrived,started,ended\n" + lines(rows))
    shop, monday = Followed(log), 14 * DAY
    assert shop.warnings(12 * DAY + 12 * HOUR) == shop.warnings(monday + 7 * HOUR) == []
    assert refusal(shop, monday + 15 * HOUR).status == 503
    hours = dict.fromkeys(("mon", "tue", "wed", "thu", "fri"), [["08:00", "18:00"]])  # noqa: RUF024
    calendar = {"timezone": "UTC", "hours": hours, "holidays": ["2026-03-16"]}
    assert Followed(log, MODEL | {"calendar": calendar}).warnings(monday + 15 * HOUR) == []


def test_a_wrong_time_zone_does_not_pass_in_silence(log):
    shop = Followed(log, timezone="America/Chicago")
    assert shop.warnings(T) == ["source_ahead"]
    assert [each.code for each in shop.site.view.trusted(shop.now, shop.now).caveats] == [
        "source_ahead"
    ]


def test_now_goes_back_a_day_and_not_into_the_future(log):
    shop = Followed(log)
    assert shop.refreshed(T).trusted(shop.now, OPENING + T - 23 * HOUR).caveats == ()
    for asked in (T - 25 * HOUR, T + HOUR):
        assert refusal(shop, T, OPENING + asked).errors[0].pointer == "/now"


@pytest.mark.parametrize(("fast", "warnings"), [(240, []), (900, ["source_ahead"])])
def test_a_fast_clock_loses_no_order_in_silence(log, fast, warnings):
    shop = Followed(log)
    assert shop.warnings(T - fast) == warnings
    if not warnings:
        view = shop.site.view
        orders = view.situation(view.trusted(shop.now, None)).live["orders"]
        assert {o["id"] for o in orders} == {str(row[0]) for row in table(T) if row[4] is None}
