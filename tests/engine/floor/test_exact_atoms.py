"""The exact method for fixed times and samples, whose answers have jumps."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from sojourn.engine.floor.exact import exact_forecast, exact_wait
from sojourn.engine.floor.floor import Floor
from sojourn.engine.floor.order import Order
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.build import quantiles_law, samples_law, service_law

FIXED = service_law(5, 0)


def sojourn(servers, ahead, law, ages=(), busy=0, order=None):
    station = Station("pick", servers, law, ahead, busy, tuple(ages))
    return exact_forecast(Floor((station,), order or Order())).distribution


def enumerated(values, ages, free, ahead):
    """Every outcome of the queue in exact arithmetic: the chance of each finishing time."""
    states = Counter({(0,) * free: Fraction(1)})

    def step(outcomes):
        following = Counter()
        for state, chance in states.items():
            for outcome in (possible := outcomes(state)):
                following[tuple(sorted(outcome))] += chance / len(possible)
        return following

    for age in ages:
        left = [value - age for value in values if value > age] or [0]
        states = step(lambda state, left=left: [(*state, time) for time in left])
    for _ in range(ahead):
        states = step(lambda state: [(state[0] + value, *state[1:]) for value in values])
    states = step(lambda state: [(state[0] + value,) for value in values])
    times, chances = zip(*sorted(states.items()), strict=True)
    return np.array(times, dtype=float).ravel(), np.array(chances, dtype=float)


@pytest.mark.parametrize(("servers", "ahead"), [(1, 0), (4, 9), (10_000, 5000), (7, 200_000)])
def test_a_fixed_time_with_unknown_ages_gives_an_order_statistic(servers, ahead):
    rounds, rank = divmod(ahead, servers)
    truth = stats.beta(rank + 1, servers - rank, loc=5 * (rounds + 1), scale=5)
    total, levels = sojourn(servers, ahead, FIXED, busy=servers), np.linspace(0, 1, 1001)
    assert np.abs(total.cdf(truth.ppf(levels)) - levels).max() <= total.error <= 1e-4
    assert (total.mean, total.sd) == pytest.approx((truth.mean(), truth.std()), rel=1e-4)


@pytest.mark.parametrize(("ahead", "done"), [(0, 5.0), (1, 5.9), (6, 14.7), (4001, 5005.9)])
def test_a_fixed_time_with_known_ages_is_certain(ahead, done):
    total = sojourn(4, ahead, FIXED, ages=[0.3, 4.1, 5.0, 0.0])
    assert total.cdf([done - 1e-4, done]) == pytest.approx([0, 1], abs=1e-6)
    assert (total.mean, total.sd) == pytest.approx((done, 0), abs=1e-6)


def test_a_fixed_time_with_one_age_of_each_kind():
    # The wait is the shorter of 2 and an even draw from 0 to 5.
    total = sojourn(2, 0, FIXED, ages=[3.0], busy=1)
    assert total.cdf([5, 6, 7 - 1e-6, 7]) == pytest.approx([0, 0.2, 0.4, 1], abs=1e-6)


@pytest.mark.parametrize("unit", [1.0, 1 / 60, 1e-5, 1e8])
@pytest.mark.parametrize(
    ("values", "ages", "free", "ahead"),
    [
        ("0.1 0.2 0.2 0.7", "0.1 0.35 0.7", 0, 6),
        ("0 3 5", "0", 2, 5),
        ("1.25 4 9.5", "0.123456789 3.3", 1, 4),
    ],
)
def test_few_samples_against_enumeration(values, ages, free, ahead, unit):
    values, ages = ([Fraction(word) for word in words.split()] for words in (values, ages))
    times, chances = enumerated(values, ages, free, ahead)
    law = samples_law([float(value) * unit for value in values])
    total = sojourn(len(ages) + free, ahead, law, [float(age) * unit for age in ages])

    assert total.error <= 1e-4
    assert total.cdf(times * unit) == pytest.approx(chances.cumsum(), abs=total.error)
    just_before = total.cdf((times - 1e-6) * unit)
    assert just_before == pytest.approx(chances.cumsum() - chances, abs=total.error)
    assert total.mean == pytest.approx(times @ chances * unit, rel=1e-4)


@pytest.mark.parametrize(("decimals", "widest"), [(2, 1e-4), (15, 3e-3)])
def test_many_samples_against_every_triple(decimals, widest):
    values = np.random.default_rng(4).gamma(2, 2.5, 120).round(decimals)
    left = values[values > 1.2345] - 1.2345
    done = np.sort(np.add.outer(np.add.outer(left, values), values), axis=None)
    times = done[::997]
    truth = np.searchsorted(done, times + 1e-11, side="right") / done.size
    total = sojourn(1, 1, samples_law(values.tolist()), ages=[1.2345])
    assert np.abs(total.cdf(times) - truth).max() <= total.error <= widest


def test_samples_with_unknown_ages():
    # A server is still at work after t with the chance E max(X − t, 0) / E X.
    values, times = np.array([1.0, np.pi, 8.0]), np.linspace(0, 8, 801)
    busy = np.maximum(values - times[:, None], 0).mean(axis=1) / values.mean()
    wait = exact_wait(Station("pick", 3, samples_law(values.tolist()), busy=3), 0)
    assert np.abs(wait.cdf(times) - (1 - busy**3)).max() <= wait.error <= 1e-4


def test_tied_quantiles_keep_their_jump():
    # Half of all services take 2, and the rest lie evenly from 2 to 6.
    total = sojourn(1, 0, quantiles_law([(0, 2), (50, 2), (100, 6)]), ages=[0.5])
    assert total.cdf([3.5 - 1e-6, 3.5, 7.5]) == pytest.approx([0, 0.25, 0.875], abs=1e-4)


@pytest.mark.parametrize(("elapsed", "chances"), [(1.0, [0, 2 / 3, 1]), (4.0, [1, 1, 1])])
def test_an_order_in_service_is_one_of_the_longer_samples(elapsed, chances):
    law, order = samples_law([1.0, 2.0, 2.0, 4.0]), Order(elapsed=elapsed)
    total = sojourn(2, 3, law, ages=[elapsed, 0.5], order=order)
    assert total.cdf([0.9, 1, 3]) == pytest.approx(chances)
