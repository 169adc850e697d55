"""The limit on load, and the result, of the steady models that invert a Laplace transform."""

import numpy as np

from sojourn.engine.laws.adaptive_inversion import Table
from sojourn.engine.laws.distribution import SAME_TIME, Distribution
from sojourn.engine.limits import MIN_TOLERANCE
from sojourn.engine.options import check_error
from sojourn.engine.refusal import Caveat, TooMuchWork
from sojourn.engine.steady.result import SteadyResult

LEAST_ERROR = 1e-6
MAX_LOAD = 0.9999  # rounding error grows as 1/(1 − load)


def check_invertible(load: float) -> None:
    if load > MAX_LOAD + 1e-12:
        message = f"The load is {load:.12g}, and the limit is {MAX_LOAD:g}. Lower the arrival rate."
        raise TooMuchWork(message, "arrival_rate")


def exact_result(
    table: Table, unit: float, mean: float, variance: float, tolerance: float | None
) -> SteadyResult:
    """From a whole CDF and its moments, all with time in multiples of `unit`."""
    times, values, error = table
    # A Distribution treats very close times as equal, which adds error where the CDF is steep.
    steps = np.diff(times)
    close = (steps > 0) & (steps < SAME_TIME * times[1:])
    blur = np.max(np.diff(values)[close] / steps[close] * times[1:][close], initial=0.0)
    error = max(error + SAME_TIME * float(blur), LEAST_ERROR)
    check_error(error, "exact", tolerance)
    moments = (mean * unit, variance**0.5 * unit)
    law = Distribution.from_cdf(times * unit, values, error=error, moments=moments)
    message = (
        f"This distribution has many sharp steps, so the work allowed puts probabilities within "
        f"{error:.2g}, not the usual {LEAST_ERROR:g}."
    )
    wide = tolerance is None and error > MIN_TOLERANCE
    return SteadyResult("exact", law.mean, 0.0, law, (Caveat("wide_error", message),) * wide)
