"""Arrays of vector rows: drawing a row from a table, and keeping rows sorted.

A row holds one number for each of LANES futures. Each lane is sorted by itself, down the rows.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.arrays import Floats
from sojourn.engine.sampling import vectors
from sojourn.engine.sampling.compiled import helper
from sojourn.engine.sampling.draws import draw_from_top, draw_remaining, pace_at
from sojourn.engine.sampling.streams import Stream, below, uniform
from sojourn.engine.sampling.tables import DRAW_AFRESH, STRATA, Tables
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


@helper
def draw_remaining_row(
    tables: Tables, table: int, scale: float, ages: Floats, row: int, stream: Stream, spare: Rows
) -> Row:
    """What remains of a service of known age, in each lane. `spare` is a row to work in."""
    for lane in range(LANES):
        spare[lane] = draw_remaining(tables, table, ages, row, stream) * scale
    return load(spare, 0)


@helper
def uniform_row(strata: Rows, stream: Stream) -> Row:
    """A number from 0 to 1 in each lane. `strata` comes from `shuffled_strata`."""
    place = uniform(stream) * STRATA
    return vectors.add(load(strata, int(place)), filled((place - int(place)) / STRATA))


@helper
def draw_pace_row(sigma: float, stream: Stream, into: Rows) -> None:
    """For each lane, a lognormal factor of mean 1."""
    for lane in range(LANES):
        into[lane] = pace_at(sigma, uniform(stream), uniform(stream)) if sigma else 1.0
