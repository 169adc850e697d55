"""Finding things inside the type annotations of schemas."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo


def parts(annotation: Any) -> Iterator[Any]:
    """The annotation, and all the types and markers nested in it."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts(argument)


def schema_in(annotation: Any) -> type[BaseModel] | None:
    found = (part for part in parts(annotation) if isinstance(part, type(BaseModel)))
    return next(found, None)


def holder_of(schema: type[BaseModel], location: Sequence[str | int]) -> type[BaseModel]:
    """The schema of the object that holds the field at this location."""
    for name in location[:-1]:
        if isinstance(name, str) and name in schema.model_fields:
            schema = schema_in(schema.model_fields[name].annotation) or schema
    return schema


def field_at(schema: type[BaseModel], location: Sequence[str | int]) -> FieldInfo:
    return holder_of(schema, location).model_fields[str(location[-1])]
