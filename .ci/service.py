"""A running `sojourn serve` for the checks to call."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

fetch = build_opener(ProxyHandler({})).open


@contextmanager
def running(sojourn: Sequence[str | Path], folder: Path, *arguments: str | Path) -> Iterator[str]:
    """Start the command `sojourn` in a folder, on a free loopback port. Yields its URL."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    serve = [*sojourn, "serve", "--port", str(port), *arguments]
    quiet = os.environ | {"SOJOURN_LOG_LEVEL": "warning"}
    with subprocess.Popen(serve, cwd=folder, env=quiet) as server:
        try:
            _wait_until_ready(url, server)
            yield url
        finally:
            server.terminate()


def _wait_until_ready(url: str, server: subprocess.Popen[bytes]) -> None:
    for _ in range(720):
        try:
            fetch(f"{url}/readyz", timeout=5).close()
            return
        except OSError:
            if server.poll() is not None:
                break
            time.sleep(0.5)
    sys.exit("The service did not become ready.")
