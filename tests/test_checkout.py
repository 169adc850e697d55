"""The Python checkout example, against a real server and against ones that fail."""

import os
import socket
import subprocess
import sys

import httpx
import pytest

from tests.requests import ROOT
from tests.serving import served

CHECKOUT = ROOT / "examples/checkout"
NOW = "2026-03-03T13:10:00+01:00"
KEY = "key-for-checkout"
FALLBACK = "Usually delivered in 2 to 4 working days.\n"


@pytest.fixture(scope="module")
def url():
    with served("--models", str(CHECKOUT / "models"), SOJOURN_API_KEYS=KEY) as server:
        yield server.url


def checkout(url, kind="express", *, table=CHECKOUT / "open-orders.csv", key=KEY, timeout="120"):
    """The usual timeout only stops a hang."""
    command = [sys.executable, CHECKOUT / "checkout.py", url, table, kind, "3", NOW]
    environment = os.environ | {
        "SOJOURN_API_KEY": key,
        "CHECKOUT_TIMEOUT": timeout,
        "no_proxy": "*",
    }
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize(("kind", "date"), [("express", "2026-03-03"), ("standard", "2026-03-04")])
def test_it_prints_what_the_guide_shows(url, kind, date):
    done = checkout(url, kind)
    assert done.stdout.startswith(f"Delivery on {date}: order within")
    assert done.stdout in (ROOT / "docs/how-to/checkout.md").read_text()
    assert done.stderr == ""  # the table leaves the service nothing to assume


def test_an_empty_table_is_an_idle_floor(url, tmp_path):
    (table := tmp_path / "none.csv").write_text("id,class,lines,due,station,status,since,cart,crew")
    idle = {"model": "shop", "now": NOW, "class": "standard", "size": 3, "busy": "0,0,0"}
    with httpx.Client(trust_env=False, headers={"Authorization": f"Bearer {KEY}"}) as client:
        shipment = client.get(f"{url}/promise", params=idle, timeout=120).json()["shipment"]
    expected = f"Delivery on {shipment['delivery_date']}: {shipment['order_by']['text']}.\n"
    assert checkout(url, "standard", table=table).stdout == expected


@pytest.mark.parametrize(
    ("wrong", "logged"), [({"kind": "expres"}, "/order/class"), ({"key": "wrong"}, "401")]
)
def test_a_refusal_is_logged_and_the_customer_sees_the_fallback(url, wrong, logged):
    done = checkout(url, **wrong)
    assert done.stdout == FALLBACK
    assert logged in done.stderr


@pytest.mark.parametrize("hangs", [False, True])
def test_the_customer_sees_the_fallback_if_the_service_is_down(hangs):
    with socket.socket() as stand_in:
        stand_in.bind(("127.0.0.1", 0))
        if hangs:
            stand_in.listen()
        done = checkout(f"http://127.0.0.1:{stand_in.getsockname()[1]}", timeout="0.2")
    assert done.stdout == FALLBACK
    assert "no answer" in done.stderr
