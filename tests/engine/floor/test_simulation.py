from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.rivals import ciw_model, simpy_model
from sojourn.engine import Refusal, Station, quantiles_law, samples_law, service_law
from sojourn.engine.floor.simulation import simulated_forecast
from sojourn.engine.floor.simulation.one_order import flatten
from sojourn.engine.floor.simulation.vector_line import suits_vector_line
from sojourn.engine.refusal import TooMuchWork
from tests.floors import floor, largest_gap, paper_line, station

both_kernels = pytest.mark.parametrize("lanes", [True, False], ids=["lanes", "events"])

# Gue and Kim's line, by an independent simulation: mean and 95th percentile, without and with
# later arrivals.
TABLE_5 = {
    (11, 12, 13): [(44.87, 55.6), (47.12, 60.8)],
    (7, 20, 4): [(41.97, 51.7), (44.28, 57.3)],
    (31, 22, 29): [(90.62, 105.5), (92.97, 110.0)],
}


@both_kernels
@pytest.mark.parametrize("arrivals", [False, True])
@pytest.mark.parametrize("queues", TABLE_5)
def test_the_papers_line(queues, arrivals, lanes):
    mean, promise = TABLE_5[queues][arrivals]
    result = simulated_forecast(paper_line(queues, arrivals), vectorised=lanes)
    # About four standard errors of 16,384 futures.
    assert result.distribution.mean == pytest.approx(mean, rel=0.005)
    assert result.distribution.quantile(0.95) == pytest.approx(promise, rel=0.01)
    assert result.distribution.error <= 0.01
    spent = sum(time.mean_wait + time.mean_service for time in result.stations)
    assert spent == pytest.approx(result.distribution.mean, rel=1e-6)
    assert [time.mean_service for time in result.stations] == pytest.approx([5, 3, 2], rel=0.03)


@both_kernels
@pytest.mark.parametrize("tolerance", [0.01, 0.05])
def test_the_stated_error_covers_the_truth(lanes, tolerance):
    # One exponential server with 5 ahead and one in service, then a station that never queues:
    # eight exponential stages in all.
    state = floor(station("a", 1, 1, queue=5), station("b", 9, 1, busy=0))
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    times = stats.gamma.ppf(levels, 8)
    runs = [
        simulated_forecast(state, seed=seed, tolerance=tolerance, vectorised=lanes).distribution
        for seed in range(400)
    ]
    misses = np.array([run.cdf(times) - levels for run in runs])
    assert runs[0].error <= tolerance
    # 95% coverage, less 2.5 standard errors of a share of 400.
    assert (np.abs(misses) <= runs[0].error).mean(axis=0).min() >= 0.923
    assert np.abs(misses.mean(axis=0)).max() < 0.15 * tolerance


NETWORKS = {
    "branch and merge": floor(
        station("a", 3, 2, 0.8, 4, next={"b": 0.6, "c": 0.3}),
        station("b", 2, 3, 2.0, 3, "lognormal", in_service=(0.5, 4.0), next={"d": 1}),
        station("c", 2, 5, 0.3, 0, busy=1),
        station("d", 1, 0.8, 1.0, 2),
        arrivals=service_law(1.2, 0.7),
        ahead=2,
    ),
    "rework": floor(
        station("a", 2, 1.5, 0.5, 3),
        station("b", 2, 1.5, 1.5, 2, in_service=(1.0, 0.2), next={"a": 0.2, "b": 0.1}),
        arrivals=service_law(1.3, 2),
        station="b",
        elapsed=1.0,
    ),
    "line entered midway": floor(
        station("a", 4, 1, 1.0, 9, busy=2),
        station("b", 4, 4, 2.0, 3, "lognormal", in_service=(3.0, 0.1)),
        station("c", 1, 1, 0.3, 1),
        arrivals=service_law(0.6, 1),
        station="b",
        ahead=1,
    ),
}


@pytest.mark.parametrize("state", NETWORKS.values(), ids=NETWORKS)
@pytest.mark.parametrize(("oracle", "futures"), [(ciw_model, 1200), (simpy_model, 3000)])
def test_agrees_with_independent_simulators(state, oracle, futures):
    ours = simulated_forecast(state, tolerance=0.004).distribution
    theirs = oracle.sojourns(state, futures, seed=1)
    assert stats.kstest(theirs, ours.cdf).pvalue > 0.001
    assert theirs.mean() == pytest.approx(ours.mean, abs=3.5 * ours.sd / np.sqrt(futures))


