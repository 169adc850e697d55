"""The whole distribution of a job's time, from long runs of the network."""

from dataclasses import replace
from math import inf, log2

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.laws.build import service_law
from sojourn.engine.laws.parametric import Lognormal
from sojourn.engine.refusal import Caveat, Refusal, TooMuchWork
from sojourn.engine.rounding import rounded
from sojourn.engine.sampling.streams import new_stream
from sojourn.engine.sampling.tables import tables_for
from sojourn.engine.steady.long_run import (
    REPLICATIONS,
    Tally,
    controlled,
    relaxation_jobs,
    simulate_long_run,
)
from sojourn.engine.steady.server_database import event_loop
from sojourn.engine.steady.server_database.formulas import Means, short_circuit
from sojourn.engine.steady.server_database.network import Network, NetworkResult

MAX_SIMULATED_FEEDBACK = 0.99
# Both nodes share one clock, which must stay precise enough for a visit to the server.
MAX_MEAN_RATIO = 1e9

# Work is in nominal nanoseconds, from counts alone.
_EVENT_WORK, _HEAP_LEVEL_WORK = 28.0, 3.0
# No uniform draw is this small, and dividing by less could overflow.
_NEVER = 1e-16

_HEAVY_SCV = 16
_HEAVY_TAIL = Caveat(
    "heavy_tail",
    f"A lognormal law with an SCV over {_HEAVY_SCV} owes much of its variance to services too rare "
    "to be sampled well. So 'sd', and the error of a simulated mean, may run low.",
)


def simulate(
    network: Network, tolerance: float | None, seed: int | None, known: Means | None = None
) -> NetworkResult:
    """With `known` means, the runs are only for the shape of the distribution."""
    _check_scope(network)
    runs = _Runs(network, known)
    total = simulate_long_run(
        runs.replicate,
        relaxation=_relaxation(network),
        job_work=_job_work(network),
        tolerance=tolerance,
        seed=seed,
    )
    visited = (network.server, network.database) if network.feedback else (network.server,)
    if any(isinstance(law, Lognormal) and law.scv > _HEAVY_SCV for law in visited):
        total = replace(total, caveats=(*total.caveats, _HEAVY_TAIL))
    if known:
        exact = replace(total, method="product-form+simulation", mean=sum(known), mean_error=0.0)
        return NetworkResult(exact, *known)
    server, database = runs.node_means()
    scale = total.mean / (server + database)
    return NetworkResult(total, server * scale, database * scale)


def warm_up_kernels() -> None:
    law = service_law(1, 1)
    _Runs(Network(0.1, 0.5, law, law), None).replicate(0, 0, 1, 1, np.empty(1))


class _Runs:
    """The kernel with its arguments bound, and the averages of each replication's latest run."""

    def __init__(self, network: Network, known: Means | None) -> None:
        self._network, self._known, self._unit = network, known, network.server.mean
        p = network.feedback if network.feedback > _NEVER else 0.0
        laws = network.server, network.database
        shapes = [(law, 1.0) if law.scv else (service_law(1, 0), law.mean) for law in laws]
        self._tables, numbers, scales = tables_for([shape for shape, _ in shapes])

        def node(which: int, visits: float) -> event_loop.Node:
            scale = _steadied(scales[which] * shapes[which][1] / self._unit)
            mean = _steadied(laws[which].mean / self._unit)
            per_demand = 1 / (visits * mean) if visits else 0.0
            variance = laws[which].scv * mean**2
            return event_loop.Node(int(numbers[which]), scale, mean, variance, per_demand)

        rate = _steadied(network.arrival_rate * self._unit)
        self._flat = event_loop.FlatNetwork(
            rate, float(p), node(0, 1 / (1 - p)), node(1, p / (1 - p))
        )
        # Only the pages that a run reaches are ever given memory.
        heap, ring = np.empty((event_loop.MOST_PRESENT + 1, 2)), np.empty(event_loop.MOST_PRESENT)
        self._space = event_loop.Workspace(heap, ring, new_stream())
        self._averages: dict[int, Floats] = {}

    def replicate(self, seed: int, index: int, warm_up: int, stride: int, kept: Floats) -> Tally:
        arguments = self._flat, self._tables, self._space
        sums = event_loop.run(*arguments, seed, index, warm_up, stride, kept)
        if sums[0] == inf:
            raise TooMuchWork(
                f"Over {event_loop.MOST_PRESENT:,} jobs piled up behind one long service. Lower "
                "the load or the SCV.",
                "arrival_rate",
            )
        kept *= self._unit
        self._averages[index] = np.multiply(sums, self._unit / (stride * kept.size))
        server, database, *controls = self._averages[index]
        return Tally(float(sum(self._known or (server, database))), controls)

    def node_means(self) -> Means:
        """The mean time at each node, corrected by the same controls as the total."""
        averages = np.array([self._averages[index] for index in range(REPLICATIONS)])
        values, _ = controlled(averages[:, :2], averages[:, 2:])
        # Visits too rare to have been met still take their service time.
        unseen = self._network.queries * self._network.database.mean
        return max(float(values[0]), self._network.server.mean), max(float(values[1]), unseen)


def _steadied(ratio: float) -> float:
    """Round a ratio, so that the unit of time cannot decide which of two tied events is first."""
    return rounded(ratio, 12)


def _check_scope(network: Network) -> None:
    if network.feedback > MAX_SIMULATED_FEEDBACK:
        raise TooMuchWork(
            f"A job makes too many visits to simulate. Give {MAX_SIMULATED_FEEDBACK} or less.",
            "feedback",
        )
    if network.feedback and network.database.mean > MAX_MEAN_RATIO * network.server.mean:
        raise Refusal(
            f"The database's mean is over {MAX_MEAN_RATIO:g} times the server's. Check the units.",
            "database",
        )


def _relaxation(network: Network) -> float:
    """The jobs that the slower node takes to settle, if each brought its whole demand at once."""
    p, server, database = network.feedback, network.server_load, network.database_load
    slowest = server * relaxation_jobs(server, p + (1 - p) * network.server.scv)
    if not p:
        return slowest
    queue = database * relaxation_jobs(database, (1 + (1 - p) * network.database.scv) / p)
    # Rare visits that make up much of the mean must be met often enough, whatever the load.
    means = short_circuit(network)
    return max(slowest, queue, means[1] / sum(means) / p)


def _job_work(network: Network) -> float:
    levels = log2(1 / (1 - network.server_load))
    return 2 * (network.queries + 1) * (_EVENT_WORK + _HEAP_LEVEL_WORK * levels)
