"""The kinds of field that requests share, each with its bounds declared once."""

import re
from datetime import datetime
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    WithJsonSchema,
    create_model,
)

from sojourn.engine.limits import MAX_DURATION, MAX_ORDERS, MAX_SERVERS
from sojourn.engine.refusal import Refusal

_TIMESTAMP = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d([.,]\d+)?)?(?P<offset>Z|[+-]([01]\d|2[0-3])(:?[0-5]\d)?)?",
    re.ASCII,
)
_EXAMPLE = "2026-03-02T14:05:00-05:00"
MAX_CHANGES = 1_000  # of a roster, or of a rate

FIRST, SECOND = Tag("[first form]"), Tag("[second form]")


class Schema(BaseModel):
    """Part of a request. Types are never converted, and an unknown field is an error."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)

    def differs_from_default(self, name: str) -> bool:
        """A client that sends a documented default means the same as one that leaves it out."""
        return bool(getattr(self, name) != type(self).model_fields[name].default)


def with_keyword(name: str, annotation: Any, field: Any, base: Any = Schema) -> Any:
    """A base class with one field named by a Python keyword, such as `from`.

    An alias would not do, since errors and stored models find a field by its name.
    """
    fields: dict[str, Any] = {name: (annotation, field)}
    return create_model(f"_With_{name}", __base__=base, **fields)


def second_if(*kinds: type) -> Discriminator:
    """For a field with two forms, so that an error speaks only of the form that was meant."""
    return Discriminator(lambda value: SECOND.tag if isinstance(value, kinds) else FIRST.tag)


def _whole(value: object) -> object:
    """JSON has one kind of number, so 5.0 is 5."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _not_a_percentage(value: object) -> object:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise Refusal(f"Give a probability, not a percentage: write {value:g}% as {value / 100:g}.")
    return value


def parse_timestamp(value: object) -> datetime:
    text = value.strip().upper() if isinstance(value, str) else ""
    if not (match := _TIMESTAMP.fullmatch(text)):
        raise Refusal(f"Give an RFC 3339 timestamp, such as {_EXAMPLE}.")
    if not match["offset"]:
        raise Refusal(f"This timestamp has no offset. End it with Z for UTC, or as in {_EXAMPLE}.")
    try:
        return datetime.fromisoformat(text)
    except ValueError as error:
        raise Refusal(f"There is no such moment: {error}.") from None


def _deadline(value: Any) -> float | datetime:
    if isinstance(value, str) and _TIMESTAMP.match(value.strip().upper()):
        return parse_timestamp(value)
    if type(value) not in (int, float) or not abs(value) <= MAX_DURATION:
        raise Refusal(
            f"Give a duration from now as a number, {MAX_DURATION:g} at most, or a timestamp such "
            f"as {_EXAMPLE}."
        )
    return float(value)


# These mark durations and rates, so that a stored model can be converted to another time unit.
TIME, PER_TIME, NOT_TIME = object(), object(), object()

Whole = BeforeValidator(_whole)
_DATE_TIME = {"type": "string", "format": "date-time"}
_SIGNED_DURATION = {"type": "number", "minimum": -MAX_DURATION, "maximum": MAX_DURATION}

Name = Annotated[str, Field(min_length=1, max_length=100)]
Servers = Annotated[int, Field(ge=0, le=MAX_SERVERS), Whole]
Orders = Annotated[int, Field(ge=0, le=MAX_ORDERS), Whole]
Seed = Annotated[int, Field(ge=0, lt=2**32), Whole]
Duration = Annotated[float, Field(ge=0, le=MAX_DURATION), TIME]
Ages = Annotated[list[Duration], Field(max_length=MAX_SERVERS, fail_fast=True)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_not_a_percentage)]
Level = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_not_a_percentage)]
Percent = Annotated[float, Field(gt=0, lt=100)]
Timestamp = Annotated[datetime, PlainValidator(parse_timestamp), WithJsonSchema(_DATE_TIME)]
Deadline = Annotated[
    float | datetime,
    PlainValidator(_deadline),
    WithJsonSchema({"anyOf": [_SIGNED_DURATION, _DATE_TIME]}),
    TIME,
]
