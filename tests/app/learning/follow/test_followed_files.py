"""Whatever happens to a followed file, the state is that of reading the whole log at once."""

import gzip
import json
import os
from itertools import count

import pytest

from benchmarks.example_shop import HEADER as NAMES
from sojourn.app.learning.follow import parsing, site
from sojourn.app.learning.follow.sources import files
from tests.app.learning.follow.shop import (
    DAY,
    HEADER,
    HOUR,
    OPENING,
    Followed,
    changes,
    expected,
    lines,
    slow,
    stamp,
    state_of,
    table,
    visits,
)
from tests.requests import ROOT

T = 2 * DAY
_ticks = count(OPENING)


def append(path, data):
    with path.open("ab") as file:
        file.write(data.encode() if isinstance(data, str) else data)
    os.utime(path, (tick := next(_ticks), tick))  # the file system's own clock is coarse


@pytest.fixture
def log(tmp_path):
    append(path := tmp_path / "log.csv", HEADER + lines(table(T)))
    return path


def test_it_grows_for_a_day_and_reads_only_what_is_current(log, monkeypatch):
    monkeypatch.setattr(site, "_SPARE_ROWS", 0)
    shop = Followed(log, fit_at="23:59")
    assert shop.state(T) == expected(T)
    for time in range(T + 4 * HOUR, T + 21 * HOUR, 8 * HOUR):
        append(log, lines(changes(max(time - 8 * HOUR, T), time)))
        assert shop.state(time) == expected(time)
    known = shop.site.view.known
    assert len(known.rows.current) < len(known.rows) * 0.7
    for back in (HOUR, 13 * HOUR, 23 * HOUR):
        assert known.state(OPENING + time - back + 1) == expected(time - back)


def test_a_half_written_line_waits_for_its_end(log):
    shop, more = Followed(log), lines(changes(T, T + 900))
    before = shop.state(T)
    append(log, more[: more.index("\n") - 12])
    assert shop.state(T) == before
    append(log, more[more.index("\n") - 12 :])
    assert shop.state(T + 900) == expected(T + 900)
    assert shop.site.view.set_aside == 0


@pytest.mark.parametrize("pattern", [slow("log.csv"), "log.csv*"])
@pytest.mark.parametrize("header", [HEADER, slow("")], ids=["header", "none"])
def test_rotation_loses_no_line(log, pattern, header):
    shop, old = Followed(log.with_name(pattern)), log.with_name("log.csv.1")
    shop.state(T)
    append(log, lines(changes(T, T + 600)))
    log.rename(old)
    append(log, header)
    assert shop.state(T + 600) == expected(T + 600)
    append(old, lines(changes(T + 600, T + 1200)))  # the writer has not yet noticed
    append(log, lines(changes(T + 1200, T + HOUR)))
    assert shop.state(T + HOUR) == expected(T + HOUR)
    held = len(shop.site.view.known.rows)
    append(log.with_name("log.csv.2.gz"), gzip.compress(old.read_bytes()))
    old.unlink()
    assert shop.state(T + HOUR) == expected(T + HOUR)
    assert len(shop.site.view.known.rows) == held


@pytest.mark.parametrize("later", [0, 60], ids=["empty", "with rows"])
def test_a_rotation_just_before_the_nightly_fit_loses_nothing(log, later):
    shop = Followed(log, fit_at="00:01")
    shop.state(T)
    append(log, lines(changes(T, T + 600)))
    log.rename(log.with_name("log.csv.1"))
    end = T + 600 + 10 * later
    append(log, HEADER + lines(changes(T + 600, end)))
    assert shop.state(end) == expected(end)
    assert len(shop.site.view.known.rows) > len(table(T))


@pytest.mark.parametrize("hole", [b"", slow(b"\0" * 200_000)], ids=["appending", "with a hole"])
def test_truncation_keeps_the_history_and_takes_the_rest_from_the_copy(log, hole):
    shop = Followed(f"{log}*")
    shop.state(T)
    append(log.with_name("log.csv.1"), log.read_text() + lines(changes(T, T + 600)))
    log.write_bytes(hole)
    append(log, lines(changes(T + 600, T + HOUR)))
    assert shop.state(T + HOUR) == expected(T + HOUR)


def test_a_new_export_replaces_the_old_with_its_cancelled_orders(log):
    shop = Followed(log)
    shop.state(T)
    gone = int(expected(T + 60)["orders"][0]["id"])
    text = HEADER + lines(row for row in table(T + 60) if row[0] != gone)
    append(draft := log.with_name("draft"), text)
    draft.replace(log)
    assert shop.state(T + 60) == state_of(text, T + 60) != expected(T + 60)


def test_a_new_export_is_known_though_its_first_and_last_rows_have_all_changed(tmp_path):
    def export(time):
        rows = (row for row in table(time) if row[2] > stamp(time - DAY))
        append(draft := tmp_path / "draft", HEADER + lines(rows))
        return draft.replace(tmp_path / "log.csv")

    shop = Followed(export(T))
    shop.state(T)
    # These end the old export, and are all still waiting.
    append(tmp_path / "log.csv", lines((n, "pick", stamp(T), *[None] * 6) for n in range(900, 960)))
    assert "900" in [order["id"] for order in shop.state(T)["orders"]]
    log = export(T + 2 * HOUR)
    assert shop.refreshed(T + 2 * HOUR - 240).is_incomplete  # so many might come back
    assert shop.state(T + 2 * HOUR) == state_of(log.read_text(), T + 2 * HOUR)


