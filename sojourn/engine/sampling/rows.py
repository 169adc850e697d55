"""Arrays of vector rows: drawing a row from a table, and keeping rows sorted.

A row holds one number for each of LANES futures. Each lane is sorted by itself, down the rows.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.sampling import vectors
from sojourn.engine.sampling.compiled import helper
from sojourn.engine.sampling.draws import draw_from_top
from sojourn.engine.sampling.streams import Stream, below
from sojourn.engine.sampling.tables import DRAW_AFRESH, Tables
from sojourn.engine.sampling.vectors import LANES, filled, load, store

Row = Any  # a numba value of LANES floats
Rows = NDArray[np.float32]


def aligned_rows(count: int) -> Rows:
    """Rows that start on a cache line: a load that straddles two costs double."""
    memory = np.zeros(count * LANES + 16, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :][: count * LANES]


@helper
def merge(free: Rows, top: int, servers: int, end: Row) -> None:
    """Drop the earliest of these sorted rows, and put `end` in its place among the rest."""
    carried = end
    for at in range(top, top + servers * LANES, LANES):
        following = load(free, at + LANES)
        store(free, at, vectors.least(carried, following))
        carried = vectors.greatest(following, end)


@helper
def draw_row(tables: Tables, table: int, scale: float, stream: Stream) -> Row:
    """A slice of the shuffled table: one random number serves every lane."""
    start = tables.starts[table] + below(stream, tables.lengths[table])
    row = load(tables.short_values, start)
    if vectors.any_equal(row, filled(DRAW_AFRESH)):
        fresh = filled(draw_from_top(tables, table, stream))
        row = vectors.where_equal(row, filled(DRAW_AFRESH), fresh, row)
    return vectors.multiply(row, filled(scale))
