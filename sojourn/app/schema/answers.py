"""What any route can be asked about a Distribution (promise, percentiles, curve), and the reply."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from sojourn.app.schema.fields import Level, Percent, Schema, Seed
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.limits import MAX_TOLERANCE, MIN_TOLERANCE
from sojourn.engine.refusal import Caveat
from sojourn.engine.rounding import DIGITS, rounded, rounded_up

MAX_POINTS = 1_000
CURVE_POINTS = 201

Confidence = Annotated[
    Level, Field(description="The chance with which the promise should be kept, such as 0.95.")
]
Span = Annotated[float, Field(description="A time, in the request's unit.")]
Chance = Annotated[float, Field(ge=0, le=1, description="The chance of being done by then.")]
ProbabilityError = Annotated[
    float | None,
    Field(
        description="How far any probability here may be off through sampling or numerical error, "
        "at 95% confidence. It does not cover errors in the inputs. Null for an "
        "approximation whose error is unknown."
    ),
]


class Reporting(Schema):
    """The fields that say what to report."""

    confidence: Confidence = 0.95
    percentiles: list[Percent] = Field(
        [50, 80, 90, 95, 99],
        max_length=MAX_POINTS,
        description="The percentiles to report, between 0 and 100. The median is 50.",
    )
    curve: bool = Field(
        False, description="Add points for plotting the chance of being done against time."
    )
    tolerance: float | None = Field(
        None,
        ge=MIN_TOLERANCE,
        le=MAX_TOLERANCE,
        description="The largest `probability_error` wanted. Halving it takes about four times the "
        "work.",
    )
    seed: Seed | None = Field(
        None,
        description="Seeds the random numbers of a simulation. The same seed gives the same "
        "answer. Default: 0.",
    )

    @property
    def levels(self) -> list[float]:
        """The probabilities to find times for: the promise's, and then each percentile's."""
        return [self.confidence, *(percent / 100 for percent in self.percentiles)]


class Part(BaseModel):
    """Part of an answer."""

    model_config = ConfigDict(allow_inf_nan=False)


class Promised(Part):
    confidence: Confidence
    duration: Span


class Percentile(Part):
    percent: float = Field(description="The chance of being done by then, as a percent.")
    duration: Span


class OnTime(Part):
    duration: Span
    probability: Chance


class CurvePoint(OnTime):
    density: float = Field(ge=0, description="How fast that chance rises, per time unit.")


Curve = Annotated[
    list[CurvePoint] | None,
    Field(exclude_if=lambda curve: curve is None, description="Only if asked for."),
]


class Notice(Part):
    """A warning: an assumption behind the answer, or a reason to doubt it."""

    code: str = Field(description="A stable name for programs to match.")
    message: str = Field(description="What it means, and what to do.")


def reported(
    asked: Reporting,
    deadlines: Sequence[float],
    distribution: Distribution,
    caveats: Sequence[Caveat],
    digits: int = DIGITS,
) -> dict[str, Any]:
    """The fields that describe a distribution, for a route to extend."""
    levels = asked.levels
    promise, *durations = map(rounded_up, distribution.quantile(levels).tolist())
    caveats = [*caveats, *_level_caveats(levels, asked.percentiles, distribution)]
    return {
        "promise": {"confidence": asked.confidence, "duration": promise},
        "mean": rounded(distribution.mean, digits),
        "sd": rounded(distribution.sd, digits),
        "percentiles": [
            {"percent": percent, "duration": duration}
            for percent, duration in zip(asked.percentiles, durations, strict=True)
        ],
        "on_time": [
            {"duration": rounded(duration, 12), "probability": round(chance, digits - 1)}
            for duration, chance in zip(
                deadlines, distribution.cdf(deadlines).tolist(), strict=True
            )
        ],
        "probability_error": distribution.error and rounded_up(distribution.error, 2),
        "warnings": [vars(caveat) for caveat in caveats],
        "curve": _curve(distribution) if asked.curve else None,
    }


def _curve(distribution: Distribution) -> list[dict[str, float]]:
    columns = (map(rounded, column.tolist()) for column in distribution.curve(CURVE_POINTS))
    return [
        dict(zip(CurvePoint.model_fields, row, strict=True)) for row in zip(*columns, strict=True)
    ]


def _level_caveats(
    levels: Sequence[float], percents: Sequence[float], distribution: Distribution
) -> Iterator[Caveat]:
    if thin := [level for level in levels if min(level, 1 - level) < distribution.resolution]:
        yield Caveat(
            "thin_tail",
            f"Tails under {100 * distribution.resolution:.2g}% are not resolved, so the time at "
            f"{100 * thin[-1]:.10g}% is rough.",
        )
    if len(percents) > 1 and max(percents) < 1:
        yield Caveat("percents_below_one", "'percentiles' are percents: the median is 50, not 0.5.")
