"""A law as a Markov chain of exponential phases, where it is one."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.laws.law import Law
from sojourn.engine.laws.parametric import GammaMixture


@dataclass(frozen=True, eq=False)
class Phases:
    """A phase-type law: the chance of starting in each phase, and the rates between phases."""

    start: Floats
    generator: Floats

    @property
    def order(self) -> int:
        return self.start.size

    @property
    def exits(self) -> Floats:
        """The rate of finishing from each phase."""
        return np.asarray(-self.generator.sum(axis=1))


def phase_count(law: Law) -> int | None:
    """None unless the law is phase-type. A gamma law is, when its SCV is 1/k."""
    if not isinstance(law, GammaMixture):
        return None
    shapes = [shape for _, shape, _ in law.branches()]
    if any(shape < 0.5 or abs(shape - round(shape)) > 1e-9 * shape for shape in shapes):
        return None
    return 2 if law.scv > 1 and len(shapes) == 2 else round(max(shapes))


def phases_of(law: Law) -> Phases:
    """For a law whose `phase_count` is small enough for a dense matrix."""
    count = phase_count(law)
    assert count
    assert isinstance(law, GammaMixture)
    chances, shapes, rates = map(np.array, zip(*law.branches(), strict=True))
    if law.scv > 1 and count == 2:
        return Phases(chances, np.diag(-rates))
    # The branches share one chain of stages, and the shorter joins it late.
    start = np.zeros(count)
    start[count - np.rint(shapes).astype(int)] = chances
    return Phases(start, rates[0] * (np.eye(count, k=1) - np.eye(count)))
