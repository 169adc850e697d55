"""The waits that need no sampling."""

from dataclasses import replace

from sojourn.engine.calls.birth_death import BirthDeath
from sojourn.engine.calls.queue import CallQueue
from sojourn.engine.floor.exact import exact_wait
from sojourn.engine.floor.methods import exact_effort
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.laws.parametric import GammaMixture
from sojourn.engine.laws.tabulated import Samples


def computed_wait(queue: CallQueue, good_enough: float | None = None) -> Distribution | None:
    """The wait of a caller who must queue and will be answered. None if no formula fits.

    `good_enough` is the error that sampling would reach. With it, costly cases are given up sooner.
    """
    law, wrap_up = queue.service, queue.wrap_up
    if isinstance(law, GammaMixture) and law.scv == 1 and not wrap_up:
        return BirthDeath.of(queue).wait()
    if queue.priority_rate or (queue.patience and queue.still_ahead):
        return None
    delay = 0.0
    if wrap_up:
        all_on_calls = not queue.in_wrap_up and (queue.in_wrap_up is not None or not queue.busy)
        no_ages = queue.in_wrap_up is None and not queue.in_service
        if wrap_up.scv:
            return None
        if all_on_calls and not queue.still_ahead:
            delay = wrap_up.mean  # after the first call to end
        elif no_ages and isinstance(law, Samples):
            law = Samples(tuple(value + wrap_up.mean for value in law.values))
        else:
            return None
    station = Station("agents", queue.servers, law, queue.ahead, queue.busy, queue.in_service)
    effort = exact_effort(station, good_enough) if good_enough else 1.0
    wait = exact_wait(station, queue.ahead, effort)
    return replace(wait, times=wait.times + delay, mean=wait.mean + delay)
