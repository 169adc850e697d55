"""One real server with two workers, taken through its whole life."""

import json
import os
import re
import signal
import socket
import sys
from pathlib import Path

import httpx
import pytest

from tests.requests import assert_problem, example
from tests.serving import children, eventually, served

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_the_life_of_a_server():
    # No keep-alive, so that requests spread over the workers.
    limits = httpx.Limits(max_keepalive_connections=0)
    with (
        served("--workers", "2") as server,
        httpx.Client(base_url=server.url, limits=limits, timeout=300, trust_env=False) as client,
    ):

        def entries():
            return [json.loads(line) for line in server.log.read_text().splitlines()]

        def ready():
            return [entry["process"] for entry in entries() if entry["message"] == "Ready."]

        def counted():
            pattern = r'requests_total{method="POST",route="/promise",status="200"} (\S+)'
            return float(re.search(pattern, client.get("/metrics").text)[1])

        eventually(lambda: len(ready()) == 2)
        for _ in range(20):
            assert client.post("/promise", json=example("line")).status_code == 200
        assert eventually(lambda: counted() == 20, 10)

        # Slow work runs in another process, which has the models and sends problems back whole.
        assert client.post("/backlog", json={"model": "warehouse"}).json()["order_count"] == 10
        assert_problem(client.post("/backlog", json={"model": "x"}), "/model", "No model", 404)
        costly = client.get("/promise?model=warehouse&queue=200,200,200&tolerance=0.001")
        assert costly.json()["probability_error"] <= 0.001
        for worker in ready():
            os.kill(*children(worker), signal.SIGKILL)
        statuses = [
            client.post("/backlog", json={"model": "warehouse"}).status_code for _ in range(3)
        ]
        assert set(statuses) == {200, 503}

        # A killed worker is replaced, its counts stay, and its child does not outlive it.
        victim = next(worker for worker in ready() if children(worker))
        orphans = children(victim)
        os.kill(victim, signal.SIGKILL)
        eventually(lambda: len(ready()) == 3 and all(map(is_gone, orphans)))
        assert counted() == 20

        # A request that began before SIGTERM is answered, though its body comes after.
        body = json.dumps(example("line")).encode()
        head = f"POST /promise HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n"
        with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), 60) as connection:
            connection.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
            assert b"100" in connection.recv(1000)
            family = [pid for worker in children(server.process.pid) for pid in children(worker)]
            server.process.terminate()
            eventually(lambda: sum(entry["message"] == "Shutting down" for entry in entries()) == 2)
            connection.sendall(body)
            assert b"200 OK" in connection.recv(1000)
        assert server.process.wait(120) == 0
        assert eventually(lambda: all(map(is_gone, family)), 10)
