"""/steady/processor-sharing against reference values, against LINE, and its speed."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from runpy import run_path

import numpy as np

from benchmarks.harness import Row, seconds, shown
from sojourn.app.routes.steady.sharing import PROCESSOR_SHARING
from sojourn.engine import service_law
from sojourn.engine.laws.phases import phases_of

# At load 0.7: SCV, size, deadline, value, tolerance. With no deadline the value is the variance,
# by van den Berg and Boxma's (3.12), (3.22) and (3.23). The probabilities are by Euler inversion.
CHECKS = [
    (1, 2, None, 25.720529695, 1e-8),
    (0.5, 2, None, 24.724501812, 1e-8),
    (0.25, 2, None, 24.016598710, 1e-8),
    (4, 2, None, 26.767037496, 1e-8),
    (1, None, None, 23.076923077, 1e-8),
    (0.5, None, None, 14.906316831, 1e-8),
    (4, None, None, 68.862769358, 1e-8),
    (0.5, 2, 3, 0.2334448, 1e-5),
    (4, 2, 5, 0.4961568, 1e-5),
    (1, None, 5, 0.8007703, 1e-6),
    (0.5, None, 5, 0.8005898, 1e-6),
    (4, None, 5, 0.8508542, 1e-6),
]


def request(load: float, scv: float, size: float | None = None, **fields: object) -> dict:
    return {"arrival_rate": load, "service": {"mean": 1, "scv": scv}, "size": size, **fields}


def measured(scv: float, size: float | None, deadline: float | None) -> float:
    answer = PROCESSOR_SHARING(request(0.7, scv, size, deadlines=[deadline] if deadline else []))
    return answer.on_time[0].probability if deadline else answer.variance


def rows() -> Iterator[Row]:
    errors = [(abs(measured(*case) - value), most) for *case, value, most in CHECKS]
    worst, met = max(errors)[0], all(error <= most for error, most in errors)
    yield Row(f"{len(CHECKS)} reference values", f"within {worst:.1g}", "1e-8 to 1e-5", met)
    usual = [
        request(load, scv, size)
        for load in (0.2, 0.8)
        for scv in (0, 0.05, 0.1, 0.5, 1, 2)
        for size in (None, 0.1, 1, 10)
    ]
    extreme = [request(0.999, scv, size) for scv in (0, 0.1, 256) for size in (None, 1)]
    for work, requests, most in (
        ("loads up to 0.8 and SCVs up to 2", usual, 0.5),
        ("load 0.999 and SCVs up to 256", extreme, 5),
    ):
        taken = max(seconds(lambda r=r: PROCESSOR_SHARING(r), 1) for r in requests)
        yield Row(f"`auto`, slowest of {work}", shown(taken), f"under {most} s", taken < most)
    if not (line := _line()):
        yield Row("Against LINE", "not installed")
        return
    for scv, points in ((0.5, 1), (0.5, 20), (2, 20)):
        yield from _against(line, scv, points)


def _line() -> Callable[..., dict] | None:
    """LINE's routine from its own file, which needs only numpy and scipy.

    The package pins an older pandas, so install it with `pip install --no-deps line-solver`. It is
    never imported, since other parts of it fetch solvers from the network.
    """
    if not (package := find_spec("line_solver")):
        return None
    path = Path(package.origin).parent / "api" / "qsys" / "mg1ps.py"
    return run_path(str(path))["qsys_mg1_ps"] if path.exists() else None


def _against(line: Callable[..., dict], scv: float, points: int) -> Iterator[Row]:
    times = np.linspace(0, 30, points + 1)[1:].tolist()
    phases = phases_of(service_law(1, scv, "phase-type"))
    asked = request(0.8, scv, deadlines=times)

    def ours() -> list[float]:
        return [point.probability for point in PROCESSOR_SHARING(asked).on_time]

    def theirs() -> np.ndarray:
        return line(0.8, phases.start, phases.generator, t=times)["cdfUncond"]

    fast, slow, gap = seconds(ours), seconds(theirs, 3), np.abs(theirs() - ours()).max()
    yield Row(
        f"The CDF at {points} of the times to 30, load 0.8, SCV {scv}, against LINE",
        f"{slow / fast:.0f}× faster ({shown(fast)}, {shown(slow)}), and within {gap:.1g} of it",
        "at least 10×",
        slow / fast >= 10,
    )
