"""POST /steady/processor-sharing."""

import json
import re
from math import exp

import pytest

from benchmarks.steady.sharing import CHECKS, measured, request
from sojourn.app.routes.steady.sharing import PROCESSOR_SHARING
from sojourn.app.schema.problems import Problem
from tests.requests import ROOT


def chances(answer):
    return [point.probability for point in answer.on_time]


def durations(answer):
    return [point.duration for point in answer.percentiles]


@pytest.mark.parametrize(("scv", "size", "deadline", "value", "tolerance"), CHECKS)
def test_reference_values(scv, size, deadline, value, tolerance):
    assert measured(scv, size, deadline) == pytest.approx(value, abs=tolerance)


def test_percentiles_of_erlang_service_at_a_high_load():
    answer = PROCESSOR_SHARING(request(0.8, 0.5, percentiles=[50, 90, 95, 99]))
    # LINE's qsys_mg1_ps gives these four levels at these times, to seven digits.
    assert durations(answer) == pytest.approx([2.92095, 11.7575, 16.6087, 29.9995], rel=1e-5)
    assert (answer.mean, answer.mean_error, answer.load, answer.method) == (5, 0, 0.8, "exact")


def test_the_manual_shows_the_real_answer():
    page = (ROOT / "docs/steady/processor-sharing.md").read_text()
    asked, shown = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    expected = json.loads(shown, parse_float=lambda text: pytest.approx(float(text), rel=1e-5))
    answer = PROCESSOR_SHARING(json.loads(asked)).model_dump()
    assert {name: answer[name] for name in expected} == expected


def test_a_deadline_on_a_multiple_of_the_size_includes_its_atom():
    deadlines = [0.0999999, 0.1, 0.2999999, 0.3]  # in floating point, 3 × 0.1 is over 0.3
    answer = PROCESSOR_SHARING(request(0.7, 1, 0.1, deadlines=deadlines, percentiles=[10, 60]))
    never, alone, before, after = chances(answer)
    assert (never, alone) == (0, pytest.approx(0.3 * exp(-0.07), abs=1e-9))
    assert after - before == pytest.approx(alone * (0.7 * exp(-0.17)) ** 2, abs=1e-6)
    assert durations(answer) == [0.1, 0.3]


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize(("scv", "size"), [(2, None), (0.5, 0.3), (0, 2)])
def test_the_unit_changes_nothing_else(unit, scv, size):
    usual = PROCESSOR_SHARING(request(0.6, scv, size, deadlines=[0.6, 4], tolerance=0.01))
    changes = {"service": {"mean": unit, "scv": scv}, "deadlines": [0.6 * unit, 4 * unit]}
    scaled = PROCESSOR_SHARING(
        request(0.6 / unit, scv, size and size * unit, tolerance=0.01) | changes
    )
    assert chances(scaled) == pytest.approx(chances(usual), abs=1e-8)
    assert scaled.variance == pytest.approx(usual.variance * unit**2, rel=1e-8)


@pytest.mark.parametrize("load", [1e-6, 0.999])
@pytest.mark.parametrize(("scv", "size"), [(0, None), (256, None), (0.5, 1)])
def test_extreme_loads_are_answered(load, scv, size):
    answer = PROCESSOR_SHARING(request(load, scv, size, tolerance=0.05))
    assert answer.mean == pytest.approx(1 / (1 - load))
    assert answer.percentiles[0].duration <= answer.mean + answer.sd  # Cantelli


def test_sampling_honours_seed_and_tolerance():
    asked = request(0.5, 0, deadlines=[2], tolerance=0.01)
    first, again, other = (PROCESSOR_SHARING(asked | {"seed": seed}) for seed in (1, 1, 2))
    assert first == again != other
    assert (first.method, first.probability_error) == ("simulation", 0.01)


def test_a_costly_simulation_states_its_wider_error(monkeypatch):
    for name in ("USUAL_WORK", "MOST_WORK"):
        monkeypatch.setattr(f"sojourn.engine.steady.sharing.simulation.{name}", 1e6)
    answer = PROCESSOR_SHARING(request(0.95, 0, percentiles=[50]))
    assert answer.probability_error > 0.01
    assert [warning.code for warning in answer.warnings] == ["wide_error"]


@pytest.mark.parametrize(
    ("asked", "pointer", "advice"),
    [
        (request(1.25, 1), "/arrival_rate", "the server is 1.25"),
        (request(0.99999, 1), "/arrival_rate", "limit is 0.9999"),
        (request(0.5, 1, 0), "/size", "0"),
        (request(0.5, 1, 1e7), "/size", "one unit"),
        (request(0.99, 0, 1e6), "/size", "phase-type"),
        (request(0.5, 0, tolerance=1e-4), "/tolerance", "0.001 at best"),
        (request(0.5, 1, method="normal"), "/method", "auto"),
    ],
)
def test_refusals(asked, pointer, advice):
    with pytest.raises(Problem) as caught:
        PROCESSOR_SHARING(asked)
    (error,) = caught.value.details.errors
    assert error.pointer == pointer
    assert advice in error.detail
