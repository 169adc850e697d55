"""The wait at one station: a sum of epochs, the gaps between departures, taken as independent."""

from collections.abc import Collection
from functools import cached_property
from math import ceil

import numpy as np

from sojourn.engine.arrays import Complexes, Floats
from sojourn.engine.floor.paper.chain import Chain, build_chain, count_parts, count_states
from sojourn.engine.floor.paper.fit import fit_service
from sojourn.engine.floor.paper.limits import (
    MAX_EPOCHS,
    MAX_PHASES,
    MAX_STATES,
    Reservations,
    check_limit,
)
from sojourn.engine.floor.station import Station

# Once the effect of the starting state is below exp(−25), all later epochs share one law.
_FORGOTTEN = 25
_BATCH = 16


class StationModel:
    """One station's fitted service and its epochs, which are worked out as they are asked for."""

    def __init__(self, station: Station, index: int, reservations: Reservations) -> None:
        self.station, self._index, self._reservations = station, index, reservations
        self.fit = fit_service(station.service.scv)
        self.mean_service = station.service.mean
        needs = "An SCV this low needs {count} phases in a service"
        check_limit(self.fit.phases, MAX_PHASES, needs, "stations", index, "service")
        self.parts = count_parts(self.fit, station.servers)
        self._reserved = 0
        # A row for each epoch so far: its mixture of the chain's parts, and its two moments.
        self._weights: list[Floats] = []
        self._totals = [np.zeros(2)]
        self._start: Floats | None = None

    def distinct(self, epochs: int) -> int:
        """How many of the first epochs have a law of their own."""
        return min(epochs, self._transient)

    def reserve(self, epochs: int) -> None:
        """Refuse a wait of this many epochs if it is beyond a limit."""
        if epochs <= self._reserved:
            return
        name, servers = self.station.name, self.station.servers
        needs = f"The order is projected to wait for {{count}} departures at '{name}'"
        check_limit(epochs, MAX_EPOCHS, needs, "stations", self._index, "queue")
        states, distinct = self._states, self.distinct(epochs)
        needs = f"The {servers:,} servers of '{name}' need {{count}} phase states at this SCV"
        check_limit(states, MAX_STATES, needs, "stations", self._index, "service")
        phases = self.fit.phases
        table = states * self.parts if self.fit.is_erlang else 0
        links = states * min(phases, servers)
        building = table * (6 + links / states) + 300 * links + 60 * states * phases
        self._reservations.claim(
            f"the wait at '{name}'",
            f"phase states: {states:,}, epochs: {epochs:,}",
            operations=building + distinct * (30_000 + 30 * states + 2 * links + table / 4),
            numbers=table + 2 * states * phases + 10 * links + distinct * (self.parts + 30),
        )
        self._reserved = epochs

    def rough_wait(self, epochs: int) -> float:
        """The mean wait if every epoch had the long-run mean."""
        return epochs * self.mean_service / self.station.servers

    def wait_moments(self, epochs: int) -> tuple[float, float]:
        """The mean and variance of the sum of the first epochs."""
        if not epochs:
            return 0.0, 0.0
        self._extend(epochs)
        distinct = self.distinct(epochs)
        total, before = self._totals[distinct], self._totals[distinct - 1]
        mean, variance = total + (epochs - distinct) * (total - before)
        return float(mean * self.mean_service), float(variance * self.mean_service**2)

    def sojourn_transforms(self, waits: Collection[int], s: Complexes) -> dict[int, Complexes]:
        """E exp(−s(wait + service)) for waits of each of these numbers of epochs."""
        scaled = s * self.mean_service
        product = self.fit.transform(scaled)
        if not any(waits):
            return {0: product}
        self._extend(max(waits))
        # Real weights act on the real and imaginary halves alike, at half the cost.
        parts = self.chain.part_transforms(scaled).view(np.float64)
        transforms, done, last = {}, 0, product
        for epochs in sorted(waits):
            while done < self.distinct(epochs):
                rows = self._weights[done : min(done + 4 * _BATCH, self.distinct(epochs))]
                batch = (np.array(rows) @ parts).view(np.complex128)
                product, last, done = product * batch.prod(axis=0), batch[-1], done + len(rows)
                product[np.abs(product) < 1e-100] = 0.0
            transforms[epochs] = product * last ** (epochs - done) if epochs > done else product
        return transforms

    @cached_property
    def chain(self) -> Chain:
        return build_chain(self.fit, self.station.servers)

    @cached_property
    def _states(self) -> int:
        return count_states(self.fit, self.station.servers)

    @cached_property
    def _transient(self) -> int:
        servers = self.station.servers
        if self.fit.is_exponential:
            return 1
        if servers == 1:
            return 2
        # A lower bound on −ln of the second eigenvalue of (−W)⁻¹H.
        decay = self.fit.forgetting_rate * (servers - 1) / servers**2
        return 2 + ceil(_FORGOTTEN / decay)

    def _extend(self, epochs: int) -> None:
        self.reserve(epochs)
        chain = self.chain
        while (missing := self.distinct(epochs) - len(self._weights)) > 0:
            starts = []
            for _ in range(min(missing, _BATCH)):
                self._start = chain.start if self._start is None else chain.next_start(self._start)
                starts.append(self._start)
            weights = np.ascontiguousarray(np.array(starts) @ chain.mixing)
            weights /= weights.sum(axis=1, keepdims=True)
            means = weights @ (chain.shapes / chain.rates)
            squares = weights @ (chain.shapes * (chain.shapes + 1) / chain.rates**2)
            moments = np.stack((means, squares - means**2), axis=1)
            self._weights.extend(weights)
            self._totals.extend(self._totals[-1] + np.cumsum(moments, axis=0))
