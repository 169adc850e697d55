"""Merges a request with the stored model that it names. The request's fields win."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

from sojourn.app.models.file import StoredModel
from sojourn.app.models.units import rescaled
from sojourn.app.schema.problems import FieldError, Problem
from sojourn.app.time.clock import SECONDS_IN
from sojourn.engine.refusal import Refusal, suggestion

Document = dict[str, Any]

# Each pair is two ways to say one thing, so a request that gives one drops the model's other.
_ALTERNATIVES = {
    "deadline": "deadlines",
    "busy": "in_service",
    "in_service": "busy",
    "scv": "sd",
    "sd": "scv",
}
_SERVICE_TIMES = ("service", "wrap_up")


@dataclass(frozen=True)
class Merged:
    """A request merged with its model.

    `origins` holds each merged station's index in the request, or None if only the model has it.
    """

    document: Document
    request: Document
    origins: list[int | None]

    @classmethod
    def of(cls, request: Document, model: StoredModel, unused: Collection[str] = ()) -> Self:
        """`unused` are the model's fields that are meant for its other routes."""
        base = {name: value for name, value in model.document.items() if name not in unused}
        unit = request.get("time_unit")
        if isinstance(unit, str) and unit in SECONDS_IN and unit != model.time_unit:
            base = rescaled(base, model.schema, SECONDS_IN[model.time_unit] / SECONDS_IN[unit])
        document = _overlaid(base, request)
        origins: list[int | None] = []
        if "stations" in base and isinstance(live := request.get("stations", []), list):
            document["stations"], origins = _merged_stations(base["stations"], live)
        return cls(document, request, origins)

    def pointed_at_request(self, problem: Problem) -> Problem:
        """The same problem, with pointers into what the client sent."""
        return problem.with_errors(map(self._moved, problem.details.errors))

    def _moved(self, error: FieldError) -> FieldError:
        path = error.pointer.split("/")[1:]
        if len(path) > 1 and path[0] == "stations" and self.origins:
            if (origin := self.origins[int(path[1])]) is not None:
                pointer = "/".join(("", "stations", str(origin), *path[2:]))
                return FieldError(pointer=pointer, detail=error.detail)
        elif not path or path[0] in self.request or path[0] not in self.document:
            return error
        return FieldError.at(["model"], f"At {error.pointer} of the model: {error.detail}")


def _overlaid(base: Document, live: Document) -> Document:
    displaced = {_ALTERNATIVES.get(name) for name, value in live.items() if value is not None}
    merged = {name: value for name, value in base.items() if name not in displaced} | live
    merged = {
        name: value for name, value in merged.items() if value is not None or name not in base
    }
    for name in ("arrivals", *_SERVICE_TIMES):
        old, new = base.get(name), live.get(name)
        if isinstance(old, dict) and isinstance(new, dict) and _completes(name, old, new):
            merged[name] = _overlaid(old, new)
    return merged


def _completes(name: str, old: Document, new: Document) -> bool:
    """Whether the request's object is merged into the model's, and does not replace it.

    A whole service time replaces the model's. Part of one, such as a new mean, is merged.
    """
    if name not in _SERVICE_TIMES:
        return True
    is_whole = {"samples", "quantiles"} & new.keys() or (
        "mean" in new and {"scv", "sd"} & new.keys()
    )
    return "mean" in old and not is_whole


def _merged_stations(base: list[Document], live: list[Any]) -> tuple[list[Any], list[int | None]]:
    positions = {station["name"]: index for index, station in enumerate(base)}
    stations: list[Any] = list(base)
    origins: list[int | None] = [None] * len(base)
    for index, station in enumerate(live):
        name = station.get("name") if isinstance(station, dict) else None
        if isinstance(name, str) and name in positions:
            if origins[positions[name]] is not None:
                raise Refusal(f"'{name}' is listed twice. Keep one.", "stations", index, "name")
            stations[positions[name]] = _overlaid(base[positions[name]], station)
            origins[positions[name]] = index
        elif isinstance(name, str) and "service" not in station:
            raise Refusal(
                f"The model has no such station. {suggestion(name, positions)} To add one, give "
                "its 'servers' and 'service'.",
                *("stations", index, "name"),
            )
        else:
            stations.append(station)
            origins.append(index)
    return stations, origins
