"""A working floor against SimPy and cimba: the time that each takes to reach the same accuracy."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from math import ceil

from benchmarks.harness import Row, seconds, shown
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.promise.schema import PromiseRequest
from sojourn.engine import forecast
from sojourn.engine.floor.floor import Floor

# Enough runs in one timed call that setting the model up hardly counts.
TIMED_RUNS = {"SimPy": 300, "cimba": 8_000}
TARGETS = {"cimba": 20}
# Imported now, because cimba fails to compile if numba has run before its import.
MODELS = {
    name: import_module(f"benchmarks.rivals.{name.lower()}_working_floor")
    for name in TIMED_RUNS
    if find_spec(name.lower())
}

# 105 orders are present. The new one is standard, so express orders pass it until it leaves.
REQUEST = {
    "time_unit": "minutes",
    "classes": [
        {"name": "express", "share": 0.2, "priority": 1, "size": {"samples": [1, 1, 2, 3]}},
        {"name": "standard", "share": 0.8, "size": {"samples": [1, 1, 2, 2, 3, 4, 6, 9]}},
    ],
    "stations": [
        {
            "name": "pick",
            "servers": 4,
            "busy": 4,
            "queue": {"express": 3, "standard": 52},
            "service": {"mean": 6, "scv": 0.15},
            "per_unit": 0.6,
            "batch": {"most": 6},
        },
        {"name": "conveyor", "servers": "unlimited", "busy": 6, "service": {"mean": 5, "scv": 0}},
        {
            "name": "pack",
            "servers": 3,
            "busy": 3,
            "queue": {"express": 1, "standard": 11},
            "service": {"mean": 1.5, "scv": 0.4},
            "per_unit": 0.3,
            "roster": [{"at": 30, "servers": 4}],
        },
        {
            "name": "ship",
            "servers": 2,
            "busy": 2,
            "queue": {"standard": 3},
            "service": {"mean": 1.2, "scv": 0.5},
        },
    ],
    "arrivals": {"rate": 1.1, "changes": [{"at": 20, "rate": 1.8}, {"at": 50, "rate": 1.1}]},
    "order": {"class": "standard", "size": 3},
}


def floor_of(request: dict) -> Floor:
    return State(PromiseRequest.model_validate(request)).floor


def rows() -> Iterator[Row]:
    floor = floor_of(REQUEST)
    error = forecast(floor).distribution.error
    runs = ceil(error**-2)
    ours = seconds(partial(forecast, floor), 21)
    yield Row("A working floor", f"{shown(ours)}, probabilities within {error:.2g}")
    for name, timed in TIMED_RUNS.items():
        if name not in MODELS:
            yield Row(f"… against {name}", "not installed")
            continue
        each = seconds(partial(MODELS[name].sojourns, floor, timed, seed=1), 3) / timed
        ratio, least = each * runs / ours, TARGETS.get(name)
        yield Row(
            f"… against {name}",
            f"{ratio:,.1f}× faster ({shown(each * runs)} for {runs:,} runs, {shown(each)} each)",
            *((f"at least {least}×", ratio >= least) if least else ()),
        )
