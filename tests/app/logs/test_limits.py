"""A small file that would grow past a limit is refused before any library unpacks it."""

import gzip
import io
import random
import re
import zipfile
from itertools import pairwise

import fastexcel
import polars as pl
import pytest
import xlsxwriter

from sojourn.app.cli import files
from sojourn.app.logs import batches
from sojourn.app.logs.formats import parquet, text, thrift, unpack
from sojourn.app.logs.formats.thrift import Long
from sojourn.app.logs.layouts.visit_rows import VisitRows
from sojourn.app.logs.options import Limits, LogOptions
from sojourn.app.logs.read import read_log
from sojourn.app.schema.problems import Problem
from tests.app.logs import samples
from tests.app.logs.samples import CLEAN, as_csv, assert_is_the_sample, read, refusal, set_aside

LIMITS = Limits(unpacked_bytes=2**20, rows=1000)
MOMENT = "2025-01-31 13:45:00"


def assert_too_large(data, words):
    with pytest.raises(Problem, match=words) as caught:
        read_log(data, LogOptions(), LIMITS)
    assert caught.value.details.status == 413


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} was reached"))


def parquet_of(ids):
    data = io.BytesIO()
    pl.DataFrame({"id": ids, "started": MOMENT, "ended": MOMENT}).write_parquet(data)
    return data.getvalue()


@pytest.mark.parametrize("dtype", [pl.String, pl.Binary, pl.Categorical, pl.Enum(["x" * 3000])])
def test_a_parquet_dictionary_is_measured_before_it_becomes_text(dtype, monkeypatch):
    forbid(monkeypatch, VisitRows, "tidy")
    assert_too_large(parquet_of(pl.Series(["x" * 3000] * 400).cast(dtype)), "1 MiB")


def test_nested_parquet_is_refused_unread(monkeypatch):
    collected, collect = set(), pl.LazyFrame.collect

    def watched(frame, **options):
        collected.update(frame.collect_schema().dtypes())
        return collect(frame, **options)

    monkeypatch.setattr(pl.LazyFrame, "collect", watched)
    assert "holds List" in refusal(parquet_of([[0] * 1000])).message
    assert pl.String in collected
    assert pl.List(pl.Int64) not in collected


def handmade_parquet(pages, rows, **id_type):
    """polars writes no such pages. Each is (values, encoding, body, stated size), uncompressed."""
    plain = (len(MOMENT).to_bytes(4, "little") + MOMENT.encode()) * rows
    columns = {b"id": pages} | dict.fromkeys((b"started", b"ended"), ((rows, 0, plain, None),))
    data, schema, chunks = b"PAR1", [{4: b"root", 5: 3}], []
    for name, its_pages in columns.items():
        start = len(data)
        for values, encoding, body, size in its_pages:
            details = {1: values, 2: encoding, 3: 3, 4: 3}
            data += thrift.encoded({1: 0, 2: size or len(body), 3: len(body), 5: details}) + body
        leaf = {1: 7, 2: id_type["width"]} if id_type and name == b"id" else {1: 6}
        schema.append(leaf | {3: 0, 4: name})
        size = Long(len(data) - start)
        chunk = {1: leaf[1], 2: [0], 3: [name], 4: 0, 5: Long(rows), 6: size, 7: size}
        chunks.append({2: Long(start), 3: chunk | {9: Long(start)}})
    group = {1: chunks, 2: Long(len(data)), 3: Long(rows)}
    footer = thrift.encoded({1: 1, 2: schema, 3: Long(rows), 4: [group]})
    return data + footer + len(footer).to_bytes(4, "little") + b"PAR1"


def growing_ids(rows, step):
    """A DELTA_BYTE_ARRAY page in which each id is the one before and `step` more letters."""

    def evenly_spaced(first, gap):  # one block of 1,024, whose deltas take no bits
        return b"".join(map(thrift._varint, (1024, 1, rows, 2 * first, 2 * gap, 0)))

    return rows, 7, evenly_spaced(0, step) + evenly_spaced(step, 0) + b"x" * rows * step, None


def test_parquet_that_shares_prefixes_is_read():
    log = read(handmade_parquet([growing_ids(3, 2)], rows=3))
    assert list(log.ids) == ["xx", "xxxx", "xxxxxx"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (handmade_parquet([growing_ids(1000, 3)], rows=1000), "1 MiB"),
        (handmade_parquet([(1, 0, b"\1\0\0\0x", 2**30)], rows=1), "1 MiB"),
        (handmade_parquet([(10**9, 0, b"\1\0\0\0x", None)], rows=1), "1,000 rows"),
        (handmade_parquet([(400, 8, b"\0\xa0\6", None)], rows=400, width=3000), "1 MiB"),
    ],
    ids=["shared prefixes", "a page larger than stated", "a longer run", "fixed-length values"],
)
def test_parquet_pages_are_measured_unread(data, words, monkeypatch):
    forbid(monkeypatch, pl, "scan_parquet")
    assert_too_large(data, words)


def workbook_of(sheet, strings="<si><t>x</t></si>"):
    template, data = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(template) as book:
        book.add_worksheet().write(0, 0, "text")
    parts = {
        "xl/sharedStrings.xml": f"<sst>{strings}</sst>",
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{sheet}</sheetData></worksheet>",
    }
    with zipfile.ZipFile(template) as source, zipfile.ZipFile(data, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, parts.get(name) or source.read(name))
    return data.getvalue()


