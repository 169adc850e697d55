"""Logs at the limits of an upload, and small files that would unpack far beyond them."""

import gzip
import io
import zipfile
from collections.abc import Iterable

import numpy as np
import polars as pl
import xlsxwriter

from sojourn.app.logs.options import UPLOAD_LIMITS

ROWS = UPLOAD_LIMITS.rows
TIMES = ("arrived", "started", "ended")
_START = 1_740_000_000


def visits(rows: int, stations: int = 4) -> pl.DataFrame:
    """Orders on a line with servers to spare. Times are seconds since 1970."""
    generator, orders = np.random.default_rng(1), rows // stations
    arrived = _START + generator.exponential(4, orders).cumsum().astype(int)
    frames = []
    for station in range(stations):
        started = arrived + generator.integers(0, 3, orders)
        ended = started + generator.gamma(2, 15, orders).astype(int) + 1
        times = dict(zip(TIMES, (arrived, started, ended), strict=True))
        frame = pl.DataFrame({"id": np.arange(orders), "station": f"step {station}", **times})
        frames.append(frame.with_columns(server=pl.format(f"w{station}-{{}}", pl.col("id") % 50)))
        arrived = ended
    return pl.concat(frames)


def in_words(rows: pl.DataFrame) -> pl.DataFrame:
    """About 130 bytes a row, so that the most rows are also nearly the most bytes."""
    return rows.with_columns(
        pl.from_epoch(pl.col(*TIMES)).dt.strftime("%d.%m.%Y %H:%M:%S+01:00"),
        id=pl.format("order-{}-of-the-web-shop", "id"),
        server=pl.format("worker {}", "server"),
    )


def packed_csv(rows: pl.DataFrame, *, ragged: bool = False) -> bytes:
    """A ragged file's rows have a field too many, which takes them the reader's slower way."""
    ending = ", \n" if ragged else "\n"
    body = rows.write_csv(include_header=False, line_terminator=ending, quote_style="never")
    return gzip.compress(f"{','.join(rows.columns)}\n{body}".encode(), 1)


def parquet(rows: pl.DataFrame) -> bytes:
    data = io.BytesIO()
    rows.write_parquet(data, statistics=False)
    return data.getvalue()


def queue_log(lines: int) -> bytes:
    calls = visits(lines // 3, stations=1)
    line = "{}|1740000000.{}-pbx-east.example.internal|customer-support-first-line|{}|{}|12|345|1"
    events = pl.concat(
        calls.select(
            pl.format(line, time, "id", pl.format("PJSIP/agent-{}", "server"), pl.lit(kind))
        ).to_series()
        for time, kind in zip(TIMES, ("ENTERQUEUE", "CONNECT", "COMPLETEAGENT"), strict=True)
    )
    return gzip.compress(events.str.join("\n").item().encode(), 1)


def workbook(rows: Iterable[str], strings: Iterable[str]) -> bytes:
    """From the XML of each row and the shared strings, which is far quicker than a library."""
    template, data = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(template) as book:
        book.add_worksheet().write(0, 0, "text")
    shared = "".join(f"<si><t>{text}</t></si>" for text in strings)
    cells = "".join(rows)
    parts = {
        "xl/sharedStrings.xml": f"<sst>{shared}</sst>",
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{cells}</sheetData></worksheet>",
    }
    with (
        zipfile.ZipFile(template) as source,
        zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive,
    ):
        for name in source.namelist():
            archive.writestr(name, parts.get(name) or source.read(name))
    return data.getvalue()


def full_workbook(rows: int, station: str = "step") -> bytes:
    """Stations and servers are shared strings, as Excel saves them."""
    log = visits(rows)
    strings = [*log.columns, *(f"{station} {n}" for n in range(4)), *(f"w{n}" for n in range(200))]
    header = "".join(f'<c r="{x}1" t="s"><v>{n}</v></c>' for n, x in enumerate("ABCDEF"))
    step, row = pl.col("station").str.tail(1).cast(int), pl.int_range(2, pl.len() + 2)
    values = ["id", 6 + step, *TIMES, 10 + 50 * step + pl.col("id") % 50]
    cells = (
        pl.format(
            '<c r="' + x + ('{}" t="s">' if x in "BF" else '{}">') + "<v>{}</v></c>", row, value
        )
        for x, value in zip("ABCDEF", values, strict=True)
    )
    body = log.select(pl.format("<row>{}</row>", pl.concat_str(cells))).to_series()
    return workbook([f"<row>{header}</row>", *body], strings)
