"""The warnings that a call queue's `stalled_for` and `set_aside` bring."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sojourn.app.time.clock import span
from sojourn.engine.refusal import Caveat


def call_warnings(queues: Iterable[Mapping[str, Any]], unit: float) -> Iterator[Caveat]:
    """Each of `queues` has those fields of a request, in units of so many seconds."""
    for queue in queues:
        place = f"'{queue['name']}'" if "name" in queue else "the queue"
        if stalled_for := queue.get("stalled_for"):
            yield Caveat(
                "station_stalled",
                f"Callers have waited in {place} for {span(stalled_for * unit)}, and no agent has "
                "answered. A forecast holds only if answering resumes now.",
            )
        if count := queue.get("set_aside"):
            yield Caveat(
                "orders_set_aside",
                f"{count:,} {'caller is' if count == 1 else 'callers are'} not counted in {place}, "
                "since much later ones were answered first. Either a hang-up was not logged, or "
                "priority callers passed them and the wait is longer than forecast.",
            )
