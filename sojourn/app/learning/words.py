"""Names and lists, as a message or a model gives them."""

from collections.abc import Sequence
from zlib import crc32

LONGEST_NAME = 100


def model_name(name: str) -> str:
    """A log's name, short enough for a request, distinct, and the same at every refit."""
    if len(name) <= LONGEST_NAME:
        return name
    return f"{name[: LONGEST_NAME - 9]}~{crc32(name.encode()):08x}"


def listed(words: Sequence[str], most: int = 6) -> str:
    """Such as "a, b and c"."""
    *first, last = [*words[: most - 1], f"{len(words) - most + 1} more"] if words[most:] else words
    return f"{', '.join(first)} and {last}" if first else last
