"""POST /promise and GET /promise."""

from math import inf

from sojourn.app.routes.floor.assumptions import assumptions, of_trucks
from sojourn.app.routes.floor.corrections import Corrected
from sojourn.app.routes.floor.order_schema import OrderPlace
from sojourn.app.routes.floor.parameters import OF_THE_FLOOR
from sojourn.app.routes.floor.state import State
from sojourn.app.routes.floor.trouble import after_hold, as_if_released, held_order
from sojourn.app.routes.pickups.shipping import shipping
from sojourn.app.routes.promise.correction import corrected_forecast, correction_for
from sojourn.app.routes.promise.schema import PromiseAnswer, PromiseRequest
from sojourn.app.routes.promise.station_shares import station_shares
from sojourn.app.schema.live import answer_fields
from sojourn.app.schema.operation import Operation
from sojourn.app.schema.reading.query import QUESTIONS, Parameter
from sojourn.engine.floor.later_order import LaterOrder
from sojourn.engine.floor.methods import forecast
from sojourn.engine.forecast import Forecast


def promise(request: PromiseRequest) -> PromiseAnswer:
    """Post what is on the floor now. Learn when an order will be done, with what probability."""
    held = held_order(request)
    order = as_if_released(held, request) if held else request.order or OrderPlace()
    state = State(request.model_copy(update={"order": order}))
    floor, clock, timeline = state.floor, state.clock, state.timeline
    if (own := state.order.deadline) is not None:
        request = request.model_copy(update={"deadlines": [*request.deadlines, own]})
    model = forecast(floor, request.method, tolerance=request.tolerance, seed=request.seed)
    correction = correction_for(state)
    corrected, has_faded = corrected_forecast(state, model, correction)
    work, of_order = corrected.distribution, []
    if held:
        work, hold = after_hold(work, held, request.time_unit)
        of_order.append(hold)
    order_class = getattr(state.order, "class")
    of_order += of_trucks(request, [order_class])
    done = timeline.on_the_clock(work)
    later = _later_order(state, model, correction)
    trucks, shipment, missed = shipping(
        request.pickups,
        clock,
        request.calendar,
        timeline,
        work,
        request.confidence,
        later.cutoff,
        state.last_moment_to_order,
        lambda pickup: request.takes(pickup, order_class),
    )
    assumed = assumptions(
        state,
        can_be_overtaken=floor.can_be_overtaken,
        waiting=floor.orders_before,
        is_corrected=bool(correction) and not has_faded,
    )
    caveats = [*of_order, *assumed, *corrected.caveats, *missed, *later.caveats]
    return PromiseAnswer(
        **answer_fields(request, clock, done, model.method, caveats),
        stations=station_shares(state, model, work, done.mean),
        pickups=trucks,
        shipment=shipment,
    )


def _later_order(state: State, model: Forecast, correction: Corrected | None) -> LaterOrder:
    request, floor = state.request, state.floor
    correct = correction.apply if correction else None
    # With no arrivals given, a later order may skip the waits for waves and people, but no queue.
    idle = sum(time.mean_wave_wait + time.mean_closed_wait for time in model.stations)
    most_saved = inf if request.arrivals else idle
    return LaterOrder(floor, request.confidence, correct, request.seed or 0, most_saved=most_saved)


PROMISE = Operation(
    path="/promise",
    summary="When will this order be done?",
    request=PromiseRequest,
    answer=PromiseAnswer,
    compute=promise,
    example={
        "time_unit": "minutes",
        "now": "2026-03-02T14:05:00-05:00",
        "stations": [
            {"name": "pick", "servers": 5, "queue": 11, "service": {"mean": 5, "scv": 0.8}},
            {"name": "pack", "servers": 3, "queue": 12, "service": {"mean": 3, "sd": 2.7}},
            {"name": "ship", "servers": 2, "busy": 1, "service": {"mean": 2, "scv": 0.8}},
        ],
        "arrivals": {"rate": 0.95, "scv": 0.7},
        "deadlines": [45, "2026-03-02T15:00:00-05:00"],
    },
    is_quick=True,
    parameters=(
        *OF_THE_FLOOR,
        Parameter("id", ("order", "id"), is_text=True),
        Parameter("class", ("order", "class"), is_text=True),
        Parameter("size", ("order", "size")),
        Parameter("station", ("order", "station"), is_text=True),
        Parameter("ahead", ("order", "ahead")),
        Parameter("elapsed", ("order", "elapsed")),
        *QUESTIONS,
    ),
)
