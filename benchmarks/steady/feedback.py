"""/steady/feedback against reference values, and its speed."""

from collections.abc import Iterator

from benchmarks.harness import Row, seconds, shown
from sojourn.app.routes.steady.feedback import FEEDBACK
from sojourn.engine.steady.feedback import FeedbackQueue

VARYING = {"arrival_rate": 0.4, "mean_service": 0.5, "feedback": [0.9, 0.5, 0.8, 0.3]}
CONSTANT = {"arrival_rate": 0.3, "mean_service": 1, "feedback": 0.5}


def _joint(*rates: float) -> complex:
    return FeedbackQueue(0.4, 0.5, (0.9, 0.5, 0.8, 0.3)).joint_transform(rates)


def _by_five(passes: int | None) -> float:
    return FEEDBACK(VARYING | {"passes": passes, "deadlines": [5]}).on_time[0].probability


# Our figure, the value and the tolerance. The values are by van den Berg and Boxma's equations, or
# by Euler inversion.
CHECKS = {
    "(2.3)": (lambda: _joint(0.1, 0.2, 0.3, 0.4), 0.414202003131, 1e-10),
    "(2.5)": (lambda: _joint(0, 0.3, 0, 0.7), 0.431395181071, 1e-10),
    "(2.7)": (lambda: FEEDBACK(VARYING).correlation_by_lag[1], 0.487428571, 1e-8),
    "(2.8)": (lambda: FEEDBACK(VARYING | {"passes": 4}).variance, 13.940414537, 1e-7),
    "(3.11)": (lambda: FEEDBACK(CONSTANT | {"passes": 5}).variance, 92.69, 1e-9),
    "CDF of four passes": (lambda: _by_five(4), 0.6584769, 1e-6),
    "CDF of a random job": (lambda: _by_five(None), 0.7932560, 1e-6),
}


def request(load: float, feedback: float, passes: int | None = None, **fields: object) -> dict:
    """For jobs whose passes add up to a mean service of 1."""
    queue = {"arrival_rate": load, "mean_service": 1 - feedback, "feedback": feedback}
    return {**queue, "passes": passes, **fields}


def rows() -> Iterator[Row]:
    errors = [(abs(ours() - value), most) for ours, value, most in CHECKS.values()]
    worst, met = max(errors)[0], all(error <= most for error, most in errors)
    yield Row(f"{len(CHECKS)} reference values", f"within {worst:.1g}", "1e-10 to 1e-6", met)
    for load, chances, most in ((0.8, (0.5, 0.99, 0.9999), 0.5), (0.999, (0.5, 0.9999), 5)):
        requests = [request(load, p, passes) for p in chances for passes in (None, 5, 2_000)]
        taken = max(seconds(lambda r=r: FEEDBACK(r), 1) for r in requests)
        work = f"`auto`, slowest at load {load} with feedback up to {chances[-1]}"
        yield Row(work, shown(taken), f"under {most} s", taken < most)
