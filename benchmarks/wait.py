"""/wait against an empty request, and at size."""

import random
from collections.abc import Iterator

from benchmarks.harness import Row, against_empty, seconds, shown
from sojourn.app.routes.wait.route import WAIT


def rows() -> Iterator[Row]:
    generator = random.Random(1)
    unknown = [_request(60, 30 + generator.randint(-3, 3)) for _ in range(500)]
    known = [
        request | {"in_service": [round(generator.expovariate(1 / 230)) for _ in range(60)]}
        for request in unknown
    ]
    yield from against_empty("60 agents, about 30 ahead", "/wait", unknown, 15)
    yield from against_empty("The same with known call ages", "/wait", known, 15)
    for name, service in (("lognormal", {}), ("exponential", {"service": {"mean": 185, "scv": 1}})):
        request = _request(5_000, 2_000) | service
        answer, taken = WAIT(request), seconds(lambda r=request: WAIT(r), 3)
        measured = f"{shown(taken)} by `{answer.method}`, within {answer.probability_error:g}"
        yield Row(f"5,000 agents, 2,000 ahead, {name}", measured)


def _request(servers: int, ahead: int) -> dict:
    return {
        "time_unit": "seconds",
        "servers": servers,
        "ahead": ahead,
        "service": {"mean": 185, "scv": 1.5, "distribution": "lognormal"},
        "patience": {"mean": 400},
    }
