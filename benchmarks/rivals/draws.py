"""Service times from the standard library's generator, and the orders that a run starts with."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from math import log, log1p, sqrt
from random import Random
from typing import NamedTuple

from sojourn.engine.floor.floor import Floor
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.parametric import Gamma, Lognormal
from sojourn.engine.laws.tabulated import Samples
from sojourn.engine.refusal import Refusal

MAX_REJECTIONS = 1_000_000


class Draws:
    """Random times from one law: whole services, and what is left of one already begun."""

    whole: Callable[[], float]
    _length_biased: Callable[[], float]

    def __init__(self, law: Law, rng: Random) -> None:
        self._law, self._rng = law, rng
        if isinstance(law, Gamma):
            shape, scale = 1 / law.scv, law.mean * law.scv
            self.whole = lambda: rng.gammavariate(shape, scale)
            self._length_biased = lambda: rng.gammavariate(shape + 1, scale)
        elif isinstance(law, Lognormal):
            variance = log1p(law.scv)
            centre, spread = log(law.mean) - variance / 2, sqrt(variance)
            self.whole = lambda: rng.lognormvariate(centre, spread)
            self._length_biased = lambda: rng.lognormvariate(centre + variance, spread)
        elif isinstance(law, Samples):
            values, totals = law.values, list(accumulate(law.values))
            self.whole = lambda: rng.choice(values)
            self._length_biased = lambda: rng.choices(values, cum_weights=totals)[0]
        else:
            raise Refusal(f"Give a gamma, lognormal or samples law, not {type(law).__name__}.")

    def left_at_unknown_age(self) -> float:
        return self._rng.random() * self._length_biased()

    def left_at(self, age: float) -> float:
        if isinstance(self._law, Samples):
            values = self._law.values
            ended = bisect_right(values, age)
            # A service that has reached the longest sample is ending now.
            if ended == len(values):
                return 0.0
            return values[self._rng.randrange(ended, len(values))] - age
        for _ in range(MAX_REJECTIONS):
            if (service := self.whole()) > age:
                return service - age
        raise Refusal(f"None of {MAX_REJECTIONS:,} services outlasted {age:g}. Give a lower age.")


class Present(NamedTuple):
    """An order on the floor now. `left` is the rest of its service, or None if it waits."""

    station: int
    left: float | None
    tagged: bool = False


def present_orders(floor: Floor, services: Sequence[Draws]) -> Iterator[Present]:
    """Every order on the floor, in the sequence in which it must claim a server."""
    elapsed = floor.order.elapsed
    for index, (station, service) in enumerate(zip(floor.others, services, strict=True)):
        for _ in range(station.busy):
            yield Present(index, service.left_at_unknown_age())
        for age in station.in_service:
            yield Present(index, service.left_at(age))
        waiting = [Present(index, None)] * station.queue
        if index == floor.start and elapsed is not None:
            yield Present(index, service.left_at(elapsed), tagged=True)
        elif index == floor.start:
            waiting.insert(floor.ahead, Present(index, None, tagged=True))
        yield from waiting
