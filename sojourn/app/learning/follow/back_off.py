"""Spaces out the tries of a read that keeps failing, so that it does not burden the source."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from sojourn.app.learning.follow.sources.source import Incomplete, QueryFailed, Unreadable

_REST = 4  # times as long as the failed try took


class BackOff:
    """The pause doubles from `every` to `longest`. `fault` is the last, until a try succeeds."""

    def __init__(self, every: float, longest: float) -> None:
        self._every, self._longest = every, longest
        self._pause, self._until = 0.0, -inf
        self.fault: Exception | None = None

    @contextmanager
    def attempt(self, now: float) -> Iterator[None]:
        """If it is too soon, this raises the last fault again."""
        if self.fault and now < self._until:
            raise self.fault.with_traceback(None)
        began = time.monotonic()
        try:
            yield
        except Exception as fault:
            if isinstance(fault, QueryFailed) or not isinstance(fault, Unreadable):
                self._pause = min(2 * self._pause or self._every, self._longest)
            elif isinstance(fault, Incomplete):
                self._pause = 0.0  # it is worth knowing soon that the rows are back
            else:
                raise  # the source was not reached, and so did no work
            pause = max(self._pause, (1 + _REST) * (time.monotonic() - began))
            self.fault, self._until = fault, now + pause if pause > self._every else -inf
            raise
        self.fault, self._pause = None, 0.0
