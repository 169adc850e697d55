"""Simulation for any number of branches and any laws.

Lindley's recursion needs no list of events: a task waits for the previous task's time in that
branch, less the gap between their arrivals. A job's time is the longest of its tasks' times.
"""

from math import log

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.laws.build import service_law
from sojourn.engine.sampling.compiled import kernel
from sojourn.engine.sampling.draws import draw
from sojourn.engine.sampling.streams import Stream, new_stream, restart, uniform
from sojourn.engine.sampling.tables import Tables, tables_for
from sojourn.engine.steady.fork_join.model import ForkJoin
from sojourn.engine.steady.long_run import Replicate, Tally, relaxation_jobs, simulate_long_run
from sojourn.engine.steady.result import SteadyResult

# Nominal nanoseconds.
_ARRIVAL_WORK = 12.0
_TASK_WORK = 4.0


def simulate(system: ForkJoin, tolerance: float | None, seed: int | None) -> SteadyResult:
    scvs = [law.scv for law in system.branches]
    return simulate_long_run(
        _replicator(system),
        relaxation=max(map(relaxation_jobs, system.loads, scvs)),
        job_work=_ARRIVAL_WORK + _TASK_WORK * len(system.branches),
        tolerance=tolerance,
        seed=seed,
    )


def warm_up_kernels() -> None:
    """Compile the loop, or load it from the cache."""
    law = service_law(0.5, 0.0)
    _replicator(ForkJoin(1.0, (law, law)))(0, 0, 0, 1, np.empty(1))


def _replicator(system: ForkJoin) -> Replicate:
    tables, numbers, scales = tables_for(system.branches)
    gap, means = 1 / system.arrival_rate, np.array(system.means)
    slowest = means.argmax()

    def replicate(seed: int, index: int, warm_up: int, stride: int, kept: Floats) -> Tally:
        times, totals = np.zeros((2, means.size))
        queues = (tables, numbers, scales, gap, times, totals)
        total = _run(queues, new_stream(), seed, index, warm_up, stride, kept)
        # Control variates: each branch's true mean is known, and a run's deviation from it explains
        # most of the error in the job's mean.
        excess = totals / (stride * kept.size) - means
        return Tally(
            total / (stride * kept.size), (excess[slowest], np.delete(excess, slowest).sum())
        )

    return replicate


@kernel
def _run(
    queues: tuple[Tables, Ints, Floats, float, Floats, Floats],
    stream: Stream,
    seed: int,
    index: int,
    warm_up: int,
    stride: int,
    kept: Floats,
) -> float:
    """Give the sum of the jobs' times. `times` holds the last job's time in each branch."""
    tables, numbers, scales, mean_gap, times, totals = queues
    restart(stream, seed, index)
    total = longest = 0.0
    for slot in range(-1, kept.size):
        for _ in range(warm_up if slot < 0 else stride):
            gap, longest = -mean_gap * log(uniform(stream)), 0.0
            for branch in range(times.size):
                service = scales[branch] * draw(tables, numbers[branch], stream)
                time = times[branch] = max(times[branch] - gap, 0.0) + service
                totals[branch] += time
                longest = max(longest, time)
            total += longest
        if slot < 0:
            total = 0.0
            for branch in range(times.size):
                totals[branch] = 0.0
        else:
            kept[slot] = longest
    return total
