"""The wait of a caller who stays, among callers who hang up or jump the queue.

queue        the live state, which checks itself
methods      whether there is an estimate, and the choice of method
exact        the cases that need no sampling
birth_death  exponential service, with patience and priority callers
simulation   sampled futures: a `layout`, run by `vector_queue` or by `event_loop`
"""

from sojourn.engine.calls.methods import NoEstimate, WaitMethod, forecast_wait
from sojourn.engine.calls.queue import CallQueue
from sojourn.engine.calls.simulation import warm_up_kernels

__all__ = ["CallQueue", "NoEstimate", "WaitMethod", "forecast_wait", "warm_up_kernels"]
