"""The rules with random times, against closed forms and Ciw."""

import ciw
import numpy as np
import pytest
from scipy import stats

from sojourn.engine import (
    Batch,
    ClassRule,
    Crew,
    Floor,
    Order,
    OrderClass,
    Repeating,
    Station,
    Waves,
    forecast,
    service_law,
)
from tests.working import CLASSES, EXPRESS, STANDARD, chances, crew, floor, station, within_error


def assert_follows(ask, request, cdf, times):
    answer = ask("/promise", request | {"deadlines": times})
    assert chances(answer) == within_error(cdf(np.array(times)), answer)


def test_a_low_priority_waits_out_a_busy_period(ask):
    request = floor(station("a", 1, scv=1, queue={"standard": 6}), classes=CLASSES, order=STANDARD)
    answer = ask("/promise", request | {"arrivals": {"rate": 2}})
    # Each of the six starts an M/M/1 busy period at load 0.5, of mean 2 and variance 12.
    assert answer["mean"] == pytest.approx(
        13, abs=2 * answer["probability_error"] * answer["sd"] * 2
    )
    assert answer["sd"] == pytest.approx(73**0.5, rel=0.06)  # four standard errors, for this tail


def test_unknown_classes_are_drawn_by_their_shares(ask):
    request = floor(station("a", 1, queue=8), classes=CLASSES, order=EXPRESS)
    assert_follows(ask, request, lambda t: stats.binom.cdf(t - 1, 8, 0.25), [1.5, 2.5, 3.5, 5.5])


def test_at_random_every_turn_is_equally_likely(ask):
    request = floor(station("a", 1, queue=9, discipline="random"))
    assert_follows(ask, request, lambda t: np.floor(t) / 10, [1.5, 3.5, 6.5, 9.5])


