"""A steady state by simulation: independent replications, each warmed up from an empty system.

Successive jobs are correlated, so the error does not follow from their number, as it does in
`sampling.budget`. It is measured from the spread between replications, and a short first run shows
how long the final one must be. Work is counted in nominal nanoseconds, never read from a clock, so
an answer repeats on any machine.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sojourn.engine.arrays import Floats
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.refusal import Caveat, Refusal, TooMuchWork
from sojourn.engine.sampling.budget import USUAL_ERROR
from sojourn.engine.steady.result import SteadyResult

REPLICATIONS = 32
WARM_UP = 5  # relaxation times
SHORTEST_RUN = 20  # relaxation times
FIRST_JOBS = 8_192  # in each replication, if USUAL_WORK allows that many
FEWEST_JOBS = 1_024
USUAL_KEPT = 16_384  # times from each replication

FINEST_TOLERANCE = 0.001
USUAL_MEAN_ERROR = 0.01  # relative
USUAL_WORK = 0.15e9  # spent to get well inside the usual errors
MOST_WORK = 3e9  # spent only to reach them, or a tolerance

_STEP = 1 / 4_096
_LEVELS = np.concatenate((np.arange(0, 1, _STEP), 1 - _STEP * 0.8 ** np.arange(1, 32), [1.0]))


class Tally(NamedTuple):
    """What a replication measured after its warm-up, over every job and not only those kept.

    `controls` are optional control variates: a few averages, each less its known expectation.
    """

    mean: float
    controls: Sequence[float] = ()


# replicate(seed, index, warm_up, stride, kept) restarts its stream from (seed, index) and passes
# over `warm_up` jobs. Of the next stride × kept.size, it puts every stride-th one's time in `kept`.
Replicate = Callable[[int, int, int, int, Floats], Tally]


class _Estimate(NamedTuple):
    distribution: Distribution
    error: float
    mean_error: float


def relaxation_jobs(load: float, scv: float) -> float:
    """About how many arrivals it takes a queue to forget its state, by its diffusion limit."""
    return 2 * (1 + scv) / (1 - load) ** 2


def simulate_long_run(
    replicate: Replicate,
    *,
    relaxation: float,
    job_work: float,
    tolerance: float | None,
    seed: int | None,
) -> SteadyResult:
    """Run until probabilities meet the tolerance or, without one, the usual errors.

    `relaxation` is in jobs, and `job_work` is the nominal nanoseconds that one job costs.
    """
    if tolerance is not None and tolerance < FINEST_TOLERANCE:
        message = f"Simulation reaches a tolerance of {FINEST_TOLERANCE:g} at best. Ask for that."
        raise Refusal(message, "tolerance")
    warm_up = ceil(WARM_UP * relaxation)
    usual, left = (work / (REPLICATIONS * job_work) - warm_up for work in (USUAL_WORK, MOST_WORK))
    jobs = max(SHORTEST_RUN * relaxation, min(FIRST_JOBS, usual), FEWEST_JOBS)
    if jobs > left:
        raise TooMuchWork(
            f"This system takes about {relaxation:.2g} jobs to settle, and simulating that would "
            f"pass the limit of about {MOST_WORK / 1e9:g} s of work. Lower the load.",
            "arrival_rate",
        )
    # Keep enough times that dropping the rest adds at most half the variance that is allowed.
    keep = max(USUAL_KEPT, ceil(3 / (REPLICATIONS * (tolerance or 1) ** 2)))
    while True:
        found = _estimate(replicate, seed or 0, warm_up, jobs, keep)
        left -= jobs + warm_up
        relative = found.mean_error / found.distribution.mean
        excess = max(found.error / USUAL_ERROR, relative / USUAL_MEAN_ERROR)
        needed = jobs * (found.error / tolerance if tolerance else excess) ** 2
        # Twice what seems needed, since the error is itself an estimate.
        longer = min(2 * needed, left) if needed > jobs else 0.0
        if tolerance is None:
            longer = max(longer, min(usual, 16 * needed))
        if longer < 1.5 * jobs or (tolerance and needed > 2 * left):
            break
        jobs, usual = longer, 0.0
    if tolerance is not None and found.error > tolerance:
        reach = found.error * min(1.0, sqrt(3 * jobs / max(left, 1.0)))
        advice = f"Ask for {ceil(1e3 * reach) / 1e3:g}, or drop it."
        raise TooMuchWork(f"This tolerance takes more work than is allowed. {advice}", "tolerance")
    wide = tolerance is None and excess > 1
    caveats = (_wide_error(found.error, relative),) if wide else ()
    law = found.distribution
    return SteadyResult("simulation", law.mean, found.mean_error, law, caveats)


def _estimate(replicate: Replicate, seed: int, warm_up: int, jobs: float, keep: int) -> _Estimate:
    stride = ceil(jobs / keep)
    kept = np.empty((REPLICATIONS, ceil(jobs / stride)))
    tallies = [replicate(seed, index, warm_up, stride, row) for index, row in enumerate(kept)]
    kept.sort()
    knots = np.unique(np.sort(kept, axis=None)[(_LEVELS * (kept.size - 1)).astype(int)])
    # Counting on both sides of each knot keeps the atoms.
    counts = [[row.searchsorted(knots), row.searchsorted(knots, "right")] for row in kept]
    shares = np.transpose(counts, (0, 2, 1)).reshape(REPLICATIONS, -1) / kept.shape[1]
    means = np.array([tally.mean for tally in tallies])
    squares = [np.mean((row - means.mean()) ** 2) for row in kept]
    controls = np.array([tally.controls for tally in tallies])
    values, errors = controlled(np.column_stack((means, squares, shares)), controls)
    mean, error = float(values[0]), float(errors[2:].max()) + _STEP / 2
    variance = values[1] - (mean - means.mean()) ** 2
    sd = sqrt(variance if variance > 0 else np.mean(squares))
    law = Distribution.from_cdf(np.repeat(knots, 2), values[2:], error=error, moments=(mean, sd))
    # Events too rare to have been sampled, such as any wait at a tiny load, still move the mean.
    unseen = 3 * mean / (REPLICATIONS * jobs)
    resolution = 10 * max(error**2, 1 / kept.size)
    return _Estimate(replace(law, resolution=resolution), error, float(errors[0]) + unseen)


def controlled(measured: Floats, controls: Floats) -> tuple[Floats, Floats]:
    """Each column's regression on the controls, read where they are 0, and its 95% error."""
    # A control that hardly varies, or never comes near 0, would be extrapolated wildly.
    varying = controls[:, 2 * controls.std(axis=0) > np.abs(controls.mean(axis=0))]
    design = np.column_stack((np.ones(REPLICATIONS), varying / varying.std(axis=0)))
    solver = np.linalg.pinv(design, 1e-8)
    fitted = solver @ measured
    freedom = REPLICATIONS - design.shape[1]
    variance = ((measured - design @ fitted) ** 2).sum(axis=0) / freedom
    return fitted[0], stdtrit(freedom, 0.975) * np.sqrt(variance * (solver[0] @ solver[0]))


def _wide_error(error: float, relative: float) -> Caveat:
    return Caveat(
        "wide_error",
        f"This system settles slowly, so the work allowed puts probabilities within {error:.2g} "
        f"and the mean within {100 * relative:.2g}%, not the usual {USUAL_ERROR:g} and "
        f"{USUAL_MEAN_ERROR:.0%}.",
    )
