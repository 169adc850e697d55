"""Requests whose answers come from an independent simulation of 30,000 to 400,000 runs each."""

import json

import pytest

from tests.requests import ROOT

CASES = json.loads((ROOT / "tests/fixtures/live_cases.json").read_text())
WORKING = json.loads((ROOT / "tests/fixtures/working_cases.json").read_text())


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_matches_the_reference(ask, case, method):
    answer = ask(case["path"], case["request"] | {"method": method})
    # Both bounds are about four standard errors of a sampled answer.
    chances = [point["probability"] for point in answer["on_time"]]
    assert chances == pytest.approx(case["on_time"], abs=0.015)
    assert answer["mean"] == pytest.approx(case["mean"], rel=0.01, abs=0.03 * case["sd"])
    assert answer["probability_error"] <= 0.01


@pytest.mark.parametrize("case", WORKING, ids=lambda case: case["name"])
def test_a_working_floor_matches_the_reference(ask, case):
    answer = ask(case["path"], case["request"])
    # An order's own deadline comes after those asked for.
    chances = [point["probability"] for point in answer["on_time"]][: len(case["on_time"])]
    # That is 3.5 standard errors of the difference from a reference of 30,000 runs.
    assert chances == pytest.approx(case["on_time"], abs=0.02)
    assert answer["mean"] == pytest.approx(case["mean"], rel=0.01, abs=0.03 * case["sd"])
    assert answer["probability_error"] <= 0.01
