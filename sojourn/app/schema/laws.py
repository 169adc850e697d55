"""How a request describes a service time, the servers who give it, and a stream of arrivals."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sojourn.app.schema.fields import PER_TIME, TIME, Ages, Duration, Schema, Servers
from sojourn.engine import limits
from sojourn.engine.laws.build import Family, quantiles_law, samples_law, service_law
from sojourn.engine.laws.law import Law
from sojourn.engine.refusal import Refusal

Mean = Annotated[float, Field(ge=limits.MIN_MEAN, le=limits.MAX_MEAN), TIME]
Scv = Annotated[float, Field(ge=0, le=limits.MAX_SCV)]
Rate = Annotated[float, Field(ge=0, le=1 / limits.MIN_MEAN), PER_TIME]


class Quantile(Schema):
    """A point of a law, in the form of an answer's `percentiles`."""

    percent: float = Field(ge=0, le=100, description="The share of services, from 0 to 100.")
    duration: Duration = Field(description="The time within which that share is done.")


class Service(Schema):
    """The law of a service time: `mean` with `scv` or `sd`, or `samples`, or `quantiles`."""

    mean: Mean | None = Field(None, description="The mean service time.")
    scv: Scv | None = Field(None, description="Variance over squared mean. 0 is a fixed time.")
    sd: Duration | None = Field(None, description="The standard deviation, instead of `scv`.")
    distribution: Family | None = Field(
        None, description="The family with that mean and spread. Default: `gamma`."
    )
    samples: list[Duration] | None = Field(
        None,
        min_length=1,
        max_length=limits.MAX_SAMPLES,
        description="Observed service times. Each service is one of them, all equally likely.",
    )
    quantiles: list[Quantile] | None = Field(
        None,
        min_length=2,
        max_length=limits.MAX_QUANTILES,
        description='Points of the law, such as `[{"percent": 50, "duration": 4}, …]`. It is '
        "linear between them, starts at 0 unless percent 0 is given, and has an exponential tail "
        "unless percent 100 is given.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [name for name, value in self if value is not None]
        for table in ("samples", "quantiles"):
            if table in given and len(given) > 1:
                other = next(name for name in given if name != table)
                raise Refusal(f"'{table}' is the whole law. Drop it, or drop '{other}'.", other)
            if table in given:
                return self
        if self.mean is None:
            raise Refusal("Give 'mean' with 'scv' or 'sd', or 'samples', or 'quantiles'.", "mean")
        if self.scv is None and self.sd is None:
            message = (
                "Give the spread too, as 'scv' or 'sd'. An SCV of 1 is exponential, 0 is fixed."
            )
            raise Refusal(message, "scv")
        if self.scv is not None and self.sd is not None:
            raise Refusal("Give 'scv' or 'sd', not both.", "sd")
        return self

    def law(self, usual_family: Family = "gamma") -> Law:
        if self.mean is None:
            if self.samples is not None:
                return samples_law(self.samples)
            return quantiles_law(
                [(point.percent, point.duration) for point in self.quantiles or ()]
            )
        scv = (self.scv or 0.0) if self.sd is None else (self.sd / self.mean) ** 2
        try:
            return service_law(self.mean, scv, self.distribution or usual_family)
        except Refusal as refusal:
            # The schema has checked every other number.
            raise Refusal(refusal.message, "sd") from None


class Staffed(Schema):
    """Identical servers, and what they are doing now."""

    servers: Servers = Field(description="How many can work at once.")
    service: Service = Field(description='The time one takes, such as `{"mean": 5, "scv": 0.8}`.')
    busy: Servers | None = Field(
        None, description="Servers at work, for unknown lengths of time. Default: all of them."
    )
    in_service: Ages | None = Field(
        None, description="Instead of `busy`: how long each busy server has been at its work."
    )

    @model_validator(mode="after")
    def _busy_once(self) -> Self:
        if self.busy is not None and self.in_service is not None:
            raise Refusal(
                "'in_service' already says how many are busy. Drop one of the two.", "busy"
            )
        return self

    @property
    def assumed_busy(self) -> bool:
        return self.busy is None and self.in_service is None

    @property
    def unknown_ages(self) -> int:
        return self.servers if self.assumed_busy else self.busy or 0


class Arrivals(Schema):
    """Later orders, which join the first station. The first gap starts now."""

    rate: Rate = Field(description="Orders for each time unit. 0 says that none will come.")
    scv: Scv = Field(1.0, description="The SCV of the gamma gaps between them. 1 is Poisson.")

    def gaps(self) -> Law | None:
        if not self.rate:
            return None
        if self.rate < 1 / limits.MAX_MEAN:
            raise Refusal(f"Give 0, or a rate of {1 / limits.MAX_MEAN:g} or more.", "rate")
        return service_law(min(max(1 / self.rate, limits.MIN_MEAN), limits.MAX_MEAN), self.scv)
