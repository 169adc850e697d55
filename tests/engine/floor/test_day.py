"""Rosters, split orders and pace, against closed forms and Ciw."""

from dataclasses import replace

import ciw
import numpy as np
import pytest
from scipy import integrate, stats

from sojourn.engine import Distribution, Floor, Order, Refusal, forecast, quantiles_law, service_law
from sojourn.engine.floor.simulation import AllOrders, simulated_forecast
from sojourn.engine.floor.snapshot import Snapshot
from sojourn.engine.laws.pace import paced
from tests.floors import floor, largest_gap, paper_line, station


def test_work_waits_for_a_station_to_open():
    state = floor(station("a", 0, 2, queue=5, roster=((10.0, 3),)))
    # Three start at 10, and the order starts at the third departure after that.
    expected = forecast(floor(station("a", 3, 2, queue=5, busy=0)), "exact").distribution
    done = forecast(state).distribution
    times = np.array([0, 2, 4, 8])
    assert done.cdf(10 + times) == pytest.approx(expected.cdf(times), abs=0.012)


@pytest.mark.parametrize(
    ("change", "done"), [((3.0, 0), 29), ((5.0, 0), 29), ((5.5, 0), 24), ((3.0, 1), 22)]
)
def test_a_worker_who_leaves_finishes_the_order_in_hand(change, done):
    # Fixed times of 5, ending at 2 and 5, with 3 more ahead. Both workers are back at 19.
    state = floor(station("a", 2, 5, 0, 3, in_service=(3.0, 0.0), roster=(change, (19.0, 2))))
    assert forecast(state).distribution.mean == pytest.approx(done)


def test_a_cut_in_staff_against_a_markov_chain():
    # Exponential service. Four are at work with 2 ahead, and from time 1 only one server remains.
    state = floor(station("a", 4, 2, queue=2, roster=((1.0, 1),)))
    early = stats.poisson(2.0)  # departures by time 1
    mean_wait = integrate.quad(lambda t: stats.gamma.sf(t, 3, scale=0.5), 0, 1)[0]
    for gone in range(3):
        # The extra three leave, at rates 4, 3 and 2 halves; then the rest pass one server.
        mean_wait += early.pmf(gone) * (2 / 4 + 2 / 3 + 2 / 2 + 2 * (3 - gone))
    assert forecast(state, tolerance=0.003).stations[0].mean_wait == pytest.approx(
        mean_wait, rel=0.01
    )


def test_a_break_on_a_line_against_ciw():
    def in_ciw(seed):
        ciw.seed(seed)
        shifts = ciw.Schedule(numbers_of_servers=[2, 0, 3], shift_end_dates=[3, 14, 1e6])
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Sequential([1e-9] * 7 + [1e9]), None],
            service_distributions=[ciw.dists.Gamma(2, 0.5), ciw.dists.Uniform(0, 4)],
            routing=[[0.0, 1.0], [0.0, 0.0]],
            number_of_servers=[2, shifts],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(200)
        return max(r.exit_date for r in simulation.get_all_records() if r.id_number == 7)

    second = station("b", 2, 1, busy=0, roster=((3.0, 0), (14.0, 3)))
    second = replace(second, service=quantiles_law([(0, 0), (100, 4)]))
    ours = forecast(floor(station("a", 2, 1, 0.5, 6, busy=0), second)).distribution
    assert stats.kstest([in_ciw(seed) for seed in range(700)], ours.cdf).pvalue > 0.001


def test_rosters_that_mean_the_same_give_the_same_answer():
    def answer(servers, *roster):
        first = station("a", servers, 5, 0.8, 9, busy=3, roster=roster)
        return forecast(floor(first, station("b", 2, 2))).distribution.times.tolist()

    plain = answer(4, (6.0, 2), (9.0, 5))
    assert answer(3, (9.0, 5), (0.0, 4), (2.0, 4), (6.0, 1), (6.0, 2), (50.0, 5)) == plain
    assert answer(4, (5.0, 4)) == answer(4)


def test_a_roster_that_may_leave_the_order_undone_is_refused():
    with pytest.raises(Refusal, match="never done") as refusal:
        forecast(floor(station("a", 1, 1, queue=5, roster=((6.0, 0),))))
    assert refusal.value.location == ("stations", 0, "roster")
    assert forecast(floor(station("a", 1, 1, roster=((600.0, 0),)))).distribution.mean < 2.1


def test_a_slight_chance_of_never_being_done_is_a_warning():
    # The order starts after 4 exponential services, which pass 13 once in a thousand times.
    result = forecast(floor(station("a", 1, 1, queue=3, roster=((13.0, 0),))))
    assert [caveat.code for caveat in result.caveats] == ["never_done"]
    assert result.distribution.cdf(5) == pytest.approx(stats.gamma.cdf(5, 5), abs=0.012)


