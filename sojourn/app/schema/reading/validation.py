"""Check a document against a schema, and say how to mend what fails."""

from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sojourn.app.schema.fields import FIRST, SECOND
from sojourn.app.schema.problems import FieldError, Problem
from sojourn.app.schema.reading.annotations import field_at, holder_of, parts
from sojourn.engine.refusal import Refusal, suggestion

Model = TypeVar("Model", bound=BaseModel)

MOST_ERRORS = 20
_MOST_ERRORS_READ = 200_000  # pydantic lists all or none, and each takes a kilobyte

_ADVICE = {
    "finite_number": "Give a finite number, not NaN or Infinity.",
    "greater_than": "Give a number above {gt:,.12g}.",
    "greater_than_equal": "Give {ge:,.12g} or more.",
    "less_than": "Give a number below {lt:,.12g}.",
    "less_than_equal": "Give {le:,.12g} at most: that is the limit.",
    "too_long": "Give {max_length:,} items at most, not {actual_length}: that is the limit.",
    "too_short": "Give {min_length} or more items.",
    "string_too_short": "Give at least {min_length} character.",
    "string_too_long": "Give {max_length} characters at most.",
}
_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text, in double quotes",
    "list_type": "a list, in square brackets",
    "dict_type": "an object, in braces",
    "model_type": "an object, in braces",
}


def validated(schema: type[Model], document: dict[str, Any]) -> Model:
    try:
        return schema.model_validate(document)
    except ValidationError as failure:
        if (count := failure.error_count()) > _MOST_ERRORS_READ:
            advice = f"This has {count:,} errors, too many to list. Send a part of it to see them."
            raise Problem.of_request(422, advice) from None
        # A misspelt field is the cause of the missing one, so it goes first.
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise Problem(422, *(_explain(schema, error) for error in errors[:MOST_ERRORS])) from None


def _explain(schema: type[BaseModel], error: ErrorDetails) -> FieldError:
    kind, location, context = error["type"], error["loc"], error.get("ctx", {})
    location = tuple(part for part in location if part not in ("[key]", FIRST.tag, SECOND.tag))
    if isinstance(cause := context.get("error"), Refusal):
        return FieldError.at((*location, *cause.location), cause.message)
    if kind == "extra_forbidden":
        known = holder_of(schema, location).model_fields
        detail = f"There is no such field. {suggestion(str(location[-1]), known)}"
    elif kind == "missing":
        field = field_at(schema, location)
        detail = f"This field is required. {field.description}"
    elif kind == "literal_error":
        annotation = field_at(schema, location).annotation
        literal = next(part for part in parts(annotation) if get_origin(part) is Literal)
        choices = map(str, get_args(literal))
        detail = f"This is not one of the choices. {suggestion(str(error['input']), choices)}"
    elif kind in _EXPECTED:
        detail = f"Give {_EXPECTED[kind]}, not {_described(error['input'])}."
    elif kind in _ADVICE:
        detail = _ADVICE[kind].format(**context)
    else:
        detail = f"{error['msg']}."
    return FieldError.at(location, detail)


def _described(value: object) -> str:
    match value:
        case None:
            return "null"
        case bool():
            return str(value).lower()
        case str():
            return f'the text "{value[:40]}"'
        case list():
            return "a list"
        case dict():
            return "an object"
    return str(value)
