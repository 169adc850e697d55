"""POST /wait and GET /wait."""

from typing import NamedTuple

from sojourn.app.routes.wait.announcement import Previous, announce
from sojourn.app.routes.wait.centre import centre_assumptions, centre_of
from sojourn.app.routes.wait.correction import corrected_wait
from sojourn.app.routes.wait.queue import queue_assumptions, queue_of
from sojourn.app.routes.wait.schema import WaitAnswer, WaitRequest
from sojourn.app.routes.wait.trouble import call_warnings
from sojourn.app.schema.answers import Notice
from sojourn.app.schema.live import StationShare, answer_fields
from sojourn.app.schema.operation import Operation
from sojourn.app.schema.reading.query import QUESTIONS, Parameter
from sojourn.app.time.clock import SECONDS_IN, Clock
from sojourn.engine.calls import NoEstimate, Surroundings, forecast_centre, forecast_wait
from sojourn.engine.forecast import Forecast
from sojourn.engine.refusal import Caveat
from sojourn.engine.rounding import rounded


class Outlook(NamedTuple):
    """The engine's answer, and what the route needs to know of the state that it came from."""

    result: Forecast | NoEstimate
    ahead: int
    mean_service: float
    assumptions: list[Caveat]


def wait(request: WaitRequest) -> WaitAnswer:
    """Learn how long a caller who stays will wait for an agent, and what to announce."""
    result, ahead, mean_service, assumed = outlook(request)
    if isinstance(result, NoEstimate):
        return _no_estimate(request, Notice(code=result.code, message=result.message))
    clock = Clock.starting(request.now, request.time_unit)
    distribution, doubts = corrected_wait(request, clock, result.distribution, ahead)
    queues = [vars(each) for each in request.queues or [request]]
    trouble = call_warnings(queues, SECONDS_IN[request.time_unit])
    caveats = [*trouble, *assumed, *result.caveats, *doubts]
    fields = answer_fields(request, clock, distribution, result.method, caveats)

    def minutes(duration: float) -> float:
        return duration * SECONDS_IN[request.time_unit] / 60

    heard = request.announced
    announcement = announce(
        early=minutes(float(distribution.quantile(1 - request.confidence))),
        promise=minutes(fields["promise"]["duration"]),
        previous=Previous(heard.upper_minutes, minutes(heard.ago)) if heard else None,
    )
    own = next(
        (each for each in request.queues or () if request.queue in (None, each.name)), request
    )
    if own.stalled_for:  # a dialplan reads no warnings, and would speak the number
        announcement = announcement.model_copy(update={"worth_announcing": False})
    agents = StationShare(
        name="agents", mean_wait=fields["mean"], mean_service=rounded(mean_service), visits=1
    )
    return WaitAnswer(**fields, stations=[agents], announcement=announcement)


def outlook(request: WaitRequest) -> Outlook:
    """Forecast the wait, in one queue or in a centre, before any calibration."""
    method, tolerance, seed = request.method, request.tolerance, request.seed
    if not request.queues:
        queue = queue_of(request)
        queue = queue.with_none_free() if request.must_wait else queue
        result = forecast_wait(queue, method, tolerance=tolerance, seed=seed)
        return Outlook(result, queue.ahead, queue.service.mean, list(queue_assumptions(request)))
    centre = centre_of(request)
    around = Surroundings(centre.with_none_free() if request.must_wait else centre)
    result = forecast_centre(around, method, tolerance=tolerance, seed=seed)
    assumed = list(centre_assumptions(request, around))
    return Outlook(result, around.ahead, around.centre.mean_service, assumed)


def _no_estimate(request: WaitRequest, reason: Notice) -> WaitAnswer:
    return WaitAnswer(
        time_unit=request.time_unit,
        now=Clock.starting(request.now, request.time_unit).now,
        promise=None,
        mean=None,
        sd=None,
        percentiles=[],
        on_time=[],
        method="none",
        calibrated=False,
        probability_error=None,
        warnings=[reason],
        curve=[] if request.curve else None,
        stations=[],
        announcement=None,
        no_estimate=reason,
    )


WAIT = Operation(
    path="/wait",
    summary="What wait should this caller be told?",
    request=WaitRequest,
    answer=WaitAnswer,
    compute=wait,
    example={
        "time_unit": "seconds",
        "servers": 6,
        "ahead": 4,
        "service": {"mean": 185, "scv": 1.5},
        "patience": {"mean": 400},
        "priority_arrivals": {"rate": 0.005},
        "deadlines": [120],
    },
    is_quick=True,
    parameters=(
        Parameter("model", example="support", is_text=True),
        Parameter("servers", example="6", by_name=("teams", "servers")),
        Parameter("ahead", example="4"),
        Parameter("busy", by_name=("teams", "busy")),
        Parameter("in_service", is_list=True, by_name=("teams", "in_service")),
        Parameter("mean", ("service", "mean")),
        Parameter("scv", ("service", "scv")),
        Parameter("sd", ("service", "sd")),
        Parameter("distribution", ("service", "distribution")),
        Parameter("patience", ("patience", "mean")),
        Parameter("priority_rate", ("priority_arrivals", "rate")),
        Parameter("wrap_up"),
        Parameter("in_wrap_up", is_list=True, by_name=("teams", "in_wrap_up")),
        Parameter("queue", is_text=True),
        Parameter("class", is_text=True),
        Parameter("waited"),
        Parameter("must_wait"),
        Parameter("waiting", ("queues", "waiting"), by_name=("queues", "waiting")),
        Parameter("waits", ("queues", "waiting"), is_list=True, by_name=("queues", "waiting")),
        Parameter("arrival_rate", ("queues", "arrival_rate"), by_name=("queues", "arrival_rate")),
        Parameter("recent_waits", is_list=True),
        Parameter("announced", ("announced", "upper_minutes")),
        Parameter("announced_ago", ("announced", "ago")),
        *QUESTIONS,
    ),
)
