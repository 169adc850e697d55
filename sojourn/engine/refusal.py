"""Refusals, for input that has no answer, and caveats, which are warnings beside an answer."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

Location = tuple[str | int, ...]


class Refusal(ValueError):
    """Input that has no answer. The message says how to mend it; `location` is the field."""

    def __init__(self, message: str, *location: str | int) -> None:
        super().__init__(message)
        self.message = message
        self.location: Location = location

    def within(self, *parents: str | int) -> "Refusal":
        """The same refusal, located from an enclosing object."""
        return type(self)(self.message, *parents, *self.location)


class TooMuchWork(Refusal):
    """Valid input whose answer would cost more than the stated limit."""


@dataclass(frozen=True)
class Caveat:
    """Something the reader of an answer should know. Programs match on `code`."""

    code: str
    message: str


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or else lists them."""
    by_spelling = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word[:100].casefold(), by_spelling, n=1):
        return f"Did you mean '{by_spelling[nearest[0]]}'?"
    names = [f"'{name}'" for name in by_spelling.values()]
    return f"Use one of {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."
