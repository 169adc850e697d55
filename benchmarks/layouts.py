"""A million rows in each layout: the time and memory that reading them takes."""

import io
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks import large_logs
from benchmarks.harness import ABOUT, ROOT, Row
from sojourn.app.logs.options import UPLOAD_LIMITS

ROWS = 10**6
SECONDS, BYTES = 15, 10**9
_TIMES = pl.col(*large_logs.TIMES)
_WRITTEN = "%Y-%m-%d %H:%M:%S"
# A process of its own, whose peak is this log's alone. Linux gives that in KiB.
_READ = """
import sys, time
from pathlib import Path
from sojourn.app.learning.inspection import inspect_files
from sojourn.app.logs import options
start = time.perf_counter()
files = ((name, Path(name).read_bytes()) for name in sys.argv[1:2])
shown = inspect_files(files, options.LogOptions(), getattr(options, sys.argv[2]))
assert shown.summary and not shown.summary.set_aside, shown
peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
print(time.perf_counter() - start, peak, shown.layout)
"""


def _visits(rows: int, stations: int = 4, form: str = _WRITTEN) -> pl.DataFrame:
    log = large_logs.visits(rows, stations).sort("id", "arrived")
    return log.with_columns(pl.from_epoch(_TIMES).dt.strftime(form))


def _csv(rows: pl.DataFrame) -> bytes:
    return rows.write_csv().encode()


def milestones(rows: int) -> bytes:
    log = _visits(3 * rows, 3)
    ends = {f"{name}_at": log["ended"][at::3] for at, name in enumerate(("paid", "packed", "sent"))}
    return _csv(log[::3].select("id", created_at="arrived", **ends))


def stages(rows: int, count: int = 3) -> bytes:
    log = _visits(count * rows, count)
    times = {
        f"{name} {word}": log[role][at::count]
        for at, name in enumerate(("Pick", "Pack", "Ship")[:count])
        for word, role in (("Start", "started"), ("End", "ended"))
    }
    return _csv(log[::count].select("id", Created="arrived", **times))


def statuses(rows: int) -> bytes:
    return _csv(_visits(rows).select("id", status="station", time="ended"))


