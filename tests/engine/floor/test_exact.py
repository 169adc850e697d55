"""The exact method for continuous laws, against closed forms, published values and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

from sojourn.engine.floor.exact import exact_forecast, exact_wait
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.order import Order
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.build import quantiles_law, service_law
from sojourn.engine.refusal import Refusal, TooMuchWork

LEVELS = np.concatenate(([1e-6, 1e-4], np.linspace(0.001, 0.999, 400), [0.9999, 0.999999]))


def station(servers, ahead, law, ages=(), free=0):
    return Station("pick", servers, law, ahead, servers - len(ages) - free, tuple(ages))


def sojourn(*args, **kwargs):
    return exact_forecast(Floor((station(*args, **kwargs),))).distribution


def assert_is(table, truth):
    """The stated error must hold, and it and the moments must meet the method's 1e-4."""
    times = truth.ppf(LEVELS)
    assert np.abs(table.cdf(times) - truth.cdf(times)).max() <= table.error <= 1e-4
    assert (table.mean, table.sd) == pytest.approx((truth.mean(), truth.std()), rel=1e-4)


@pytest.mark.parametrize(
    ("servers", "ahead"),
    [(1, 0), (2, 5), (200, 80), (5000, 0), (10_000, 5000), (3, 1000), (60, 200_000)],
)
def test_exponential_service_gives_an_erlang_wait_plus_an_exponential(servers, ahead):
    law, wait = service_law(5, 1), stats.gamma(ahead + 1, scale=5 / servers)
    assert_is(exact_wait(station(servers, 0, law), ahead), wait)

    total = sojourn(servers, ahead, law)
    for time in total.quantile([0.001, 0.1, 0.5, 0.9, 0.999]):
        low, high = max(wait.ppf(1e-12), time - 150), min(wait.isf(1e-12), time)
        serving, _ = integrate.quad(lambda w, t=time: wait.pdf(w) * np.exp((w - t) / 5), low, high)
        assert abs(total.cdf(time) - (wait.cdf(time) - serving)) <= total.error <= 1e-4


@pytest.mark.parametrize("servers", [7, 3000])
def test_ages_do_not_matter_to_exponential_service(servers):
    ages = [*np.random.default_rng(1).exponential(5, servers - 4), 1e9]
    wait = exact_wait(station(servers, 0, service_law(5, 1), ages, free=2), 2 * servers)
    assert_is(wait, stats.gamma(2 * servers - 1, scale=5 / servers))


@pytest.mark.parametrize(
    ("scv", "ahead"), [(1e-6, 3), (0.1, 0), (0.8, 4), (4, 1), (256, 900), (0.5, 200_000)]
)
def test_one_gamma_server_of_age_zero_gives_a_gamma_sum(scv, ahead):
    total = sojourn(1, ahead, service_law(5, scv), ages=[0.0])
    times = stats.gamma.ppf(LEVELS[2:], (ahead + 2) / scv, scale=5 * scv)
    assert np.abs(total.cdf(times) - LEVELS[2:]).max() <= total.error <= 1e-4
    assert (total.mean, total.sd) == pytest.approx(
        (5 * (ahead + 2), 5 * np.sqrt(scv * (ahead + 2))), rel=1e-4
    )


@pytest.mark.parametrize("scv", [1e-10, 0.5, 16, 256])
def test_a_free_server_gives_one_service(scv):
    forecast = exact_forecast(Floor((station(5, 2, service_law(5, scv), free=3),)))
    total, truth = forecast.distribution, stats.gamma(1 / scv, scale=5 * scv)
    times = np.append(truth.ppf(LEVELS), np.geomspace(1e-22, 1, 50))
    times = times[times > 1e-23]
    assert np.abs(total.cdf(times) - truth.cdf(times)).max() <= total.error <= 1e-4
    assert forecast.stations[0].mean_wait == 0


# The mean sojourn for Erlang-2 service of mean 5, in the cases of Gue and Kim's Table 1. The values
# come from a separate computation, and have four decimals.
@pytest.mark.parametrize(
    ("servers", "means"),
    [
        (2, {5: 19.3750, 10: 31.8750, 20: 56.8750}),
        (3, {5: 14.5833, 10: 22.9167, 20: 39.5833}),
        (5, {5: 10.7515, 10: 15.7500, 20: 25.7500}),
        (10, {5: 7.8878, 10: 10.3764, 20: 15.3750}),
        (20, {5: 6.4578, 10: 7.6949, 20: 10.1884}),
        (30, {5: 5.9779, 10: 6.8018, 20: 8.4609}),
        (50, {5: 5.5908, 10: 6.0857, 20: 7.0798}),
        (100, {5: 5.2974, 10: 5.5456, 20: 6.0430}),
        (200, {40: 6.0215, 60: 6.5206, 80: 7.0200}),
    ],
)
def test_the_means_of_table_one(servers, means):
    for ahead, mean in means.items():
        assert sojourn(servers, ahead, service_law(5, 0.5)).mean == pytest.approx(mean, abs=1e-4)


def test_the_gaps_between_departures_are_not_independent():
    # Taking them as independent gives 4.11.
    assert sojourn(10, 20, service_law(5, 0.5)).sd == pytest.approx(3.92, abs=0.005)


def test_a_heavy_tail_keeps_its_moments():
    # Two free servers take the two orders ahead: the wait is the shorter of two services.
    truth = stats.lognorm(np.sqrt(np.log(257)), scale=5 / np.sqrt(257))
    logs, step = np.linspace(-30, 30, 20_001, retstep=True)
    mean, square = (n * step * np.exp(n * logs) @ truth.sf(np.exp(logs)) ** 2 for n in (1, 2))
    wait = exact_wait(station(2, 0, service_law(5, 256, "lognormal"), free=2), 2)
    assert (wait.mean, wait.sd) == pytest.approx((mean, np.sqrt(square - mean**2)), rel=1e-4)


