"""A call queue as numbers and flat arrays, which is all that a kernel can read."""

from typing import NamedTuple

import numpy as np

from sojourn.engine.arrays import Floats, Ints
from sojourn.engine.calls.queue import CallQueue
from sojourn.engine.laws.parametric import Gamma
from sojourn.engine.sampling.draws import age_terms
from sojourn.engine.sampling.tables import Tables, tables_for

# The numbers of the first three groups of agents. Each agent of known age is one more group.
NEW_WRAP_UP = 0  # holds no agent: it is what follows each call in hand
UNKNOWN_AGE = 1
NEW_CALL = 2

_EXPONENTIAL = Gamma(1.0, 1.0)
_FROM_THE_START = np.array([[1.0, 0.0, 0.0]] * 3)


class FlatQueue(NamedTuple):
    """The agents in groups that are alike, once the free ones have taken their callers.

    Times are in mean cycles (a call and its wrap-up), so the request's time unit cannot change what
    is drawn. `wrap_scale`, `patience` and `priority_gap` are 0 where the queue has no such feature.
    """

    agents: Ints  # by group
    wrapping: Floats  # by group: the chance that an agent is in wrap-up, and not on a call
    ages: Floats  # by group, from `age_terms`
    servers: int
    ahead: int
    call_table: int
    call_scale: float
    wrap_table: int
    wrap_scale: float
    exponential_table: int
    patience: float
    priority_gap: float


def flatten(queue: CallQueue) -> tuple[FlatQueue, Tables]:
    wrap_up, unit = queue.wrap_up or queue.service, queue.cycle
    tables, numbers, scales = tables_for([queue.service, wrap_up, _EXPONENTIAL])
    call_table, wrap_table, exponential_table = numbers.tolist()
    calls, wraps = queue.in_service, queue.in_wrap_up or ()
    share = 1 - queue.service.mean / unit if queue.in_wrap_up is None else 0.0
    ages = (
        _FROM_THE_START,
        age_terms(queue.service, calls, tables, call_table),
        age_terms(wrap_up, wraps, tables, wrap_table),
    )
    flat = FlatQueue(
        agents=np.array([0, queue.busy, queue.free] + [1] * (len(calls) + len(wraps))),
        wrapping=np.array([1.0, share, 0.0] + [0.0] * len(calls) + [1.0] * len(wraps)),
        ages=np.concatenate(ages),
        servers=queue.servers,
        ahead=queue.still_ahead,
        call_table=call_table,
        call_scale=scales[0] / unit,
        wrap_table=wrap_table,
        wrap_scale=scales[1] / unit if queue.wrap_up else 0.0,
        exponential_table=exponential_table,
        patience=(queue.patience or 0.0) / unit,
        priority_gap=1 / queue.priority_rate / unit if queue.priority_rate else 0.0,
    )
    return flat, tables
