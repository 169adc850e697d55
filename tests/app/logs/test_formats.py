"""Every way of saving one log gives the same events."""

import csv
import gzip
import io
import subprocess
import sys
import zipfile

import polars as pl
import pytest
import xlsxwriter

from sojourn.app.logs.formats.parquet import _as_text
from sojourn.app.logs.options import Limits, LogOptions
from sojourn.app.logs.read import read_log
from sojourn.app.schema.problems import Problem
from tests.app.logs.exports import export
from tests.app.logs.samples import (
    CLEAN,
    HEADER,
    START,
    VISITS,
    as_csv,
    assert_is_the_sample,
    notes,
    read,
    refusal,
    set_aside,
    table,
    times,
)

BODY = table()[1:]
SYNONYMS = [
    "Case ID",
    "ACTIVITY",
    "Arrival_Time",
    "Start Timestamp",
    "Complete Timestamp",
    "Resource",
]


def workbook(top=0, **sheets):
    data = io.BytesIO()
    options = {"remove_timezone": True, "default_date_format": "yyyy-mm-dd hh:mm"}
    with xlsxwriter.Workbook(data, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows, top):
                sheet.write_row(number, 1, row)
    return data.getvalue()


def parquet(rows):
    data = io.BytesIO()
    pl.DataFrame(rows[1:], rows[0], orient="row").write_parquet(data)
    return data.getvalue()


