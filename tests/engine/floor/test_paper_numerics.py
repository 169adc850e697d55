"""The tabulated law against closed forms, and against the paper's matrices written out in full."""

from itertools import combinations_with_replacement
from math import ceil, sqrt

import numpy as np
import pytest
from scipy import linalg, stats

from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.order import Order
from sojourn.engine.floor.paper import normal_forecast, phase_type_forecast
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.build import service_law

# The stated error of the table.
ERROR = 1e-5
LEVELS = np.linspace(0.001, 0.999, 25)


def busy(name, servers, mean, queue, scv, next=None):
    return Station(name, servers, service_law(mean, scv), queue, servers, next=next)


def forecast(*stations):
    return phase_type_forecast(Floor(stations)).distribution


def service_term(mean, scv):
    """(β, S)."""
    if scv > 1:
        first = (1 + sqrt((scv - 1) / (scv + 1))) / 2
        start = np.array([first, 1 - first])
        return start, np.diag(-2 * start / mean)
    phases = ceil(1 / scv)
    return np.eye(phases)[0], phases / mean * (np.eye(phases, k=1) - np.eye(phases))


def dense_terms(servers, mean, queue, scv):
    """(α₁, W), …, (αₖ₊₁, W), (β, S), where a state lists each server's phase."""
    beta, service = service_term(mean, scv)
    states = list(combinations_with_replacement(range(beta.size), servers))
    changes, completions = np.zeros((2, len(states), len(states)))
    for row, state in enumerate(states):
        for server, phase in enumerate(state):
            for new in range(beta.size):
                column = states.index(tuple(sorted((*state[:server], new, *state[server + 1 :]))))
                changes[row, column] += service[phase, new]
                completions[row, column] -= service[phase].sum() * beta[new]
    start = linalg.null_space((changes + completions).T, rcond=1e-10)[:, 0]
    terms = [(start / start.sum(), changes)]
    step = linalg.solve(-changes, completions)
    for _ in range(queue):
        terms.append((terms[-1][0] @ step, changes))
    return [*terms, (beta, service)]


def dense_cdf(terms, times):
    """1 − γ exp(Kt) 1."""
    generator = linalg.block_diag(*(matrix for _, matrix in terms))
    edges = np.cumsum([0, *(start.size for start, _ in terms)])
    for i in range(len(terms) - 1):
        block = np.outer(-terms[i][1].sum(axis=1), terms[i + 1][0])
        generator[edges[i] : edges[i + 1], edges[i + 1] : edges[i + 2]] = block
    return np.array(
        [1 - terms[0][0] @ linalg.expm(generator * t)[: edges[1]].sum(1) for t in times]
    )


def dense_moments(terms):
    mean = variance = 0.0
    for start, matrix in terms:
        times = linalg.inv(-matrix)
        first = (start @ times).sum()
        mean, variance = mean + first, variance + 2 * (start @ times @ times).sum() - first**2
    return mean, sqrt(variance)


@pytest.mark.parametrize(
    ("servers", "queue", "scv"),
    [(1, 4, 0.25), (2, 35, 0.8), (3, 4, 0.3), (4, 3, 0.4), (2, 2, 0.15), (4, 6, 3), (3, 8, 256)],
)
def test_one_station_matches_the_block_generator(servers, queue, scv):
    distribution = forecast(busy("a", servers, 5, queue, scv))
    times = distribution.quantile(LEVELS)
    assert dense_cdf(dense_terms(servers, 5, queue, scv), times) == pytest.approx(LEVELS, abs=ERROR)


@pytest.mark.parametrize(
    ("servers", "scv"), [(1, 9), (2, 0.1), (4, 0.25), (9, 0.5), (3, 4), (2, 50)]
)
def test_late_epochs_may_share_one_law(servers, scv):
    distribution = forecast(busy("a", servers, 5, 3000, scv))
    expected = dense_moments(dense_terms(servers, 5, 3000, scv))
    assert (distribution.mean, distribution.sd) == pytest.approx(expected, rel=1e-9)


