"""How a request describes the orders that are still to come."""

from typing import Annotated

from pydantic import Field

from sojourn.app.schema.fields import PER_TIME, Schema
from sojourn.app.schema.service import Scv
from sojourn.engine import limits
from sojourn.engine.laws.build import service_law
from sojourn.engine.laws.law import Law
from sojourn.engine.refusal import Refusal

Rate = Annotated[float, Field(ge=0, le=1 / limits.MIN_MEAN), PER_TIME]


class Arrivals(Schema):
    """Orders still to come, which join the first station. The gap before the next starts now."""

    rate: Rate = Field(description="Orders per time unit. 0 says that none will come.")
    scv: Scv = Field(
        1.0,
        description="How much the gaps between orders vary: (sd / mean)² of a gamma distribution. "
        "0 is evenly spaced, 1 is at random (Poisson), and more is in bursts.",
    )

    def gaps(self) -> Law | None:
        if not self.rate:
            return None
        if self.rate < 1 / limits.MAX_MEAN:
            raise Refusal(f"Give 0, or a rate of {1 / limits.MAX_MEAN:g} or more.", "rate")
        return service_law(min(max(1 / self.rate, limits.MIN_MEAN), limits.MAX_MEAN), self.scv)
