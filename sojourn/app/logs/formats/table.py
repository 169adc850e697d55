"""What the formats share: the questions that they put to a layout, and the limit on a cell."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import polars as pl

from sojourn.app.logs.options import MAX_LINE_BYTES
from sojourn.engine.refusal import Refusal

HEADER_SEARCH_ROWS = 100


class TableLayout(Protocol):
    """What a format asks of a layout, as it reads a table with a header.

    The layout is asked during the reading, so that unwanted columns are never held in memory.
    """

    def header_rank(self, cells: Sequence[str]) -> tuple[int, int]:
        """How much this row looks like the header. The first row to rank highest is taken."""

    def is_likely_header(self, rank: tuple[int, int]) -> bool:
        """Whether a sheet whose best row has this rank may be the log."""

    def columns(self, header: Sequence[str], line: int) -> dict[str, int]:
        """The position of each column to read, under the layout's own name for it."""

    def tidy(self, cells: pl.DataFrame, headers: Mapping[str, str]) -> pl.DataFrame:
        """Clean one batch of rows. `headers` holds the file's heading for each column read.

        `cells` has those columns as text, a `line`, and perhaps a `reason`.
        """

    def visits(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Turn all the tidied rows into one row for each visit."""


def check_cell_size(size: int) -> None:
    if size > MAX_LINE_BYTES:
        raise Refusal("A cell is over 1 MiB long. It should hold one id, name or time.")
