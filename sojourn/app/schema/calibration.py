"""`calibration` in a request: what `fit` writes, and how any live route applies it."""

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
    """A factor of (x / low) to the power `slope`, with x held from `low` to `high`."""

    slope: float = Field(ge=-2, le=2, description="The power.")
    low: Bound = Field(description="The least x that counts.")
    high: Bound = Field(description="The greatest x that counts.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.high < self.low:
            raise Refusal("'high' must not be below 'low'.", "high")
        return self


class TimeEffect(Effect):
    """The same, where x is a duration."""

    low: Annotated[Bound, TIME] = Field(description="The least x that counts.")
    high: Annotated[Bound, TIME] = Field(description="The greatest x that counts.")


class Correction(Schema):
    """A change to each quantile of the model's forecast, made in log time."""

    spread: float = Field(gt=0, le=4, description="How much of the model's own spread is kept.")
    percents: list[Percent] = Field(min_length=2, max_length=200, description="Rising levels.")
    offsets: list[Annotated[float, Field(ge=-50, le=50)]] = Field(
        description="For each level, what is added to the logarithm of its quantile."
    )
    median: TimeEffect | None = Field(None, description="x is the model's median.")
    ahead: Effect | None = Field(None, description="x is 1 more than those ahead in the queue.")
    recent_waits: TimeEffect | None = Field(None, description="x is the mean of `recent_waits`.")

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
    """Written by `fit`. It corrects the forecast by how recent ones turned out."""

    as_of: Timestamp = Field(description="The end of the log that it was learned from.")
    outcomes: Annotated[int, Field(ge=0), Whole] = Field(description="How many it learned from.")
    correction: Correction | None = Field(
        None, description="None where the outcomes gave no reason to change the model."
    )
    with_recent_waits: Correction | None = Field(
        None, description="Used instead, when a request to /wait has `recent_waits`."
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
    """The corrected forecast, and whether the correction has faded."""
    if calibration is None:
        return model, False
    learned, median = calibration.for_engine(), float(model.quantile(0.5))
    correction = learned.correction_for(recent_waits)
    has_faded = bool(correction and median and correction.nearness(median, ahead) < 1)
    return learned.applied(model, ahead, recent_waits), has_faded


def fading(faded: int, orders: int = 1) -> list[Caveat]:
    """The warning that a correction has faded for so many of the orders."""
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