def test_a_loop_on_an_empty_floor_is_a_geometric_sum():
    # Exponential passes, repeated with probability 0.75, sum to an exponential time.
    result = simulated_forecast(floor(station("a", 1, 2, busy=0, next={"a": 0.75})))
    times = np.array([2, 8, 24])
    assert result.distribution.cdf(times) == pytest.approx(1 - np.exp(-times / 8), abs=0.012)
    assert result.stations[0].visits == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("ahead", [0, 1, 2])
def test_fixed_times_keep_the_order_of_the_queue(ahead):
    # Three start together and end together, then take turns at one server.
    state = floor(station("a", 3, 0.1, 0, 3, busy=0), station("b", 1, 0.2, 0, busy=0), ahead=ahead)
    done = simulated_forecast(state).distribution
    due = round(0.1 + 0.2 * (ahead + 1), 1)
    assert done.sd == 0
    assert done.cdf([due - 1e-6, due]).tolist() == [0, 1]


WHOLE_MINUTES = samples_law(list(range(1, 101)))
TIES = {
    "ending now": floor(
        Station("a", 1, quantiles_law([(0, 1), (100, 5)]), in_service=(5.0,)),
        station("b", 1, 10, 0.1, 3, busy=0),
        elapsed=5.0,
    ),
    "atoms given an age": floor(
        Station("a", 3, WHOLE_MINUTES, in_service=(98.0, 98.0, 97.0)),
        station("b", 1, 10, 0.1, busy=0),
        elapsed=97.0,
    ),
    "atoms from a common start": floor(
        Station("a", 5, WHOLE_MINUTES, 4), station("b", 1, 100, 0.01, busy=0)
    ),
    "instant services": floor(station("a", 1, 1, 2.8, 3), station("b", 1, 100, 0.01, busy=0)),
}


@pytest.mark.parametrize("state", TIES.values(), ids=TIES)
def test_simultaneous_ends_do_not_let_the_order_skip_a_queue(state):
    chosen, events = (
        simulated_forecast(state, tolerance=0.002, vectorised=lanes).distribution
        for lanes in (True, False)
    )
    assert largest_gap(events, chosen) < 0.005
    assert chosen.cdf(events.quantile(0.002)) < 0.003


def test_a_line_of_a_hundred_long_queues_is_within_reach():
    # The last station hardly ever idles, so it clears the 100,500 others at one a minute.
    line = floor(*(station(f"s{i}", 5, 5, queue=1000) for i in range(100)))
    assert simulated_forecast(line).distribution.mean == pytest.approx(100_500, rel=0.002)


def test_lanes_are_kept_from_what_they_cannot_simulate():
    def suits(state):
        return suits_vector_line(flatten(state), state.snapshot, 0.01)

    line = paper_line()
    few_values = replace(line.stations[0], service=samples_law([4, 5, 6]))
    many_values = replace(line.stations[0], service=samples_law(np.arange(1.0, 500).tolist()))
    assert suits(line)
    assert suits(floor(many_values, *line.stations[1:]))
    assert not suits(floor(few_values, *line.stations[1:]))
    assert not suits(floor(station("a", 1, 1e6), station("b", 1, 1e-3)))
    assert not suits(NETWORKS["rework"])


@both_kernels
def test_a_long_backlog_states_its_wider_error(lanes):
    result = simulated_forecast(floor(station("a", 40, 2, queue=100_000)), vectorised=lanes)
    # Erlang(100,001) at rate 20, and one service.
    sd = np.sqrt(100_001 / 400 + 4)
    done = result.distribution
    assert done.mean == pytest.approx(100_001 / 20 + 2, abs=4 * sd * done.error)
    assert done.error > 0.01
    assert [caveat.code for caveat in result.caveats] == ["wide_error"]


def test_a_station_with_no_servers_off_the_orders_path_holds_its_queue():
    closed = Station("closed", 0, service_law(1, 1), queue=50)
    state = floor(closed, station("b", 1, 1, busy=0), station("c", 1, 1, busy=0), station="b")
    assert simulated_forecast(state).distribution.cdf(2) == pytest.approx(
        stats.gamma.cdf(2, 2), abs=0.012
    )


def test_an_answer_repeats_and_a_seed_changes_it():
    means = [simulated_forecast(paper_line(), seed=seed).distribution.mean for seed in (0, 0, 1)]
    assert means[0] == means[1] != means[2]


def test_work_past_the_limit_is_refused():
    with pytest.raises(TooMuchWork, match="wrong unit"):
        simulated_forecast(floor(station("a", 1, 1, next={"a": 1 - 1e-8})))
    with pytest.raises(TooMuchWork, match="Ask for") as refusal:
        simulated_forecast(paper_line((20_000, 0, 0)), tolerance=0.0005)
    assert refusal.value.location == ("tolerance",)
    with pytest.raises(Refusal, match="at best"):
        simulated_forecast(paper_line(), tolerance=0.0001)
