"""Sampled waits, against exact ones and against simulators that share no code with them."""

import random
from math import inf

import ciw
import numpy as np
import pytest
from scipy import stats

from sojourn.engine import samples_law, service_law
from sojourn.engine.calls import CallQueue, forecast_wait
from sojourn.engine.calls.simulation import simulated_wait
from sojourn.engine.calls.vector_queue import suits_vectors
from sojourn.engine.refusal import TooMuchWork
from tests.floors import largest_gap

both_kernels = pytest.mark.parametrize("lanes", [True, False], ids=["lanes", "events"])

EXPONENTIAL = service_law(3, 1)
LOGNORMAL = service_law(3, 1.5, "lognormal")
AGES = tuple(np.linspace(0, 9, 40))

SOLVED = {
    "known ages": CallQueue(45, LOGNORMAL, 7, busy=3, in_service=AGES),
    "wide, next in line": CallQueue(400, LOGNORMAL, busy=400),
    "patience": CallQueue(6, EXPONENTIAL, 20, busy=4, patience=5),
    "priority": CallQueue(4, EXPONENTIAL, 3, busy=4, priority_rate=0.8),
    "overloaded": CallQueue(3, EXPONENTIAL, 4, in_service=(1, 2), patience=3, priority_rate=1.5),
}


@both_kernels
@pytest.mark.parametrize("queue", SOLVED.values(), ids=SOLVED)
def test_agrees_with_the_exact_wait(queue, lanes):
    assert suits_vectors(queue)
    truth = forecast_wait(queue, "exact").distribution
    sampled = simulated_wait(queue, tolerance=0.004, vectorised=lanes)
    # Four standard errors, here and below.
    assert largest_gap(truth, sampled) < 2 * sampled.error
    assert sampled.mean == pytest.approx(truth.mean, abs=4 * sampled.error * truth.sd)


@pytest.mark.parametrize(
    "queue",
    [
        CallQueue(5000, EXPONENTIAL, 2000, busy=5000, patience=7),
        CallQueue(10_000, EXPONENTIAL, busy=10_000),
        CallQueue(5, EXPONENTIAL, 200_000, busy=5, patience=0.3),
        CallQueue(1, service_law(1e9, 1), 3, busy=1, patience=1e-6, priority_rate=1e6),
    ],
    ids=["wide", "widest", "most hang up", "fleeting priority callers"],
)
def test_extremes_agree_with_the_exact_wait(queue):
    sampled = simulated_wait(queue, tolerance=0.025)
    assert largest_gap(forecast_wait(queue, "exact").distribution, sampled) < 2 * sampled.error


@pytest.mark.parametrize(
    ("name", "lanes"),
    [("known ages", True), ("wide, next in line", True), ("priority", True), ("patience", False)],
)
def test_the_stated_error_covers_the_truth(name, lanes):
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    times = forecast_wait(SOLVED[name], "exact").distribution.quantile(levels)
    runs = [
        simulated_wait(SOLVED[name], tolerance=0.03, seed=seed, vectorised=lanes)
        for seed in range(400)
    ]
    misses = np.array([run.cdf(times) - levels for run in runs])
    # 95% coverage, less 2.5 standard errors of a share of 400.
    assert (np.abs(misses) <= runs[0].error).mean(axis=0).min() >= 0.923
    assert np.abs(misses.mean(axis=0)).max() < 0.15 * runs[0].error


def test_a_deadline_on_an_atom_is_met():
    # The agent is free at 0.2 + 0.1, and again at 0.7 if the one ahead is still there.
    call, wrap_up = service_law(0.3, 0), service_law(0.1, 0)
    queue = CallQueue(1, call, 1, in_service=(0.1,), patience=0.5, wrap_up=wrap_up)
    wait = forecast_wait(queue).distribution
    gone = 1 - np.exp(-0.3 / 0.5)
    assert wait.cdf([0.299999, 0.3, 0.699999, 0.7]) == pytest.approx([0, gone, gone, 1], abs=0.016)


def test_the_kernels_agree_on_samples_and_a_fixed_wrap_up():
    law = samples_law([0, 1, 1, 2, 7])
    queue = CallQueue(5, law, 8, 5, patience=6, priority_rate=0.5, wrap_up=service_law(0.7, 0))
    assert suits_vectors(queue)
    first, second = (simulated_wait(queue, tolerance=0.004, vectorised=on) for on in (True, False))
    assert largest_gap(first, second) < 2 * np.sqrt(2) * 0.004


