"""Compiles the engine's numba functions (kernels) at start-up, so no request waits for that."""

from sojourn.engine import Floor, Station, calls, service_law
from sojourn.engine.floor.simulation import simulated_forecast
from sojourn.engine.steady import fork_join, server_database, sharing


def warm_live_kernels() -> None:
    law = service_law(1, 1)
    line = Floor((Station("first", 2, law), Station("second", 2, law)))
    simulated_forecast(line, tolerance=0.1)
    calls.warm_up_kernels()
    simulated_forecast(line, tolerance=0.1, vectorised=False)


def warm_all_kernels() -> None:
    # The steady ones first: by then another process has most likely cached the live ones.
    for model in (fork_join, server_database, sharing):
        model.warm_up_kernels()
    warm_live_kernels()
