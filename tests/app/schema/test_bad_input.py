import codecs
import json

import pytest

from sojourn.app.schema.reading.documents import MAX_DOCUMENT_BYTES
from tests.requests import ABSENT, assert_problem, changed, example

LINE = example("line")
TEXT = json.dumps(LINE)
NAN, INFINITY = float("nan"), float("inf")
FIXED = {"mean": 5, "scv": 0}


def wrong(pointer, value, advice, at=None, also=None):
    case = ({pointer: value, **(also or {})}, at or pointer, advice)
    return pytest.param(*case, id=f"{pointer}: {advice}")


@pytest.mark.parametrize(
    ("changes", "pointer", "advice"),
    [
        wrong("/confidense", 0.9, "Did you mean 'confidence'?"),
        wrong("/stations/1/Servers", 3, "Did you mean 'servers'?"),
        wrong("/stations/1/service/xyz", 3, "Use one of 'mean'"),
        wrong("/time_unit", ABSENT, "seconds, minutes"),
        wrong("/time_unit", "minute", "Did you mean 'minutes'?"),
        wrong("/method", "phase_type", "Did you mean 'phase-type'?"),
        wrong("/stations/0/service/distribution", "log-normal", "'lognormal'?"),
        wrong("/stations/0/service/mean", NAN, "finite"),
        wrong("/stations/0/service/mean", INFINITY, "finite"),
        wrong("/stations/0/service/mean", True, "a number, not true"),
        wrong("/stations/0/service/mean", "5", 'a number, not the text "5"'),
        wrong("/stations/0/service/mean", 0, "1e-06 or more"),
        wrong("/stations/0/service/mean", 10**400, "finite"),
        wrong("/stations/0/service/scv", ABSENT, "Give the spread"),
        wrong("/stations/0/service/sd", 1, "not both"),
        wrong("/stations/0/service", {"mean": 1, "sd": 60}, "SCV", "/stations/0/service/sd"),
        wrong("/stations/0/service/samples", [1], "enough by itself", "/stations/0/service/mean"),
        wrong("/stations/0/service", {"samples": [0]}, "mean is 0", "/stations/0/service/samples"),
        wrong("/stations/0/servers", True, "whole number, not true"),
        wrong("/stations/0/servers", 2.5, "whole number, not 2.5"),
        wrong("/stations/0/servers", 10_001, "10,000 at most"),
        wrong("/stations/0/queue", -1, "0 or more"),
        wrong("/stations/0/queue", 199_999, "limit is 200,000", "/stations"),
        wrong("/stations", LINE["stations"] * 34, "100 items at most"),
        wrong("/stations", [], "1 or more"),
        wrong("/now", "2026-03-02T14:05:00", "no offset"),
        wrong("/now", "2026-02-30T14:05:00Z", "no such moment"),
        wrong("/now", 1772478300, "RFC 3339"),
        wrong("/deadlines/0", "2026-03-02 15:00", "no offset"),
        wrong("/deadlines/0", True, "as a number"),
        wrong("/deadlines/0", NAN, "as a number"),
        wrong("/confidence", 95, "write 95% as 0.95"),
        wrong("/confidence", 1, "below 1"),
        wrong("/percentiles/0", 100, "below 100"),
        wrong("/stations/1/name", "pick", "Two stations"),
        wrong("/stations/1/name", "\ud800", "valid string"),
        wrong("/stations/0/next", {"pak": 1}, "'pack'?", "/stations/0/next/pak"),
        wrong("/stations/0/next", {"a/b~": 1}, "No station", "/stations/0/next/a~1b~0"),
        wrong("/stations/0/next", {"pack": 67}, "as 0.67", "/stations/0/next/pack"),
        wrong("/stations/0/next", {"pack": 0.7, "ship": 0.4}, "sum to 1.1"),
        wrong("/stations/2/next", {"pick": 1}, "never leave"),
        wrong("/stations/0/busy", 6, "only 5"),
        wrong("/stations/2/in_service", [1, 2, 3], "only 2"),
        wrong("/stations/2/busy", 1, "Drop one", also={"/stations/2/in_service": [1]}),
        wrong("/stations/1/servers", 0, "never be done"),
        wrong(
            "/stations/0/in_service",
            [1, 6],
            "none lasts more than 5",
            "/stations/0/in_service/1",
            {"/stations/0/service": FIXED},
        ),
        wrong(
            "/order", {"elapsed": 6}, "none lasts", "/order/elapsed", {"/stations/0/service": FIXED}
        ),
        wrong("/order", {"station": "shipp"}, "'ship'?", "/order/station"),
        wrong("/order", {"ahead": 11}, "holds 11", "/order/ahead"),
        wrong("/order", {"ahead": 1, "elapsed": 1}, "not both", "/order/elapsed"),
        wrong("/order", {"elapsed": 1}, "No server at", "/order/elapsed", {"/stations/0/busy": 0}),
        wrong(
            "/order", {"elapsed": 1}, "list 1", "/order/elapsed", {"/stations/0/in_service": [2]}
        ),
        wrong("/arrivals/rate", 1e-300, "Give 0"),
        wrong("/arrivals/rate", 1e6, "wrong unit", also={"/stations/1/next": {"pick": 0.1}}),
        wrong("/method", "exact", "simulation"),
        wrong("/method", "normal", "auto", "/arrivals"),
    ],
)
def test_a_wrong_field_is_pointed_at(client, changes, pointer, advice):
    response = client.post("/promise", content=json.dumps(changed(LINE, changes)))
    assert_problem(response, pointer, advice)