def test_a_queue_by_class_stands_in_random_order(ask):
    # Five of the other nine are ahead, and each express order among them takes 2 and not 1.
    by_class = {"express": {"service": {"mean": 2, "scv": 0}}}
    first = station(
        "a", 1, queue={"express": 3, "standard": 7}, discipline="fifo", by_class=by_class
    )
    request = floor(first, classes=CLASSES, order=STANDARD | {"ahead": 5})
    assert_follows(
        ask, request, lambda t: stats.hypergeom.cdf(t // 1 - 6, 9, 3, 5), [6.5, 7.5, 8.5]
    )


def test_a_size_stretches_the_whole_law(ask):
    classes = [{"name": "all", "size": {"samples": [1, 1, 7]}}]
    request = floor(station("a", 2, scv=0.25, per_unit=1), classes=classes)

    def cdf(times):
        return sum(stats.gamma.cdf(times, 4, scale=mean / 4) for mean in (3, 3, 9)) / 3

    assert_follows(ask, request, cdf, [1, 3, 6, 12])


def test_a_batch_starts_when_it_fills_or_times_out(ask):
    first = station("a", 1, batch={"most": 5, "least": 4, "longest_wait": 8})

    def cdf(times):
        return np.where(times < 9, stats.gamma.cdf(times - 1, 3, scale=2), 1)

    assert_follows(ask, floor(first, arrivals={"rate": 0.5}), cdf, [3, 6, 8.9, 9.1])


def test_a_changing_rate_is_a_poisson_process_in_expected_arrivals(ask):
    first = station("a", 1, batch={"most": 4, "least": 4, "longest_wait": 99})
    arrivals = {"rate": 0.1, "changes": [{"at": 10, "rate": 0}, {"at": 20, "rate": 1}]}

    def cdf(times):
        return stats.poisson.sf(2, np.interp(times - 1, [0, 10, 20, 30], [0, 1, 1, 11]))

    assert_follows(ask, floor(first, arrivals=arrivals), cdf, [9, 18, 22, 25])


def test_entry_thins_the_arrivals(ask):
    second = station("b", 1, batch={"most": 2, "least": 2, "longest_wait": 99})
    request = floor(station("a", 1, next={}), second, order={"station": "b"})
    request["arrivals"] = {"rate": 1, "entry": {"a": 0.8, "b": 0.2}}
    assert_follows(ask, request, lambda t: stats.expon.cdf(t - 1, scale=5), [2, 5, 12])


def test_a_wave_rounds_a_delay_up(ask):
    waves = {"every": 4, "next": 2}
    request = floor(
        station("belt", 5, "unlimited", scv=1, queue=30), station("b", 1, 99, waves=waves)
    )
    assert_follows(ask, request, lambda t: stats.expon.cdf(t - 2, scale=5), [4, 8, 12])


def test_pace_stretches_work_but_not_the_time_of_a_wave(ask):
    request = floor(station("a", 10, waves={"every": 60, "next": 25}), pace_cv=0.3)
    pace = stats.lognorm(np.log(1.09) ** 0.5, scale=1.09**-0.5)
    assert_follows(ask, request, lambda t: pace.cdf((t - 25) / 10), [32, 35, 40])


def test_one_person_at_two_stations_does_every_service_in_turn(ask):
    stations = station("a", 1, 0, scv=1, queue=3), station("b", 1, 0, scv=1, queue=2)
    request = floor(*stations, crews=[crew("b", "a")])
    assert_follows(ask, request, stats.gamma(10).cdf, [6, 10, 14])


def test_the_exported_names_build_a_working_floor():
    one = service_law(1, 0)
    stations = (
        Station("pick", 0, one, queue=2, per_unit=1, batch=Batch(4), waves=Waves(60, 5)),
        Station("belt", 0, one, unlimited=True, by_class={"bulky": ClassRule(service_law(9, 0))}),
        Station("pack", 0, one, shifts=Repeating(10, ((2, 1), (4, 0)))),
    )
    workings = {"classes": (OrderClass("bulky"),), "crews": (Crew("pickers", 1, ("pick",)),)}
    # Picked from 5 to 9 and off the belt at 18, just after two others. A shift packs two.
    result = forecast(Floor(stations, Order(size=3), **workings), tolerance=0.1)
    assert result.distribution.mean == pytest.approx(23)


def test_priorities_a_delay_and_laws_by_class_against_ciw():
    def in_ciw(seed):
        ciw.seed(seed)
        network = ciw.create_network(
            arrival_distributions={
                "express": [ciw.dists.Exponential(0.6), None, None],
                "standard": [ciw.dists.Sequential([1e-9] * 6 + [1e9]), None, None],
            },
            service_distributions={
                name: [
                    ciw.dists.Gamma(2, mean / 2),
                    ciw.dists.Exponential(1),
                    ciw.dists.Gamma(2, 0.4),
                ]
                for name, mean in (("express", 1), ("standard", 2))
            },
            routing={name: [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0] * 3] for name in priorities},
            number_of_servers=[2, float("inf"), 1],
            priority_classes=priorities,
        )
        simulation = ciw.Simulation(network)
        for finished in range(6, 1_000, 4):
            simulation.simulate_until_max_customers(finished, method="Finish")
            for order in simulation.nodes[-1].all_individuals:
                if order.id_number == 6:
                    return order.data_records[-1].exit_date
        raise AssertionError

    priorities = {"express": 0, "standard": 1}
    quicker = {"express": ClassRule(service_law(1, 0.5))}
    stations = (
        Station("a", 2, service_law(2, 0.5), queue_by_class={"standard": 5}, by_class=quicker),
        Station("belt", 0, service_law(1, 1), unlimited=True),
        Station("b", 1, service_law(0.8, 0.5)),
    )
    classes = OrderClass("express", 1, priority=1), OrderClass("standard", 0)
    ours = Floor(stations, Order(order_class="standard"), service_law(1 / 0.6, 1), classes=classes)
    done = forecast(ours).distribution
    assert stats.kstest([in_ciw(seed) for seed in range(600)], done.cdf).pvalue > 0.001
