"""Lines follow the layouts in Asterisk's "Queue Logs" page."""

import pytest

from tests.app.logs.exports import assert_is, export
from tests.app.logs.samples import notes, read, refusal, set_aside, times

ORIGIN = 1_700_000_000
ENTER = "NONE|ENTERQUEUE||5550100|1"
CONNECT = "PJSIP/1|CONNECT|5|1700000001.9|2"
COMPLETE = "PJSIP/1|COMPLETECALLER|5|25|1"


def queue_log(*events):
    return "".join(f"{ORIGIN + time}|{call}|{queue}|{rest}\n" for time, call, queue, rest in events)


@pytest.mark.parametrize(
    "ending",
    [
        "COMPLETECALLER|5|25|1",
        "COMPLETEAGENT|5|25|1",
        "TRANSFER|200|office|5|25|1",
        "BLINDTRANSFER|200|office|5|25|1",
        "ATTENDEDTRANSFER|BRIDGE|b-1|5|25|1",
    ],
)
def test_an_answered_call(ending):
    events = [(0, ENTER), (2, "PJSIP/2|RINGNOANSWER|2000"), (5, CONNECT), (30, f"PJSIP/1|{ending}")]
    log = read(queue_log(*((time, "1.10", "sales", rest) for time, rest in events)))
    assert times(log, ORIGIN) == [(0, 5, 30)]
    assert (list(log.ids), log.events.stations, log.rows, log.notes) == (
        ["1.10"],
        ("sales",),
        1,
        (),
    )


@pytest.mark.parametrize(
    "ending", ["ABANDON|1|1|9", "EXITWITHTIMEOUT|1|1|9", "EXITWITHKEY|0|1|1|9", "EXITEMPTY|1|1|9"]
)
def test_an_unanswered_call(ending):
    log = read(queue_log((0, "1.1", "sales", ENTER), (9, "1.1", "sales", f"NONE|{ending}")))
    assert times(log, ORIGIN) == [(0, None, 9)]
    assert notes(log) == ["queue_exits"] * ending.startswith("EXIT")


@pytest.mark.parametrize("step", [1, -1])
def test_a_call_that_enters_again_is_a_row_each_time(step):
    events = [
        (0, "sales", ENTER),
        (9, "sales", "NONE|EXITWITHTIMEOUT|1|1|9"),
        (9, "sales", ENTER),
        (9, "sales", CONNECT),
        (20, "sales", "PJSIP/1|BLINDTRANSFER|200|office|0|11|1"),
        (20, "billing", ENTER),
        (25, "billing", CONNECT),
    ]
    log = read(queue_log(*((time, "1.1", *rest) for time, *rest in events[::step])))
    assert times(log, ORIGIN) == [(0, None, 9), (9, 9, 20), (20, 25, None)]
    assert log.events.station.tolist() == [1, 1, 0]
    assert notes(log) == ["queue_exits", "calls_in_progress"]


def test_broken_calls_are_set_aside_without_their_callers():
    text = queue_log(
        (0, "1.0", "sales", COMPLETE),
        (1, "1.1", "sales", ENTER),
        (2, "NONE", "NONE", "NONE|QUEUESTART|"),
        *((3, f"2.{call}", "sales", ENTER) for call in (1, 1, 2, 3)),
    )
    log = read(text + f"{ORIGIN + 4}|2.4|sal")
    assert set_aside(log) == {
        "no_arrival": [1],
        "never_ended": [2],
        "duplicate": [5],
        "wrong_field_count": [8],
    }
    assert len(log.events) == 3
    assert "5550100" not in repr(log)


def test_a_log_saved_by_a_spreadsheet():
    text = queue_log((0, "1.1", "sales", ENTER), (5, "1.1", "sales", CONNECT))
    assert times(read(text.replace("|", ";")), ORIGIN) == [(0, 5, None)]


def test_a_log_with_no_calls():
    assert "no calls" in refusal(queue_log((0, "NONE", "NONE", "NONE|QUEUESTART|"))).message


def test_an_attended_transfer_changes_the_id_in_both_queues():
    data = export("queue_log-attended-transfer")
    assert_is(read(data, stations=("support",)), "calls", set_aside=25)
    billing = read(data, stations=("billing",)).events
    assert (billing.started - billing.arrived).tolist() == [8] * 25
    assert (billing.ended - billing.started).mean() == pytest.approx(142, abs=0.5)
    assert len(read(data).ids) == 120  # each transferred call is still one caller


def test_ends_under_other_ids_are_matched_by_their_durations():
    text = queue_log(
        *((time, f"1.{time}", "sales", ENTER) for time in (0, 10, 20)),
        (5, "1.0", "sales", CONNECT),
        (15, "1.10", "sales", CONNECT),
        (40, "7.1", "sales", "PJSIP/1|ATTENDEDTRANSFER|LINK|PJSIP/a|PJSIP/b|5|25|1"),
        (50, "7.2", "sales", "PJSIP/1|COMPLETEAGENT|5|45|1"),
        (60, "7.3", "sales", "NONE|ABANDON|1|1|40"),
    )
    assert times(read(text), ORIGIN) == [(0, 5, 50), (10, 15, 40), (20, None, 60)]


def test_formatted_times_and_a_table_with_no_header():
    _, *rows = export("queue_log-sql.csv").decode().splitlines()
    assert_is(read("\n".join(rows)), "calls")
    assert_is(read("\n".join(row.split(",", 1)[1].replace(",", "|") for row in rows)), "calls")
