"""POST /steady/fork-join, against Kemper and Mandjes (2012)."""

import json
import re
from math import log

import pytest

from benchmarks.steady.fork_join import TABLE_3, request, table_error
from sojourn.app.routes.steady.fork_join import FORK_JOIN
from sojourn.app.schema.problems import Problem
from tests.requests import ROOT


def codes(answer):
    return [warning.code for warning in answer.warnings]


def test_erlang_branches_at_a_high_load():
    answer = FORK_JOIN(FORK_JOIN.example)
    # The 95th percentile is from a Markov chain of the two queue lengths.
    assert (round(answer.mean, 2), round(answer.promise.duration, 2)) == (9.18, 23.96)
    assert [(branch.load, branch.mean) for branch in answer.branches] == [(0.9, 6.975)] * 2


def test_the_manual_shows_the_real_answer():
    page = (ROOT / "docs/steady/fork-join.md").read_text()
    asked, shown = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    expected = json.loads(shown, parse_float=lambda text: pytest.approx(float(text), rel=1e-5))
    answer = FORK_JOIN(json.loads(asked)).model_dump()
    assert {name: answer[name] for name in expected} == expected


@pytest.mark.parametrize(("load", "scv", "ratio"), TABLE_3)
def test_auto_meets_table_3(load, scv, ratio):
    # The table was simulated, and is itself less sure at a high SCV.
    assert abs(table_error("auto", load, scv, ratio)) < (0.001 if scv <= 16 else 0.005)


@pytest.mark.parametrize(
    ("method", "low", "high"),
    [("quadratic", -0.0193, 0.02), ("linear", -0.06, 0.06), ("three-halves", -0.24, 0.21)],
)
def test_the_rules_stay_within_their_known_errors(method, low, high):
    assert all(low < table_error(method, *cell) < high for cell in TABLE_3)


@pytest.mark.parametrize(
    ("method", "load", "scv", "ratio"),
    [
        ("quadratic", 0.7, 2, 1.427 + 0.1266 * log(2) - 0.01323 * log(2) ** 2),
        ("linear", 0.6, 0.33, (1.430 + 1.403) / 2 + (0.0898 + 0.07486) / 2 * log(0.33)),
        ("three-halves", 0.95, 4, 1.5),
        ("auto", 0.6, 1, (12 - 0.6) / 8),
    ],
)
def test_formulas(method, load, scv, ratio):
    answer = FORK_JOIN(request((load, scv), (load, scv), method=method))
    assert answer.mean == pytest.approx(ratio * answer.branches[0].mean, rel=1e-11)
    assert (answer.percentiles is None) == (method != "auto")


def test_a_fit_is_clipped_and_a_rule_of_thumb_is_flagged():
    fit = FORK_JOIN(request((0.1, 256), (0.1, 256), method="quadratic"))
    assert (fit.mean, codes(fit)) == (fit.bounds.upper, ["clipped_to_bounds"])
    rule = FORK_JOIN(request((0.1, 0.25), (0.1, 0.25), method="three-halves"))
    assert rule.mean > rule.bounds.upper
    assert codes(rule) == ["outside_bounds"]
    gamma = FORK_JOIN({"arrival_rate": 1, "branches": [GAMMA] * 2, "method": "linear"})
    assert codes(gamma) == ["not_phase_type"]


@pytest.mark.parametrize("scv", [0.25, 4])
@pytest.mark.parametrize(
    ("busier", "lighter", "padded"),
    [(0.8, 0.559, True), (0.2, 0.0599, True), (0.1, 0.029, True), (0.7, 0.4, False)],
)
def test_the_bottleneck_rules_overestimate(busier, lighter, padded, scv):
    answer = FORK_JOIN(request((lighter, scv), (busier, scv), method="bottleneck"))
    copies = FORK_JOIN(request((busier, scv), (busier, scv))).mean
    expected = 1.1 * answer.branches[1].mean if padded else copies
    assert answer.mean == pytest.approx(expected, rel=1e-4)  # the smallest basis's error
    assert answer.mean > FORK_JOIN(request((lighter, scv), (busier, scv))).mean


def test_the_ten_percent_rule_is_not_used_where_it_fails():
    asked = request((0.1, 4), (0.02999, 4))
    truth = FORK_JOIN(asked)
    rule = FORK_JOIN(asked | {"method": "bottleneck"})
    assert rule.mean > truth.mean > 1.1 * truth.branches[0].mean


@pytest.mark.parametrize("method", ["auto", "simulation", "bottleneck"])
@pytest.mark.parametrize("unit", [1e-5, 1e9])
def test_the_time_unit_changes_nothing(method, unit):
    plain = FORK_JOIN(request((0.6, 0.4), (0.3, 0.4), method=method))
    scaled = FORK_JOIN(
        request((0.6 * unit, 0.4), (0.3 * unit, 0.4), method=method, arrival_rate=1 / unit)
    )
    assert scaled.mean / unit == pytest.approx(plain.mean, rel=1e-8)
    assert scaled.bounds.even_arrivals / unit == pytest.approx(plain.bounds.even_arrivals, rel=1e-8)


GAMMA = {"mean": 0.5, "scv": 3, "distribution": "gamma"}


@pytest.mark.parametrize(
    "service",
    [
        GAMMA,
        GAMMA | {"distribution": "lognormal"},
        {"mean": 0.5, "scv": 0.01},
        {"samples": [0, 0.2, 1]},
        {"quantiles": [{"percent": 50, "duration": 0.3}, {"percent": 90, "duration": 1}]},
    ],
)
def test_other_laws_are_simulated(service):
    answer = FORK_JOIN({"arrival_rate": 1, "branches": [service, {"mean": 0.4, "scv": 1}]})
    assert answer.method == "simulation"
    assert answer.bounds.lower < answer.mean < answer.bounds.upper
    assert answer.probability_error <= 0.01


def test_a_seed_picks_the_run():
    first, again, other = (FORK_JOIN(request(*[(0.3, 1)] * 3, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


EQUAL = (0.5, 1), (0.5, 1)


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        (request((0.5, 1)), "/branches"),
        (request(*[(0.5, 1)] * 65), "/branches"),
        (request((0.5, 1), (1.25, 1)), r"/arrival_rate.*branches\[1\] is 1.25.*below 0.8"),
        (request((0.999, 0), (0.5, 1)), "/arrival_rate.*settle"),
        (request((0.95, 1), (0.95, 1), method="linear"), "/method.*load from 0.1 to 0.9"),
        (request((0.5, 0.2), (0.5, 0.2), method="quadratic"), "/method.*SCV from 0.25"),
        (request((0.5, 1), (0.4, 1), method="three-halves"), "/method.*same mean"),
        (request((0.8, 0.5), (0.552, 4), method="bottleneck"), "/method.*same SCV"),
        (request((0.01, 4), (0.0029, 4), method="bottleneck"), "/method.*load from"),
        (request(*EQUAL, (0.5, 1), method="linear"), "/method.*two branches"),
        (request(*EQUAL, method="linear", deadlines=[3]), "/deadlines"),
        (request(*EQUAL, method="linear", tolerance=0.01), "/tolerance"),
        (request(*EQUAL, method="linear", seed=1), "/seed"),
    ],
)
def test_refusals(asked, said):
    with pytest.raises(Problem, match=said):
        FORK_JOIN(asked)
