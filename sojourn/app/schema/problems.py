"""Errors as RFC 9457 problems. One class feeds responses, commands and the specification."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any, Self

from pydantic import BaseModel, Field

from sojourn.engine.refusal import Refusal

MEDIA_TYPE = "application/problem+json"


class FieldError(BaseModel):
    """One thing to mend."""

    pointer: str = Field(description="A JSON Pointer to the field. Empty for the whole request.")
    detail: str = Field(description="What is wrong, and how to mend it.")

    @classmethod
    def at(cls, location: Iterable[str | int], detail: str) -> Self:
        parts = (str(part).replace("~", "~0").replace("/", "~1") for part in location)
        pointer = "".join(f"/{part}" for part in parts)
        return cls(pointer=_printable(pointer), detail=_printable(detail))


class ProblemDetails(BaseModel):
    """Why a request was not answered."""

    type: str = Field("about:blank", description="Always `about:blank`: the status tells the kind.")
    title: str = Field(description="The name of the status.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="The first error, as one line.")
    errors: list[FieldError] = Field(description="The errors found, 20 at most.")


class Problem(Exception):
    """Raised anywhere in the app to answer with an error."""

    def __init__(
        self, status: int, *errors: FieldError, headers: Mapping[str, str] | None = None
    ) -> None:
        first = errors[0]
        detail = f"{first.pointer}: {first.detail}" if first.pointer else first.detail
        super().__init__(detail)
        self.headers = headers
        self.details = ProblemDetails(
            title=HTTPStatus(status).phrase, status=status, detail=detail, errors=list(errors)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """So that one raised in another process arrives whole."""
        return Problem, (self.details.status, *self.details.errors), {"headers": self.headers}

    def with_errors(self, errors: Iterable[FieldError]) -> "Problem":
        return Problem(self.details.status, *errors, headers=self.headers)

    @classmethod
    def of_request(cls, status: int, detail: str, headers: Mapping[str, str] | None = None) -> Self:
        """A problem with the request as a whole."""
        return cls(status, FieldError.at((), detail), headers=headers)


@contextmanager
def within(*location: str | int) -> Iterator[None]:
    """Locate any refusal raised inside under this part of the request."""
    try:
        yield
    except Refusal as refusal:
        raise refusal.within(*location) from None


@contextmanager
def refusals_as_problems() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise Problem(422, FieldError.at(refusal.location, refusal.message)) from None


def _printable(text: str) -> str:
    """Users' text is echoed in errors: keep it short, and valid Unicode."""
    return text[:1000].encode(errors="backslashreplace").decode()
