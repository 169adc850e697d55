"""A request's `calibration`: the correction that `fit` learns, and how a route applies it."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from sojourn.app.schema.fields import TIME, Percent, Schema, Timestamp, Whole
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.learning.correction import calibration as engine
from sojourn.engine.refusal import Caveat, Refusal

STALE_AFTER = timedelta(days=7)

Bound = Annotated[float, Field(ge=1e-18, le=1e18)]


class Effect(Schema):
    """How one input, x, scales the forecast: by (x / low) to the power `slope`."""

    slope: float = Field(ge=-2, le=2, description="The power.")
    low: Bound = Field(description="A smaller x is treated as this.")
    high: Bound = Field(description="A larger x is treated as this.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.high < self.low:
            raise Refusal("'high' must not be below 'low'.", "high")
        return self


class TimeEffect(Effect):
    """How one duration, x, scales the forecast: by (x / low) to the power `slope`."""

    low: Annotated[Bound, TIME] = Field(description="A smaller x is treated as this.")
    high: Annotated[Bound, TIME] = Field(description="A larger x is treated as this.")


class Correction(Schema):
    """Moves each percentile of the model's forecast. It works on the logarithm of the time."""

    spread: float = Field(
        gt=0, le=4, description="Scales the model's own spread about its median. 1 keeps it."
    )
    percents: list[Percent] = Field(
        min_length=2,
        max_length=200,
        description="The percentiles that have an offset, in rising order.",
    )
    offsets: list[Annotated[float, Field(ge=-50, le=50)]] = Field(
        description="For each of `percents`, what is added to the logarithm of its time."
    )
    median: TimeEffect | None = Field(
        None, description="The effect of the model's median forecast."
    )
    ahead: Effect | None = Field(
        None, description="The effect of the queue: x is 1 plus the number waiting ahead."
    )
    recent_waits: TimeEffect | None = Field(
        None, description="The effect of the mean of the request's `recent_waits`."
    )

    @model_validator(mode="after")
    def _one_offset_each(self) -> Self:
        if any(later - earlier < 1e-6 for earlier, later in pairwise([0, *self.percents, 100])):
            raise Refusal("The percents must rise, between 0 and 100.", "percents")
        if len(self.offsets) != len(self.percents):
            raise Refusal(f"Give {len(self.percents)} offsets, one for each percent.", "offsets")
        return self

    def for_engine(self) -> engine.Correction:
        effects = {name: engine.Effect(**vars(v)) for name, v in self if isinstance(v, Effect)}
        return engine.Correction(self.spread, tuple(self.percents), tuple(self.offsets), **effects)


class Calibration(Schema):
    """Corrects forecasts by how past ones compared with what happened. Written by `fit`."""

    as_of: Timestamp = Field(description="The end of the log that it was learned from.")
    outcomes: Annotated[int, Field(ge=0), Whole] = Field(
        description="How many finished orders or calls it was learned from."
    )
    correction: Correction | None = Field(
        None, description="Null if the outcomes gave no reason to correct the model."
    )
    with_recent_waits: Correction | None = Field(
        None, description="Used instead of `correction` when a request to /wait has `recent_waits`."
    )

    def for_engine(self) -> engine.Calibration:
        plain, informed = (
            c.for_engine() if c else None for c in (self.correction, self.with_recent_waits)
        )
        return engine.Calibration(self.as_of.timestamp(), self.outcomes, plain, informed)


def calibrated(
    calibration: Calibration | None,
    model: Distribution,
    ahead: int,
    recent_waits: Sequence[float] = (),
) -> tuple[Distribution, bool]:
    """The corrected forecast, and whether the correction has faded.

    A correction fades towards none when the state is far from any that it was learned on.
    """
    if calibration is None:
        return model, False
    learned, median = calibration.for_engine(), float(model.quantile(0.5))
    correction = learned.correction_for(recent_waits)
    has_faded = bool(correction and median and correction.nearness(median, ahead) < 1)
    return learned.applied(model, ahead, recent_waits), has_faded


def fading(faded: int, orders: int = 1) -> list[Caveat]:
    """The warning that the correction has faded for `faded` of the orders, if for any."""
    subject = "This state is" if orders == 1 else f"{faded:,} of {orders:,} orders are"
    message = (
        f"{subject} far outside what the calibration has seen, so its correction fades towards the "
        "model's own forecast."
    )
    return [Caveat("beyond_calibration", message)] if faded else []


def staleness(calibration: Calibration | None, now: datetime | None) -> list[Caveat]:
    if not calibration or (age := (now or datetime.now(UTC)) - calibration.as_of) <= STALE_AFTER:
        return []
    message = f"The calibration is {age.days:,} days old. Run 'sojourn fit' again, nightly."
    return [Caveat("stale_calibration", message)]
