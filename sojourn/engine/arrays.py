"""Names for the array types that the engine passes around, and a look-up in a sorted one."""

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def last_before(moments: Floats, now: float) -> float:
    """The last of these sorted moments before then, or minus infinity."""
    return float(moments[: moments.searchsorted(now)][-1:].max(initial=-np.inf))