def test_paths_are_mixed_by_their_probabilities():
    # The order stays 3·2/2 + 2 = 5 at 'a'. Then 'b' has gained 4·0.75 orders and finished 1.
    distribution = forecast(busy("a", 2, 2, 2, 1, {"b": 0.75}), busy("b", 2, 8, 1, 4))
    first, times = dense_terms(2, 2, 2, 1), distribution.quantile(LEVELS)
    both = first + dense_terms(2, 8, 3, 4)
    expected = 0.25 * dense_cdf(first, times) + 0.75 * dense_cdf(both, times)
    assert expected == pytest.approx(LEVELS, abs=ERROR)


@pytest.mark.parametrize(("servers", "queue"), [(2, 0), (10, 20), (10_000, 5_000), (10_000, 3)])
def test_exponential_service_is_an_erlang_wait_and_one_service(servers, queue):
    distribution = forecast(busy("a", servers, 1, queue, 1))
    times = distribution.quantile(np.linspace(1e-6, 1 - 1e-6, 5000))
    epochs = queue + 1
    serving = np.exp(epochs * np.log(servers / (servers - 1)) - times)
    serving *= stats.gamma.cdf(times * (servers - 1), epochs)
    expected = stats.gamma.cdf(times * servers, epochs) - serving
    assert np.abs(distribution.cdf(times) - expected).max() <= distribution.error <= ERROR


@pytest.mark.parametrize("queue", [0, 30, 200_000])
def test_one_exponential_server_is_erlang_far_into_both_tails(queue):
    distribution, law = forecast(busy("a", 1, 1, queue, 1)), stats.gamma(queue + 2)
    assert law.cdf(distribution.quantile(LEVELS)) == pytest.approx(LEVELS, abs=ERROR)
    low, high = distribution.quantile([1e-6, 1 - 1e-6])
    assert (law.cdf(low), law.sf(high)) == pytest.approx((1e-6, 1e-6), rel=0.02)


def test_time_scales_far_apart_are_both_resolved():
    fast = Station("fast", 1, service_law(1e-6, 1), next={"slow": 0.5})
    distribution = forecast(fast, busy("slow", 1, 1e9, 0, 1))
    times = np.geomspace(1e-9, 1e11, 2000)
    expected = (stats.expon.cdf(times / 1e-6) + stats.gamma.cdf(times / 1e9, 2)) / 2
    assert distribution.cdf(times) == pytest.approx(expected, abs=ERROR)


@pytest.mark.parametrize(
    ("queue", "at_work", "order", "epochs"),
    [
        (0, 3, Order(), 0),
        (2, 1, Order(), 0),
        (3, 1, Order(), 1),
        (9, 4, Order(ahead=2), 3),
        (9, 2, Order(ahead=1), 0),
        (9, 4, Order(elapsed=7.0), 0),
    ],
)
def test_the_order_waits_only_for_those_before_it(queue, at_work, order, epochs):
    station = Station("a", 4, service_law(2, 1), queue, in_service=(7.0,) * at_work)
    distribution = phase_type_forecast(Floor((station,), order)).distribution
    assert distribution.mean == pytest.approx(epochs * 2 / 4 + 2)


def test_the_normal_law_keeps_its_moments_and_puts_its_negative_part_at_zero():
    answer = normal_forecast(Floor((busy("a", 1, 3, 0, 1),)))
    law, times = stats.norm(6, sqrt(18)), np.linspace(0, 40, 500)
    assert (answer.distribution.mean, answer.distribution.sd) == pytest.approx((6, sqrt(18)))
    assert answer.distribution.cdf(times) == pytest.approx(law.cdf(times), abs=ERROR)
    assert answer.distribution.quantile(0.05) == 0
    assert [caveat.code for caveat in answer.caveats] == ["mass_below_zero"]
