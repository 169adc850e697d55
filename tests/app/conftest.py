import pytest
from fastapi.testclient import TestClient

from sojourn.app.server.application import create_app


@pytest.fixture(scope="session")
def client():
    with TestClient(create_app()) as client:
        # Warming up holds the slow pool, runs the engine and logs, so no test may overlap it.
        assert client.app.state.ready.wait(600)
        yield client


@pytest.fixture(scope="session")
def ask(client):
    """Post a request that must succeed, and give the answer."""

    def ask(path, request):
        response = client.post(path, json=request)
        assert response.status_code == 200, response.text
        return response.json()

    return ask
