"""The formats of a GET answer: full JSON, one flat row, or the promise as plain text."""

from math import ceil
from typing import Any

from fastapi import Response
from fastapi.responses import JSONResponse, PlainTextResponse

from sojourn.app.routes.promise.schema import PromiseAnswer
from sojourn.app.routes.wait.announcement import Announcement
from sojourn.app.routes.wait.schema import WaitAnswer
from sojourn.app.schema.live import Questions
from sojourn.app.schema.problems import Problem

FORMATS = ("json", "text", "flat")

_ANNOUNCEMENT_COLUMNS = {"text": "announcement", "form": "announcement_form"}


def formatted(asked: Questions, answer: PromiseAnswer | WaitAnswer, form: str) -> Response:
    if form == "flat":
        return JSONResponse(_flat(asked, answer))
    if form == "json":
        return Response(answer.model_dump_json(), media_type="application/json")
    if isinstance(answer, WaitAnswer) and answer.no_estimate:
        # An error, so that no phone system takes the words for a number.
        raise Problem.of_request(422, f"There is no estimate. {answer.no_estimate.message}")
    assert answer.promise
    return PlainTextResponse(str(ceil(answer.promise.duration)))


def _flat(asked: Questions, answer: PromiseAnswer | WaitAnswer) -> dict[str, Any]:
    """One row, whose columns depend on the request alone."""
    full = answer.model_dump(mode="json")
    promise = full["promise"] or {}
    row = {
        "time_unit": full["time_unit"],
        "now": full["now"],
        "confidence": asked.confidence,
        "promise": promise.get("duration"),
        "promise_at": promise.get("at"),
        "mean": full["mean"],
        "sd": full["sd"],
    }
    for index, percent in enumerate(asked.percentiles):
        column = f"p{percent:.15g}".replace(".", "_")
        row[column] = answer.percentiles[index].duration if promise else None
    for index in range(len(asked.deadlines)):
        row[f"on_time_{index + 1}"] = answer.on_time[index].probability if promise else None
    if isinstance(answer, WaitAnswer):
        for field in Announcement.model_fields:
            row[_ANNOUNCEMENT_COLUMNS.get(field, field)] = (full["announcement"] or {}).get(field)
        row["no_estimate"] = answer.no_estimate and answer.no_estimate.code
    else:
        if answer.pickups:
            truck = full.get("shipment") or {}
            row |= {
                column: truck.get(column) for column in ("carrier", "ship_date", "delivery_date")
            }
            row["order_by"] = (truck.get("order_by") or {}).get("at")
        for station in answer.stations:
            row[f"wait_{station.name}"] = station.mean_wait
            row[f"service_{station.name}"] = station.mean_service
    return row | {
        "method": answer.method,
        "calibrated": answer.calibrated,
        "probability_error": answer.probability_error,
        "warnings": ",".join(warning.code for warning in answer.warnings),
    }
