"""Calendars, against a count of the open minutes that shares no code with them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.app.schema.calendar import DAYS, Calendar
from sojourn.app.schema.problems import Problem
from sojourn.app.schema.reading.validation import validated
from sojourn.app.time.clock import SECONDS_IN, Clock
from sojourn.app.time.timeline import Timeline
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.refusal import Refusal

OFFICE = {day: [["08:00", "12:00"], ["12:30", "17:00"]] for day in DAYS[:5]}
FRIDAY = "2026-01-09T16:00:00-06:00"
WEEKEND = 63 * 60  # from Friday at 17:00 to Monday at 08:00
MINUTE = timedelta(minutes=1)
COUNTED = 9 * 1440

# Both changes in each zone. Lord Howe moves by half an hour, Havana and Santiago at midnight, and
# Samoa skipped a whole day.
CHANGES = [
    ("America/Chicago", "2026-03-08"),
    ("America/Chicago", "2026-11-01"),
    ("Europe/Dublin", "2026-03-29"),
    ("Europe/Dublin", "2026-10-25"),
    ("Australia/Lord_Howe", "2026-04-05"),
    ("Australia/Lord_Howe", "2026-10-04"),
    ("America/Havana", "2024-03-10"),
    ("America/Havana", "2024-11-03"),
    ("America/Santiago", "2024-04-07"),
    ("America/Santiago", "2024-09-08"),
    ("Pacific/Apia", "2011-12-30"),
    ("Asia/Kathmandu", "2026-01-01"),
]
# Most ends lie in the small hours, where the clocks change.
ENDS = st.integers(-4, 14).map(lambda quarter: 15 * quarter % 1440) | st.integers(0, 1439)
INTERVALS = st.tuples(ENDS, ENDS | st.just(1440)).filter(lambda ends: ends[0] != ends[1])
WEEKS = st.lists(st.lists(INTERVALS, max_size=3), min_size=7, max_size=7).filter(any)


def timeline(hours=OFFICE, now=FRIDAY, unit="minutes", timezone="America/Chicago", holidays=()):
    calendar = {"timezone": timezone, "hours": hours, "holidays": list(holidays)}
    return Timeline(Clock(datetime.fromisoformat(now), unit), validated(Calendar, calendar))


def written(week):
    return {
        day: [[f"{end // 60:02}:{end % 60:02}" for end in ends] for ends in intervals]
        for day, intervals in zip(DAYS, week, strict=True)
    }


def open_minutes(week, zone, holidays, now):
    """Watch the wall clock minute by minute, going by the latest time that it has yet shown."""

    def covers(day, minute):
        return day not in holidays and any(
            start <= minute < (end if end > start else end + 1440)
            for start, end in week[day.weekday()]
        )

    shown, states = datetime.min, []
    for step in range(-120, COUNTED):
        shown = max(shown, (now + step * MINUTE).astimezone(zone).replace(tzinfo=None))
        day, minute = shown.date(), 60 * shown.hour + shown.minute
        states.append(covers(day, minute) or covers(day - timedelta(1), minute + 1440))
    return np.array(states[120:])


@pytest.mark.parametrize(("zone", "change"), CHANGES)
@settings(max_examples=15)
@given(
    week=WEEKS,
    lead=st.integers(-600, 6 * 1440),
    days_off=st.sets(st.integers(-3, 3), max_size=2),
    unit=st.sampled_from(list(SECONDS_IN)),
)
def test_conversions_match_the_minute_count(zone, change, week, lead, days_off, unit):
    midnight = datetime.fromisoformat(change).replace(tzinfo=UTC)
    now, holidays = midnight - lead * MINUTE, {midnight.date() + timedelta(n) for n in days_off}
    line = timeline(written(week), now.isoformat(), unit, zone, map(str, holidays))
    is_open = open_minutes(week, ZoneInfo(zone), holidays, now)
    starts, minute = np.flatnonzero(is_open), 60 / SECONDS_IN[unit]
    done = np.arange(starts.size)

    def check(convert, minutes, expected):  # only rounding separates the two
        np.testing.assert_allclose(convert(minutes * minute) / minute, expected, rtol=0, atol=1e-8)

    check(line.worked, np.arange(1, COUNTED + 1), np.cumsum(is_open))
    check(line.elapsed, done + 1, starts + 1)
    check(line.elapsed, done + 0.25, starts + 0.25)
    check(line.latest, done, starts)


@settings(max_examples=60)
@given(week=WEEKS, knots=st.lists(st.integers(0, 40), min_size=1, max_size=8), lead=ENDS)
def test_a_distribution_on_the_clock_matches_the_minute_count(week, knots, lead):
    now = datetime(2026, 3, 6, tzinfo=UTC) + lead * MINUTE
    is_open = open_minutes(week, ZoneInfo("America/Chicago"), (), now)
    times = np.sort(knots) * is_open.sum() // 40
    work = Distribution.from_cdf(times, np.linspace(0.1, 0.9, times.size), error=0.01)
    result = timeline(written(week), now.isoformat()).on_the_clock(work)

    counted = np.append(0, np.cumsum(is_open))
    assert result.cdf(np.arange(COUNTED + 1)) == pytest.approx(work.cdf(counted), abs=1e-9)
    # The CDF is linear within each minute, so two Gauss points there integrate it exactly.
    shares = 0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3)
    late = 1 - work.cdf(counted[:-1] + shares * is_open)
    mean, square = late.sum() / 2, (late * (np.arange(COUNTED) + shares)).sum()
    assert result.mean == pytest.approx(mean, abs=1e-6)
    assert result.sd**2 == pytest.approx(square - mean**2, rel=1e-9, abs=1e-4)
    assert (result.error, result.resolution) == (work.error, work.resolution)


@given(week=WEEKS, change=st.sampled_from(CHANGES))
def test_calendars_that_mean_the_same_give_the_same_answer(week, change):
    pieces = [[] for _ in DAYS]
    for day, intervals in enumerate(week):
        for start, end in reversed(intervals):
            if end > start:
                middle = (start + end) // 2
                pieces[day] += [(middle, end), (start, middle + 1), (start, middle)]
            else:
                pieces[day].append((start, 1440))
                pieces[(day + 1) % 7].append((0, end))
    pieces = [[ends for ends in day if ends[0] != ends[1]] for day in pieces]
    now = datetime.fromisoformat(f"{change[1]}T00:00:00.25Z") - timedelta(2)
    lines = [timeline(written(w), now.isoformat(), "hours", change[0]) for w in (week, pieces)]
    work = Distribution.from_cdf([0, lines[0].worked(400)], [0, 1], error=0)
    first, second = (line.on_the_clock(work) for line in lines)
    assert first.times.tolist() == second.times.tolist()
    assert (first.mean, first.sd) == (second.mean, second.sd)


def test_no_calendar_and_one_that_never_closes_change_nothing():
    always = timeline({day: [["00:00", "24:00"]] for day in DAYS})
    durations = [-3.0, 0.0, 0.1, 1e5 / 3, np.inf]
    work = Distribution.from_samples([1.0, 5e4, 2e5])
    for line in (always, Timeline(Clock.starting(None, "minutes"), None)):
        for convert in (line.worked, line.elapsed, line.latest):
            assert convert(durations).tolist() == durations
        result = line.on_the_clock(work)
        assert (result.mean, result.sd, *result.times) == (work.mean, work.sd, *work.times)


@pytest.mark.parametrize(
    ("night", "shift", "hours"),
    [
        ("2026-03-07", ["22:00", "06:00"], 7),
        ("2026-10-31", ["22:00", "06:00"], 9),
        ("2026-03-07", ["22:00", "02:30"], 4),  # skipped: it ends as the clocks jump
        ("2026-10-31", ["22:00", "01:30"], 3.5),  # repeated: it ends at the first
    ],
)
def test_a_night_shift_as_the_clocks_change(night, shift, hours):
    assert timeline({"sat": [shift]}, f"{night}T12:00Z", "hours").worked(48) == hours


@pytest.mark.parametrize(("holiday", "hours"), [("2026-01-09", 0), ("2026-01-10", 8)])
def test_a_holiday_cancels_the_shift_that_starts_on_it(holiday, hours):
    line = timeline({"fri": [["22:00", "06:00"]]}, unit="hours", holidays=[holiday])
    assert line.worked(48) == hours


def test_work_that_ends_at_closing_time_ends_then():
    line = timeline(now="2026-01-09T16:42:00-06:00", unit="hours")
    assert line.elapsed([0.1 + 0.2, 0.3001]) == pytest.approx([0.3, 63.3001])
    assert line.latest([0.7 - 0.4, 0.2999]) == pytest.approx([63.3, 0.2999])
    assert line.on_the_clock(Distribution.certain(0.1 + 0.2)).cdf(0.3) == 1


def test_a_closed_site_keeps_the_given_moments_and_the_past():
    line = timeline(now="2026-01-09T17:00:00-06:00")
    work = Distribution.from_cdf([10, 30], [0, 1], error=None, moments=(19.0, 5.0))
    result = line.on_the_clock(work)
    assert (result.mean, result.sd) == (19 + WEEKEND, 5)
    assert (line.elapsed(0), line.latest(0)) == (0, WEEKEND)
    for convert in (line.worked, line.elapsed, line.latest):
        np.testing.assert_equal(convert([-5, np.inf, np.nan]), [-5, np.inf, np.nan])
        assert convert([]).size == 0


def test_only_real_mass_beyond_the_horizon_is_refused():
    line = timeline()
    assert line.worked(1e12) == pytest.approx(1e12 * 42.5 / 168, rel=1e-3)  # 10 years ≠ whole weeks
    thin = line.on_the_clock(Distribution.from_cdf([0, 30, 1e9], [0, 1 - 1e-9, 1], error=0))
    assert thin.quantile(0.5) == pytest.approx(15)
    assert thin.times[-1] <= line.horizon
    for convert, work in ((line.on_the_clock, Distribution.certain(2e6)), (line.elapsed, 2e6)):
        with pytest.raises(Refusal, match="10 years") as refused:
            convert(work)
        assert refused.value.location == ("calendar",)


@pytest.mark.parametrize("now", ["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59-23:00"])
def test_the_ends_of_time(now):
    line = timeline(now=now, unit="hours")
    assert line.worked([168, 1e12])[0] == pytest.approx(42.5)
    assert line.elapsed(43.5) == pytest.approx(168 + line.elapsed(1))


@pytest.mark.parametrize(
    ("change", "pointer", "advice"),
    [
        ({"hours": {}}, "/hours", "never opens"),
        ({"hours": {"mon": []}}, "/hours", "never opens"),
        ({"hours": {"monday": []}}, "/hours/monday", "'mon'?"),
        ({"hours": {"mon": ["08:00", "17:00"]}}, "/hours/mon/0", "a start and an end"),
        ({"hours": {"mon": [["8am", "17:00"]]}}, "/hours/mon/0/0", "HH:MM"),
        ({"hours": {"mon": [["08:00", "24:01"]]}}, "/hours/mon/0/1", "HH:MM"),
        ({"hours": {"mon": [["00:00", "00:00"]]}}, "/hours/mon/0", "whole day"),
        ({"hours": {"mon": [["24:00", "06:00"]]}}, "/hours/mon/0", "next day"),
        ({"hours": {"mon": [["08:00", "09:00"]] * 13}}, "/hours/mon", "12 items"),
        ({"timezone": "America/Chicgo"}, "/timezone", "'America/Chicago'?"),
        ({"timezone": "../zoneinfo/UTC"}, "/timezone", "not an IANA"),
        ({"holidays": ["2026-02-30"]}, "/holidays/0", "no such date"),
        ({"holidays": ["2026-12-25", 20261226]}, "/holidays/1", "YYYY-MM-DD"),
    ],
)
def test_a_bad_calendar_is_refused_with_advice(change, pointer, advice):
    with pytest.raises(Problem) as refused:
        validated(Calendar, {"timezone": "UTC", "hours": OFFICE} | change)
    error = refused.value.details.errors[0]
    assert error.pointer == pointer
    assert advice in error.detail