@pytest.mark.parametrize(
    ("body", "status", "pointer", "advice"),
    [
        (b"", 400, "", "empty"),
        (b"examples/line.json", 400, "", "-d @FILE"),
        (TEXT[:-1] + ",}", 400, "", "Remove the comma"),
        (TEXT.replace('"', "'"), 400, "", "double quotes"),
        ("// floor\n" + TEXT, 400, "", "no comments"),
        (TEXT.replace("pick", "tri\xe9").encode("cp1252"), 400, "", "Save it as UTF-8"),
        ("[" * 100_000, 400, "", "nested"),
        ('{"a":' * 20 + "1" + "}" * 20, 400, "", "nested"),
        ("[]", 422, "", "JSON object"),
        (TEXT.replace('"queue": 12', '"queue": 1, "queue": 2'), 422, "/stations/1/queue", "twice"),
        (TEXT.replace('"queue": 12', '"queue": ' + "9" * 5000), 422, "/stations/1/queue", "number"),
        (b" " * (MAX_DOCUMENT_BYTES + 1), 413, "", "8 MiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_body_is_explained(client, body, status, pointer, advice):
    assert_problem(client.post("/promise", content=body), pointer, advice, status)


def test_a_chunked_body_is_limited_too(client):
    chunks = (b" " * 2**20 for _ in range(9))
    assert_problem(client.post("/promise", content=chunks), "", "8 MiB", 413)


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (TEXT, "application/x-www-form-urlencoded"),
        (TEXT, "text/plain"),
        (codecs.BOM_UTF8 + TEXT.encode(), "application/json"),
        (TEXT.encode("utf-16"), "application/json"),
        (TEXT.replace('"servers": 5', '"servers": 5.0'), "application/json"),
        (TEXT.replace("02T14:05:00", "02 14:05"), "application/json"),
    ],
    ids=["curl -d", "text", "mark", "utf-16", "5.0", "typed time"],
)
def test_json_as_people_send_it(client, ask, body, content_type):
    response = client.post("/promise", content=body, headers={"content-type": content_type})
    assert response.json() == ask("/promise", LINE)


def test_mistakes_outside_the_body_are_problems_too(client):
    assert_problem(client.post("/promise?confidence=0.9", json=LINE), "/confidence", "JSON body")
    assert_problem(client.post("/promises", json=LINE), "", "no such route", 404)
    assert_problem(client.put("/promise", json=LINE), "", "does not take PUT", 405)


def test_a_flood_of_errors_is_counted_and_not_listed(client):
    response = client.post("/promise", json=dict.fromkeys(map(str, range(200_001)), 0))
    assert_problem(response, "", "too many to list")