def test_a_cut_now_leaves_every_order_in_hand_its_server():
    cut = station("a", 3, 10, 0, 1, in_service=(1.0, 2.0, 3.0), roster=((0.0, 1),))
    stations = (cut, station("b", 1, 1, 0, busy=0))
    assert forecast(floor(*stations, elapsed=1.0)).distribution.mean == pytest.approx(10)
    ends = AllOrders(Snapshot(stations)).sampled(tolerance=0.1, seed=0).ends
    assert ends[0] == pytest.approx([10, 9, 8, 20])


def test_arrivals_that_never_meet_a_split_order_do_not_delay_it():
    zones = [
        station(name, 3, mean, 0, busy=0, next={"p": 1}) for name, mean in (("y", 1), ("z", 20))
    ]
    stations = (station("x", 1, 1, 0, busy=0, next={}), *zones, station("p", 1, 2, 0, busy=0))
    state = Floor(stations, Order(parts=(Order("y"), Order("z")), join="p"), service_law(1, 0))
    assert not state.can_be_overtaken
    assert forecast(state).distribution.mean == pytest.approx(22)


ZONES = (
    station("a", 3, 4, 0.5, 6, next={"pack": 1}),
    station("b", 2, 2, 2.0, 9, "lognormal", in_service=(1.0, 3.0), next={"pack": 1}),
    station("c", 1, 9, 1.0, 0, next={"pack": 1}),
)
PARTS = (Order("a"), Order("b", ahead=7), Order("c", elapsed=2.0))


def exact_maximum(times):
    alone = (
        Floor((replace(zone, next={}),), part) for zone, part in zip(ZONES, PARTS, strict=True)
    )
    return np.prod([forecast(zone, "exact").distribution.cdf(times) for zone in alone], axis=0)


def test_a_split_order_is_the_maximum_of_independent_stations():
    times = np.array([8, 12, 16, 24, 40])
    apart = Floor(tuple(replace(zone, next={}) for zone in ZONES), Order(parts=PARTS))
    assert forecast(apart).distribution.cdf(times) == pytest.approx(exact_maximum(times), abs=0.012)
    # A joining station that never queues adds its fixed time once.
    joined = Floor((*ZONES, station("pack", 50, 3, 0, busy=0)), Order(parts=PARTS, join="pack"))
    result = forecast(joined)
    assert result.distribution.cdf(times + 3) == pytest.approx(exact_maximum(times), abs=0.012)
    assert result.stations[3].visits == 1


def test_another_split_order_reaches_the_join_as_one():
    zones = [station(name, 1, 1, 0, busy=0, next={"pack": 1}) for name in "ab"]
    stations = (*zones, station("pack", 1, 10, 0, busy=0))
    split = Order(parts=(Order("a"), Order("b")), join="pack")
    assert forecast(Floor(stations, listed=(split,))).distribution.mean == 21
    assert forecast(Floor(stations, listed=(Order("a"), Order("b")))).distribution.mean == 31


@pytest.mark.parametrize("cv", [0.01, 0.2, 1])
def test_pace_against_closed_forms(cv):
    sigma = np.sqrt(np.log1p(cv**2))
    factor = stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))
    fixed = paced(Distribution.certain(7.0), cv)
    levels = np.array([0.01, 0.5, 0.95])
    assert fixed.cdf(7 * factor.ppf(levels)) == pytest.approx(levels, abs=1e-4 + fixed.error)
    assert (fixed.mean, fixed.sd) == pytest.approx((7, 7 * cv))
    done = forecast(replace(floor(station("a", 1, 1, queue=3)), pace_cv=cv)).distribution
    mixed = stats.gamma.cdf(6 / factor.ppf((np.arange(20_000) + 0.5) / 20_000), 5).mean()
    assert done.cdf(6) == pytest.approx(mixed, abs=1e-4)


def test_pace_is_the_same_drawn_in_the_loop_or_applied_after():
    line = replace(paper_line(arrivals=True), pace_cv=0.25)
    after, inside = (
        simulated_forecast(line, vectorised=lanes).distribution for lanes in (True, False)
    )
    assert largest_gap(after, inside) < 0.016


def test_pace_does_not_move_the_roster():
    state = floor(station("a", 0, 1, 0, roster=((100.0, 1),)))
    done = forecast(replace(state, pace_cv=0.3)).distribution
    assert done.times[0] > 100
    assert (done.mean, done.sd) == pytest.approx((101, 0.3), abs=0.01)
