"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood), one word of state.

Each future restarts the stream from (seed, its index). So an answer does not depend on how the
futures were split into batches, and two floors can be compared on the same random numbers.
"""

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.sampling.compiled import helper

Stream = NDArray[np.uint64]

_STEP = np.uint64(0x9E3779B97F4A7C15)


def new_stream() -> Stream:
    return np.zeros(1, np.uint64)


@helper
def _scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@helper
def _next_word(stream: Stream) -> np.uint64:
    stream[0] += _STEP
    return _scramble(stream[0])


@helper
def restart(stream: Stream, seed: int, index: int) -> None:
    stream[0] = _scramble(_scramble(np.uint64(seed) + _STEP) + np.uint64(index) * _STEP)


@helper
def branch(stream: Stream, parent: Stream) -> None:
    stream[0] = _next_word(parent)


@helper
def uniform(stream: Stream) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(_next_word(stream) >> np.uint64(12))) + 0.5) * 2.0**-52


@helper
def below(stream: Stream, bound: int) -> int:
    """A whole number from 0 to bound − 1, for a bound under 2²⁴."""
    return int(
        np.int64(((_next_word(stream) >> np.uint64(24)) * np.uint64(bound)) >> np.uint64(40))
    )
