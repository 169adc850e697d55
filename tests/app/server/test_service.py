import json

import pytest
from fastapi.testclient import TestClient

from sojourn.app.server.application import create_app
from tests.requests import ROOT, assert_problem

SPECIFICATION = json.loads((ROOT / "openapi/openapi.json").read_text())
ROUTES = [(verb, path) for path, verbs in SPECIFICATION["paths"].items() for verb in verbs]


def test_the_committed_specification_is_current(client):
    assert client.get("/openapi.json").json() == SPECIFICATION, "Run `make openapi`."


@pytest.mark.parametrize(("verb", "path"), ROUTES)
def test_every_route_has_an_example_that_works(client, verb, path):
    assert client.app.state.ready.wait(300)
    route = SPECIFICATION["paths"][path][verb]
    if verb == "post":
        body = next(iter(route["requestBody"]["content"].values()))["example"]
        text = body if isinstance(body, str) else json.dumps(body)
        assert client.post(path, content=text).status_code == 200
    elif path == "/metrics":
        assert "sojourn_http_requests_total" in client.get(path).text
    elif "{name}" in path:
        (name,) = route["parameters"][0]["schema"]["examples"]
        assert client.get(path.format(name=name)).json()["format"] == 1
    elif "parameters" in route:
        query = {item["name"]: item["example"] for item in route["parameters"] if "example" in item}
        assert client.get(path, params=query).status_code == 200
    else:
        shown = route["responses"]["200"]["content"]["application/json"]["example"]
        assert client.get(path).json().keys() == shown.keys()


def test_every_field_is_described():
    for name, schema in SPECIFICATION["components"]["schemas"].items():
        for field, details in schema.get("properties", {}).items():
            assert details.get("description"), f"{name}.{field}"


def test_alive_but_not_ready_until_the_kernels_are_compiled():
    unstarted = TestClient(create_app())
    assert unstarted.get("/healthz").status_code == 200
    assert_problem(unstarted.get("/readyz"), "", "compiled", 503)
