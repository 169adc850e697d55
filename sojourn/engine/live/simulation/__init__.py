"""The `simulation` method: draw what remains of each service in hand, and run the floor forward."""

from sojourn.engine.live.simulation.everyone import EveryOrder
from sojourn.engine.live.simulation.one_order import simulated_forecast, when_done

__all__ = ["EveryOrder", "simulated_forecast", "when_done"]
