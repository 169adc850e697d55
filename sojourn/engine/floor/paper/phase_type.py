"""The `phase-type` method: the law of the sum of every epoch and service, mixed over the paths.

The paper writes it as 1 − γ exp(Kt) 1 for a block-bidiagonal K. The blocks are independent terms,
so their transforms multiply, and K is never formed.
"""

from functools import partial
from math import sqrt

import numpy as np

from sojourn.engine.arrays import Complexes
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.paper.limits import MAX_FREQUENCIES, check_limit
from sojourn.engine.floor.paper.model import FloorModel
from sojourn.engine.floor.paper.paths import Path, Projection
from sojourn.engine.floor.paper.scope import check_scope, fit_caveats, traffic_caveats
from sojourn.engine.forecast import Forecast
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.laws.inversion import (
    TABLE_ERROR,
    count_frequencies,
    tabulate,
    window_ends,
)

METHOD = "phase-type"

# Frequencies are taken in batches, so that no array holds more numbers than this.
_BATCH_NUMBERS = 500_000


def phase_type_forecast(floor: Floor) -> Forecast:
    """Gue and Kim's approximation, for one station, a line or an acyclic network."""
    check_scope(floor, METHOD)
    model = FloorModel(floor)
    _reserve_table(model, model.preview(), windows=2)
    projection = model.project()
    moments = model.moments(projection.paths)

    transform = partial(_transform, model, projection.paths, projection.waits())
    ends = window_ends(transform, max(_latest(model, path) for path in projection.paths))
    frequencies = _reserve_table(model, projection, ends.size)
    exact = len(model.stations) == 1 and model.stations[floor.start].fit.is_exponential
    distribution = Distribution.from_cdf(
        *tabulate(transform, ends, frequencies),
        error=TABLE_ERROR if exact else None,
        moments=(moments.mean, moments.sd),
    )
    caveats = fit_caveats(station.station for station in model.stations.values())
    caveats += traffic_caveats(floor, projection.dry)
    return Forecast(distribution, METHOD, moments.stations, tuple(caveats))


def _transform(
    model: FloorModel, paths: tuple[Path, ...], waits: dict[int, set[int]], s: Complexes
) -> Complexes:
    """E exp(−sT) for the whole sojourn T."""
    rows = max(station.parts for station in model.stations.values())
    rows += sum(map(len, waits.values())) + 100
    total = np.zeros_like(s)
    width = _BATCH_NUMBERS // rows + 1
    for first in range(0, s.size, width):
        batch = slice(first, first + width)
        at = {i: model.stations[i].sojourn_transforms(waits[i], s[batch]) for i in waits}
        for path in paths:
            factors = [at[index][epochs] for index, epochs in path.stops]
            total[batch] += path.probability * np.prod(factors, axis=0)
    return total / sum(path.probability for path in paths)


def _latest(model: FloorModel, path: Path) -> float:
    """A time that the path outlasts with probability under 1e-8, after Bernstein's inequality."""
    mean, variance = model.path_moments(path)
    stations = [model.stations[index] for index, _ in path.stops]
    scale = max(station.fit.tail_scale * station.mean_service for station in stations)
    return mean + 9 * sqrt(variance) + 20 * scale


def _reserve_table(model: FloorModel, projection: Projection, windows: int) -> int:
    """Claim the work of the inversion, and return its number of frequencies."""
    paths, stations = projection.paths, model.stations
    phases = max(
        sum((epochs + 1) * stations[index].fit.phases for index, epochs in path.stops)
        for path in paths
    )
    frequencies = count_frequencies(phases)
    needs = f"A path of {phases:,} phases needs {{count}} frequencies"
    check_limit(frequencies, MAX_FREQUENCIES, needs, "method")
    each = 4_000.0 + sum(20 + 6 * len(path.stops) for path in paths)
    for index, waits in projection.waits().items():
        station = stations[index]
        each += 100 + 150 * len(waits)
        if longest := max(waits):
            each += 35 * station.parts + station.distinct(longest) * (6 + station.parts / 6)
    size = f"paths: {len(paths):,}, phases on the longest: {phases:,}"
    model.reservations.claim("the table of probabilities", size, windows * frequencies * each)
    return frequencies
