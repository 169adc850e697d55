"""A wait in words that a phone system can speak, and whether to speak them again."""

from math import ceil, floor
from typing import Literal, NamedTuple

from pydantic import Field

from sojourn.app.schema.answers import Part

Form = Literal["less_than", "about", "between"]
Change = Literal["first", "longer", "shorter", "none"]

# People say 7 minutes, but 25 and not 23. Each pair is (up to this many minutes, round to this).
_STEPS = ((10, 1), (60, 5), (180, 15))
_LONGEST_STEP = 60


class Previous(NamedTuple):
    """What the caller last heard, in minutes."""

    upper: float
    ago: float


class Announcement(Part):
    """The phrase, and the numbers from which another language can build its own."""

    text: str = Field(description="An English phrase, such as `about 4 minutes`.")
    form: Form = Field(description="The phrase's pattern. Only `between` uses `lower_minutes`.")
    lower_minutes: int = Field(
        description="The low end, rounded down: the wait is at least this long with the asked "
        "confidence."
    )
    upper_minutes: int = Field(description="The promise, rounded up to a number that people say.")
    worth_announcing: bool = Field(
        description="False if it would only repeat `announced`, or if the queue is stalled."
    )
    change: Change = Field(
        description="How this wait compares with `announced`, less the time since then."
    )


def announce(early: float, promise: float, previous: Previous | None = None) -> Announcement:
    """For a wait that is likely to lie from `early` to `promise` minutes."""
    upper = _spoken_above(promise)
    lower = min(floor(early / _step(early)) * _step(early), upper - _step(upper))
    form: Form
    if upper == 1:
        form, text = "less_than", "less than a minute"
    elif upper - lower <= 2 and upper <= 10:
        form, text = "about", f"about {upper} minutes"
    elif lower == 0:
        form, text = "less_than", f"less than {upper} minutes"
    else:
        form, text = "between", f"between {lower} and {upper} minutes"
    change = "first" if previous is None else _change(promise, previous)
    return Announcement(
        text=text,
        form=form,
        lower_minutes=lower,
        upper_minutes=upper,
        worth_announcing=change != "none",
        change=change,
    )


def _change(promise: float, previous: Previous) -> Change:
    """The margin on both sides keeps a forecast near a rounding step from flipping to and fro."""
    left = max(previous.upper - previous.ago, 0.0)
    margin = max(1.0, left / 5)
    if promise > left + margin:
        return "longer"
    return "shorter" if _spoken_above(promise + margin) < left else "none"


def _spoken_above(minutes: float) -> int:
    return max(ceil(minutes / _step(minutes)) * _step(minutes), 1)


def _step(minutes: float) -> int:
    return next((step for limit, step in _STEPS if minutes <= limit), _LONGEST_STEP)
