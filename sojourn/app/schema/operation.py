"""A question that Sojourn answers, in the form that its route and its command share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from sojourn.app.schema.problems import refusals_as_problems
from sojourn.app.schema.reading.query import Parameter
from sojourn.app.schema.reading.validation import validated

Request = TypeVar("Request", bound=BaseModel)
Reply = TypeVar("Reply", bound=BaseModel)


@dataclass(frozen=True)
class Operation(Generic[Request, Reply]):
    """A route's path, schemas and function. The docstring of `compute` is its description."""

    path: str
    summary: str
    request: type[Request]
    answer: type[Reply]
    compute: Callable[[Request], Reply]
    example: dict[str, Any]
    parameters: tuple[Parameter, ...] = ()  # of its GET route, if it has one
    unreported: tuple[str, ...] = ()  # fields refused in a request, but skipped in a stored model
    is_quick: bool = False  # it takes milliseconds, and must never wait behind slow work

    @property
    def takes_models(self) -> bool:
        return "model" in self.request.model_fields

    def asked(self, document: dict[str, Any]) -> tuple[Request, Reply]:
        """The checked request and its answer, or a Problem. Any model must be merged in already."""
        with refusals_as_problems():
            request = validated(self.request, document)
            return request, self.compute(request)

    def __call__(self, document: dict[str, Any]) -> Reply:
        return self.asked(document)[1]
