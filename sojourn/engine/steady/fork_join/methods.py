"""The choice among the methods."""

from dataclasses import replace
from typing import Literal, get_args

from sojourn.engine.options import check_error, check_options
from sojourn.engine.steady.fork_join import spectral
from sojourn.engine.steady.fork_join.bounds import Bounds, bounds_of
from sojourn.engine.steady.fork_join.model import ForkJoin
from sojourn.engine.steady.fork_join.paper import paper_mean, paper_result
from sojourn.engine.steady.fork_join.simulation import simulate
from sojourn.engine.steady.result import SteadyResult

Method = Literal["auto", "quadratic", "linear", "three-halves", "bottleneck", "simulation"]

_SIMULATED_ERROR = 0.003  # about what simulation reaches when no tolerance is given


def job_time(
    system: ForkJoin,
    method: Method = "auto",
    *,
    tolerance: float | None = None,
    seed: int | None = None,
) -> tuple[SteadyResult, Bounds]:
    """The time from a job's arrival to the end of its last task, and bounds on its mean."""
    check_options(method, get_args(Method), tolerance, seed)
    if method not in ("auto", "simulation"):
        check_error(None, method, tolerance)
        mean, bounds = paper_mean(system, method), bounds_of(system)
        return paper_result(system, method, mean, bounds), bounds
    solved = _solved(system, tolerance) if method == "auto" else None
    result, bounds = solved or simulate(system, tolerance, seed), bounds_of(system)
    return _with_mean(result, bounds.clip(result.mean)), bounds


def _solved(system: ForkJoin, tolerance: float | None) -> SteadyResult | None:
    """The spectral answer, where it applies and is accurate enough."""
    first, second, *more = system.branches
    if more or not system.is_phase_type or min(first.scv, second.scv) < spectral.LOWEST_SCV:
        return None
    result = spectral.solve(system)
    assert result.distribution
    if (result.distribution.error or 0.0) > (tolerance or _SIMULATED_ERROR):
        return None
    if first.mean == second.mean and first.scv == second.scv == 1:
        # Nelson and Tantawi (1988).
        exact = (12 - system.loads[0]) / 8 * system.means[0]
        return _with_mean(replace(result, mean_error=0.0), exact)
    return result


def _with_mean(result: SteadyResult, mean: float) -> SteadyResult:
    assert result.distribution
    return replace(result, mean=mean, distribution=replace(result.distribution, mean=mean))
