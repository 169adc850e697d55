"""Dates are written here by Python's datetime, and read back by the reader's own rules."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from babel.dates import format_date, format_time

from sojourn.app.logs.values.local_time import offsets_at
from sojourn.app.time.zones import zone_named
from tests.app.logs.samples import (
    as_csv,
    assert_is_the_sample,
    notes,
    read,
    refusal,
    set_aside,
    table,
    times,
)

INDIA = timezone(timedelta(hours=5, minutes=30))
BERLIN = "Europe/Berlin"


def visits(*rows):
    return as_csv(
        [["id", "arrived", "started", "ended"], *([at, *row] for at, row in enumerate(rows))]
    )


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y/%m/%d %H:%M:%S.000",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%Y, %I:%M:%S\u202f%p",
        "%d-%b-%y %I.%M.%S %p",
        "%B %d, %Y %H:%M:%S",
        "%a, %d %b %Y %H:%M:%S GMT",
    ],
)
def test_written_dates(pattern):
    assert_is_the_sample(read(as_csv(table(lambda moment: moment.strftime(pattern)))))


@pytest.mark.parametrize(
    "write",
    [
        *(lambda at, unit=unit: int(at.timestamp()) * 10**unit for unit in (0, 3, 6, 9)),
        lambda at: f"{at.timestamp():.3f}".replace(".", ","),
        lambda at: f"{at.timestamp() / 86400 + 25569:.9f}".replace(".", ","),
        lambda at: f"{at.month}/{at.day}/{at.year} {at.hour}:{at:%M:%S}".removesuffix(":00"),
        lambda at: at.astimezone(INDIA if at.second else UTC).isoformat(),
        lambda at: at.astimezone(timezone(-timedelta(hours=8))).strftime("%Y-%m-%d %H:%M:%S %z"),
    ],
)
def test_numbers_offsets_and_mixtures(write):
    assert_is_the_sample(read(as_csv(table(write), delimiter=";")))


def test_fractions_round_to_the_same_microsecond():
    row = ["2024-01-13 00:00:00.123456789", "1705104000123456789", "1705104000.123457"]
    assert times(read(visits(row)), 0) == [(1705104000.123457,) * 3]


def test_the_zone_is_the_option_or_else_the_prevailing_offset():
    text = as_csv(table(lambda moment: moment.astimezone(INDIA).isoformat()))
    assert read(text).zone == INDIA
    assert read(text, timezone=BERLIN).zone.key == BERLIN
    assert read(as_csv(table())).zone == UTC
    assert notes(read(text.replace("+05:30,José", ",José"))) == ["offsets_missing"]


@pytest.mark.parametrize("suffix", ["", " %Z"])
def test_local_times(suffix):
    text = as_csv(
        table(lambda at: at.astimezone(ZoneInfo(BERLIN)).strftime("%Y-%m-%d %X" + suffix))
    )
    assert_is_the_sample(read(text, timezone=BERLIN))


def test_epoch_times_ignore_the_zone():
    assert_is_the_sample(read(as_csv(table(datetime.timestamp)), timezone=BERLIN))


def test_the_clocks_go_forward():
    across = [f"2024-03-31 {clock}" for clock in ("01:59", "03:01", "03:05")]
    log = read(visits(across, [across[0], "2024-03-31 02:30", ""]), timezone=BERLIN)
    assert times(log, datetime(2024, 3, 31, 1, tzinfo=UTC).timestamp()) == [(-60, 60, 300)]
    assert set_aside(log) == {"skipped_time": [3]}


def test_the_clocks_go_back():
    rows = [("01:59", "02:01", "02:05"), ("02:58", "02:59", "02:03"), ("02:59", "03:01", "03:02")]
    text = visits(*([f"2024-10-27 {clock}" for clock in row] for row in rows))
    log = read(text, timezone=BERLIN)
    change = datetime(2024, 10, 27, 1, tzinfo=UTC).timestamp()
    assert times(log, change) == [(-3660, -3540, -3300), (-120, -60, 180), (3540, 3660, 3720)]
    assert notes(log) == ["repeated_hour"]


def test_day_and_month_are_never_guessed():
    text = visits(["01/02/2024 10:00"] * 3)
    error = refusal(text)
    assert error.location == ("dates",)
    assert "'01/02/2024 10:00' on line 2" in error.message
    assert "--dates day-first (over HTTP, dates=day-first)" in error.message
    for dates, month, day in (("day-first", 2, 1), ("month-first", 1, 2)):
        expected = datetime(2024, month, day, 10, tzinfo=UTC).timestamp()
        assert read(text, dates=dates).events.arrived[0] == expected


def test_one_column_settles_the_others():
    text = visits(["12/02/2024 23:00", "12/02/2024 23:30", "13/02/2024 00:00"])
    assert times(read(text), datetime(2024, 2, 13, tzinfo=UTC).timestamp()) == [(-3600, -1800, 0)]
    assert "is not month-first" in refusal(text, dates="month-first").message


def test_dates_that_disagree():
    text = visits(["13/02/2024 10:00"] * 3, ["02/14/2024 10:00"] * 3)
    assert refusal(text).location == ("dates",)
    assert set_aside(read(text, dates="day-first")) == {"unreadable_time": [3]}


@pytest.mark.parametrize(
    "values",
    [
        ["13:45:00"],
        ["1.70510E+09"],
        ["2024-02-30 10:00"],
        ["2024-01-13 10:00 CST"],
        ["24-01-13 10:00", "24-01-14 10:00"],
        [str(seconds) for seconds in range(1, 70_000, 5000)],
    ],
)
def test_what_would_be_misread_is_refused(values):
    assert f"'{values[0]}'" in refusal(visits(*([value] * 3 for value in values))).message


@pytest.mark.parametrize(
    "locale", ["de", "es", "fr", "it", "ja", "ko", "nl", "pl", "pt", "ru", "tr", "zh"]
)
def test_months_and_halves_of_the_day_in_other_languages(locale):
    moments = [datetime(2025, month, 13, 2 * month - 2, 5, 9, tzinfo=UTC) for month in range(1, 13)]
    # Each column has its own form.
    forms = [("medium", "HH:mm:ss"), ("full", "h:mm:ss a"), ("long", "a h:mm:ss")]
    rows = [
        [
            f"{format_date(at, day, locale)} {format_time(at, clock, locale=locale)}"
            for day, clock in forms
        ]
        for at in moments
    ]
    assert times(read(visits(*rows)), 0) == [(at.timestamp(),) * 3 for at in moments]


@pytest.mark.parametrize(
    "never",
    ["0", "1970-01-01T01:00:00+01:00", "01/01/1900 00:00", "0001-01-01 00:00:00", "1899-12-30"],
)
def test_placeholders_mean_never(never):
    assert_is_the_sample(read(as_csv(table(empty=never)).replace(f",{never}\n", ",\n")))


def test_a_log_that_is_all_in_1970_keeps_its_times():
    assert times(read(visits([f"1970-01-01 00:0{n}" for n in range(3)])), 0) == [(0, 60, 120)]


@pytest.mark.parametrize("name", ["Australia/Lord_Howe", "America/Sao_Paulo", "Africa/Casablanca"])
def test_local_times_follow_the_zone_that_calendars_use(name):
    start, zone = datetime(2018, 1, 1, tzinfo=zone_named(name)), zone_named(name)
    local = [start + timedelta(minutes=47 * step) for step in range(11_500)]
    clocks = pl.Series([at.replace(tzinfo=None) for at in local]).dt.epoch("us")
    for fold in (0, 1):
        expected = [
            at.replace(fold=fold).utcoffset() // timedelta(microseconds=1)
            if at.astimezone(UTC).astimezone(zone).time() == at.time()
            else None
            for at in local
        ]
        assert offsets_at(clocks, zone, late=bool(fold)).to_list() == expected
