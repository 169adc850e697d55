"""JSON Lines, XES, and logs in several files."""

import gzip
import io
import json
import zipfile

import pytest

from sojourn.app.logs.options import Limits, LogOptions
from sojourn.app.logs.read import read_files, read_log
from sojourn.app.schema.problems import Problem
from sojourn.engine.refusal import Refusal
from tests.app.logs.exports import assert_is, export, written
from tests.app.logs.samples import (
    CLEAN,
    HEADER,
    as_csv,
    assert_is_the_sample,
    read,
    refusal,
    set_aside,
    table,
    times,
)

BODY = table()[1:]
XES = export("log.xes").decode()
MOMENT = "2026-03-02T00:00:00Z"


def zipped(*files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(files):
            archive.writestr(f"logs/{number}", content)
    return data.getvalue()


def test_rotated_files_in_any_order_or_in_a_zip():
    files = [(name, export(name)) for name in ("rotated-queue_log", "rotated-queue_log.1")]
    assert_is(read_files(files, LogOptions()), "calls")
    assert_is(read(zipped(gzip.compress(files[1][1]), b"", files[0][1])), "calls")


def test_later_files_may_differ_in_format_and_order_and_their_lines_run_on():
    second = "\n".join(
        json.dumps(dict(zip(HEADER[::-1], row[::-1], strict=True))) for row in BODY[2:]
    )
    assert_is_the_sample(read(zipped(as_csv(table()[:3]), second)))
    log = read(zipped(CLEAN, as_csv(table()[:2])))
    assert (set_aside(log), log.reading.files) == (
        {"duplicate": [8]},
        [("logs/0", 1), ("logs/1", 7)],
    )
    with pytest.raises(Refusal, match="In logs/1: It lacks 'server'"):
        read(zipped(CLEAN, CLEAN.replace("server", "note")))


def test_json_lines_may_nest_lack_fields_and_break():
    def line(name, station, arrived, started, ended, server):
        call = {"id": name, "queue": {"name": station}, "arrived": arrived, "tags": [1]}
        return json.dumps(
            call
            | {"started": started or None, "ended": ended}
            | ({"agent": {"name": server}} if server else {})
        )

    text = "\n".join(line(*row) for row in BODY)
    assert_is_the_sample(read(text))
    log = read(text + '\n{"id": \n{"id": "\\ud800"}\n' + '{"a":' * 5000)
    assert set_aside(log) == {"broken_json": [6, 7, 8]}


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(XES.encode()),
        XES.replace("\n", "").encode("utf-16"),
        XES.replace("UTF-8", "ISO-8859-1").replace("pick-", "é").encode("latin-1"),
        XES.replace("<trace>", '<global><date key="time:timestamp" value="1"/></global><trace>', 1),
        XES.replace(
            "</event>", '<list key="a"><string key="concept:name" value="b"/></list></event>'
        ),
    ],
    ids=["gzip", "one line of UTF-16", "a declared encoding", "defaults", "nested attributes"],
)
def test_xes(data):
    assert times(read(data), 0) == times(read(export("lifecycle.csv")), 0)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ('<?xml version="1.0"?><!DOCTYPE log [<!ENTITY a "aa">]><log>&a;</log>', "DOCTYPE"),
        (XES.replace('"pick"', '"&a;"'), "undefined entity"),
        (XES[:-100], "cut short"),
        ("<log>" + "<a>" * 200, "nested too deeply"),
        ("<log>" + "".join(f"<a{n}/>" for n in range(2000)), "too many kinds"),
        ('<log a="' + "x" * 2**22, "over 1 MiB"),
        ("<?xml version='1.0'?><Workbook/>", "not XES"),
    ],
    ids=range(7),
)
def test_xml_that_is_refused(data, words):
    assert words in refusal(data).message


def wide(rows, header):
    return written(
        f"id,{header}",
        ([n] + [1_700_000_000 + t for t in range(header.count(",") + 1)] for n in range(rows)),
    ).encode()


EVENT = (
    '<event><string key="concept:name" value="a"/>'
    f'<date key="time:timestamp" value="{MOMENT}"/></event>'
)
LONG_ID = f'<id key="concept:name" value="{"x" * 2**15}"/>'


@pytest.mark.parametrize(
    ("data", "limit"),
    [
        (zipped(*[as_csv([HEADER, *BODY * 8])] * 3), "100 rows"),
        (zipped(*[gzip.compress((CLEAN + " " * 400_000).encode())] * 3), "1 MiB"),
        (zipped(*["x"] * 1001), "1,000 files"),
        (f"<log><trace>{EVENT * 101}</trace></log>".encode(), "100 rows"),
        (
            f"<log><trace>{LONG_ID}{EVENT * 40}</trace></log>".encode(),
            "1 MiB",
        ),
        (wide(40, "created,paid,packed,sent"), "100 visits"),
        (wide(90, "created,a queued,a start,a end,b"), "400 times"),
    ],
    ids=["rows", "bytes", "files", "events", "a trace's id", "visits", "times"],
)
def test_limits_hold_for_all_the_files_and_all_that_they_make(data, limit):
    with pytest.raises(Problem, match=limit) as caught:
        read_log(data, LogOptions(), Limits(2**20, 100))
    assert caught.value.details.status == 413
