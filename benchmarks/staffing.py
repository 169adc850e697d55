"""/staffing on a floor of 5 stations, 50 workers and 500 orders."""

from collections.abc import Iterator

from benchmarks.harness import ABOUT, Row, seconds, shown
from sojourn.app.routes.staffing.route import STAFFING

FLOOR = {
    "time_unit": "minutes",
    "stations": [
        {"name": f"s{index}", "servers": 10, "queue": queue, "service": {"mean": mean, "scv": 0.8}}
        for index, (queue, mean) in enumerate([(250, 5), (80, 3), (60, 5), (40, 2), (20, 2.5)])
    ],
    "arrivals": {"rate": 1.8},
    "deadline": 180,
    "move_time": 5,
}


def rows() -> Iterator[Row]:
    time, best = seconds(lambda: STAFFING(FLOOR), 3), STAFFING(FLOOR).recommendation
    measured = f"{shown(time)}, a gain of {best.gain:.1f} ± {best.gain_error} orders"
    yield Row("Moves for 5 stations, 50 workers, 500 orders", measured, "about 1 s", time <= ABOUT)

    one = FLOOR | {"order": {"station": "s0", "ahead": 200}}
    time = seconds(lambda: STAFFING(one), 3)
    yield Row("… for one order's chance", shown(time), "about 1 s", time <= ABOUT)

    time = seconds(lambda: STAFFING(FLOOR | {"target": 0.9}), 3)
    yield Row("… with the people to add for a target", shown(time))
