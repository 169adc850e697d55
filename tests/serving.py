"""A real `sojourn serve` on a free loopback port."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx


@dataclass
class Server:
    url: str
    process: subprocess.Popen
    log: Path


def eventually(condition, seconds=300):
    """Wait for something that another process does. The bound only stops a hang."""
    for _ in range(seconds * 10):
        try:
            if result := condition():
                return result
        except httpx.TransportError:
            pass
        time.sleep(0.1)
    raise TimeoutError


def children(pid):
    """Those that do work, without Python's own resource tracker."""
    found = (
        int(n)
        for file in Path(f"/proc/{pid}/task").glob("*/children")
        for n in file.read_text().split()
    )
    return [
        child for child in found if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes()
    ]


@contextmanager
def served(*arguments, **environment):
    """Keyword arguments are environment variables."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "sojourn", "serve", "--port", str(port), *arguments]
    clean = {name: value for name, value in os.environ.items() if not name.startswith("SOJOURN_")}
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(command, env=clean | environment, stderr=log) as process,
        httpx.Client(trust_env=False) as client,
    ):
        server = Server(f"http://127.0.0.1:{port}", process, Path(log.name))
        try:
            eventually(lambda: process.poll() or client.get(f"{server.url}/readyz").is_success)
            assert process.poll() is None, server.log.read_text()
            yield server
        finally:
            process.terminate()