def _events(rows: int) -> pl.DataFrame:
    log = _visits(rows // 2).rename({"started": "start", "ended": "complete"})
    events = log.unpivot(["start", "complete"], index=["id", "station", "server"])
    return events.rename({"variable": "lifecycle", "value": "time"}).sort("id", "time")


def lifecycle(rows: int) -> bytes:
    return _csv(_events(rows))


def xes(rows: int) -> bytes:
    fields = {
        "concept:name": "station",
        "lifecycle:transition": "lifecycle",
        "org:resource": "server",
        "time:timestamp": "time",
    }
    tags = "".join(f'<string key="{key}" value="{{}}"/>' for key in fields)
    event = pl.format(f"<event>{tags}</event>\n", *fields.values())
    traces = _events(rows).group_by("id").agg(events=event.str.join())
    trace = pl.format('<trace><string key="concept:name" value="{}"/>{}</trace>', "id", "events")
    return f"<log>{traces.select(trace.str.join()).item()}</log>".encode()


def call_records(rows: int) -> bytes:
    def clock(start: str, end: str) -> pl.Expr:
        return pl.from_epoch(pl.col(end) - pl.col(start)).dt.strftime("%T")

    moment = pl.from_epoch("arrived")
    calls = large_logs.visits(rows, 1).select(
        "id",
        date=moment.dt.date(),
        time=moment.dt.strftime("%T"),
        wait=clock("arrived", "started"),
        talk=clock("started", "ended"),
        outcome=pl.when(pl.col("id") % 9 == 0).then(pl.lit("Abandoned")).otherwise(pl.lit("OK")),
        agent="server",
    )
    return _csv(calls)


def picked_lines(rows: int) -> bytes:
    log = large_logs.visits(rows // 2)
    return _csv(pl.concat([log, log.with_columns(started="ended", ended=pl.col("ended") + 1)]))


def daily_ids(rows: int) -> bytes:
    day = pl.col("arrived").min().over("id") // 86_400
    log = large_logs.visits(rows).with_columns(day=day)
    return _csv(log.with_columns(pl.col("id").rank("dense").over("day")).drop("day"))


def changing_ids(lines: int) -> bytes:
    calls = large_logs.visits(lines // 3, 1)
    wait, talk = pl.col("started") - pl.col("arrived"), pl.col("ended") - pl.col("started")
    events = (
        pl.format("{}|1.{}|sales|NONE|ENTERQUEUE||5550100|1", "arrived", "id"),
        pl.format("{}|1.{}|sales|{}|CONNECT|{}|2.1|0", "started", "id", "server", wait),
        pl.format("{}|3.{}|sales|{}|COMPLETEAGENT|{}|{}|1", "ended", "id", "server", wait, talk),
    )
    return calls.select(pl.concat_str(events, separator="\n").str.join("\n")).item().encode()


def in_spanish(rows: int) -> bytes:
    months = {"Feb": "febrero", "Mar": "marzo", "Apr": "abril"}
    log = _visits(rows, form="%d de %b de %Y %T")
    return _csv(log.with_columns(_TIMES.str.replace_many(months)))


def with_details(rows: int) -> bytes:
    details = {"class": pl.col("id") % 3, "size": pl.col("id") % 7, "batch": pl.col("id") // 5}
    return _csv(_visits(rows).with_columns(**details, deadline="ended"))


LOGS: dict[str, tuple[str, Callable[[int], bytes]]] = {
    "A row for each visit": ("visits", lambda rows: _csv(_visits(rows))),
    "The same, with class, size, deadline and batch": ("visits", with_details),
    "The same, with Spanish months": ("visits", in_spanish),
    "The same, as JSON Lines": ("visits", lambda rows: _visits(rows).write_ndjson().encode()),
    "Ids that restart each day": ("visits", daily_ids),
    "A row for each line picked": ("visits", picked_lines),
    "Four milestones in a row": ("milestones", milestones),
    "Three stages in a row, each with a start and an end": ("milestones", stages),
    "A status history": ("statuses", statuses),
    "Lifecycle rows": ("lifecycle", lifecycle),
    "The same, as XES": ("lifecycle", xes),
    "Call records with a date, a time and durations": ("calls", call_records),
    "A queue_log whose calls all change id": ("queue_log", changing_ids),
}


def _in_two(data: bytes) -> bytes:
    header, _, body = data.partition(b"\n")
    middle, packed = body.index(b"\n", len(body) // 2) + 1, io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("1.csv", header + b"\n" + body[:middle])
        archive.writestr("2.csv", header + b"\n" + body[middle:])
    return packed.getvalue()


# Each is at one of the limits of an upload. The memory benchmark sends the first too.
MOST = UPLOAD_LIMITS.rows - 8
UPLOADS: dict[str, Callable[[], bytes]] = {
    "2 million visits in 240 MiB": lambda: _csv(large_logs.in_words(large_logs.visits(MOST))),
    "The same with details, as two files in a zip": lambda: _in_two(with_details(MOST)),
    "2 million orders of three times": lambda: stages(MOST, 1),
    "2 million lifecycle rows": lambda: lifecycle(MOST),
    "2 million call records": lambda: call_records(MOST),
    "240 MiB of XES": lambda: xes(1_100_000),
}


def _measured(data: bytes, limits: str) -> tuple[float, int, str]:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "log")).write_bytes(data)
        printed = subprocess.check_output([sys.executable, "-c", _READ, path, limits], cwd=ROOT)
    seconds, kibibytes, layout = printed.decode().split()
    return float(seconds), int(kibibytes) * 1024, layout


def uploads() -> Iterator[Row]:
    first = 0
    for work, write in UPLOADS.items():
        size = _measured(write(), "UPLOAD_LIMITS")[1]
        target = ("about as much as the first", size < ABOUT * first) if first else ()
        yield Row(f"Upload: {work}", f"{size / 2**20:,.0f} MiB", *target)
        first = first or size


def rows() -> Iterator[Row]:
    if sys.platform != "linux":
        yield Row("Layouts", "not measured: it needs Linux")
        return
    for work, (layout, write) in LOGS.items():
        time, size, found = _measured(write(ROWS), "FILE_LIMITS")
        met = found == layout and time < ABOUT * SECONDS and size < ABOUT * BYTES
        yield Row(work, f"{time:.1f} s, {size / 1e9:.2f} GB", "about 15 s and 1 GB", met)
    yield from uploads()
