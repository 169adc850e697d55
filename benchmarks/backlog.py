"""/backlog at size, and against asking /promise for one order at a time."""

import random
from collections.abc import Iterator

from benchmarks.harness import ABOUT, Row, peak_megabytes, seconds, shown
from sojourn.app.routes.backlog.route import BACKLOG
from sojourn.app.routes.promise.route import PROMISE


def rows() -> Iterator[Row]:
    small, large = _request(5_000), _request(50_000)
    first, second = (seconds(lambda r=r: BACKLOG(r).model_dump_json(), 3) for r in (small, large))
    errors = [BACKLOG(request).probability_error for request in (small, large)]
    measured = f"{shown(first)}, probabilities within {errors[0]}"
    yield Row("5,000 listed orders at 5 stations", measured, "about 1 s", first <= ABOUT)

    futures = errors[0] ** -2
    yield Row(
        "… its futures a second",
        f"{futures / first:,.0f}",
        "at least 1,800",
        futures / first >= 1_800,
    )
    working = small | {"stations": [s | {"per_unit": 0.01} for s in small["stations"]]}
    taken, error = (
        seconds(lambda: BACKLOG(working).model_dump_json(), 1),
        BACKLOG(working).probability_error,
    )
    yield Row(
        "… on the event loop, as a working floor is",
        f"{shown(taken)}, probabilities within {error}",
    )

    sample = random.Random(1).sample(small["orders"], 12)
    by_id = [small | {"order": {"id": order["id"]}} for order in sample]
    ratio, measured = _against(by_id, 5_000, first)
    yield Row("… against /promise for each id", measured, "at least 100×", ratio >= 100)

    memory = peak_megabytes("backlog", large)
    measured = f"{second / first:.1f}× the time, {memory:.0f} MB, probabilities within {errors[1]}"
    met = second / first <= 12 and memory < 500
    yield Row("… with 50,000 orders", measured, "at most 12×, under 500 MB", met)


def _against(requests: list[dict], count: int, together: float) -> tuple[float, str]:
    each = seconds(lambda: list(map(PROMISE, requests)), 1) / len(requests)
    ratio = each * count / together
    return ratio, f"{ratio:,.0f}× faster ({shown(each)} each, from a sample of {len(requests)})"


def _request(count: int) -> dict:
    service = {"mean": 5, "scv": 0.8}
    stations = [
        {"name": f"s{index}", "servers": 10, "queue": count // 5, "service": service}
        for index in range(5)
    ]
    orders = [
        {
            "id": f"order-{n}",
            "station": f"s{n % 5}",
            "ahead": n // 5,
            "deadline": count / 4 + n % 60,
        }
        for n in range(count)
    ]
    return {
        "time_unit": "minutes",
        "stations": stations,
        "orders": orders,
        "arrivals": {"rate": 1.8},
    }
