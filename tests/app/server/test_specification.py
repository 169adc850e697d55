"""Every answer is one that the specification describes, whatever the request."""

from collections import Counter
from functools import cache

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from sojourn.app.server.application import OPERATIONS, create_app
from tests.requests import ROOT

SPECIFICATION = create_app().openapi()
SCHEMA = schemathesis.openapi.from_dict(SPECIFICATION)
ROUTES = [
    (path, method.upper()) for path, item in SPECIFICATION["paths"].items() for method in item
]
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
QUERIES = {
    "/promise": {"model": "warehouse", "queue": "11,12,13"},
    "/wait": {"model": "support", "servers": 6, "ahead": 4},
}
COARSE = {"tolerance": 0.1}

quick = settings(
    max_examples=settings().max_examples // 3,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)


def checked(client, case):
    """The status of an answer that conforms. One client serves all, so the app starts once."""
    sent = case.as_transport_kwargs(base_url=str(client.base_url))
    if isinstance(sent.get("data"), str | bytes):
        sent["content"] = sent.pop("data")
    sent.pop("cookies", None)
    response = client.request(**sent)
    case.validate_response(response, checks=CHECKS)
    return response.status_code


@pytest.mark.parametrize(("path", "method"), ROUTES)
def test_generated_requests(client, path, method):
    route = SPECIFICATION["paths"][path][method.lower()]
    if not {"parameters", "requestBody"} & route.keys():
        checked(client, SCHEMA[path][method].Case())
        return

    cases = [SCHEMA[path][method].as_strategy(generation_mode=mode) for mode in GenerationMode]

    @quick
    @given(st.one_of(cases))
    def conforms(case):
        checked(client, case)

    conforms()


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.path)
def test_examples_with_a_generated_field(client, operation):
    """A wholly generated request is seldom answered, so it says little about the answers."""
    name = operation.request.__name__
    route, statuses = SCHEMA[operation.path]["POST"], Counter()
    fields = SPECIFICATION["components"]["schemas"][name]["properties"].keys() - COARSE.keys()

    @settings(quick, max_examples=2 * quick.max_examples)
    @given(st.sampled_from(sorted(fields)).flatmap(lambda field: values_of(name, field)))
    def conforms(change):
        body = operation.example | COARSE | change
        statuses[checked(client, route.Case(body=body, media_type="application/json"))] += 1

    conforms()
    assert statuses[200] >= statuses.total() / 4, statuses


@cache
def values_of(name, field):
    """Objects of that one field, with any value that the specification allows it."""
    schema = {
        "type": "object",
        "properties": {field: SPECIFICATION["components"]["schemas"][name]["properties"][field]},
        "required": [field],
        "additionalProperties": False,
    }
    body = {"required": True, "content": {"application/json": {"schema": schema}}}
    paths = {"/": {"post": {"requestBody": body, "responses": {}}}}
    route = schemathesis.openapi.from_dict(SPECIFICATION | {"paths": paths})["/"]["POST"]
    return route.as_strategy().map(lambda case: case.body)


@pytest.mark.parametrize("path", QUERIES)
@pytest.mark.parametrize("form", ["json", "text", "flat"])
def test_queries_over_a_model(client, path, form):
    route = SCHEMA[path]["GET"]
    query = QUERIES[path] | COARSE | {"format": form}
    assert checked(client, route.Case(query=query)) == 200

    @quick
    @given(route.as_strategy(), st.randoms())
    def conforms(case, random):
        given_pairs = sorted((case.query or {}).items())
        change = dict(random.sample(given_pairs, min(1, len(given_pairs))))
        checked(client, route.Case(query=query | change))

    conforms()


@pytest.mark.parametrize("name", ["warehouse", "support"])
def test_a_stored_model(client, name):
    case = SCHEMA["/models/{name}"]["GET"].Case(path_parameters={"name": name})
    assert checked(client, case) == 200


@pytest.mark.parametrize("log", ["calls", "orders"])
def test_a_fitted_model(client, log):
    lines = (ROOT / "examples" / f"synthetic-{log}.csv").read_text().splitlines(keepends=True)
    case = SCHEMA["/fit"]["POST"].Case(body="".join(lines[:400]), media_type="text/csv")
    assert checked(client, case) == 200


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.path)
def test_the_examples_are_answered(client, operation):
    case = SCHEMA[operation.path]["POST"].Case(
        body=operation.example | COARSE, media_type="application/json"
    )
    assert checked(client, case) == 200
