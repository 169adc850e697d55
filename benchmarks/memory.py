"""The largest requests, in turn, to one server under three quarters of the manifest's memory."""

import json
import os
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import httpx
import polars as pl
import yaml

from benchmarks import large_logs as logs
from benchmarks.harness import ROOT, Row, serving
from benchmarks.memory_cap import MemoryCap, memory_cap
from sojourn.app.logs.options import MAX_UPLOAD_BYTES
from sojourn.app.schema.reading.documents import MAX_DOCUMENT_BYTES
from sojourn.app.server.bodies import MOST_ARRIVING_BYTES
from sojourn.app.server.settings import Settings
from sojourn.engine.limits import MAX_ORDERS
from sojourn.engine.sampling.budget import FINEST_TOLERANCE

MIB = 2**20
_FIT = "/fit?timezone=Europe/Berlin"


class Case(NamedTuple):
    work: str
    path: str
    body: bytes
    status: int = 200
    crowded: bool = False


def rows() -> Iterator[Row]:
    manifest = yaml.safe_load((ROOT / "deploy/kubernetes/deployment.yaml").read_text())
    (container,) = manifest["spec"]["template"]["spec"]["containers"]
    most = int(container["resources"]["limits"]["memory"].removesuffix("Gi")) * 1024 * MIB * 3 // 4
    settings = {each["name"]: each.get("value") for each in container["env"]}
    tuning = {name: value for name, value in settings.items() if not name.startswith("SOJOURN_")}
    with ExitStack() as stack:
        try:
            cap = stack.enter_context(memory_cap(most))
        except OSError as error:
            yield Row("Memory", f"not measured: it needs the right to make a cgroup ({error})")
            return
        stack.enter_context(patch.dict(os.environ, tuning))
        server = serving("sojourn", "serve", probe="/readyz", prefix=cap.prefix)
        port = stack.enter_context(server).port
        yield Row("At rest", f"{cap.used() / MIB:,.0f} MiB")
        for case in _cases():
            with cap.watching() as samples:
                status = _post_in_a_crowd(cap, port, case) if case.crowded else _post(port, case)
            measured = f"{max(samples) / MIB:,.0f} MiB, status {status}"
            yield Row(case.work, measured, f"under {most // MIB:,} MiB", status == case.status)


def _cases() -> Iterator[Case]:
    """Each is built only when its turn comes."""
    yield Case("/promise, 4 million futures", "/promise", _cheap_futures(FINEST_TOLERANCE))
    line = logs.in_words(logs.visits(logs.ROWS))
    repeated = line.head(10**6).with_columns(station=pl.lit("x" * 3000, pl.Categorical))
    yield Case("/fit, Parquet that repeats a name to 3 GB", _FIT, logs.parquet(repeated), 413)
    yield Case("/fit, xlsx that does", _FIT, logs.full_workbook(10**5, "x" * 30_000), 413)
    csv = logs.packed_csv(line)
    yield Case("/fit, CSV of 2 million rows and 240 MiB, in a crowd", _FIT, csv, crowded=True)
    listed = [{"id": n, "station": f"s{n % 5}", "ahead": n // 5} for n in range(190_000)]
    full = _floor(5, 300, MAX_ORDERS) | {"orders": listed, "deadlines": [600]}
    work = "/backlog, 200,000 orders in 8 MiB, in a crowd"
    yield Case(work, "/backlog", _compact(full), crowded=True)
    yield Case("/promise, the same floor", "/promise", _compact(full))
    yield Case(
        "/staffing, refused there as too much work",
        "/staffing",
        _compact(full | {"most_moved": 1}),
        422,
    )
    yield Case("/fit, queue_log of 2 million lines", _FIT, logs.queue_log(logs.ROWS))
    yield Case("/fit, Parquet of 2 million rows", _FIT, logs.parquet(line))
    yield Case("/fit, xlsx of a million rows", _FIT, logs.full_workbook(2**20 - 4))
    ragged = logs.packed_csv(logs.in_words(logs.visits(logs.ROWS, stations=1)), ragged=True)
    yield Case("/fit, CSV of 2 million ids, in irregular lines", _FIT, ragged)


def _cheap_futures(tolerance: float) -> bytes:
    """A request whose simulation runs are so cheap that very many fit in the quick pool."""
    return _compact(_floor(1, 2, 1) | {"method": "simulation", "tolerance": tolerance})


def _compact(request: dict) -> bytes:
    return json.dumps(request, separators=(",", ":")).encode()


def _floor(stations: int, servers: int, orders: int) -> dict:
    station = {"servers": servers, "queue": orders // stations, "service": {"mean": 5, "scv": 0.8}}
    line = [{"name": f"s{n}", **station} for n in range(stations)]
    return {"time_unit": "minutes", "stations": line}


def _post_in_a_crowd(cap: MemoryCap, port: int, case: Case) -> int:
    """With the slow pool's queue full and bodies arriving. Each new high fills the quick pool."""
    upload = Case("", _FIT, b"\n" * MAX_UPLOAD_BYTES)
    quick = [Case("", "/promise", _cheap_futures(n * FINEST_TOLERANCE)) for n in (1, 3)]
    settings = Settings()
    with ThreadPoolExecutor(16) as pool, ExitStack() as senders:
        send = partial(pool.submit, _post, port)
        answer, high = send(case), cap.used()
        for _ in range(settings.slow_queue):
            time.sleep(1)
            send(upload)
        time.sleep(2)
        for _ in range(MOST_ARRIVING_BYTES // MAX_DOCUMENT_BYTES - 1):
            with suppress(ConnectionError):  # refused, if an upload is still arriving
                senders.enter_context(_nearly_sent(port))
        while wait([answer], 0.05).not_done:
            if (used := cap.used()) > high + 100 * MIB:
                high = used
                for each in quick:
                    wait([send(each) for _ in range(settings.quick_threads)])
    return answer.result()


@contextmanager
def _nearly_sent(port: int) -> Iterator[None]:
    head = f"POST /promise HTTP/1.1\r\nHost: x\r\nContent-Length: {MAX_DOCUMENT_BYTES}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(head.encode() + b" " * (MAX_DOCUMENT_BYTES - 1))
        yield


def _post(port: int, case: Case) -> int:
    url = f"http://127.0.0.1:{port}{case.path}"
    return httpx.post(url, content=case.body, timeout=600, trust_env=False).status_code
