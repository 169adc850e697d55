from math import ceil

import pytest

from tests.requests import assert_problem, example

NOW = "2026-03-02T14:05:00-05:00"
NUMBERS = f"/wait?time_unit=seconds&servers=6&ahead=4&mean=185&scv=1.5&patience=400&now={NOW}"
WAREHOUSE = f"/promise?model=warehouse&now={NOW}"


def test_plain_numbers_are_the_posted_request(client, ask):
    request = {"time_unit": "seconds", "now": NOW, "servers": 6, "ahead": 4}
    request |= {"service": {"mean": 185, "scv": 1.5}, "patience": {"mean": 400}}
    assert client.get(NUMBERS).json() == ask("/wait", request)


@pytest.mark.parametrize(
    "queue", ["11,12,13", "11&queue=12&queue=13", "ship:13,pick:11,pack:12", "11,%2012,+13"]
)
def test_the_packaged_warehouse_is_the_papers_line(client, ask, queue):
    url = f"{WAREHOUSE}&queue={queue}&deadlines=2026-03-02T15:00:00-05:00&percentiles=50"
    assert client.get(url).json() == ask("/promise", example("line"))


def test_text_is_the_promise_rounded_up(client):
    url = "/wait?model=support&servers=6&ahead=4"
    response = client.get(f"{url}&format=text")
    assert response.text == str(ceil(client.get(url).json()["promise"]["duration"]))
    assert response.headers["content-type"].startswith("text/plain")
    assert response.headers["cache-control"] == "no-store"


@pytest.mark.parametrize("url", [NUMBERS, f"{WAREHOUSE}&queue=1,2,3"])
def test_flat_is_one_row_of_plain_values(client, url):
    url += "&deadlines=60,120&percentiles=50,99.5"
    row, full = client.get(f"{url}&format=flat").json(), client.get(url).json()
    assert not any(isinstance(value, dict | list) for value in row.values())
    assert (row["promise"], row["promise_at"]) == tuple(full["promise"].values())[1:]
    assert row["p99_5"] == full["percentiles"][1]["duration"]
    assert row["on_time_2"] == full["on_time"][1]["probability"]


def test_no_estimate_keeps_the_columns_and_is_never_a_number(client):
    url = "/wait?model=support&deadlines=60"
    usual, empty = (client.get(f"{url}&format=flat&servers={count}").json() for count in (6, 0))
    assert list(empty) == list(usual)
    assert (empty["promise"], empty["no_estimate"]) == (None, "no_agents")
    assert_problem(client.get(f"{url}&servers=0&format=text"), "", "no estimate")


@pytest.mark.parametrize("plus", ["+", "%20", "%2B"])
def test_an_offset_whose_plus_became_a_space(client, plus):
    url = f"/wait?model=support&now=2026-03-02T14:05:00{plus}02:00"
    answer = client.get(f"{url}&deadlines=30,2026-03-02T13:06{plus}01:00").json()
    assert answer["now"] == "2026-03-02T14:05:00+02:00"
    assert [point["duration"] for point in answer["on_time"]] == [30, 60]


@pytest.mark.parametrize(
    ("url", "pointer", "advice"),
    [
        ("/wait?model=support&ahed=4", "/ahed", "'ahead'?"),
        ("/wait?model=support&ahead=", "/ahead", "empty"),
        ("/wait?model=support&ahead=1&ahead=2", "/ahead", "twice"),
        ("/wait?model=support&ahead=four", "/ahead", 'the text "four"'),
        ("/wait?model=support&mean=nan", "/mean", "a number"),
        ("/wait?model=support&mean=1e999", "/mean", "finite"),
        ("/wait?model=support&mean=185,5", "/mean", "a number"),
        ("/wait?model=support&patience=0", "/patience", "or more"),
        ("/wait?model=support&confidence=80", "/confidence", "0.8"),
        ("/wait?model=support&announced=4", "/announced_ago", "required"),
        ("/wait?model=support&format=xml", "/format", "'json'"),
        ("/wait?model=support&now=2026-03-02+14:05", "/now", "no offset"),
        ("/wait?model=warehouse", "/model", "for /promise"),
        ("/wait?servers=6&mean=185&scv=1", "/time_unit", "required"),
        ("/wait?time_unit=seconds&servers=6", "/mean", "required"),
        ("/wait?time_unit=seconds&servers=6&mean=185", "/scv", "spread"),
        ("/promise?queue=1,2,3", "/model", "Name a model"),
        (f"{WAREHOUSE}&queue=1,2", "/queue", "3 values, for pick, pack, ship"),
        (f"{WAREHOUSE}&queue=pik:1", "/queue", "'pick'?"),
        (f"{WAREHOUSE}&queue=1,-2,3", "/queue", "At 'pack'"),
        (f"{WAREHOUSE}&busy=,4,", "/busy", "At 'pack': 4 servers"),
        (f"{WAREHOUSE}&station=dock", "/station", "No station"),
    ],
)
def test_a_wrong_parameter_is_pointed_at(client, url, pointer, advice):
    assert_problem(client.get(url), pointer, advice)
