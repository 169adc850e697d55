"""Independent draws of the sojourn time for any law, with no warm-up.

A job arrives to a geometric number of others, each at a random point of its service. On the clock
of the job's own service, every job present brings new ones at rate λ and stays for its size. The
sojourn is the sum of all their stays up to the job's size, so the order of events does not matter.
"""

from dataclasses import replace
from math import ceil, log

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.laws.distribution import Distribution, sampling_error
from sojourn.engine.laws.law import Law
from sojourn.engine.refusal import Refusal, TooMuchWork
from sojourn.engine.sampling.budget import FEWEST_FUTURES, USUAL_ERROR, wide_error
from sojourn.engine.sampling.compiled import kernel
from sojourn.engine.sampling.draws import draw, time_at
from sojourn.engine.sampling.streams import Stream, new_stream, restart, uniform
from sojourn.engine.sampling.tables import Tables, tables_for
from sojourn.engine.steady.long_run import FINEST_TOLERANCE, MOST_WORK, USUAL_WORK
from sojourn.engine.steady.result import SteadyResult

_JOB_WORK = 35  # nominal nanoseconds
_DRAW_WORK = 100
_MOST_GENERATIONS = 2**18


def simulate(
    load: float,
    law: Law,
    size: float | None,
    moments: tuple[float, float],
    tolerance: float | None,
    seed: int | None,
) -> SteadyResult:
    """The distribution by sampling. Its mean and standard deviation are known already."""
    tables, _, (scale,) = tables_for([law])
    sojourns = np.empty(_draws(load, None if size is None else size / law.mean, tolerance))
    stack, rate = np.empty((_MOST_GENERATIONS, 2)), load / law.mean * scale
    own = -1.0 if size is None else size / scale
    if not _sample(tables, load, rate, own, seed or 0, new_stream(), stack, sojourns):
        raise _too_much_work(size)
    mean, sd = moments
    found = replace(Distribution.from_samples(sojourns, scale), mean=mean, sd=sd)
    caveats = wide_error(sampling_error(sojourns.size), tolerance)
    return SteadyResult("simulation", mean, 0.0, found, caveats)


def _draws(load: float, size: float | None, tolerance: float | None) -> int:
    """How many sojourns to draw, within the limits that all steady models share.

    A formula gives the jobs that each one meets, so there is no trial run as in `sampling.budget`.
    """
    each = _DRAW_WORK + _JOB_WORK * load * (1 + (size or 1.0)) / (1 - load)
    most = MOST_WORK / each
    if most < FEWEST_FUTURES:
        raise _too_much_work(size)
    if tolerance is None:
        usual = min(USUAL_WORK / each, FINEST_TOLERANCE**-2)
        return ceil(max(usual, min(USUAL_ERROR**-2, most)))
    finest = max(ceil(1e3 * sampling_error(int(most))) / 1e3, FINEST_TOLERANCE)
    if tolerance < finest:
        message = f"Here simulation reaches a tolerance of {finest:g} at best. Ask for that."
        raise Refusal(message, "tolerance")
    return max(ceil(tolerance**-2), FEWEST_FUTURES)


def _too_much_work(size: float | None) -> TooMuchWork:
    return TooMuchWork(
        f"A job meets so many others that simulating it would pass the limit of about "
        f"{MOST_WORK / 1e9:g} s of work. Use a phase-type law of few phases, which is not sampled.",
        "arrival_rate" if size is None else "size",
    )


@kernel
def _sample(
    tables: Tables,
    load: float,
    rate: float,
    own_size: float,
    seed: int,
    stream: Stream,
    stack: Floats,
    sojourns: Floats,
) -> bool:
    """Fill `sojourns`, drawing each size if `own_size` is negative. False if the stack is full."""
    for index in range(sojourns.size):
        restart(stream, seed, index)
        size = own_size if own_size >= 0 else draw(tables, 0, stream)
        # One Poisson stream runs along all the stays, laid end to end.
        gap = -log(uniform(stream)) / rate
        total, now, end, depth = size, 0.0, size, 0
        while True:
            if gap < end - now:  # an arrival: follow it, and come back to this stay later
                if depth == stack.shape[0]:
                    return False
                now += gap
                stack[depth, 0], stack[depth, 1] = now, end
                depth += 1
                end = min(now + draw(tables, 0, stream), size)
                total += end - now
                gap = -log(uniform(stream)) / rate
                continue
            gap -= end - now
            if depth:
                depth -= 1
                now, end = stack[depth, 0], stack[depth, 1]
            elif uniform(stream) < load:  # one more job that was there from the start
                now, end = 0.0, min(time_at(tables, 1, uniform(stream)), size)
                total += end
            else:
                break
        sojourns[index] = total
    return True
