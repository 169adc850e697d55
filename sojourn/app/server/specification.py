"""The OpenAPI document. Routes read their own bodies, so their schemas are added here."""

import json
from collections.abc import Iterable
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from sojourn.app.schema.operation import Operation
from sojourn.app.schema.problems import MEDIA_TYPE, ProblemDetails
from sojourn.app.server.api_keys import OPEN_PATHS

_REFERENCE = "#/components/schemas/{model}"
_OVER_A_MODEL = {
    "title": "Live numbers over a stored model",
    "description": "The same fields, but only those that the model lacks or that have changed.",
    "type": "object",
    "required": ["model"],
    "properties": {"model": {"type": "string"}},
}
_KEYS = {
    "Bearer": {"type": "http", "scheme": "bearer"},
    "ApiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}
WORK_STATUSES = (400, 408, 413, 415, 422, 503)
_MEANINGS = {
    400: "The body cannot be read.",
    401: "The service has keys, and none of them was sent.",
    404: "No model of that name can be served.",
    408: "The body took too long to arrive.",
    413: "The body is too large.",
    415: "The body is compressed.",
    422: "A field is wrong, or the work is beyond a limit.",
    503: "The service cannot take the request now.",
}


def request_body(operation: Operation[Any, Any]) -> dict[str, Any]:
    schema: dict[str, Any] = {"$ref": _REFERENCE.format(model=operation.request.__name__)}
    if operation.takes_models:
        schema = {"anyOf": [schema, _OVER_A_MODEL]}
    content = {"application/json": {"schema": schema, "example": operation.example}}
    return {"requestBody": {"required": True, "content": content}}


def problem_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model=ProblemDetails.__name__)}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def example_response(example: object) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {"application/json": {"example": example}}}}


def specification(app: FastAPI, operations: Iterable[Operation[Any, Any]]) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        summary=app.summary,
        routes=app.routes,
        # Relative to this document, so that it holds behind a proxy's path prefix.
        servers=[{"url": ".", "description": "The service that serves this document."}],
    )
    models: list[type[BaseModel]] = [
        ProblemDetails,
        *(operation.request for operation in operations),
    ]
    _, schemas = models_json_schema(
        [(model, "validation") for model in models], ref_template=_REFERENCE
    )
    components = document["components"]["schemas"] | schemas["$defs"]
    for name, schema in components.items():
        _mend_defaults(schema, name in schemas["$defs"] and name != ProblemDetails.__name__)
    document["components"]["schemas"] = dict(sorted(components.items()))
    document["components"]["securitySchemes"] = _KEYS
    for path, methods in document["paths"].items():
        for route in methods.values() if path not in OPEN_PATHS else ():
            # The empty choice makes a key optional, since a service with no keys needs none.
            route["security"] = [*({name: []} for name in _KEYS), {}]
            responses = route["responses"] | {"401": problem_responses(401)[401]}
            route["responses"] = dict(sorted(responses.items()))
    return document


def _mend_defaults(schema: dict[str, Any], is_request: bool) -> None:
    """Keep the keyword `default` only where client generators read it rightly.

    openapi-typescript takes it to mean that a field is always there. That is false of a request's
    fields, and of an answer's list that is left out when empty. openapi-python-client always sends
    the value, which then overrides a stored model's. So a request's defaults are given in words.
    """
    for field in schema.get("properties", {}).values():
        if field.get("default") in (None, []):
            field.pop("default", None)
        elif is_request:
            default, description = json.dumps(field.pop("default")), field.get("description", "")
            if "Default:" not in description:
                field["description"] = f"{description} Default: `{default}`.".lstrip()
