"""The `simulation` method: draw what remains of each service in hand, and run the floor forward.

One such run is a future. Thousands of them give the distribution of an order's finish. Any floor
runs on the event loop, and a plain line also has a much faster vector path.

    one_order, all_orders   the two questions that can be asked
    layout, tracked_orders  the floor and its orders as flat arrays, which kernels can read
    workspace               what changes during one future
    queues                  who is served next
    workers                 who is at work: rosters and moves
    arrivals                the orders that come later
    event_loop              the loop that joins those three
    vector_line             a plain line, many futures at a time
"""

from sojourn.engine.floor.simulation.all_orders import AllOrders
from sojourn.engine.floor.simulation.one_order import simulated_forecast, when_done

__all__ = ["AllOrders", "simulated_forecast", "when_done"]
