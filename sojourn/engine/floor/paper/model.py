"""A floor under the paper's method: its stations' models, and the moments of their sum."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.paper.epochs import StationModel
from sojourn.engine.floor.paper.limits import Reservations
from sojourn.engine.floor.paper.paths import Path, Projection, check_paths, project
from sojourn.engine.forecast import StationTime


@dataclass(frozen=True)
class Moments:
    """The mean and standard deviation of the whole sojourn, and the mean's parts."""

    mean: float
    sd: float
    stations: tuple[StationTime, ...]


class FloorModel:
    """The models of the stations that the order can visit, sharing one limit on work."""

    def __init__(self, floor: Floor) -> None:
        check_paths(floor)
        self.floor, self.reservations = floor, Reservations()
        self.stations = {
            index: StationModel(floor.stations[index], index, self.reservations)
            for index in sorted(floor.visitable)
        }

    def preview(self) -> Projection:
        """A projection from rough means, which refuses most excess work before any is done."""
        rough = project(self.floor, lambda index, epochs: self.stations[index].rough_wait(epochs))
        for index, waits in rough.waits().items():
            self.stations[index].reserve(max(waits))
        return rough

    def project(self) -> Projection:
        """The order's paths, with the queues projected from the true mean waits."""
        return project(
            self.floor, lambda index, epochs: self.stations[index].wait_moments(epochs)[0]
        )

    def path_moments(self, path: Path) -> tuple[float, float]:
        """The mean and variance of the time along one path."""
        mean = variance = 0.0
        for index, epochs in path.stops:
            station = self.stations[index]
            wait, wait_variance = station.wait_moments(epochs)
            mean += wait + station.mean_service
            variance += wait_variance + station.fit.scv * station.mean_service**2
        return mean, variance

    def moments(self, paths: tuple[Path, ...]) -> Moments:
        """The moments of the mixture of these paths."""
        chances = np.array([path.probability for path in paths])
        chances /= chances.sum()
        totals = np.zeros((len(self.floor.stations), 3))
        for chance, path in zip(chances, paths, strict=True):
            for index, epochs in path.stops:
                station = self.stations[index]
                wait, _ = station.wait_moments(epochs)
                totals[index] += chance, chance * wait, chance * station.mean_service
        means, variances = np.array([self.path_moments(path) for path in paths]).T
        mean = float(chances @ means)
        sd = sqrt(chances @ (variances + (means - mean) ** 2))
        return Moments(mean, sd, tuple(StationTime(*row) for row in totals.tolist()))
