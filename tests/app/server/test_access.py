import json
import logging

import pytest
from fastapi.testclient import TestClient
from pydantic import ValidationError

from sojourn.app.server.application import create_app
from sojourn.app.server.json_log import JsonLines
from sojourn.app.server.settings import Settings
from tests.requests import assert_problem

KEYS = ["first-secret", "second-secret"]
ORIGIN = {"Origin": "https://ops.example"}


@pytest.fixture(scope="module")
def locked():
    return TestClient(create_app(Settings(api_keys=KEYS, cors_origins=[ORIGIN["Origin"]])))


def test_every_route_but_the_probes_needs_a_key(locked):
    for path, methods in locked.get("/openapi.json").json()["paths"].items():
        for method in methods:
            status = locked.request(method, path).status_code
            assert (status == 401) == (path not in ("/healthz", "/readyz")), path
    assert [locked.get(path).status_code for path in ("/", "/docs")] == [200, 200]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Authorization": "Bearer first-secret"}, 200),
        ({"Authorization": "bearer second-secret"}, 200),
        ({"X-API-Key": "second-secret"}, 200),
        ({"Authorization": "Basic first-secret"}, 401),
        ({"X-API-Key": "first-secre"}, 401),
        ({"X-API-Key": "first-secret,second-secret"}, 401),
        ({"X-API-Key": b"\xff"}, 401),
        ({"X-API-Key": ""}, 401),
    ],
)
def test_keys(locked, headers, status):
    response = locked.get("/models", headers=headers)
    assert response.status_code == status
    assert response.headers.get("www-authenticate") == ("Bearer" if status == 401 else None)


def test_keys_come_from_the_environment_and_an_empty_list_is_a_mistake(monkeypatch):
    monkeypatch.setenv("SOJOURN_API_KEYS", " a, b\n")
    assert [key.get_secret_value() for key in Settings().api_keys] == ["a", "b"]
    monkeypatch.setenv("SOJOURN_API_KEYS", ",")
    with pytest.raises(ValidationError):
        Settings()


def test_cors_is_off_unless_configured(client, locked):
    allowed = "access-control-allow-origin"
    assert allowed not in client.get("/models", headers=ORIGIN).headers
    asking = ORIGIN | {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "x-api-key",
    }
    assert locked.options("/promise", headers=asking).headers[allowed] == ORIGIN["Origin"]
    assert (
        allowed not in locked.get("/healthz", headers={"Origin": "https://other.example"}).headers
    )


def test_the_log_has_the_request_id_and_nothing_that_was_sent(locked, caplog, monkeypatch):
    def fail(body):
        raise ValueError(body)

    monkeypatch.setattr("sojourn.app.server.post_routes.read_document", fail)
    headers = {"X-API-Key": KEYS[0], "X-Request-ID": "abc-1"}
    with caplog.at_level(logging.INFO, "sojourn"):
        response = locked.post("/promise", content="body-secret", headers=headers)
        other = locked.get("/path-secret?key=query-secret", headers={"X-Request-ID": "a b\tc"})
    assert_problem(response, "", "abc-1", 500)
    assert len(other.headers["x-request-id"]) == 32
    lines = [JsonLines().format(record) for record in caplog.records if "sojourn" in record.name]
    failure, first, second = map(json.loads, lines)
    assert (failure["error"], failure["request_id"]) == ("ValueError", "abc-1")
    assert (first["route"], first["status"], first["request_id"]) == ("/promise", 500, "abc-1")
    assert (second["route"], second["status"]) == ("other", 401)
    assert "secret" not in "".join(lines)


def test_a_client_cannot_add_metric_labels(client):
    for path in ("/nowhere-1", "/models/nowhere-2", "/static/nowhere-3"):
        client.request("NOWHERE", path)
        client.get(path)
    text = client.get("/metrics").text
    assert 'route="/models/{name}"' in text
    assert "nowhere" not in text.lower()
