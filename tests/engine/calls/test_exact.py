"""The call queue's checks, the states with no estimate, and the exact waits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from sojourn.engine import Refusal, samples_law, service_law
from sojourn.engine.calls import CallQueue, NoEstimate, forecast_wait
from tests.floors import largest_gap

EXPONENTIAL = service_law(3, 1)
LOGNORMAL = service_law(3, 1.5, "lognormal")
FIXED = service_law(0.5, 0)
LEVELS = np.array([1e-4, *np.linspace(0.01, 0.99, 29), 0.9999])


def full(servers, service=EXPONENTIAL, ahead=0, **state):
    return CallQueue(servers, service, ahead, busy=servers, **state)


def exact(queue):
    wait = forecast_wait(queue, "exact").distribution
    assert wait.error <= 1e-4
    return wait


@pytest.mark.parametrize(
    ("state", "location"),
    [
        ({"servers": 10_001}, ("servers",)),
        ({"ahead": -1}, ("ahead",)),
        ({"busy": 3}, ("busy",)),
        ({"in_service": (1, 2, 3)}, ("in_service",)),
        ({"in_service": (1, -2)}, ("in_service", 1)),
        ({"in_wrap_up": ()}, ("in_wrap_up",)),
        ({"wrap_up": FIXED, "in_wrap_up": (0.1, 0.6)}, ("in_wrap_up", 1)),
        ({"wrap_up": FIXED, "busy": 2, "in_wrap_up": (0.1,)}, ("in_wrap_up",)),
        ({"patience": 0}, ("patience", "mean")),
        ({"priority_rate": float("nan")}, ("priority_arrivals", "rate")),
    ],
)
def test_a_refusal_names_the_field(state, location):
    with pytest.raises(Refusal) as refusal:
        CallQueue(**{"servers": 2, "service": EXPONENTIAL, **state})
    assert refusal.value.location == location


@pytest.mark.parametrize(
    ("queue", "options", "field"),
    [
        (full(2, LOGNORMAL, 1, patience=5), {}, "method"),
        (full(2, LOGNORMAL, priority_rate=0.1), {}, "method"),
        (full(2, wrap_up=EXPONENTIAL), {}, "method"),
        (full(2), {"seed": 1}, "seed"),
    ],
)
def test_exact_refuses_what_it_would_have_to_ignore(queue, options, field):
    with pytest.raises(Refusal) as refusal:
        forecast_wait(queue, "exact", **options)
    assert refusal.value.location == (field,)


@pytest.mark.parametrize(
    ("queue", "code"),
    [
        (CallQueue(0, EXPONENTIAL), "no_agents"),
        (full(3, priority_rate=1), "starved"),
        (full(3, priority_rate=0.9, wrap_up=FIXED), "starved"),
        (full(3, priority_rate=2, patience=100), "starved"),
        (full(3, priority_rate=1e6, patience=1e9), "starved"),
        # Alone the wait is 7 and a cycle 3, so the limit of 1,000 is met at a load of 0.993.
        (full(3, ahead=6, priority_rate=0.9931), "starved"),
        (full(3, ahead=6, priority_rate=0.9929), None),
        (full(3, priority_rate=2, patience=2), None),
    ],
)
def test_states_with_no_estimate(queue, code):
    result = forecast_wait(queue)
    assert (result.code if isinstance(result, NoEstimate) else None) == code


@pytest.mark.parametrize("method", ["auto", "exact", "simulation"])
def test_a_free_agent_answers_at_once_whatever_the_priority_stream(method):
    queue = CallQueue(5, LOGNORMAL, ahead=2, busy=2, priority_rate=100, wrap_up=FIXED)
    wait = forecast_wait(queue, method).distribution
    assert (wait.cdf(0), wait.mean, wait.error) == (1, 0, 0)


def test_a_stuck_call_or_wrap_up_is_flagged():
    queue = CallQueue(2, EXPONENTIAL, in_service=(90,), wrap_up=EXPONENTIAL, in_wrap_up=(80,))
    assert [caveat.code for caveat in forecast_wait(queue).caveats] == ["long_in_service"] * 2


@pytest.mark.parametrize(
    ("servers", "ahead", "patience", "rate"),
    [
        (2, 5, None, 0),
        (2, 5, 4, 0),
        (1, 9, 0.001, 0),
        (2, 0, None, 0.4),
        (6, 25, None, 1),
        (3, 4, 5, 0.5),
        (3, 0, 5, 1.8),
        (1, 30, 0.01, 200),
    ],
)
def test_exponential_service_matches_the_matrix_exponential(servers, ahead, patience, rate):
    down = servers / 3 + np.arange(90) / (patience or np.inf)
    generator = np.diag(np.full(89, rate), 1) + np.diag(down[1:], -1) - np.diag(down + rate)
    generator[-1, -1] += rate
    wait = exact(full(servers, ahead=ahead, patience=patience, priority_rate=rate))
    truth = [1 - linalg.expm(generator * time)[ahead].sum() for time in wait.quantile(LEVELS[::3])]
    assert truth == pytest.approx(LEVELS[::3], abs=wait.error)
    first = linalg.solve(-generator, np.ones(90))
    second = 2 * linalg.solve(-generator, first)
    assert wait.mean == pytest.approx(first[ahead])
    assert wait.sd**2 == pytest.approx(second[ahead] - first[ahead] ** 2)


@pytest.mark.parametrize("patience", [1e-6, 0.01, 7, 1e9])
@pytest.mark.parametrize(("servers", "ahead"), [(5000, 2000), (1, 2000)])
def test_the_closed_form_and_the_inversion_agree_at_scale(servers, ahead, patience):
    queue = full(servers, ahead=ahead, patience=patience)
    closed, inverted = exact(queue), exact(replace(queue, priority_rate=1e-12))
    assert inverted.cdf(closed.quantile(LEVELS)) == pytest.approx(LEVELS, abs=closed.error)


@pytest.mark.parametrize("state", [{}, {"priority_rate": 1e-12}, {"patience": 1e9}])
def test_the_longest_queue_is_erlang_when_little_disturbs_it(state):
    # A patience of 1e9 shortens this wait by 1e-5 of its spread.
    wait = exact(full(10_000, ahead=200_000, **state))
    truth = stats.gamma.cdf(wait.quantile(LEVELS), 200_001, scale=3e-4)
    assert truth == pytest.approx(LEVELS, abs=wait.error)


def test_patience_cannot_matter_to_the_next_in_line():
    queue = CallQueue(4, LOGNORMAL, ahead=1, in_service=(1, 2, 5))
    assert largest_gap(exact(queue), exact(replace(queue, patience=0.1))) == 0


@pytest.mark.parametrize(
    "queue",
    [
        CallQueue(3, LOGNORMAL, 1, in_service=(1, 4), wrap_up=FIXED),
        full(3, LOGNORMAL, wrap_up=FIXED, in_wrap_up=()),
        CallQueue(3, samples_law([1, 2, 2, 6]), 5, busy=2, wrap_up=FIXED),
    ],
)
def test_a_fixed_wrap_up_is_exact_where_it_only_shifts_a_law(queue):
    sampled = forecast_wait(queue, "simulation", tolerance=0.003).distribution
    # Four standard errors.
    assert largest_gap(exact(queue), sampled) < 2 * sampled.error
