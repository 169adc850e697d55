"""/promise against other simulators, against an empty request, and at size."""

import random
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

from benchmarks.harness import ABOUT, Row, against_empty, example, peak_megabytes, seconds, shown
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.promise.route import PROMISE
from sojourn.app.routes.promise.schema import PromiseRequest
from sojourn.engine import forecast

RIVALS = {"SimPy": 300, "Ciw": 200, "cimba": 8_000}  # futures in one timed run
# Imported now, because cimba fails to compile if numba has run before its import.
MODELS = {
    name: import_module(f"benchmarks.rivals.{name.lower()}_model")
    for name in RIVALS
    if find_spec(name.lower())
}


def rows() -> Iterator[Row]:
    line = example("line")
    yield from _per_future(
        "examples/line.json with no arrivals", line | {"arrivals": None}, 3_000, RIVALS
    )
    yield from _per_future("The same with arrivals", line, 3_000, RIVALS)
    yield from against_empty("That over HTTP, varying states", "/promise", varying_lines(500), 10)
    yield from _per_future("examples/branches.json", example("branches"), 200, ["SimPy"])
    yield from _per_future("examples/rework.json", example("rework"), 200, ["SimPy"])
    yield _one_station(200, 80, "exact", "about 5 ms", 0.005 * ABOUT)
    yield _one_station(200, 80, "phase-type", "under 1 s", 1)
    yield _one_station(10_000, 5_000, "exact", "about 100 ms", 0.1 * ABOUT)
    yield from _backlogs(60)
    yield from _backlogs(300)


def varying_lines(count: int) -> list[dict]:
    generator = random.Random(1)
    requests = [example("line") for _ in range(count)]
    for request in requests:
        for station in request["stations"]:
            station["queue"] += generator.randint(-5, 5)
    return requests


def _per_future(work: str, request: dict, least: int, rivals) -> Iterator[Row]:
    floor = State(PromiseRequest.model_validate(request)).floor
    futures = round(forecast(floor).distribution.error ** -2)
    # As many independent runs as give the same stated error.
    ours = seconds(lambda: forecast(floor), 21) / futures
    yield Row(
        work, f"{shown(ours * futures)} for the accuracy of {futures:,} runs, {shown(ours)} each"
    )
    for name in rivals:
        if name not in MODELS:
            yield Row(f"… against {name}", "not installed")
            continue
        model, count = MODELS[name], RIVALS[name]
        theirs = seconds(lambda m=model, n=count: m.sojourns(floor, n, seed=1), 3) / count
        goal = (f"at least {least:,}×", theirs / ours >= least) if name == "SimPy" else ()
        yield Row(
            f"… against {name}", f"{theirs / ours:,.0f}× faster ({shown(theirs)} each)", *goal
        )


def _request(servers: int, queues: list[int], scv: float) -> dict:
    service = {"mean": 5, "scv": scv}
    stations = [
        {"name": f"s{index}", "servers": servers, "queue": queue, "service": service}
        for index, queue in enumerate(queues)
    ]
    return {"time_unit": "minutes", "stations": stations}


def _one_station(servers: int, ahead: int, method: str, target: str, most: float) -> Row:
    request = _request(servers, [ahead], 0.5) | {"method": method}
    taken = seconds(lambda: PROMISE(request))
    work = f"{servers:,} servers, {ahead:,} ahead, `{method}`"
    return Row(work, shown(taken), target, taken <= most)


def _backlogs(servers: int) -> Iterator[Row]:
    small, large = (_request(servers, [queue] * 5, 0.8) for queue in (4_000, 40_000))
    first, second = (seconds(lambda r=request: PROMISE(r), 3) for request in (small, large))
    errors = [PROMISE(request).probability_error for request in (small, large)]
    memory = peak_megabytes("promise", small)
    yield Row(
        f"5 stations of {servers} servers, 20,000 orders",
        f"{shown(first)}, {memory:.0f} MB, probabilities within {errors[0]}",
        "about 250 ms, under 300 MB",
        first <= 0.25 * ABOUT and memory < 300,
    )
    measured = f"{second / first:.1f}× the time, probabilities within {errors[1]}"
    yield Row("… with 200,000 orders", measured, "at most 12×", second / first <= 12)