CELL = "<c><v>1</v></c>"
LONG = f"<si><t>{'x' * 30_000}</t></si>"
WORKBOOKS = {
    "a shared string": (workbook_of('<row><c t="s"><v>0</v></c></row>' * 40, LONG), "1 MiB"),
    "with prefixes": (
        workbook_of("<x:row><x:c t='s'><x:v>0</x:v></x:c></x:row>" * 40, LONG),
        "MiB",
    ),
    "unused strings": (workbook_of("", "<si/>" * 40_000), "cells"),
    "no addresses": (workbook_of(f"<row>{CELL * 200}</row>" + f"<row>{CELL}</row>" * 200), "cells"),
    "a far row": (workbook_of(f'<row r="40000">{CELL}</row>'), "cells"),
    "a far cell first": (workbook_of("<c r='ZZ99'><v>1</v></c><c r='A1'><v>1</v></c>"), "cells"),
    "one cell many times": (workbook_of('<c r="A1"><v>1</v></c>' * 40_000), "cells"),
}


@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_workbook_is_measured_unread(name, monkeypatch):
    forbid(monkeypatch, fastexcel, "read_excel")
    assert_too_large(*WORKBOOKS[name])


def test_a_far_cell_with_only_a_format_takes_no_room():
    def row(*cells):
        return "".join(f'<c t="inlineStr"><is><t>{cell}</t></is></c>' for cell in cells)

    rows = f"<row>{row('id', 'started', 'ended')}</row><row>{row(7, MOMENT, MOMENT)}</row>"
    data = workbook_of(rows + '<row r="900000"><c r="XFD900000" s="0"/></row>')
    assert list(read_log(data, LogOptions(), LIMITS).ids) == ["7"]


@pytest.mark.parametrize(
    "sheet", ["<row>", "<a>" * 10**5 + "</a>" * 10**5, '<c r="1A"/>'], ids=range(3)
)
def test_a_workbook_that_cannot_be_measured_is_refused(sheet, monkeypatch):
    forbid(monkeypatch, fastexcel, "read_excel")
    assert "damaged" in refusal(workbook_of(sheet)).message


def test_a_zip_file_of_countless_files_is_not_listed(monkeypatch):
    forbid(monkeypatch, zipfile, "ZipFile")
    assert_too_large(b"PK\3\4" + b"PK\1\2" * 70_000, "65,535 files")


def test_text_that_grows_as_utf8_is_refused():
    data = gzip.compress((CLEAN + ("€" * 999 + "\n") * 900).encode("cp1252"))
    with pytest.raises(Problem, match=r"1\.5 MiB as UTF-8"):
        read_log(data, LogOptions(encoding="cp1252"), LIMITS)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (parquet_of(["x" * (2**20 + 1)]), "cell is over 1 MiB"),
        (workbook_of("", f"<si><t>{'x' * (2**20 + 1)}</t></si>"), "cell is over 1 MiB"),
        (CLEAN + "x" * 2**23 + "\n", "Line 7 is over 1 MiB"),
        (CLEAN + '"' + ("x" * 10**5 + '\n","') * 50 + '"\n', "on line 7 is not closed"),
    ],
    ids=["parquet", "xlsx", "a line", "a row of many lines"],
)
def test_very_long_cells(data, words):
    assert words in refusal(data).message


def test_padding_after_a_crash_is_no_long_line():
    assert_is_the_sample(read(CLEAN + "\0" * 2**23))


@pytest.mark.parametrize("size", [1, 2, 3, 7, 50])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n", "\r\r\n"])
def test_blocks_may_end_anywhere(size, encoding, ending, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_BYTES", size + 3)  # at least a byte-order mark
    lines = text.Text(CLEAN.replace("\n", ending).encode(encoding), None, LIMITS, [])
    assert pl.concat(lines.take_lines()).rows() == list(enumerate(CLEAN.splitlines(), 1))


def test_batches_keep_names_and_line_numbers(monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 2)
    monkeypatch.setattr(batches, "_BATCH_BYTES", 20)
    assert_is_the_sample(read(CLEAN.replace("ä", "a\u0308", 1).replace(",", " , ")))
    assert set_aside(read(parquet_of(["1", "2", "3", None, "5"]))) == {"no_id": [4]}


def test_ids_are_in_natural_order():
    generator = random.Random(1)

    def number():
        return generator.randrange(10 ** generator.randint(1, 10))

    ids = {f"{generator.choice('AB')}{number() % 12}-{number()}x{number()}" for _ in range(500)}
    log = read(
        as_csv([samples.HEADER[:1] + samples.HEADER[3:5], *([i, MOMENT, MOMENT] for i in ids)])
    )
    keys = [(name[0], *map(int, re.findall(r"\d+", name))) for name in log.ids]
    assert len(keys) == len(ids)
    assert all(first < second for first, second in pairwise(keys))


def test_a_gzip_file_that_states_too_large_a_size_is_counted_and_not_kept(monkeypatch):
    monkeypatch.setattr(unpack, "_read_within", None)
    assert_too_large(gzip.compress(b"\n" * 2**21), "1 MiB unpacked")


def test_local_files_that_are_too_large_together_are_not_opened(tmp_path, monkeypatch):
    for path in (paths := [tmp_path / "a.csv", tmp_path / "b.csv"]):
        with path.open("wb") as file:
            file.truncate(1100 * 2**20)  # a hole, which takes no room
    monkeypatch.setattr(files, "read_file", None)
    with pytest.raises(Problem, match="2048 MiB"):
        next(files.read_logs(paths))
