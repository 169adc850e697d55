"""The queue, the moments of its passes, and their joint transform.

Equation and theorem numbers are those of van den Berg and Boxma (1988).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf, log, log2
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.arrays import Complexes, Floats
from sojourn.engine.refusal import Refusal
from sojourn.engine.steady.result import check_stable

_RAREST = 1e-9  # counts of passes that are rarer than this are left out


@dataclass(frozen=True)
class FeedbackQueue:
    """After pass i a job rejoins the queue with chance `feedback[i−1]`. The last one repeats.

    A job's *stage* is its number of passes so far, up to the length of the list.
    """

    arrival_rate: float
    mean_service: float
    feedback: tuple[float, ...]

    def __post_init__(self) -> None:
        chances = list(self.feedback)
        if not chances or not all(0 <= chance <= 1 for chance in chances):
            raise Refusal("Give one or more probabilities, from 0 to 1.", "feedback")
        if 0 in chances:
            del chances[chances.index(0) + 1 :]
        while len(chances) > 1 and chances[-1] == chances[-2]:
            chances.pop()
        if chances[-1] == 1:
            message = "The last value repeats, so at 1 a job never leaves. End with a lower one."
            raise Refusal(message, "feedback")
        object.__setattr__(self, "feedback", tuple(chances))
        check_stable(self.arrival_rate, {"the server": self.load})

    @cached_property
    def visits(self) -> Floats:
        """The passes that a job expects to make in each stage."""
        visits: Floats = np.cumprod(np.array((1.0, *self.feedback[:-1])))
        visits[-1] /= 1 - self.feedback[-1]
        return visits

    @cached_property
    def moves(self) -> Floats:
        """The chance of going from each stage to each other."""
        moves = np.diag(self.feedback[:-1], k=1)
        moves[-1, -1] = self.feedback[-1]
        return moves

    @property
    def expected_passes(self) -> float:
        return float(self.visits.sum())

    @property
    def most_passes(self) -> float:
        return inf if self.feedback[-1] else len(self.feedback)

    @property
    def passes_that_matter(self) -> int:
        """The number of passes within which all but a negligible share of the work is done."""
        last = self.feedback[-1]
        return len(self.feedback) + (ceil(log(_RAREST) / log(last)) if last else 0)

    @property
    def load(self) -> float:
        return self.arrival_rate * self.mean_service * self.expected_passes

    @property
    def mean_pass(self) -> float:
        """Every pass, with its wait, is exponential with this mean."""
        return self.mean_service / (1 - self.load)

    def pass_counts(self, count: int) -> Floats:
        """The chance of making exactly 1, 2, … `count` passes."""
        first = np.eye(len(self.feedback))[0]
        return powers(first, self.moves, 1 - np.array(self.feedback), count)

    def correlations(self, count: int) -> Floats:
        """The correlation of the times of two passes that are 1, 2, … `count` apart: (2.7).

        The recursion (2.6) is run on 1 − (1−ρ)Cₙ itself, so nothing cancels at long lags.
        """
        step = self.step[1:, 1:]
        return powers(self._presence[1:], step, self.visits, count)

    def variance(self, passes: int | None) -> float:
        """The variance of the time for this many passes, (2.8), or for a random number of them."""
        if passes is not None:
            pairs = np.arange(passes - 1, -1, -1) @ self.correlations(passes)
            return float(self.mean_pass**2 * (passes + 2 * pairs))
        # Σₙ rₙ E(N−n)⁺ is a sum of products of two matrix powers, so a Stein equation gives it.
        stages, mean = len(self.feedback), self.expected_passes
        later = self.moves.T @ self.visits
        both = np.eye(stages**2) - np.kron(self.step[1:, 1:], self.moves.T)
        pairs = np.kron(self._presence[1:], np.ones(stages)) @ np.linalg.solve(
            both, np.kron(self.visits, later)
        )
        square = mean + 2 * np.linalg.solve(np.eye(stages) - self.moves.T, later).sum()
        return float(self.mean_pass**2 * (mean + 2 * pairs + square - mean**2))

    def joint_transform(self, rates: Sequence[complex]) -> complex:
        """E exp(−Σ ωⱼSⱼ) over the times Sⱼ of the first passes: Theorem 2.1."""
        state, scale = self.start.astype(complex), 1.0
        for rate in reversed(rates):
            state = self.steps(np.array([rate * self.mean_service]))[0] @ state
            largest = np.abs(state).max()
            state, scale = state / largest, scale / largest
        return complex((1 - self.load) * scale / state[0])

    # Theorem 2.1 as a linear recursion on (u, z), taking the passes from last to first:
    #     G = u + λβ Σz,   u ← u + βωG,   z ← z·moves, plus G in the first stage.
    # It starts from (1−ρ, visits), and the transform is (1−ρ)/u.

    @property
    def start(self) -> Floats:
        return np.append(1 - self.load, self.visits)

    @cached_property
    def step(self) -> Floats:
        """The recursion's matrix at ω = 0."""
        step = np.zeros((len(self.feedback) + 1,) * 2)
        step[0, 0], step[1:, 1:] = 1.0, self.moves.T
        step[1] += self._presence
        return step

    def steps(self, rates: Complexes) -> Complexes:
        """Its matrix for each βω."""
        steps = np.tile(self.step.astype(complex), (rates.size, 1, 1))
        steps[:, 0] += rates[:, None] * self._presence
        return steps

    @property
    def _presence(self) -> Floats:
        return np.append(1.0, np.full(len(self.feedback), self.arrival_rate * self.mean_service))


def powers(row: Floats, matrix: NDArray[Any], column: Floats, count: int) -> NDArray[Any]:
    """row · matrixⁿ · column for n from 0 to count − 1, for one matrix or a stack of them.

    About √count rows meet as many columns, and both sets are built by doubling.
    """
    stack, doublings = matrix.shape[:-2], ceil(log2(count))
    rows = np.broadcast_to(row, (*stack, 1, row.size))
    columns = np.broadcast_to(column, (*stack, 1, column.size))
    for doubling in range(doublings):
        matrix = matrix @ matrix if doubling else matrix
        if 2 * doubling < doublings:
            rows = np.concatenate((rows, rows @ matrix), axis=-2)
        else:
            columns = np.concatenate((columns, columns @ matrix.mT), axis=-2)
    needed = columns[..., : ceil(count / rows.shape[-2]), :]
    return np.asarray((needed @ rows.mT).reshape(*stack, -1)[..., :count])
