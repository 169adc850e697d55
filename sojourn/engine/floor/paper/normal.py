"""The `normal` method: a normal law with the mean and variance of the paper's sum."""

from dataclasses import replace

import numpy as np
from scipy import special

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.paper.model import FloorModel, Moments
from sojourn.engine.floor.paper.paths import Path, epochs_behind, orders_before, project
from sojourn.engine.floor.paper.scope import (
    check_scope,
    fit_caveats,
    stations_that_matter,
    traffic_caveats,
)
from sojourn.engine.forecast import Forecast
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.refusal import Caveat

METHOD = "normal"

# Steps of 0.01 standard deviations keep linear interpolation within 4e-6.
_SCORES = np.linspace(-6.0, 6.0, 1201)
_NOTABLE_MASS = 0.01


def normal_forecast(floor: Floor) -> Forecast:
    """Gue and Kim's normal approximation. A line is first collapsed into its last station."""
    check_scope(floor, METHOD)
    model = FloorModel(floor)
    moments, caveats = _collapsed(model) if _is_line(floor) else _summed(model)
    mean, sd = moments.mean, moments.sd
    times = np.unique(np.maximum(mean + sd * _SCORES, 0.0))
    levels = special.ndtr((times - mean) / sd)
    if levels[0] >= _NOTABLE_MASS:
        message = (
            f"The normal law puts {levels[0]:.1%} of its probability below zero, which is counted "
            "as done at once. The method 'phase-type' keeps the skew."
        )
        caveats.append(Caveat("mass_below_zero", message))
    distribution = Distribution.from_cdf(times, levels, error=None, moments=(mean, sd))
    return Forecast(distribution, METHOD, moments.stations, tuple(caveats))


def _is_line(floor: Floor) -> bool:
    """Whether the order has one path through several stations, and no work joins from the side."""
    routing, visitable = floor.routing, floor.visitable
    no_choice = all(len(routing.onward[i]) + (routing.leaving[i] > 0) == 1 for i in visitable)
    return no_choice and 1 < len(visitable) == len(stations_that_matter(floor))


def _summed(model: FloorModel) -> tuple[Moments, list[Caveat]]:
    model.preview()
    projection = model.project()
    caveats = fit_caveats(station.station for station in model.stations.values())
    return model.moments(projection.paths), caveats + traffic_caveats(model.floor, projection.dry)


def _collapsed(model: FloorModel) -> tuple[Moments, list[Caveat]]:
    """Every order before this one is moved to the last station."""
    floor = model.floor
    # This projection only finds the queues that run dry, so rough means will do.
    rough = project(floor, lambda index, epochs: model.stations[index].rough_wait(epochs))
    line = [index for index, _ in rough.paths[0].stops]
    later = [floor.stations[index] for index in line[1:]]
    before = orders_before(floor) + sum(station.queue + station.at_work for station in later)
    last = later[-1]
    moments = model.moments((Path(1.0, ((line[-1], epochs_behind(before, last.servers)),)),))
    stations = tuple(
        replace(time, visits=float(index in line)) for index, time in enumerate(moments.stations)
    )
    message = (
        f"The line is collapsed into '{last.name}': all of the time is counted there, and the "
        "service times before it play no part. The method 'phase-type' uses them."
    )
    caveats = [Caveat("line_collapsed", message), *fit_caveats([last])]
    return replace(moments, stations=stations), caveats + traffic_caveats(floor, rough.dry)
