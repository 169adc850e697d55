"""An upload waits in the temporary folder, and leaves nothing there."""

import asyncio
import tempfile
import threading

import httpx
import pytest

from sojourn.app.server import bodies
from sojourn.app.server.application import create_app
from sojourn.app.server.settings import Settings
from tests.app.logs.samples import CLEAN
from tests.requests import assert_problem

LOG = (CLEAN + "\n" * 100_000).encode()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def client_and_service():
    app = create_app(Settings(slow_processes=0))
    return httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://x"), app.state


@pytest.mark.parametrize(("body", "status"), [(LOG, 200), (b"?" * 100_000, 422)], ids=range(2))
def test_a_queued_upload_is_a_file_until_it_is_answered(folder, body, status):
    async def scenario():
        (client, service), release = client_and_service(), threading.Event()
        ahead = asyncio.create_task(service.slow.run(release.wait))
        posted = asyncio.create_task(client.post("/fit", content=body))
        try:
            while [path.read_bytes() for path in folder.glob("*/*")] != [body]:
                assert not posted.done()
                await asyncio.sleep(0.01)
        finally:
            release.set()
        await ahead
        return await posted

    assert asyncio.run(scenario()).status_code == status
    assert not list(folder.iterdir())


@pytest.mark.parametrize("path", ["/fit", "/backlog"])
def test_a_folder_that_fails_is_named(folder, path):
    client, _ = client_and_service()
    folder.rmdir()
    assert_problem(asyncio.run(client.post(path, content=LOG)), "", "temporary folder", 503)


def test_with_no_folder_at_all_an_upload_waits_in_memory(monkeypatch):
    def none_writable():
        raise FileNotFoundError

    monkeypatch.setattr(bodies, "gettempdir", none_writable)
    client, _ = client_and_service()
    assert asyncio.run(client.post("/fit", content=LOG)).json()["fit"]["rows"] == 5