def zipped(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", text)
    return data.getvalue()


def test_the_clean_file():
    log = read(CLEAN)
    assert times(log, START.timestamp()) == [visit[2:5] for visit in VISITS]
    assert list(log.ids) == ["007", "9", "10", "11"]
    assert log.events.stations == ("Qualität", "pack")
    assert log.events.order.tolist() == [0, 1, 2, 0, 3]
    assert log.events.station.tolist() == [0, 1, 1, 1, 0]
    assert log.events.server.tolist() == [0, -1, 1, 1, -1]
    assert log.notes == ()


VARIANTS = {
    "tabs": as_csv(table(), delimiter="\t"),
    "semicolons": "sep=;\n" + as_csv(table(), delimiter=";"),
    "bars": as_csv(table(), delimiter="|"),
    "quoted": as_csv(table(), quoting=csv.QUOTE_ALL),
    "padded": as_csv(table(), quoting=csv.QUOTE_ALL).replace(",", " , "),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "mac": CLEAN.replace("\n", "\r"),
    "decomposed": CLEAN.replace("ä", "a\u0308", 1),
    "unsorted": as_csv([HEADER, *BODY[::-1]]),
    "synonyms": as_csv([SYNONYMS, *BODY]),
    "reordered": as_csv([["x", *row[::-1]] for row in table()]),
    "title": as_csv([["Calls, by queue"], [], ["From", "2024-01-13"], [""] * 6, *table()]),
    "blanks": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "joined": as_csv([HEADER, *BODY[:2], ["\ufeffid", *HEADER[1:]], *BODY[2:]]),
    "footer": CLEAN + "\nTotal,5,,,,\n(5 rows)\nExported 2024-01-14 10:00\n",
    "extra delimiter": as_csv([HEADER, *([*row, ""] for row in BODY)]),
    "prose": as_csv([[*HEADER, "note"], *([*row, 'a, "b"\n\nc,d,e,f,g,h,i\nj'] for row in BODY)]),
    **{empty: as_csv(table(empty=empty)) for empty in ("NULL", "N/A", "NA", "\\N", "-")},
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zip": zipped(CLEAN),
    "xlsx": workbook(about=[["An export"]], log=[["Calls"], [], *table(lambda moment: moment)]),
    "xlsx of text": workbook(log=table(empty="N/A")),
    "xlsx of serials": workbook(log=table(lambda moment: moment.timestamp() / 86400 + 25569)),
    "parquet": parquet(table(lambda moment: moment, None)),
    "parquet of floats": parquet(table(lambda moment: moment.timestamp() * 1e6, None)),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants(name):
    assert_is_the_sample(read(VARIANTS[name]))


@pytest.mark.parametrize(
    ("station", "encoding"),
    [
        ("Contrôle qualité", "cp1252"),
        ("Отдел продаж и поддержки", "cp1251"),
        ("サポート窓口", "cp932"),
    ],
)
def test_a_guessed_code_page_is_noted(station, encoding):
    data = CLEAN.replace("Qualität", station).replace("é\n", "e\n").encode(encoding)
    assert station in read(data).events.stations
    assert notes(read(data)) == ["encoding_guessed"]
    assert notes(read(data, encoding=encoding)) == []


def test_a_flaw_in_utf8_is_not_taken_for_a_code_page():
    error = refusal(CLEAN.encode().replace(b"9,pack", b"9,p\xffck"))
    assert (error.location, error.message[:6]) == (("encoding",), "Line 3")


def test_other_headers_are_named_by_option():
    text = as_csv([["Nr", "Schritt", "ended", "Beginn", "Ende", "id"], *BODY])
    assert "--column started=HEADER (over HTTP, column=started=HEADER)" in refusal(text).message
    roles = dict(zip(HEADER, ["nr", "Schritt", "ended", "Beginn", "Ende", "id"], strict=True))
    assert_is_the_sample(read(text, columns=roles))


@pytest.mark.parametrize("write", [lambda rows: workbook(log=rows), parquet])
def test_typed_cells_keep_milliseconds_and_whole_ids(write):
    moment = START.replace(microsecond=123_000)
    log = read(write([["id", "started", "ended"], [17.0, moment, moment]]))
    assert (list(log.ids), log.events.ended[0]) == (["17"], moment.timestamp())


def test_a_sheet_is_chosen_by_name_and_its_rows_keep_their_numbers():
    data = workbook(top=3, old=[*table(), ["12", "pack", "soon"]], new=table())
    assert refusal(data).location == ("sheet",)
    assert_is_the_sample(read(data, sheet="new"))
    assert set_aside(read(data, sheet="old")) == {"unreadable_time": [10]}


@pytest.mark.parametrize(
    ("data", "options", "location", "words"),
    [
        ("", {}, (), "empty"),
        (",,,\n", {}, (), "no header"),
        (as_csv([HEADER]), {}, (), "no rows"),
        (as_csv(BODY), {}, ("column",), "No column is `id`"),
        (CLEAN.replace("server", "Ended"), {}, ("column",), "could each be `ended`"),
        (CLEAN, {"columns": {"start": "x"}}, ("column",), "Did you mean 'started'"),
        (CLEAN, {"columns": {"server": "sever"}}, ("column",), "Did you mean 'server'"),
        (CLEAN, {"encoding": "rot13"}, ("encoding",), "not a text encoding"),
        (CLEAN, {"timezone": "Europe/Berln"}, ("timezone",), "'Europe/Berlin'"),
        (CLEAN, {"stations": ("pak",)}, ("station",), "Did you mean 'pack'"),
        (CLEAN, {"sheet": "log"}, ("sheet",), "Only an xlsx"),
        (CLEAN.replace("José", '"José'), {}, (), "on line 2 is not closed"),
        (CLEAN + "x" * 2**21, {}, (), "Line 7 is over"),
        ('[{"id": 1}]', {}, (), "not CSV"),
        (workbook(log=[]), {}, ("sheet",), "empty"),
        *((VARIANTS[name][:-30], {}, (), "damaged") for name in ("gzip", "xlsx", "parquet")),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(data, options, location, words):
    error = refusal(data, **options)
    assert error.location == location
    assert words in error.message


@pytest.mark.parametrize(
    ("data", "limit"),
    [
        (gzip.compress(b"0" * 2**21), "1 MiB"),
        (zipped("0" * 2**21), "1 MiB"),
        (workbook(log=[[f"{row}" + "x" * 30_000] for row in range(50)]), "1 MiB"),
        (parquet([[*HEADER, "note"], [*BODY[0], "x" * 2**21]]), "1 MiB"),
        (parquet([HEADER, *[["x" * 2**15, *BODY[0][1:]]] * 90]), "1 MiB"),
        (workbook(top=900, log=[[None] * 900 + ["stray"]]), "cells"),
        *((write([HEADER, *BODY * 21]), "100 rows") for write in (as_csv, parquet)),
        (workbook(log=[HEADER, *BODY * 21]), "100 rows"),
    ],
    ids=range(9),
)
def test_limits(data, limit):
    with pytest.raises(Problem, match=limit) as caught:
        read_log(data.encode() if isinstance(data, str) else data, LogOptions(), Limits(2**20, 100))
    assert caught.value.details.status == 413


def test_the_options_load_without_polars():
    code = "import sys, sojourn.app.logs.options; print('polars' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("name", "first_id", "offset"),
    [("uuid", "e9c656bf-f009-43e6-", "+00:00"), ("offset", "1", "+05:30")],
)
def test_parquet_with_uuids_or_a_zone_that_is_an_offset(name, first_id, offset):
    log = read(export(f"{name}.parquet"))
    events = log.events
    assert (len(events), events.stations) == (60, ("pick",))
    assert {*(events.started - events.arrived)} == {30}
    assert {*(events.ended - events.started)} == {170}
    assert events.arrived[0] == pytest.approx(1_772_438_400, abs=0.5)  # 08:00 in UTC
    assert log.moment(events.arrived[0]).endswith(offset)
    assert any(each.startswith(first_id) for each in log.ids)


def test_parquet_bytes_are_text_where_they_can_be():
    cells = pl.Series(["größe".encode(), b"\xff\x01", bytes(range(16)), None])
    assert _as_text(cells).to_list() == [
        *("größe", "ff01", "00010203-0405-0607-0809-0a0b0c0d0e0f", None)
    ]
