"""POST /steady/feedback."""

import json
import re
from math import exp

import pytest

from benchmarks.steady.feedback import CHECKS, CONSTANT, VARYING, request
from sojourn.app.routes.steady.feedback import FEEDBACK
from sojourn.app.schema.problems import Problem
from tests.requests import ROOT


@pytest.mark.parametrize("name", CHECKS)
def test_reference_values(name):
    ours, value, tolerance = CHECKS[name]
    assert ours() == pytest.approx(value, abs=tolerance)


def test_the_manual_shows_the_real_answer():
    page = (ROOT / "docs/steady/feedback.md").read_text()
    asked, shown = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    expected = json.loads(shown, parse_float=lambda text: pytest.approx(float(text), rel=1e-5))
    answer = FEEDBACK(json.loads(asked)).model_dump()
    assert {name: answer[name] for name in expected} == expected


def test_constant_feedback_has_the_closed_forms():
    answer = FEEDBACK(CONSTANT)
    assert (answer.load, answer.expected_passes, answer.mean_pass, answer.mean) == (0.6, 2, 2.5, 5)
    assert answer.pass_correlation == 0.6
    assert answer.correlation_by_lag == pytest.approx([0.6 * 0.8**n for n in range(10)])  # (3.10)
    assert answer == FEEDBACK(CONSTANT | {"feedback": [0.5, 0.5]})


def test_no_feedback_is_the_plain_queue():
    answer = FEEDBACK(request(0.8, 0, deadlines=[5]))
    assert answer.on_time[0].probability == pytest.approx(1 - exp(-1), abs=1e-6)
    assert (answer.variance, answer.pass_correlation, answer.correlation_by_lag) == (25, None, [])


def test_a_fixed_number_of_passes_is_the_random_job():
    asked = {"arrival_rate": 0.25, "mean_service": 1, "feedback": [1, 1, 0, 1], "deadlines": [9]}
    random, third = FEEDBACK(asked), FEEDBACK(asked | {"passes": 3})
    assert random.variance == pytest.approx(third.variance)
    assert random.on_time[0].probability == pytest.approx(third.on_time[0].probability, abs=1e-6)
    assert len(random.correlation_by_lag) == 2


@pytest.mark.parametrize("unit", [2e-6, 1e9])
@pytest.mark.parametrize("passes", [None, 4])
def test_the_unit_changes_nothing_else(unit, passes):
    usual = FEEDBACK(VARYING | {"passes": passes, "deadlines": [5]})
    changes = {"arrival_rate": 0.4 / unit, "mean_service": 0.5 * unit, "deadlines": [5 * unit]}
    scaled = FEEDBACK(VARYING | changes | {"passes": passes})
    assert scaled.on_time[0].probability == pytest.approx(usual.on_time[0].probability, abs=1e-9)
    assert scaled.variance == pytest.approx(usual.variance * unit**2, rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "pointer", "advice"),
    [
        ({"feedback": 0.75}, "/arrival_rate", "below 0.25"),
        ({"feedback": 50}, "/feedback", "percentage"),
        ({"feedback": [0.5, -1]}, "/feedback/1", "0 or more"),
        ({"feedback": [0.5, 1]}, "/feedback", "never leaves"),
        ({"feedback": [0.1] * 41}, "/feedback", "40"),
        ({"feedback": 0.99999, "arrival_rate": 1e-6}, "/feedback", "processor sharing"),
        ({"feedback": [0.5, 0], "passes": 3}, "/passes", "after pass 2"),
        ({"seed": 1}, "/seed", "no random numbers"),
    ],
)
def test_refusals(changes, pointer, advice):
    with pytest.raises(Problem) as caught:
        FEEDBACK(CONSTANT | changes)
    (error,) = caught.value.details.errors
    assert error.pointer == pointer
    assert advice in error.detail
