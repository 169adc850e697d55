import json

import pytest
from scipy import stats

from tests.requests import assert_problem, changed, codes, example

CALLS = example("calls")
MEMORYLESS = {"time_unit": "seconds", "servers": 6, "ahead": 4, "service": {"mean": 180, "scv": 1}}


def test_the_erlang_wait_and_its_announcement(ask):
    answer = ask("/wait", MEMORYLESS | {"deadlines": [120]})
    wait = stats.gamma(5, scale=30)
    assert answer["method"] == "exact"
    assert answer["promise"]["confidence"] == 0.8
    assert answer["promise"]["duration"] == pytest.approx(wait.ppf(0.8), rel=1e-3)
    assert answer["on_time"][0]["probability"] == pytest.approx(wait.cdf(120), abs=1e-4)
    assert answer["no_estimate"] is None
    assert answer["announcement"] == {
        "text": "between 1 and 4 minutes",
        "form": "between",
        "lower_minutes": 1,
        "upper_minutes": 4,
        "worth_announcing": True,
        "change": "first",
    }


def test_it_has_the_shape_of_a_promise(ask):
    assert ask("/wait", CALLS).keys() > ask("/promise", example("line")).keys()


def test_a_free_agent_answers_at_once(ask):
    answer = ask("/wait", MEMORYLESS | {"busy": 1, "deadlines": [0]})
    assert (answer["promise"]["duration"], answer["on_time"][0]["probability"]) == (0, 1)
    assert answer["announcement"]["text"] == "less than a minute"


def test_thousands_of_agents_with_patience(ask):
    answer = ask("/wait", MEMORYLESS | {"servers": 5000, "ahead": 2000, "patience": {"mean": 400}})
    stages = sum(1 / (5000 / 180 + waiting / 400) for waiting in range(2001))
    assert answer["mean"] == pytest.approx(stages, rel=1e-4)


@pytest.mark.parametrize("wrap_up", [30, {"mean": 30, "sd": 0}, {"samples": [30]}])
def test_wrap_up_follows_each_call(ask, wrap_up):
    request = MEMORYLESS | {"servers": 2, "ahead": 2, "service": {"mean": 100, "scv": 0}}
    answer = ask("/wait", request | {"wrap_up": wrap_up, "in_service": [40], "in_wrap_up": [10]})
    # The agents are free at 20 and 90, and the first again at 20 + 130.
    assert (answer["mean"], answer["sd"]) == pytest.approx((150, 0))


def test_a_wrap_up_of_zero_is_none(ask):
    assert ask("/wait", MEMORYLESS | {"wrap_up": 0})["mean"] == pytest.approx(150, rel=1e-4)


def test_asking_again_counts_the_time_gone_by(ask):
    def change(ago):
        heard = {"announced": {"upper_minutes": 4, "ago": ago}}
        return ask("/wait", MEMORYLESS | heard)["announcement"]["change"]

    assert [change(20), change(200)] == ["none", "longer"]


@pytest.mark.parametrize(
    ("changes", "code"),
    [({"servers": 0}, "no_agents"), ({"priority_arrivals": {"rate": 6 / 180}}, "starved")],
)
def test_no_estimate_says_why(ask, changes, code):
    answer = ask("/wait", MEMORYLESS | changes)
    assert [answer[field] for field in ("promise", "mean", "announcement")] == [None] * 3
    assert answer["no_estimate"]["code"] == code
    assert codes(answer) == [code]


def test_an_empty_queue_with_no_word_on_the_agents_is_warned_of(ask):
    assert codes(ask("/wait", MEMORYLESS | {"ahead": 0})) == ["assumed_busy"]


@pytest.mark.parametrize(
    ("changes", "pointer", "advice"),
    [
        ({"/patients": {"mean": 1}}, "/patients", "'patience'?"),
        ({"/patience": 400}, "/patience", "an object"),
        ({"/servers": 5}, "/in_service", "5"),
        ({"/wrap_up": -5}, "/wrap_up/mean", "or more"),
        ({"/wrap_up": True}, "/wrap_up", "not true"),
        ({"/announced": {"upper_minutes": 3}}, "/announced/ago", "required"),
        ({"/method": "normal"}, "/method", "not one of"),
        ({"/format": 2}, "/format", "reads format 1"),
    ],
)
def test_a_wrong_field_is_pointed_at(client, changes, pointer, advice):
    response = client.post("/wait", content=json.dumps(changed(CALLS, changes)))
    assert_problem(response, pointer, advice)
