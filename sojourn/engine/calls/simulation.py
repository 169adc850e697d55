"""The wait, by simulation.

While the caller waits, every agent is at work. So a kernel needs to track only the time at which
each agent is next free, and how many callers are still ahead.
"""

import numpy as np

from sojourn.engine.calls.event_loop import EventLoop
from sojourn.engine.calls.flat_queue import flatten
from sojourn.engine.calls.queue import CallQueue
from sojourn.engine.calls.vector_queue import VectorQueue, suits_vectors
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.laws.parametric import Gamma
from sojourn.engine.sampling.budget import FEWEST_FUTURES, USUAL_FUTURES, sample_futures


def simulated_wait(
    queue: CallQueue, *, tolerance: float | None = None, seed: int = 0, vectorised: bool = True
) -> Distribution:
    """The wait of a caller who must queue, and whom priority callers do not hold back for ever.

    `vectorised=False` always uses the event loop, so that the two kernels can be compared.
    """
    flat, tables = flatten(queue)
    futures = max(tolerance**-2, FEWEST_FUTURES) if tolerance else USUAL_FUTURES
    use_vectors = vectorised and suits_vectors(queue)
    waits = sample_futures(
        VectorQueue(flat, tables, futures) if use_vectors else EventLoop(flat, tables),
        np.empty(0),
        seed=seed,
        tolerance=tolerance,
        patient=True,
        blame=("priority_arrivals", "rate") if queue.priority_rate else ("ahead",),
    )
    return Distribution.from_samples(waits, queue.cycle)


def warm_up_kernels() -> None:
    """Compile both kernels, or load them from the cache."""
    for vectorised in (True, False):
        simulated_wait(CallQueue(2, Gamma(1.0, 1.0), busy=2), tolerance=0.1, vectorised=vectorised)