def test_a_late_row_calls_its_order_back(log):
    shop = Followed(log)
    shop.state(T)
    append(log, f"5,pick,{stamp(T - 60)},,,,,,\n")
    state = shop.state(T)
    assert state == state_of(log.read_text(), T)
    assert "class" in next(order for order in state["orders"] if order["id"] == "5")


def test_lines_that_cannot_be_read_are_counted_and_passed(log):
    shop = Followed(log)
    shop.state(T)
    append(log, f'9,"pick,{stamp(T)},,,,,,\n9999,pick,soon,,,,,,\n' + lines(changes(T, T + HOUR)))
    assert shop.state(T + HOUR) == expected(T + HOUR)
    assert shop.site.view.set_aside == 2
    assert Followed(log).state(T + HOUR) == expected(T + HOUR)


def test_a_file_that_comes_late_and_goes_again(tmp_path):
    shop = Followed(log := tmp_path / "log.csv")
    assert shop.refreshed(T).source_error == f"No file matches {log}."
    append(log, HEADER)
    assert shop.refreshed(T).source_error == "The source has no rows yet."
    append(log, lines(table(T)))
    assert shop.warnings(T) == []
    log.unlink()
    assert (shop.warnings(T + 5), shop.warnings(T + 10)) == ([], ["source_unreachable"])


@pytest.mark.slow
def test_a_long_history_is_let_go_as_it_is_read(log, monkeypatch):
    monkeypatch.setattr(files, "_PART_BYTES", 2**16)
    monkeypatch.setattr(site, "_FIRST_TRIM_ROWS", 1000)
    monkeypatch.setattr(parsing, "WINDOW_WEEKS", 0)
    monkeypatch.setattr(parsing, "WINDOW_ORDERS", 100)
    log.write_text(HEADER + lines(table(8 * DAY, days=8)))
    shop = Followed(log)
    assert shop.state(8 * DAY) == expected(8 * DAY, days=8)
    # Two days of slack and 100 orders, of two rows each.
    assert len(shop.site.view.known.rows) == pytest.approx(2 * (2 * 288 + 100), rel=0.1)


def json_lines(start, end):
    records = (zip(NAMES, row, strict=True) for row in changes(start, end))
    return "".join(json.dumps({k: v for k, v in each if v}) + "\n" for each in records)


def lifecycle(start, end):
    events = [
        (visit.id, visit.station, word, stamp(time))
        for visit in visits()
        for word, time in zip(("schedule", "start", "complete"), visit[2:5], strict=True)
        if start < time <= end
    ]
    return "case,activity,lifecycle,timestamp\n" * (start < 0) + lines(events)


def statuses(start, end):
    """No order of the last ten hours is packed, so the current rows are no fair sample."""
    events = [(v.id, "created", v.arrived) for v in visits() if v.station == "pick"]
    events += [(v.id, f"{v.station}ed", v.ended + DAY * (v.station == "pack")) for v in visits()]
    rows = [(*event[:2], stamp(event[2])) for event in events if start < event[2] <= end]
    return "order,status,time\n" * (start < 0) + lines(rows)


DELAYS = {
    "format": 1,
    "time_unit": "seconds",
    "stations": [
        {"name": name, "servers": "unlimited", "service": {"mean": DAY, "scv": 1}}
        for name in ("picked", "packed")
    ],
}


@pytest.mark.parametrize(
    ("write", "more"), [slow(json_lines, {}), slow(lifecycle, {}), (statuses, {"model": DELAYS})]
)
def test_other_layouts(tmp_path, write, more):
    append(log := tmp_path / "log", write(-1, T))
    shop = Followed(log, **more)
    shop.state(T)
    for time in (T + 300, T + 600):
        append(log, write(time - 300, time))
        state = shop.state(time)
        assert state == state_of(log.read_text(), time, **more)
        assert state["orders"]


def test_two_open_orders_may_have_one_daily_id():
    rows = [
        (number, "pack", *(stamp(day * DAY + 600 * number + each) for each in (0, 10, 300)))
        for day in range(3)
        for number in range(1, 9)
    ]
    for index in (15, 23):
        rows[index] = (*rows[index][:3], None, None)
    state = state_of("id,station,arrived,started,ended\n" + lines(rows), T + 2 * HOUR)
    orders = (*state["held_orders"], *state["orders"])
    assert [order["id"] for order in orders] == ["8 (2026-03-03)", "8"]


def test_utf_16_cut_within_a_character(tmp_path):
    append(
        log := tmp_path / "log", (HEADER + lines(table(T))).replace("\n", "\r\n").encode("utf-16")
    )
    shop, more = Followed(log), lines(changes(T, T + HOUR)).encode("utf-16-le")
    append(log, more[:301])
    shop.state(T)
    append(log, more[301:])
    assert shop.state(T + HOUR) == expected(T + HOUR)


@pytest.mark.parametrize("name", ["queue_log-attended-transfer", "queue_log-local-channel"])
def test_asterisk_needs_no_head_count(tmp_path, name):
    model = {"format": 1, "time_unit": "seconds", "service": {"mean": 180, "scv": 1}}
    model["from_log"] = {"stations": {"support": {"one_job_each": True, "pick_up": 2}}}
    events = (ROOT / "tests/fixtures/exports" / name).read_text().splitlines(keepends=True)
    events.sort(key=lambda line: float(line.partition("|")[0]))
    shop, busy = Followed(log := tmp_path / "queue_log", model), 0
    for start, end in [(0, 200), *((n, n + 47) for n in range(200, 315, 47))]:
        append(log, "".join(events[start:end]))
        time = int(float(events[end - 1].partition("|")[0])) - OPENING
        state = shop.state(time)
        assert state == state_of(log.read_text(), time, model)
        busy += len(state.get("in_service", ())) + state["ahead"]
    assert busy
