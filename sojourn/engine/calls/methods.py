"""Whether a caller's wait has an estimate, and the choice of method for it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, get_args

from sojourn.engine.calls.birth_death import BirthDeath
from sojourn.engine.calls.exact import computed_wait
from sojourn.engine.calls.queue import CallQueue
from sojourn.engine.calls.simulation import simulated_wait
from sojourn.engine.floor.methods import long_service_caveats
from sojourn.engine.forecast import Forecast
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.options import check_error, check_options
from sojourn.engine.refusal import Refusal, TooMuchWork
from sojourn.engine.sampling.budget import USUAL_ERROR, wide_error

WaitMethod = Literal["auto", "exact", "simulation"]

# A caller counts as starved if priority callers make the wait this many times as long.
_MOST_STRETCH = 100


@dataclass(frozen=True)
class NoEstimate:
    """A valid state in which no wait can be announced. Programs match on `code`."""

    code: Literal["no_agents", "starved"]
    message: str


def forecast_wait(
    queue: CallQueue,
    method: WaitMethod = "auto",
    *,
    tolerance: float | None = None,
    seed: int | None = None,
) -> Forecast | NoEstimate:
    """The time until an agent answers a caller who stays.

    `tolerance` is the largest error wanted in a probability. `seed` picks other sampled futures.
    """
    check_options(method, get_args(WaitMethod), tolerance, seed)
    if not queue.servers:
        return NoEstimate("no_agents", "No agent is working, so nobody will answer.")
    caveats = tuple(long_service_caveats(queue.service, queue.in_service, "(a call)"))
    if queue.wrap_up and queue.in_wrap_up:
        caveats += tuple(long_service_caveats(queue.wrap_up, queue.in_wrap_up, "(a wrap-up)"))
    if queue.still_ahead < 0:
        return Forecast(Distribution.certain(0.0), method.replace("auto", "exact"), (), caveats)
    if reason := _starvation(queue):
        return NoEstimate("starved", reason)
    if method == "exact":
        return Forecast(_exact_by_name(queue, tolerance), "exact", (), caveats)
    if method == "auto" and (wait := _exact_within(queue, tolerance or USUAL_ERROR)):
        return Forecast(wait, "exact", (), caveats)
    wait = simulated_wait(queue, tolerance=tolerance, seed=seed or 0)
    return Forecast(wait, "simulation", (), caveats + wide_error(wait.error or 0.0, tolerance))


def _starvation(queue: CallQueue) -> str | None:
    """Why the priority callers leave no wait worth announcing, if they do."""
    load = queue.priority_load
    # They stretch the mean wait by 1/(1 − load) at most.
    if load <= 1 - 1 / _MOST_STRETCH:
        return None
    demand = f"Priority callers ask for {100 * load:.4g}% of the agents' time"
    if load >= 1 - 1e-12 and not queue.patience:
        return f"{demand} and never hang up, so this caller may never be answered."
    chain = BirthDeath.of(queue)
    usual = replace(chain, priority=0.0).moments[0] + queue.cycle / chain.unit
    if chain.moments[0] > _MOST_STRETCH * usual:
        return f"{demand}, which would make the wait over {_MOST_STRETCH} times as long."
    return None


def _exact_by_name(queue: CallQueue, tolerance: float | None) -> Distribution:
    wait = computed_wait(queue)
    if wait is None:
        raise Refusal(
            "The 'exact' method covers patience and priority callers only for exponential service, "
            "and wrap-up only in a few cases of a fixed time. Use 'simulation' or 'auto'.",
            "method",
        )
    check_error(wait.error, "exact", tolerance)
    return wait


def _exact_within(queue: CallQueue, tolerance: float) -> Distribution | None:
    with suppress(TooMuchWork):
        wait = computed_wait(queue, tolerance)
        if wait and wait.error is not None and wait.error <= tolerance:
            return wait
    return None