def test_a_seed_repeats_and_the_time_unit_changes_nothing():
    def wait(unit, seed):
        law = service_law(3 * unit, 2, "lognormal")
        queue = CallQueue(3, law, 4, 2, (unit,), 5 * unit, 0.2 / unit, service_law(unit, 0.5))
        return forecast_wait(queue, seed=seed).distribution.mean / unit

    assert wait(1, 7) == pytest.approx(wait(60, 7), rel=1e-5)
    assert wait(1, 7) == wait(1, 7) != wait(1, 8)


def test_a_flood_behind_a_stuck_call_is_refused():
    queue = CallQueue(1, LOGNORMAL, in_service=(1e12,), priority_rate=0.1)
    with pytest.raises(TooMuchWork) as refusal:
        simulated_wait(queue, vectorised=False)
    assert refusal.value.location == ("priority_arrivals", "rate")


def agrees(ours, draws):
    return stats.kstest(draws, ours.cdf).pvalue > 0.001


def test_agrees_with_ciw():
    # At time 0 three free agents meet nine callers, and ours just after them.
    dists, classes = ciw.dists, ("ahead", "ours", "priority")
    network = ciw.create_network(
        arrival_distributions={
            "ahead": [dists.Sequential([1e-9, inf])],
            "ours": [dists.Sequential([2e-9, inf])],
            "priority": [dists.Exponential(0.5)],
        },
        batching_distributions={
            name: [dists.Deterministic(9 if name == "ahead" else 1)] for name in classes
        },
        service_distributions={name: [dists.Gamma(2, 1.5)] for name in classes},
        reneging_time_distributions={
            name: [None if name == "ours" else dists.Exponential(1 / 6)] for name in classes
        },
        priority_classes={"ahead": 1, "ours": 1, "priority": 0},
        number_of_servers=[3],
    )

    def future():
        simulation = ciw.Simulation(network)
        active, agents = simulation.find_next_active_node(), simulation.nodes[1].servers
        while not any(agent.cust and agent.cust.customer_class == "ours" for agent in agents):
            simulation.current_time = active.next_event_date
            active = simulation.event_and_return_nextnode(active)
        return simulation.current_time

    ciw.seed(1)
    draws = [future() for _ in range(1500)]
    queue = CallQueue(3, service_law(3, 0.5), 9, patience=6, priority_rate=0.5)
    assert all(agrees(simulated_wait(queue, vectorised=lanes), draws) for lanes in (True, False))


def plain_wait(queue, rng):
    """One future for gamma laws, with each caller's own arrival and hang-up time."""

    def draw(law, extra_shape=0):
        return rng.gammavariate(1 / law.scv + extra_shape, law.mean * law.scv)

    def beyond(law, age):
        while (whole := draw(law)) <= age:
            pass
        return whole - age

    def unknown(law):
        return rng.random() * draw(law, 1)  # a uniform share of a length-biased time

    call, wrap_up = queue.service, queue.wrap_up
    free = [0.0] * queue.free + [beyond(wrap_up, age) for age in queue.in_wrap_up or ()]
    free += [beyond(call, age) + draw(wrap_up) for age in queue.in_service]
    for _ in range(queue.busy):
        wrapping = queue.in_wrap_up is None and rng.uniform(-call.mean, wrap_up.mean) > 0
        free.append(unknown(wrap_up) if wrapping else unknown(call) + draw(wrap_up))
    leaving = [rng.expovariate(1 / queue.patience) for _ in range(queue.ahead)]
    ring = rng.expovariate(queue.priority_rate)
    while True:
        free.sort()
        while ring < free[0]:
            leaving.insert(0, ring + rng.expovariate(1 / queue.patience))
            ring += rng.expovariate(queue.priority_rate)
        leaving = [time for time in leaving if time > free[0]]
        if not leaving:
            return free[0]
        del leaving[0]
        free[0] += draw(call) + draw(wrap_up)


@pytest.mark.parametrize("in_wrap_up", [None, (), (0.2, 1.5)])
def test_wrap_up_agrees_with_a_plain_simulation(in_wrap_up):
    call, wrap_up = service_law(3, 0.4), service_law(2, 2)
    queue = CallQueue(7, call, 5, 3, (2.5,), 4, 0.4, wrap_up, in_wrap_up)
    rng = random.Random(1)
    draws = [plain_wait(queue, rng) for _ in range(12_000)]
    assert suits_vectors(queue)
    for lanes in (True, False):
        assert agrees(simulated_wait(queue, tolerance=0.003, vectorised=lanes), draws)
