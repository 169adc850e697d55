"""What every source does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import polars as pl

from sojourn.app.logs.layouts.detect import Reader
from sojourn.app.logs.options import FILE_LIMITS, LogOptions
from sojourn.app.logs.reading import Reading


class Unreadable(Exception):
    """The source cannot be read just now. The message is safe to log and to show."""


class QueryFailed(Unreadable):
    """The database was reached, so trying again at once may be a burden to it."""


class Incomplete(Unreadable):
    """The source lacks rows that it had, or has none."""

    def __init__(self, message: str = "The source has no rows yet.") -> None:
        super().__init__(message)


@dataclass(frozen=True, eq=False)
class Change:
    """Rows whose lines count from 1. They are all that is left of the orders in `replaced`."""

    rows: pl.DataFrame
    replaced: frozenset[str] = frozenset()
    is_first: bool = False  # all the rows before it are void


class Source(ABC):
    kind: ClassVar[str]
    options: LogOptions
    reader: Reader
    reading: Reading
    skipped_lines = 0

    def restart(self, options: LogOptions) -> None:
        """Forget the layout and all that was read. Call this before the first read, too."""
        self.options, self.reading, self._is_first = options, Reading(), True
        self.reader = Reader(options, FILE_LIMITS, self.reading, [])

    @abstractmethod
    def review(self) -> None:
        """A fit is coming: read everything again, if that could show more than the changes did."""

    @abstractmethod
    def changes(self, watched: pl.DataFrame | None, since: float) -> Iterator[Change]:
        """`watched` are the rows that the state depends on, and events are known until `since`."""

    @abstractmethod
    def close(self) -> None: ...

    def _change(self, rows: pl.DataFrame, replaced: frozenset[str] = frozenset()) -> Change:
        is_first, self._is_first = self._is_first, False
        self.reader.begin_part()
        return Change(rows, replaced, is_first)
