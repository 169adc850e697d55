"""No traffic comes to a process that cannot answer, and it never leaves one that can."""

import json
import os
import signal
import sys
from concurrent.futures import Future
from unittest import mock

import httpx
import pytest
from fastapi.testclient import TestClient

from sojourn.app.server.application import create_app
from tests.app.learning.follow import shop
from tests.serving import children, eventually, served


def test_a_process_is_ready_from_when_one_site_has_answered(tmp_path):
    environment = shop.following(tmp_path, path := tmp_path / "shop.db", every=0.1, score_days=0)
    environment["SOJOURN_FOLLOW"] += f"\nother={tmp_path}/other.db"
    with mock.patch.dict(os.environ, environment):
        app = create_app()
    with TestClient(app) as client:
        eventually(lambda: "No followed site can answer" in client.get("/readyz").text)
        assert client.get("/readyz").status_code == 503
        shop.store(draft := tmp_path / "draft", shop.until_now())
        draft.rename(path)
        eventually(lambda: client.get("/readyz").is_success)
        assert client.get("/promise?model=shop").is_success

        for url in ("/models", "/models/shop", "/promise?model=shop&id=new", "/readyz", "/none"):
            assert client.get(url).headers["Cache-Control"] == "no-store"

        # The other source comes, and its fit never ends. The first one goes.
        other = app.state.followers.sites["other"]
        with mock.patch.object(other._models, "_submit", return_value=Future()):
            path.rename(tmp_path / "other.db")
            eventually(lambda: not other.view.error, 60)
            assert app.state.followers.awaited == "A followed site is being fitted."
            assert client.get("/readyz").is_success


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
def test_no_request_reaches_a_worker_that_is_still_fitting(tmp_path):
    shop.store(path := tmp_path / "shop.db", shop.until_now())
    environment = shop.following(tmp_path, path, None, score_days=0)
    limits = httpx.Limits(max_keepalive_connections=0)  # so that requests spread over the workers
    with (
        served("--workers", "2", **environment) as server,
        httpx.Client(base_url=server.url, limits=limits, timeout=60, trust_env=False) as client,
    ):
        statuses = []

        def logged(message):
            entries = map(json.loads, server.log.read_text().splitlines())
            return [entry["process"] for entry in entries if entry["message"] == message]

        def ask():
            for url in ("/readyz", "/promise?model=shop&tolerance=0.05"):
                statuses.append(client.get(url).status_code)

        for _ in range(20):
            ask()
        first, second = logged("Ready.")
        os.kill(first, signal.SIGKILL)
        eventually(lambda: first not in children(server.process.pid))
        eventually(lambda: ask() or {*logged("request")} - {first, second})
        assert set(statuses) == {200}

        # One that can never be ready takes no connection, and still stops when it is told to.
        path.unlink()
        os.kill(second, signal.SIGKILL)
        eventually(lambda: len(logged("Waiting for application startup.")) == 4)
        for _ in range(20):
            ask()
        assert set(statuses) == {200}
        server.process.terminate()
        assert server.process.wait(120) == 0
