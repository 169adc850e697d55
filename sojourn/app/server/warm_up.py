"""Compiles the engine's numba functions (kernels) at start-up, so no request waits for that.

The event loop takes as long to compile as all the others together. So the process for slow work
starts with it while the server compiles the others, and each then loads the rest from their cache.
"""

from sojourn.engine import calls
from sojourn.engine.floor.simulation import warm_up as floor
from sojourn.engine.steady import fork_join, server_database, sharing


def warm_small_kernels() -> None:
    floor.warm_up_line()
    calls.warm_up_kernels()
    floor.warm_up_network()
    floor.warm_up_backlog()
    for model in (fork_join, server_database, sharing):
        model.warm_up_kernels()


def warm_all_kernels() -> None:
    floor.warm_up_event_loop()
    warm_small_kernels()
