"""Print the delivery date to show at checkout, from a table of open orders.

Usage: python checkout.py URL ORDERS.csv CLASS LINES [NOW]
"""

import csv
import json
import logging
import os
import sys
from datetime import UTC, datetime, timedelta
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

STATIONS = ("pick", "conveyor", "pack")
TIMEOUT = float(os.environ.get("CHECKOUT_TIMEOUT", "2"))  # seconds
FALLBACK = "Usually delivered in 2 to 4 working days."


def listed_order(row: dict[str, str], now: datetime) -> dict:
    # The database's clock may run a little ahead of this one.
    minutes = max((now - datetime.fromisoformat(row["since"])) / timedelta(minutes=1), 0)
    order = {
        "id": row["id"],
        "class": row["class"],
        "size": int(row["lines"]),
        "deadline": row["due"],
        "station": row["station"],
    }
    where = {
        "held": {"held": True},
        "waiting": {"waited": minutes},
        "working": {"elapsed": minutes, "batch": row["cart"] or None, "crew": row["crew"] or None},
    }
    return order | where[row["status"]]


def busy(rows: list[dict[str, str]], station: str) -> int:
    """The station's own people at work: one for each cart, or for each order with no cart."""
    in_hand = (row for row in rows if row["station"] == station and row["status"] == "working")
    return len({row["cart"] or row["id"] for row in in_hand if not row["crew"]})


def promise_request(rows: list[dict[str, str]], kind: str, lines: int, now: datetime) -> dict:
    return {
        "model": "shop",
        "time_unit": "minutes",
        "now": now.isoformat(),
        "stations": [{"name": name, "busy": busy(rows, name)} for name in STATIONS],
        "orders": [listed_order(row, now) for row in rows],
        "order": {"class": kind, "size": lines},
    }


def reason(refusal: HTTPError) -> str:
    try:
        return json.load(refusal)["detail"]
    except (OSError, HTTPException, ValueError, KeyError):  # a proxy's page, or a cut connection
        return refusal.reason


def delivery_text(url: str, body: dict) -> str:
    """Whatever happens to the service, the customer can still order."""
    headers = {"Content-Type": "application/json"}
    if key := os.environ.get("SOJOURN_API_KEY"):
        headers["Authorization"] = f"Bearer {key}"
    request = Request(f"{url}/promise", json.dumps(body).encode(), headers)
    try:
        with urlopen(request, timeout=TIMEOUT) as response:
            answer = json.load(response)
    except HTTPError as refusal:
        logging.error("Sojourn refused with %s: %s", refusal.code, reason(refusal))
        return FALLBACK
    except (OSError, HTTPException, ValueError) as error:
        logging.error("Sojourn gave no answer: %r", error)
        return FALLBACK
    for warning in answer.get("warnings", []):
        logging.warning("%s: %s", warning["code"], warning["message"])
    if not (shipment := answer.get("shipment")):
        return FALLBACK
    return f"Delivery on {shipment['delivery_date']}: {shipment['order_by']['text']}."


if __name__ == "__main__":
    url, table, kind, lines, *moment = sys.argv[1:]
    with Path(table).open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    now = datetime.fromisoformat(moment[0]) if moment else datetime.now(UTC)
    print(delivery_text(url, promise_request(rows, kind, int(lines), now)))
