"""The orders that come later. They join the first station, and none of them is tracked."""

from sojourn.engine.floor.simulation import queues
from sojourn.engine.floor.simulation.layout import NONE
from sojourn.engine.floor.simulation.workspace import (
    ARRIVAL_RANK,
    Future,
    book,
    book_at_opening,
    first_move_slot,
)
from sojourn.engine.sampling.compiled import helper
from sojourn.engine.sampling.draws import draw


@helper
def book_first(future: Future) -> None:
    if future.layout.arrival_scale:
        book_at_opening(future.space, first_move_slot(future) - 2, _gap(future), ARRIVAL_RANK)


@helper
def arrive(future: Future, slot: int, now: float) -> int:
    """Let one order in and book the next. Give the station that it joined."""
    book(future.space, slot, now + _gap(future), ARRIVAL_RANK)
    queues.join(future.space, 0, NONE, NONE)
    return 0


@helper
def _gap(future: Future) -> float:
    layout = future.layout
    gap = draw(future.tables, layout.arrival_table, future.space.streams[-1:])
    return gap * layout.arrival_scale