def test_an_unknown_age_behind_one_server_has_the_moments_of_renewal_theory():
    # What remains has the moments E X^(n+1) / ((n+1) E X), and E X^n is 5^n · 17^(n(n−1)/2).
    mean, square = 5 * 17 / 2, 25 * 17**3 / 3
    wait = exact_wait(station(1, 0, service_law(5, 16, "lognormal")), 0)
    assert (wait.mean, wait.sd) == pytest.approx((mean, np.sqrt(square - mean**2)), rel=1e-4)


HISTOGRAM = stats.rv_histogram(([0.2, 0.5, 0.3], [1.0, 2.0, 5.0, 12.0]), density=False)


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (service_law(5, 1, "lognormal"), stats.lognorm(np.sqrt(np.log(2)), scale=5 / np.sqrt(2))),
        (quantiles_law([(0, 1), (20, 2), (70, 5), (100, 12)]), HISTOGRAM),
    ],
)
def test_known_ages_against_a_plain_simulation(law, truth):
    ages, ahead, runs = np.array([0.3, 1.5, 4.0, 11.0]), 9, 200_000
    random, each = np.random.default_rng(2), np.arange(runs)
    free_at = truth.ppf(random.uniform(truth.cdf(ages), 1, (runs, ages.size))) - ages
    free_at = np.column_stack((free_at, np.zeros(runs)))
    for _ in range(ahead):
        free_at[each, free_at.argmin(axis=1)] += truth.rvs(size=runs, random_state=random)
    done = free_at.min(axis=1) + truth.rvs(size=runs, random_state=random)

    total = sojourn(5, ahead, law, ages, free=1)
    # Kolmogorov's statistic passes 1.95/√n once in a thousand seeds.
    assert stats.ks_1samp(done, total.cdf).statistic < 1.95 / np.sqrt(runs)
    assert total.error <= 1e-4


def test_thousands_of_ages_against_the_count_of_first_completions():
    # The wait is far shorter than any service, so no server completes twice.
    truth = stats.gamma(20, scale=0.25)
    ages = np.random.default_rng(3).uniform(0, 8, 4000)
    wait = exact_wait(station(4000, 0, service_law(5, 0.05), ages), 200)
    for time in wait.quantile([0.02, 0.3, 0.7, 0.98]):
        counts = np.append(1.0, np.zeros(200))
        for ended in 1 - truth.sf(ages + time) / truth.sf(ages):
            counts = np.convolve(counts, [1 - ended, ended])[:201]
        assert abs(wait.cdf(time) - (1 - counts.sum())) <= wait.error <= 1e-4


def in_service(law, elapsed):
    return exact_forecast(Floor((station(3, 4, law),), Order(elapsed=elapsed))).distribution


def test_an_order_in_service_needs_what_remains():
    total, truth = in_service(service_law(5, 0.4), 7.0), stats.gamma(2.5, scale=2)
    times = np.linspace(0, 40, 500)
    expected = 1 - truth.sf(7 + times) / truth.sf(7)
    assert np.abs(total.cdf(times) - expected).max() <= total.error <= 1e-4
    assert total.mean == pytest.approx(truth.expect(lb=7, conditional=True) - 7, rel=1e-4)


def test_far_in_the_tail_what_remains_is_exponential():
    assert_is(in_service(service_law(5, 0.4), 1e11), stats.expon(scale=2))
    assert_is(in_service(quantiles_law([(50, 4), (75, 6)]), 1e6), stats.expon(scale=2 / np.log(2)))


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("family", ["gamma", "lognormal", "phase-type"])
def test_the_unit_of_time_changes_nothing_else(unit, family):
    plain, scaled = (
        sojourn(5, 9, service_law(factor, 1.7, family), [0.2 * factor, 3 * factor], free=1)
        for factor in (1.0, unit)
    )
    # Only rounding differs.
    assert scaled.cdf(plain.times * unit) == pytest.approx(plain.cdf(plain.times), abs=1e-8)
    assert scaled.sd == pytest.approx(plain.sd * unit, rel=1e-8)


def test_only_the_last_station_is_covered():
    law = service_law(5, 0.8)
    line = (Station("pack", 2, law, 30, 2), station(3, 6, law))
    with pytest.raises(Refusal, match="simulation") as refused:
        exact_forecast(Floor(line))
    assert refused.value.location == ("method",)

    forecast = exact_forecast(Floor(line, Order("pick", ahead=4), arrivals=law))
    before, own = forecast.stations
    assert forecast.distribution.mean == sojourn(3, 4, law).mean
    assert (before.visits, own.visits) == (0, 1)
    assert own.mean_wait + own.mean_service == pytest.approx(forecast.distribution.mean)


def test_too_much_work_is_refused():
    with pytest.raises(TooMuchWork) as refused:
        sojourn(2, 200_000, service_law(5, 256, "lognormal"))
    assert refused.value.location == ("method",)


@pytest.mark.parametrize(("servers", "ahead", "field"), [(0, 1, "servers"), (1, -1, "ahead")])
def test_a_wait_with_no_answer_is_refused(servers, ahead, field):
    with pytest.raises(Refusal) as refused:
        exact_wait(station(servers, 0, service_law(5, 1)), ahead)
    assert refused.value.location == (field,)
