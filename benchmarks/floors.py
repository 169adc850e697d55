"""Learning working floors: what it costs, and how the promises do on other people's logs.

Set FLOOR_LOGS to a folder of those logs (docs/background/learning.md) to measure them too.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import site_logs
from benchmarks.harness import ABOUT, Row, shown
from sojourn.app.learning.fit.model import fitted_model
from sojourn.app.logs.options import LogOptions
from sojourn.app.logs.read import read_log
from sojourn.app.routes.promise.route import PROMISE
from sojourn.engine.learning.backtest.scores import Forecasts

WEEK = "--from 2026-03-02 --until 2026-03-09"
# Each log's options, the unit of its CRPS, and the most that may be.
LOGS = {
    "webshop": (WEEK, "min", 11.1),
    "wholesale": (WEEK, "min", 33.1),
    "workshop": (WEEK, "min", 81.6),
    "picking": (
        "--from 2023-04-16 --until 2023-04-21 --attribute lines --attribute volume",
        "s",
        110.1,
    ),
    "olist": (
        "--from 2018-05-07 --until 2018-08-06 --refit-every 14 --attribute promised_days",
        "h",
        81.7,
    ),
    "academic": ("--from 2016-04-18 --until 2016-05-30 --refit-every 7", "h", 157.0),
    "bpic12": ("--from 2012-01-30 --until 2012-02-13 --refit-every 7", "h", 128.1),
}
SECONDS = {"s": 1, "min": 60, "h": 3600}


def rows() -> Iterator[Row]:
    yield from _fitting()
    if folder := os.environ.get("FLOOR_LOGS"):
        for name in LOGS:
            for log in Path(folder).glob(f"{name}.csv*"):
                yield from _backtest(name, log)


def _fitting() -> Iterator[Row]:
    times = []
    for days in (2, 4, 40):  # the first compiles
        log = read_log(site_logs.shop().log(days).encode(), LogOptions())
        start = time.process_time()
        model = fitted_model(log, None, "seconds")
        times.append(time.process_time() - start)
    growth = times[2] / times[1]
    measured = f"{shown(times[2])}; {growth:.1f}× four days"
    yield Row(
        "`fit` on 40 days of a simulated shop",
        measured,
        "about a minute; 12×",
        times[2] <= 60 * ABOUT and growth <= 12,
    )
    added = _seconds(model | {"calibration": _large_calibration()}) - _seconds(
        model | {"calibration": None}
    )
    yield Row(
        "A correction of 10 terms and 60 trees adds",
        shown(added),
        "about 1 ms",
        added <= 1e-3 * ABOUT,
    )


def _large_calibration() -> dict:
    term = {"input": "size", "knots": list(range(12)), "effects": [[0.01, 0, 0]] * 12}
    trees = {
        "usual": [1] * 10,
        "features": [0] * 900,
        "thresholds": [2] * 900,
        "effects": [0.001] * 2880,
    }
    correction = {
        "spread": 1,
        "percents": [5, 95],
        "offsets": [0, 0],
        "terms": [term] * 10,
        "trees": trees,
    }
    return {"as_of": "2026-04-11T00:00:00Z", "outcomes": 5_000, "correction": correction}


def _seconds(model: dict) -> float:
    """The quickest of many rough forecasts, so that the simulation's own noise hides little."""
    request, times = (
        model | {"now": "2026-04-11T10:00:00Z", "order": {"size": 3}, "tolerance": 0.05},
        [],
    )
    for _ in range(200):
        start = time.perf_counter()
        PROMISE(request)
        times.append(time.perf_counter() - start)
    return min(times)


def _backtest(name: str, log: Path) -> Iterator[Row]:
    options, unit, most = LOGS[name]
    with tempfile.TemporaryDirectory() as scratch:
        out, start = Path(scratch) / "out.csv", _processor_seconds()
        command = [
            sys.executable,
            "-m",
            "sojourn",
            "backtest",
            log,
            *options.split(),
            "--predictions",
            out,
        ]
        printed = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
        taken, forecasts = (
            _processor_seconds() - start,
            list(csv.reader(out.read_text().splitlines()))[1:],
        )
    table = {
        cells[1].strip(): cells[2:-1]
        for line in printed.splitlines()
        if len(cells := line.split("|")) > 7
    }
    ours, trees = (float(table[row][-1]) / SECONDS[unit] for row in ("Sojourn", "Boosted trees"))
    measured, judged = f"CRPS {ours:.1f} {unit} (trees {trees:.1f})", _judged(log, name, forecasts)
    measured += (
        f"; on the target's orders {judged / SECONDS[unit]:.1f}; {taken / 60:.1f} core-minutes"
    )
    yield Row(f"{name}: `{options}`", measured, f"{most} {unit}", judged / SECONDS[unit] <= most)
    kept = {row: float(cells[3].split("%")[0]) for row, cells in table.items() if "±" in cells[3]}
    whole, busiest, under_way = map(kept.pop, ("All", "Busiest tenth", "Under way"))
    lowest = min(kept.values(), default=whole)
    measured = f"{whole}%; lowest class or band {lowest}%; busiest tenth {busiest}%"
    measured += f"; under way {under_way}%"
    yield Row(
        "… 90% promises kept", measured, "86 to 94%; each 86%", 86 <= whole <= 94 and lowest >= 86
    )


def _processor_seconds() -> float:
    """Of the finished commands and their workers."""
    return os.times().children_user + os.times().children_system


def _judged(log: Path, name: str, forecasts: list[list[str]]) -> float:
    """CRPS as the targets have it: to each last end, and on the orders with a known limit."""
    read = read_log(log.read_bytes(), LogOptions())
    events, ends = read.events, np.full(len(read.events), -np.inf)
    np.fmax.at(ends, events.first_row, events.ended)
    firsts = np.flatnonzero(events.is_first)
    actual = dict(
        zip(read.ids.gather(events.order[firsts]), (ends - events.arrived)[firsts], strict=True)
    )
    if (limits := log.with_name(f"{name}.best.json")).exists():
        known = json.loads(limits.read_text())
        forecasts = [row for row in forecasts if row[0] in known]
    numbers = np.array([row[2:] for row in forecasts], float)
    return Forecasts(numbers[:, 0], numbers[:, 1:]).crps(
        np.array([actual[row[0]] for row in forecasts])
    )
