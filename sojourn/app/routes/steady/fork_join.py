"""POST /steady/fork-join."""

from pydantic import Field

from sojourn.app.routes.steady.schema import (
    DIGITS,
    SteadyAnswer,
    SteadyQuestions,
    law_at,
    steady_fields,
)
from sojourn.app.schema.answers import Part
from sojourn.app.schema.operation import Operation
from sojourn.app.schema.service import Service
from sojourn.engine.rounding import rounded
from sojourn.engine.steady.fork_join.methods import Method, job_time
from sojourn.engine.steady.fork_join.model import MAX_BRANCHES, ForkJoin


class ForkJoinRequest(SteadyQuestions):
    """Each job puts one task in every branch, and is done when the last of them is."""

    branches: list[Service] = Field(
        min_length=2,
        max_length=MAX_BRANCHES,
        description="The service of each branch, which has one server and its own queue. Here "
        "`distribution` defaults to `phase-type`.",
    )
    method: Method = Field(
        "auto",
        description="`auto` and `simulation` give the whole distribution. The others are Kemper "
        "and Mandjes's rules for the mean of two branches.",
    )


class MeanBounds(Part):
    """Bounds on the true mean. They do not depend on the method."""

    lower: float = Field(description="The larger of `even_arrivals` and any branch's mean.")
    upper: float = Field(description="`independent`, or else the sum of the branches' means.")
    even_arrivals: float | None = Field(
        description="The mean if jobs came at even gaps, which is Baccelli and Makowski's lower "
        "bound. Null unless service is phase-type."
    )
    independent: float | None = Field(
        description="The mean if the queues were independent, which is Baccelli and Makowski's "
        "upper bound. Null unless service is phase-type."
    )


class BranchTime(Part):
    load: float = Field(description="The share of time that its server works.")
    mean: float = Field(description="A task's mean time there, waiting and in service.")


class ForkJoinAnswer(SteadyAnswer):
    """The time from a job's arrival to the end of its last task."""

    bounds: MeanBounds = Field(description="Where the true mean must lie.")
    branches: list[BranchTime] = Field(description="Each branch alone, in the request's order.")


def fork_join(request: ForkJoinRequest) -> ForkJoinAnswer:
    """Each job splits into tasks that queue side by side. Learn how long the whole job takes."""
    laws = (law_at(service, "branches", index) for index, service in enumerate(request.branches))
    system = ForkJoin(request.arrival_rate, tuple(laws))
    result, bounds = job_time(
        system, request.method, tolerance=request.tolerance, seed=request.seed
    )
    shown = {name: bound and rounded(bound, DIGITS) for name, bound in vars(bounds).items()}
    branches = [
        BranchTime(load=rounded(load, DIGITS), mean=rounded(mean, DIGITS))
        for load, mean in zip(system.loads, system.means, strict=True)
    ]
    fields = steady_fields(request, result)
    return ForkJoinAnswer(**fields, bounds=MeanBounds(**shown), branches=branches)


FORK_JOIN = Operation(
    path="/steady/fork-join",
    summary="How long does a job of parallel tasks take?",
    request=ForkJoinRequest,
    answer=ForkJoinAnswer,
    compute=fork_join,
    example={
        "arrival_rate": 1,
        "branches": [{"mean": 0.9, "scv": 0.5}, {"mean": 0.9, "scv": 0.5}],
        "percentiles": [50, 95],
        "deadlines": [20],
    },
)
