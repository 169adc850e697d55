"""Converts a document to another time unit. The schemas mark its durations and rates."""

from typing import Any, get_origin

from sojourn.app.schema.fields import NOT_TIME, PER_TIME, TIME
from sojourn.app.schema.reading.annotations import parts, schema_in
from sojourn.engine.rounding import rounded


def rescaled(value: Any, annotation: Any, factor: float) -> Any:
    """A copy of a valid value, with each of its durations multiplied by the factor."""
    if any(part is NOT_TIME for part in parts(annotation)):
        return value
    if isinstance(value, dict) and (schema := schema_in(annotation)):
        if any(get_origin(part) is dict for part in parts(annotation)):
            return {name: rescaled(item, schema, factor) for name, item in value.items()}
        fields = schema.model_fields
        return {
            name: rescaled(item, fields[name].rebuild_annotation(), factor)
            for name, item in value.items()
        }
    if isinstance(value, list) and schema_in(annotation):
        return [rescaled(item, annotation, factor) for item in value]
    markers = [part for part in parts(annotation) if part is TIME or part is PER_TIME]
    if not markers:
        return value
    scale = factor if markers[0] is TIME else 1 / factor

    def scaled(item: Any) -> Any:
        # Fifteen digits, so that a converted model reads as plainly as one that was typed.
        return rounded(item * scale, 15) if isinstance(item, int | float) else item

    return [scaled(item) for item in value] if isinstance(value, list) else scaled(value)
